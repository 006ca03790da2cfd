"""Trials of the usual size, and trials whose hazards are not proportional. Each function takes a seed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

NEW_PATIENTS = 1000
Array = np.ndarray


@dataclass(frozen=True)
class Trial:
    """`train` has x1..., time, event and treated. `truth` belongs to the patients in `new`."""

    train: pd.DataFrame
    new: pd.DataFrame
    truth: Array
    # The truth is a gain in restricted mean survival up to here; with None, a log hazard ratio.
    horizon: float | None = None

    @property
    def covariates(self) -> list[str]:
        return list(self.new)


def followed(
    rng: np.random.Generator,
    x: Array,
    death: Callable[[Array], Array],
    truth: Array,
    horizon: float | None = None,
) -> Trial:
    treated, leave = rng.permutation(len(x)) % 2, rng.uniform(1, 2, len(x))
    time = death(treated)
    table = pd.DataFrame(x).rename(columns=lambda j: f"x{j + 1}")
    train = table.assign(time=np.minimum(time, leave), event=(time <= leave) * 1, treated=treated)
    return Trial(train[:-NEW_PATIENTS], table[-NEW_PATIENTS:], truth[-NEW_PATIENTS:], horizon)


def proportional(rng: np.random.Generator, x: Array, risk: Array, effect: Array) -> Trial:
    return followed(
        rng, x, lambda w: rng.exponential(size=len(x)) / (0.8 * np.exp(risk + w * effect)), effect
    )


def from_hazard(
    rng: np.random.Generator, x: Array, hazard: Callable[[Array, Array], Array], horizon: float
) -> Trial:
    """`hazard(t, w)` gives patients by times, for a row of times and a column of arms."""
    step = 0.002
    grid = np.arange(step / 2, 2, step)

    control, treated = (
        np.exp(-step * np.cumsum(hazard(grid, np.full((1, 1), w)), axis=1)) for w in (0.0, 1.0)
    )

    def death(w: Array) -> Array:
        survival = np.where(w[:, None], treated, control)
        return step * ((survival > rng.random((len(x), 1))).sum(axis=1) + rng.random(len(x)))

    gain = treated - control
    return followed(rng, x, death, step * gain[:, grid < horizon].sum(axis=1), horizon)


def usual_covariates(rng: np.random.Generator, patients: int, share: float = 0.5) -> Array:
    """Five binary and five normal covariates. x1 is the marker."""
    n = patients + NEW_PATIENTS
    return np.c_[rng.random((n, 5)) < [share, 0.5, 0.5, 0.5, 0.5], rng.standard_normal((n, 5))]


# Trials of the usual size


def marker(
    seed: int, patients: int = 600, share: float = 0.5, carriers: float = 0.5, others: float = 1.0
) -> Trial:
    """One binary marker decides the hazard ratio."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, patients, share)
    return proportional(
        rng, x, 0.5 * x[:, 5] + 0.3 * x[:, 6] + 0.3 * x[:, 1], np.log(np.where(x[:, 0], carriers, others))
    )


def middle_third(seed: int, patients: int = 700) -> Trial:
    """Treatment halves the hazard in the middle third of one of ten normal covariates."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((patients + NEW_PATIENTS, 10))
    return proportional(rng, x, 0.5 * x[:, 1] - 0.3 * x[:, 2], np.log(0.5) * (np.abs(x[:, 0]) < 0.4307))


def small(seed: int) -> Trial:
    return marker(seed, 300, 0.5, 0.45, 1.2)


def rare(seed: int) -> Trial:
    """One patient in twenty is badly harmed."""
    return marker(seed, 1000, 0.05, 3.0, 0.7)


def alike(seed: int) -> Trial:
    return marker(seed, 300, 0.2, 0.7, 0.7)


# Hazards that are not proportional


def shape(seed: int) -> Trial:
    """One hazard ratio for all, but the marker decides whether events come early or late."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 1000)
    power = np.where(x[:, [0]], 0.5, 3.0)
    return from_hazard(
        rng, x, lambda t, w: 0.8 * power * t ** (power - 1) * np.exp(0.5 * x[:, [5]]) * 0.6**w, 0.5
    )


def delay(seed: int, horizon: float = 0.4) -> Trial:
    """Treatment does nothing until 0.4."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 600)
    return from_hazard(rng, x, lambda t, w: 0.8 * np.exp(0.5 * x[:, [5]]) * 0.55 ** (w * (t > 0.4)), horizon)


def rebound(seed: int, horizon: float = 1.4) -> Trial:
    """Everyone gains at first. Those with a low x7 pay it back later."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 2000)
    late = 1.5 * expit(-3 * x[:, [6]]) - 0.4
    return from_hazard(
        rng, x, lambda t, w: np.exp(0.5 * x[:, [5]] + w * np.where(t < 0.4, -0.9, late)), horizon
    )


def stark(seed: int) -> Trial:
    """One hazard ratio for all. Events come early below a threshold in x6, and late above it."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 800)
    late, effect = x[:, 5] > 0.3, np.full(len(x), np.log(0.5))
    power, scale = np.where(late, 5.0, 0.5), np.where(late, 1.1, 0.5)

    def death(w: Array) -> Array:
        return scale * (rng.exponential(size=len(x)) / np.exp(0.3 * x[:, 6] + w * effect)) ** (1 / power)

    return followed(rng, x, death, effect)


# Further departures from proportional hazards, on which nothing was tuned


def early_harm(seed: int) -> Trial:
    """Surgery: an early risk that grows with x6, and a lasting benefit for all."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 1200)
    toll = 1.6 * expit(2 * x[:, [5]])
    return from_hazard(
        rng, x, lambda t, w: 0.7 * np.exp(0.4 * x[:, [6]] + w * np.where(t < 0.15, toll, -0.5)), 1.0
    )


def cured(seed: int) -> Trial:
    """Treatment cures two in five carriers of x2, and does nothing for the rest."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 800)
    rate, share = 1.6 * np.exp(0.4 * x[:, [7]]), 0.4 * x[:, [1]]

    def hazard(t: Array, w: Array) -> Array:
        uncured = (1 - w * share) * np.exp(-rate * t)
        return rate * uncured / (uncured + w * share)

    return from_hazard(rng, x, hazard, 1.2)


def fading(seed: int) -> Trial:
    """A benefit that needs both x3 and a high x8, and fades, on a hazard that rises with x9 late on."""
    rng = np.random.default_rng(seed)
    x = usual_covariates(rng, 1500)
    benefit = 0.2 + 1.3 * x[:, [2]] * expit(3 * x[:, [7]])
    return from_hazard(
        rng, x, lambda t, w: 0.9 * np.exp(0.6 * t * x[:, [8]] - w * benefit * np.exp(-2 * t)), 0.9
    )
