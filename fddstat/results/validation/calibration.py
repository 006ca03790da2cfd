"""Observed against predicted effects, in groups of the estimate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat.causal.estimands.comparison import Comparison
from fddstat.fitting.refits import NO_SPREAD, Forecasts
from fddstat.outcomes.scales import Target

MOST_GROUPS = 5
EVENTS_PER_GROUP = 30
_COLUMNS = ["group", "patients", "events", "predicted", "observed", "std_error", "lower", "upper"]


def calibration_table(tested: Comparison, forecasts: Forecasts, target: Target, level: float) -> pd.DataFrame:
    """Group 1 has the most predicted benefit. `tested` holds just the forecasts' patients."""
    count, weights = (
        int(np.clip(tested.effective_events.sum() // EVENTS_PER_GROUP, 1, MOST_GROUPS)),
        tested.shares,
    )
    sign = target.sign
    group = np.empty(len(forecasts.rows), dtype=np.intp)
    grain = NO_SPREAD * np.abs(forecasts.estimate).max() + 1e-300
    # Within each batch: a later model's level has seen the outcomes of an earlier batch.
    for batch in forecasts.batches():
        rank = pd.Series(np.round(target.harm * forecasts.estimate[batch] / grain)).rank().to_numpy()
        group[batch] = (rank - 0.5) / len(rank) * count
    rows = []
    for number, code in enumerate(np.unique(group), 1):
        members = group == code
        found = tested.take(members).average().times(sign).test(level)
        predicted = sign * np.average(forecasts.estimate[members], weights=weights[members])
        counts = int(members.sum()), int(tested.effective_events[members].sum())
        rows.append((number, *counts, predicted, found.estimate, found.std_error, found.lower, found.upper))
    return pd.DataFrame(rows, columns=_COLUMNS)
