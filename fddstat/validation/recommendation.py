"""The paper's groups: patients who got the arm that the model recommends, the other arm, or no advice."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat.arrays import Floats
from fddstat.estimands.comparison import Comparison
from fddstat.estimators.coefficient import Coefficient
from fddstat.fitting.refits import Forecasts
from fddstat.tables.cohort import Cohort

GROUPS = {"Recommended": 1, "Neutral": 0, "Anti-recommended": -1}
LEAST_ADVISED_EVENTS = 10


def advise(forecasts: Forecasts, threshold: float) -> Floats:
    """1 to treat, -1 not to, and 0 within `threshold` standard deviations of no effect.

    The forecasts are of a loss.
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
    enough = cohort.size[followed != 0].sum() >= LEAST_ADVISED_EVENTS
    return bool(enough and followed.max() > 0 > followed.min())


def advice_effect(comparison: Comparison, advice: Floats) -> Coefficient:
    """The loss in the recommended arm against the other, among patients who have advice."""
    return comparison.take(advice != 0).regress(advice[None, advice != 0])[0]


def group_table(cohort: Cohort, advice: Floats) -> pd.DataFrame:
    members = agreement(cohort, advice) == np.array(list(GROUPS.values()))[:, None]
    counts = {"patients": np.ones(len(cohort)), "events": cohort.size, "treated": cohort.treated}
    return pd.DataFrame({"group": list(GROUPS)} | {k: (members @ v).astype(int) for k, v in counts.items()})
