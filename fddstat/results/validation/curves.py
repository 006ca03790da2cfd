"""The groups of a recommendation as the paper compares them: by their curves and the log-rank test."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from fddstat._utils.arrays import Floats
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.kaplan_meier import aalen_johansen, survival_at
from fddstat.outcomes.likelihoods.risk_sets import RiskSets
from fddstat.outcomes.scales import Window
from fddstat.outcomes.survival import Survival
from fddstat.results.validation.recommendation import GROUPS, agreement

CURVE_COLUMNS = ("group", "time", "survival", "lower", "upper", "at_risk", "weighted_survival")
MOST_CURVE_POINTS = 2000


def logrank_p(cohort: Cohort, advice: Floats) -> float:
    """Recommended against Anti-recommended, two-sided and unadjusted."""
    outcome, side = cohort.outcome.take(advice != 0), (agreement(cohort, advice)[advice != 0] > 0) * 1.0
    if isinstance(outcome, Untimed):
        # The permutation test of the means, which for events is the log-rank test with all times tied.
        left = outcome.value - outcome.exposure * outcome.crude_loss(Window(np.inf))
        variance = side.var() * len(side) * (left @ left) / (len(side) - 1)
        return float(chdtrc(1, (side @ left) ** 2 / variance)) if variance > 0 else 1.0
    assert isinstance(outcome, Survival)
    # scikit-survival's test takes no entry times.
    sets, everyone = RiskSets(outcome.time, outcome.event, entry=outcome.entry), np.ones(len(side))
    events, at_risk = sets.among_dying(everyone), sets.among_at_risk(everyone)
    share = sets.among_at_risk(side) / at_risk
    variance = (events * share * (1 - share) * (at_risk - events) / np.maximum(at_risk - 1, 1)).sum()
    return float(chdtrc(1, (side @ outcome.event - events @ share) ** 2 / variance)) if variance > 0 else 1.0


def curve_table(
    cohort: Cohort,
    advice: Floats,
    propensity: Floats,
    level: float,
    start: float | None = None,
    cause: int = 1,
) -> pd.DataFrame:
    """Kaplan-Meier curves of the groups that have patients, from `start`. There are none without times.

    Under competing causes they are one minus Aalen and Johansen's cumulative incidence.
    """
    if cohort.survival is None:
        kinds: dict[str, Any] = {"group": str, "at_risk": int}
        return pd.DataFrame({name: pd.Series(dtype=kinds.get(name, float)) for name in CURVE_COLUMNS})
    # The chance of the other arm: unlike its inverse it is bounded, and balances the groups as well.
    weights = cohort.design.weights * np.abs(cohort.treated - propensity)
    outcome = replace(cohort.survival, event=cohort.survival.events_of(cause))
    followed, later = agreement(cohort, advice), outcome.time > (-1 if start is None else start)
    curves = [
        _curve(name, outcome.take(rows), weights[rows], level, start or 0.0)
        for name, value in GROUPS.items()
        if (rows := later & (followed == value)).any()
    ]
    return pd.concat(curves, ignore_index=True)


def _curve(name: str, outcome: Survival, weights: Floats, level: float, start: float) -> pd.DataFrame:
    time, entry = outcome.time, outcome.entry
    event_times, incidence, variance = aalen_johansen(
        time, outcome.event, outcome.ended, np.ones(len(time)), entry
    )
    times = np.unique(np.append(start, time))
    times = times[np.linspace(0, len(times) - 1, min(len(times), MOST_CURVE_POINTS)).round().astype(int)]
    survival = survival_at((event_times, np.maximum(1 - incidence, 0)), times)
    error = np.sqrt(np.append(0.0, variance)[np.searchsorted(event_times, times, side="right")])
    # The interval is on the log-log scale, which keeps it between 0 and 1.
    inner = np.clip(survival, 1e-12, 1 - 1e-12)
    power = np.exp(np.minimum(-ndtri((1 - level) / 2) * error / (inner * -np.log(inner)), 30))
    at_risk = len(time) - np.searchsorted(np.sort(time), times)
    if entry is not None:
        at_risk -= len(entry) - np.searchsorted(
            np.sort(entry), np.where(times > start, times, np.nextafter(start, np.inf))
        )
    weighted = aalen_johansen(time, outcome.event, outcome.ended, weights, entry)
    balanced = survival_at((weighted[0], np.maximum(1 - weighted[1], 0)), times)
    columns = (name, times, survival, survival**power, survival ** (1 / power), at_risk, balanced)
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))
