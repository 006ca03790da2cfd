"""The hazard ratio in each period of follow-up."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.coefficient import check_level
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.causal.pooling import pooled_lists
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.follow_up import survival_of
from fddstat.fitting.posteriors import curve_sampler
from fddstat.fitting.predictions import BLOCK_ROWS, period_draws
from fddstat.fitting.query import Query
from fddstat.fitting.refits import has_events_in_both_arms
from fddstat.posterior.draws import summarised
from fddstat.results.averages.average import check_clusters
from fddstat.results.checks.support import supported
from fddstat.results.patients.effects import COLUMNS


def hazard_ratio_over_time(query: Query, level: float, cause: int = 1) -> pd.DataFrame:
    """The log hazard ratio in each period of follow-up.

    For the cohort it is each period's own Cox estimate. For new patients it is the posterior's, which is
    shrunken.
    """
    cohort = query.fit.cohort
    survival = survival_of(cohort, "Effects over time")
    check_level(level)
    edges = query.nuisance.model(cause).edges
    first = 0.0 if survival.entry is None else max(float(survival.entry.min()), 0.0)
    periods = {"start": np.append(first, edges), "stop": np.append(edges, survival.time.max())}
    if query.table is not None:
        query.check_single("A patient's hazard ratio in each period")
        return _by_patient(query, cause, periods, level)
    check_clusters(cohort)
    spans = list(pairwise([-np.inf, *edges, np.inf]))
    each = [[_within(ratio(one.nuisance, cause), *span) for span in spans] for one in query.each]
    parts, found = each[0], pooled_lists([[part.average() for part in own] for own in each])
    tests = [average.test(level) for average in found]
    columns = {name: [getattr(test, name) for test in tests] for name in COLUMNS}
    # With no event in an arm, the estimate rests on its prior.
    counts = {
        "events": [int(part.effective_events.sum()) for part in parts],
        "supported": [
            has_events_in_both_arms(part.cohort, np.arange(len(part.effective_events))) for part in parts
        ],
    }
    return query.labelled(pd.DataFrame(periods | columns | counts))


def _within(estimand: RatioEstimand, start: float, stop: float) -> RatioEstimand:
    """The estimand for one period: patients followed past `start`, with only their events up to `stop`."""
    survival = survival_of(estimand.cohort, "Effects over time")
    within = replace(survival, event=survival.event * (survival.time <= stop))
    return replace(estimand, cohort=replace(estimand.cohort, outcome=within)).take(survival.time > start)


def _by_patient(query: Query, cause: int, periods: dict[str, Floats], level: float) -> pd.DataFrame:
    count = len(periods["start"])
    varying = curve_sampler(query.nuisance, query.fit.settings, cause=cause)
    posterior = varying.learner.posterior.of_effect(1.0)
    with single_threaded_blas():
        parts = query.workers.over_blocks(
            lambda rows: summarised(period_draws(posterior, query.x[rows], query.gaps.take(rows)), level)[
                :, :, varying.span
            ],
            len(query.x),
            BLOCK_ROWS,
        )
        columns = np.hstack(list(parts)).reshape(len(COLUMNS), -1)
    flags, patient = query.frame({"supported": supported(query)}), np.repeat(np.arange(len(query.x)), count)
    frame = pd.DataFrame(
        {"patient": patient}
        | {name: np.tile(times, len(query.x)) for name, times in periods.items()}
        | dict(zip(COLUMNS, columns, strict=True))
        | {"supported": flags["supported"].to_numpy()[patient]},
        flags.index[patient],
    )
    return query.labelled(frame)
