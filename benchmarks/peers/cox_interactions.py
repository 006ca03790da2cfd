"""The classical rival: Cox models with interactions."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fddstat._utils.arrays import Floats


def cox_fit(design: Floats, event: Floats, start: Floats | None = None) -> tuple[Floats, float]:
    """Coefficients and log partial likelihood, for untied rows from the latest time to the earliest.

    statsmodels gives the same, and is too slow for thousands of repeats.
    """
    coefficients = np.zeros(design.shape[1]) if start is None else start
    for _ in range(30):
        risk = np.exp(design @ coefficients)
        at_risk = np.cumsum(risk)
        means = (np.cumsum(risk[:, None] * design, axis=0) / at_risk[:, None])[event > 0]
        expected = risk * np.cumsum((event / at_risk)[::-1])[::-1]
        information = (design.T * expected) @ design - means.T @ means
        step = np.linalg.solve(information + 1e-9 * np.eye(len(information)), (event - expected) @ design)
        if np.abs(step).max() < 1e-6:
            break
        coefficients = coefficients + step / max(1, np.abs(step).max())
    return coefficients, float(event @ np.log(risk / at_risk))


def interaction_p_value(train: pd.DataFrame, covariates: list[str]) -> float:
    """The best likelihood-ratio test of one interaction beside all main effects, after Bonferroni."""
    table = train.sort_values("time", ascending=False)
    x, treated, event = (table[columns].to_numpy(float) for columns in (covariates, "treated", "event"))
    main = np.column_stack([x - x.mean(axis=0), treated - treated.mean()])
    start, without = cox_fit(main, event)
    crossed = (np.column_stack([main, column * main[:, -1]]) for column in main.T[:-1])
    best = max(cox_fit(design, event, np.append(start, 0))[1] for design in crossed)
    return float(min(len(covariates) * chdtrc(1, max(2 * (best - without), 0)), 1))


def incidence_differences(train: pd.DataFrame, new: pd.DataFrame, horizon: float) -> Floats:
    """For cause 1 of two, from a Cox model of each with all interactions, and Breslow's baselines."""
    table = train.sort_values("time", ascending=False)

    def crossed(x: Floats, treated: Floats) -> Floats:
        return np.column_stack([x, treated, x * treated[:, None]])

    design, unseen = crossed(table[list(new)].to_numpy(), table["treated"].to_numpy(float)), new.to_numpy()
    steps = np.flatnonzero((table["time"] <= horizon) & (table["event"] > 0))[::-1]
    hazards = np.empty((2, 2, len(steps), len(new)))
    for k, cause in enumerate((1, 2)):
        event = (table["event"] == cause).to_numpy(float)
        coefficients = cox_fit(design, event)[0]
        jumps = (event / np.cumsum(np.exp(design @ coefficients)))[steps]
        for arm in (0, 1):
            hazards[arm, k] = np.outer(jumps, np.exp(crossed(unseen, np.full(len(new), arm)) @ coefficients))
    total = hazards.sum(axis=1)
    control, treated = (np.exp(total / 2 - total.cumsum(axis=1)) * hazards[:, 0]).sum(axis=1)
    return treated - control
