"""Kaplan-Meier curves of groups of patients, for plots and tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat._utils.arrays import Flags, Floats
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.likelihoods.kaplan_meier import ProductLimit
from fddstat.outcomes.survival import Survival

COLUMNS = ("group", "time", "survival", "lower", "upper", "at_risk", "weighted_survival")
MOST_CURVE_POINTS = 2000


def group_curves(
    cohort: Cohort,
    groups: Mapping[str, Flags],
    propensity: Floats,
    level: float,
    start: float | None = None,
    cause: int = 1,
) -> pd.DataFrame:
    """The curves of the groups that have patients, from `start`. There are none without times.

    Under competing causes they are one minus Aalen and Johansen's cumulative incidence.
    """
    if cohort.survival is None:
        return pd.DataFrame(columns=COLUMNS, dtype=float).astype({"group": str, "at_risk": int})
    # Overlap weights: unlike inverse propensities they are bounded, and balance the groups as well.
    weights = cohort.design.weights * np.abs(cohort.treated - propensity)
    outcome = replace(cohort.survival, event=cohort.survival.events_of(cause))
    curves = [
        _curve(name, outcome.take(rows), weights[rows], level, start or 0.0)
        for name, members in groups.items()
        if (rows := members & (outcome.time > (-1 if start is None else start))).any()
    ]
    return pd.concat(curves, ignore_index=True)


def _curve(name: str, outcome: Survival, weights: Floats, level: float, start: float) -> pd.DataFrame:
    plain, weighted = (
        ProductLimit(outcome.time, outcome.event, outcome.ended, each, outcome.entry)
        for each in (np.ones(len(weights)), weights)
    )
    times = np.unique(np.append(start, outcome.time))
    times = times[np.linspace(0, len(times) - 1, min(len(times), MOST_CURVE_POINTS)).round().astype(int)]
    survival = plain.event_free(times)
    error = np.sqrt(np.append(0.0, plain.variance)[np.searchsorted(plain.time, times, side="right")])
    # The interval is on the log-log scale, which keeps it between 0 and 1.
    inner = np.clip(survival, 1e-12, 1 - 1e-12)
    power = np.exp(np.minimum(-ndtri((1 - level) / 2) * error / (inner * -np.log(inner)), 30))
    ends, at_risk = (survival**power, survival ** (1 / power)), outcome.at_risk(times, start)
    columns = (name, times, survival, *ends, at_risk, weighted.event_free(times))
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
