"""Cohorts with a strong and intricate prognosis, and a continuous, binary or count outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks.designs.trial import NEW_PATIENTS, Array, Trial

Shape = Callable[[Array], Array]


@dataclass(frozen=True)
class Surface:
    """Each shape takes a row for each of ten covariates. `allocation` is the log odds of treatment.

    The effect is added to the treated arm, or with `split` half of it is taken from the controls.
    """

    family: str
    prognosis: Shape
    effect: Shape
    allocation: Shape
    split: bool = False
    patients: int = 2000

    def __call__(self, seed: int) -> Trial:
        rng, count = np.random.default_rng([29, seed]), self.patients + NEW_PATIENTS
        x = rng.normal(size=(10, count))
        x[8], x[9] = x[8] > 0.5, np.exp(x[9])
        treated = (rng.random(count) < expit(self.allocation(x))) * 1
        predictor = self.prognosis(x) + (treated - self.split / 2) * self.effect(x)
        outcome = {
            "continuous": lambda: predictor + rng.normal(size=count),
            "binary": lambda: (rng.random(count) < expit(predictor)) * 1,
            "count": lambda: rng.poisson(np.exp(predictor) * rng.gamma(5, 0.2, count)),
        }[self.family]()
        table = pd.DataFrame(x.T).rename(columns=lambda j: f"x{j + 1}")
        train = table.assign(treated=treated, **{self.family: outcome})
        return Trial(train[: self.patients], table[self.patients :], self.effect(x)[self.patients :])


def _friedman(x: Array) -> Array:
    u = ndtr(x)
    return 10 * np.sin(np.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4] - 14.4


def _ridges(x: Array) -> Array:
    return 3 * np.sin(x[0] + x[1] - x[2]) + 2 * np.abs(x[3] - x[4])


def _rings(x: Array) -> Array:
    return 3 * np.cos(2 * np.hypot(x[0], x[1])) + 2 * x[2] * x[8]


def _largest(x: Array) -> Array:
    return 3 * x[:3].max(axis=0) + np.minimum(x[9], 8) - 4


SURFACES = {
    "friedman": Surface("continuous", _friedman, lambda x: 1 + np.tanh(x[0]) + x[5] / 2, lambda x: x[3] / 2),
    "ridges": Surface("continuous", _ridges, lambda x: np.sin(x[0] + x[5]), lambda x: _ridges(x) / 4 - 0.5),
    "rings": Surface("continuous", _rings, lambda x: 2 * x[8] * (x[0] > 0), lambda x: x[0] - 1, split=True),
    "targeted": Surface("continuous", _largest, lambda x: 0.5 + x[5] / 4, lambda x: _largest(x) / 2),
    "targeted_null": Surface("continuous", _friedman, lambda x: 0 * x[0], lambda x: _friedman(x) / 4),
    "binary_ridges": Surface(
        "binary", lambda x: _ridges(x) / 1.5 - 1.5, lambda x: -np.tanh(x[0]) - 0.4, lambda x: x[3] / 2
    ),
    "binary_targeted": Surface(
        "binary",
        lambda x: _friedman(x) / 3,
        lambda x: -1.0 * (x[5] > 0),
        lambda x: _friedman(x) / 6,
        split=True,
    ),
    "count_rings": Surface(
        "count", lambda x: _rings(x) / 3, lambda x: -0.6 * expit(3 * x[2]), lambda x: x[1] / 2
    ),
    "count_targeted": Surface(
        "count", lambda x: _largest(x) / 4, lambda x: x[4] * x[8] / 2 - 0.3, lambda x: _largest(x) / 3
    ),
}
