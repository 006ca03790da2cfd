"""Turn a population with known hazards into a censored study and its truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints

# The baseline cumulative hazard is RATE * t**SHAPE.
RATE, SHAPE = 2.0, 1.2
_GRID_POINTS = 200
_BLOCK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated study, with the truth that a real one lacks.

    The truth columns are ``log_hr`` (below zero, treatment helps), ``rmst_gain`` (restricted mean
    survival, treated minus control), ``propensity`` and ``horizon`` (where the mean is restricted).

    Attributes
    ----------
    train : pandas.DataFrame
        The covariates, ``time``, ``event`` and ``treated``.
    test : pandas.DataFrame
        Other patients of the same study, with the same columns and the truth columns.
    covariates : list of str
        The covariates' names.
    train_truth : pandas.DataFrame
        The truth columns for the training patients, on the index of `train`.
    """

    train: pd.DataFrame
    test: pd.DataFrame
    covariates: list[str]
    train_truth: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Population:
    """Patients whose log hazard is the baseline's plus ``risk + treated * effect``."""

    x: Floats
    risk: Floats
    effect: Floats
    propensity: Floats | float = 0.5
    # The study ends when this share would have had an event, had nobody dropped out.
    event_share: float = 0.6
    # A rate, in units of one over the study's length.
    dropout: Floats | float = 0.3

    def event_times(self, treated: Ints, exposure: Floats) -> Floats:
        """When each patient's cumulative hazard reaches `exposure`, her standard exponential draw."""
        return (exposure / (RATE * np.exp(self.risk + treated * self.effect))) ** (1 / SHAPE)

    def cumulative_hazard(self, rows: slice, arm: int, times: Floats) -> Floats:
        """A row for each patient and a column for each time."""
        return RATE * np.outer(np.exp(self.risk[rows] + arm * self.effect[rows]), times**SHAPE)


Recipe = Callable[[np.random.Generator, int], Population]


def restricted_mean(population: Population, arm: int, horizon: float) -> Floats:
    """Each patient's restricted mean survival in one arm, by the midpoint rule."""
    grid = (np.arange(_GRID_POINTS) + 0.5) * horizon / _GRID_POINTS
    means = np.empty(len(population.x))
    for start in range(0, len(means), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        means[rows] = np.exp(-population.cumulative_hazard(rows, arm, grid)).mean(axis=1)
    return horizon * means


def run_study(recipe: Recipe, n: int, n_test: int, seed: int) -> Simulation:
    """Draw patients, treat them, follow them up, and set `n_test` aside."""
    rng = np.random.default_rng(seed)
    total = n + n_test
    population = recipe(rng, total)
    treated = (rng.random(total) < population.propensity).astype(int)
    event_time = population.event_times(treated, rng.exponential(size=total))
    end = np.quantile(event_time, population.event_share)
    last_seen = np.minimum(end, end * rng.exponential(size=total) / np.maximum(population.dropout, 1e-12))
    time = np.minimum(event_time, last_seen)
    horizon = float(min(0.95 * end, np.quantile(time, 0.9)))

    covariates = [f"x{j + 1}" for j in range(population.x.shape[1])]
    observed = pd.concat(
        [
            pd.DataFrame(population.x, columns=covariates),
            pd.DataFrame({"time": time, "event": (event_time <= last_seen).astype(int), "treated": treated}),
        ],
        axis=1,
    )
    truth = pd.DataFrame(
        {
            "log_hr": population.effect,
            "rmst_gain": restricted_mean(population, 1, horizon) - restricted_mean(population, 0, horizon),
            "propensity": population.propensity,
            "horizon": horizon,
        }
    )
    test = pd.concat([observed.iloc[n:], truth.iloc[n:]], axis=1).reset_index(drop=True)
    return Simulation(observed.iloc[:n].copy(), test, covariates, truth.iloc[:n].copy())
