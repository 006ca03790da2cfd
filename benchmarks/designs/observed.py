"""Cohorts without proportional hazards, in which treatment and dropout both follow risk."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.designs.trial import NEW_PATIENTS, Array, Trial, usual_covariates

STEP = 0.004


def _observed(
    seed: int, patients: int, horizon: float, effect: Callable[[Array, Array], Array], unit: float
) -> Trial:
    """`effect(x, t)` is the log hazard ratio, by patient and time. Times are rounded up to any `unit`."""
    rng, grid = np.random.default_rng(seed), np.arange(STEP / 2, 2, STEP)
    x = usual_covariates(rng, patients)
    risk = 0.6 * x[:, [5]] + 0.3 * x[:, [1]]
    control, treated = (np.exp(-STEP * np.exp(risk + w * effect(x, grid)).cumsum(axis=1)) for w in (0, 1))
    arm = rng.random(len(x)) < expit(0.8 * x[:, 5] + 0.6 * x[:, 1] - 0.3)
    alive = np.where(arm[:, None], treated, control) > rng.random((len(x), 1))
    death = STEP * (alive.sum(axis=1) + rng.random(len(x)))
    leave = np.minimum(
        rng.uniform(1, 2, len(x)), rng.exponential(2.5 / np.exp(0.6 * x[:, 5] + 0.5 * arm * x[:, 6]))
    )
    if unit:
        # As at visits: an event is seen at the next one, and so is the curve's fall.
        death, leave = np.ceil(death / unit) * unit, np.maximum(np.floor(leave / unit), 0.5) * unit
        visit = (grid // unit * round(unit / STEP)).astype(int)
        control, treated = (np.column_stack([np.ones(len(x)), each])[:, visit] for each in (control, treated))
    table = pd.DataFrame(x).rename(columns=lambda j: f"x{j + 1}")
    train = table.assign(time=np.minimum(death, leave), event=(death <= leave) * 1, treated=arm * 1)
    gain = STEP * (treated - control)[:, grid < horizon].sum(axis=1)
    return Trial(train[:-NEW_PATIENTS], table[-NEW_PATIENTS:], gain[-NEW_PATIENTS:], horizon)


def wearing_off(seed: int, unit: float = 0) -> Trial:
    return _observed(seed, 1500, 0.8, lambda x, t: 1.2 * (np.tanh(x[:, [6]]) - 1) * np.exp(-2.5 * t), unit)


def late_benefit(seed: int, unit: float = 0) -> Trial:
    return _observed(seed, 1200, 1.0, lambda x, t: 0.3 - 1.3 * x[:, [0]] * expit(10 * (t - 0.3)), unit)
