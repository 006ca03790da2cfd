"""The paper's groups: patients who got the arm that the model recommends, the other arm, or no advice."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat.causal.coefficient import Coefficient
from fddstat.causal.estimands.comparison import Comparison
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.refits import Forecasts
from fddstat.outcomes.scales import Target, Window

GROUPS = {"Recommended": 1, "Neutral": 0, "Anti-recommended": -1}
LEAST_ADVISED_EVENTS = 10


def advise(forecasts: Forecasts, threshold: float) -> Floats:
    """The recommendation: 1 to treat, -1 not to, and 0 within `threshold` standard deviations of no effect.

    A positive forecast must mean harm. The standard deviation is that of the forecasts in one batch.
    """
    advice = -np.sign(forecasts.estimate)
    for batch in forecasts.batches():
        estimate = forecasts.estimate[batch]
        advice[batch] *= np.abs(estimate) > threshold * estimate.std()
    return advice


def agreement(cohort: Cohort, advice: Floats) -> Floats:
    """Each patient's code in `GROUPS`: 1 if she got the recommended arm, -1 if not, and 0 with no advice."""
    return advice * (2 * cohort.treated - 1)


def can_compare(cohort: Cohort, advice: Floats) -> bool:
    followed = agreement(cohort, advice)
    enough = cohort.effective_events[followed != 0].sum() >= LEAST_ADVISED_EVENTS
    return bool(enough and followed.max() > 0 > followed.min())


def advice_effect(comparison: Comparison, advice: Floats) -> Coefficient:
    """The effect on the loss of getting the recommended arm and not the other, among patients with advice."""
    return comparison.take(advice != 0).regress(advice[None, advice != 0])[0]


def events_in(cohort: Cohort) -> int:
    """The number of observed events, as opposed to effective ones. A continuous outcome has none."""
    tally = cohort.outcome.tally(Target())
    return 0 if tally is None else int(tally.sum())


def group_table(cohort: Cohort, advice: Floats) -> pd.DataFrame:
    """The counts in each of `GROUPS`, and for an outcome without times the crude `mean`."""
    followed, rows = agreement(cohort, advice), []
    for name, value in GROUPS.items():
        own = cohort.take(followed == value)
        rows.append(
            {"group": name, "patients": len(own), "events": events_in(own), "treated": int(own.treated.sum())}
        )
        if cohort.survival is None:
            rows[-1]["mean"] = own.outcome.crude_loss(Window(np.inf)) if len(own) else np.nan
    return pd.DataFrame(rows)
