"""The tables of a validation: its calibration, and the value of its rule by doubly robust scores."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats
from fddstat.causal.coefficient import weighted_mean
from fddstat.causal.estimands.comparison import Comparison
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.refits import NO_SPREAD, Forecasts
from fddstat.outcomes.design import Design
from fddstat.outcomes.scales import Target

MOST_GROUPS = 5
EVENTS_PER_GROUP = 30
_COLUMNS = ["group", "patients", "events", "predicted", "observed", "std_error", "lower", "upper"]


def calibration_table(
    tested: Comparison, cohort: Cohort, forecasts: Forecasts, target: Target, level: float
) -> pd.DataFrame:
    """A row for each group, the most predicted benefit first. All is of just the forecasts' patients."""
    count = int(np.clip(tested.effective_events.sum() // EVENTS_PER_GROUP, 1, MOST_GROUPS))
    weights, sign, tally = tested.shares, target.sign, cohort.outcome.tally(target)
    group = np.empty(len(forecasts.rows), dtype=np.intp)
    grain = NO_SPREAD * np.abs(forecasts.estimate).max() + 1e-300
    # Ranked within each batch, since a later model's average effect has seen an earlier batch's outcomes.
    for batch in forecasts.batches():
        rank = pd.Series(np.round(target.harm * forecasts.estimate[batch] / grain)).rank().to_numpy()
        group[batch] = (rank - 0.5) / len(rank) * count
    rows = []
    for number, code in enumerate(np.unique(group), 1):
        members = group == code
        found = tested.take(members).average().times(sign).test(level)
        predicted = sign * np.average(forecasts.estimate[members], weights=weights[members])
        counts = int(members.sum()), 0 if tally is None else int(tally[members].sum())
        rows.append((number, *counts, predicted, found.estimate, found.std_error, found.lower, found.upper))
    return pd.DataFrame(rows, columns=_COLUMNS)


def value_tables(
    design: Design, outcomes: Floats, treat: Flags, level: float, good: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values of the rule, of treating all and of treating none, and the rule's gain over those two.

    `outcomes` has a row of scores for each arm. `good` is 1 if a higher outcome is better, and otherwise -1.
    """
    rules = {"model": treat, "treat all": np.ones_like(treat), "treat none": np.zeros_like(treat)}
    under = {name: np.where(rule, outcomes[1], outcomes[0]) for name, rule in rules.items()}
    values = []
    for name, rule in rules.items():
        found = weighted_mean(under[name], design.weights, design.unit).test(level)
        share = float(np.average(rule, weights=design.weights))
        values.append((name, share, found.estimate, found.std_error, found.lower, found.upper))
    gains = [
        {"over": name}
        | vars(
            weighted_mean(good * (under["model"] - under[name]), design.weights, design.unit).test(
                level, "above"
            )
        )
        for name in ("treat all", "treat none")
    ]
    return (
        pd.DataFrame(values, columns=["rule", "treated_share", "value", "std_error", "lower", "upper"]),
        pd.DataFrame(gains, columns=["over", "estimate", "std_error", "lower", "upper", "p_value"]),
    )
