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
    """1 to treat, -1 not to, and 0 within `threshold` standard deviations of no effect.

    The forecasts are of harm.
    """
    advice = -np.sign(forecasts.estimate)
    for batch in forecasts.batches():
        estimate = forecasts.estimate[batch]
        advice[batch] *= np.abs(estimate) > threshold * estimate.std()
    return advice


def agreement(cohort: Cohort, advice: Floats) -> Floats:
    """Each patient's value in `GROUPS`."""
    return advice * (2 * cohort.treated - 1)


def can_compare(cohort: Cohort, advice: Floats) -> bool:
    followed = agreement(cohort, advice)
    enough = cohort.effective_events[followed != 0].sum() >= LEAST_ADVISED_EVENTS
    return bool(enough and followed.max() > 0 > followed.min())


def advice_effect(comparison: Comparison, advice: Floats) -> Coefficient:
    """The loss in the recommended arm against the other, among patients who have advice."""
    return comparison.take(advice != 0).regress(advice[None, advice != 0])[0]


def events_in(cohort: Cohort) -> int:
    """As a reader would count them. A measurement has none."""
    tally = cohort.outcome.tally(Target())
    return 0 if tally is None else int(tally.sum())


def group_table(cohort: Cohort, advice: Floats) -> pd.DataFrame:
    """An outcome without times has each group's crude `mean` too."""
    followed, rows = agreement(cohort, advice), []
    for name, value in GROUPS.items():
        own = cohort.take(followed == value)
        rows.append(
            {"group": name, "patients": len(own), "events": events_in(own), "treated": int(own.treated.sum())}
        )
        if cohort.survival is None:
            rows[-1]["mean"] = own.outcome.crude_loss(Window(np.inf)) if len(own) else np.nan
    return pd.DataFrame(rows)
