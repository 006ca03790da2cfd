"""Confounded cohorts with competing causes, delayed entry, or censoring that follows the covariates.

Hazards are constant or Weibull, so that each patient's true effect has a closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fddstat._utils.arrays import Floats

HORIZON, START = 1.2, 0.3
COVARIATES = [f"x{j}" for j in range(1, 9)]
Effect = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Cohort:
    """`truth` is each patient's effect on `scale`. `options` are keywords of `fddstat.fit`."""

    table: pd.DataFrame
    truth: Floats
    scale: str
    options: dict[str, Any]


def constant(x: Floats) -> Floats:
    return np.full(len(x), -0.5)


def none(x: Floats) -> Floats:
    return np.zeros(len(x))


def linear(x: Floats) -> Floats:
    """The Cox model with all interactions is then exactly right."""
    return -0.4 + 0.4 * x[:, 2] - 0.3 * x[:, 3]


def threshold(x: Floats) -> Floats:
    return 0.2 - 1.2 * expit(4 * x[:, 2])


def corner(x: Floats) -> Floats:
    return -1.3 * (x[:, 2] > 0) * (x[:, 3] > -0.5)


def _patients(seed: int, n: int) -> tuple[np.random.Generator, Floats, Floats]:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, len(COVARIATES)))
    return rng, x, (rng.random(n) < expit(0.6 * x[:, 0] - 0.4 * x[:, 1])) * 1.0


def _table(x: Floats, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(x, columns=COVARIATES).assign(**columns)


def incidence(own: Floats, other: Floats) -> Floats:
    return own / (own + other) * -np.expm1(-(own + other) * HORIZON)


def competing(seed: int, n: int = 1000, effect: Effect = constant, other: float = 0.2) -> Cohort:
    """The other cause is as common as the event, and shares a risk factor. `other` is its effect."""
    rng, x, treated = _patients(seed, n)

    def rates(w: Floats | int) -> Floats:
        own = 0.6 * np.exp(0.5 * x[:, 0] + 0.3 * x[:, 2] + w * effect(x))
        return np.array([own, 0.6 * np.exp(0.6 * x[:, 0] - 0.4 * x[:, 1] + other * w)])

    times = np.vstack([rng.uniform(0.8, 3, n), rng.exponential(size=(2, n)) / rates(treated)])
    table = _table(x, time=times.min(axis=0), event=times.argmin(axis=0), treated=treated)
    truth = incidence(*rates(1)) - incidence(*rates(0))
    return Cohort(table, truth, "risk_difference", {"event_value": 1, "competing": [2]})


def delayed(seed: int, n: int = 1400, effect: Effect = constant) -> Cohort:
    """Those at high risk, and the treated, enter later. Whoever has the event first is never seen."""
    rng, x, treated = _patients(seed, n)

    def rate(w: Floats | int) -> Floats:
        return 0.7 * np.exp(0.5 * x[:, 0] + 0.3 * x[:, 2] + w * effect(x))

    death = (rng.exponential(size=n) / rate(treated)) ** (1 / 1.3)
    entry = np.maximum(rng.uniform(-0.3, 1.2, n), 0) * expit(x[:, 0] + 3 * treated - 1)
    leave = entry + rng.uniform(0.8, 2.5, n)
    table = _table(x, entry=entry, time=np.minimum(death, leave), event=(death <= leave) * 1, treated=treated)
    span = HORIZON**1.3 - START**1.3
    truth, seen = np.exp(-rate(0) * span) - np.exp(-rate(1) * span), death > entry
    return Cohort(table[seen], truth[seen], "risk_difference", {"entry": "entry"})


def dropout(seed: int, n: int = 1000, effect: Effect = constant) -> Cohort:
    """Those at high risk drop out sooner, and more so if treated."""
    rng, x, treated = _patients(seed, n)

    def rate(w: Floats | int) -> Floats:
        return 0.8 * np.exp(0.6 * x[:, 0] + 0.3 * x[:, 2] + 0.3 * x[:, 0] * x[:, 1] + w * effect(x))

    death = rng.exponential(size=n) / rate(treated)
    leave = np.minimum(rng.exponential(size=n) / (0.35 * np.exp(0.7 * x[:, 0] + 0.4 * treated)), 2)
    table = _table(x, time=np.minimum(death, leave), event=(death <= leave) * 1, treated=treated)
    control, with_treatment = (-np.expm1(-rate(w) * HORIZON) / rate(w) for w in (0, 1))
    return Cohort(table, with_treatment - control, "rmst", {})
