"""The paper's local estimate from each patient's nearest neighbours, with its bias."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat.causal.coefficient import check_level
from fddstat.fitting.local_fits import local_fits
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.checks.local_bias import local_bias
from fddstat.results.checks.support import supported
from fddstat.results.patients.effects import COLUMNS, with_interval

LEARNT_MAP = (
    "The map that chose these neighbours was learnt from their own outcomes, so a local fit overstates how "
    "far a patient differs from the rest, and its interval does not allow for that."
)


def neighbours(query: Query, level: float) -> pd.DataFrame:
    query.check_single("A local fit")
    check_level(level)
    found = local_fits(query)
    columns = with_interval(found.estimate, np.sqrt(found.variance), float(-ndtri((1 - level) / 2)))
    counts = {"patients": found.patients, "events": found.events}
    if query.fit.cohort.outcome.tally(Target()) is None:
        del counts["events"]
    frame = query.frame(
        {name: values.round().astype(int) for name, values in counts.items()}
        | dict(zip(COLUMNS, columns, strict=True))
    )
    if query.fit.cohort.outcome.is_collapsible:
        frame = frame.assign(bias=0.0, taylor_bound=0.0, corrected=frame["estimate"])
    else:
        bias = local_bias(query, found.estimate)
        frame = frame.assign(
            **{name: bias[name].to_numpy() for name in ("bias", "taylor_bound", "corrected")}
        )
    frame["supported"] = query.in_input_order(supported(query) & (found.fewest > 0))
    frame.attrs["note"] = LEARNT_MAP
    return frame
