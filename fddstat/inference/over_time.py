"""The hazard ratio in each period of follow-up."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat.arrays import Floats
from fddstat.diagnostics.support import supported
from fddstat.estimands.ratio import RatioEstimand
from fddstat.estimators.coefficient import check_level
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.follow_up import survival_of
from fddstat.fitting.outlook import Outlook
from fddstat.fitting.query import Query
from fddstat.fitting.refits import has_events_in_both_arms
from fddstat.inference.average import check_clusters
from fddstat.inference.effects import COLUMNS, with_interval
from fddstat.nuisance.drift_prior import SPREADS
from fddstat.nuisance.hazards import HazardModel
from fddstat.nuisance.models import Patients
from fddstat.parallel import single_threaded_blas


def hazard_ratio_over_time(query: Query, level: float, cause: int = 1) -> pd.DataFrame:
    """For the cohort, each period's own Cox estimate.

    For new patients, the hazard model's, which is shrunken.
    """
    cohort = query.fit.cohort
    survival = survival_of(cohort, "Effects over time")
    check_level(level)
    estimand, edges = ratio(query.nuisance, cause), query.nuisance.model(cause).edges
    first = 0.0 if survival.entry is None else max(float(survival.entry.min()), 0.0)
    periods = {"start": np.append(first, edges), "stop": np.append(edges, survival.time.max())}
    if query.table is not None:
        return _by_patient(query.for_cause(cause), periods, level)
    check_clusters(cohort)
    parts = [_within(estimand, start, stop) for start, stop in pairwise([-np.inf, *edges, np.inf])]
    tests = [part.average().test(level) for part in parts]
    columns = {name: [getattr(test, name) for test in tests] for name in COLUMNS}
    # With no event in an arm, the estimate rests on its prior.
    counts = {
        "events": [int(part.size.sum()) for part in parts],
        "supported": [has_events_in_both_arms(part.cohort, np.arange(len(part.size))) for part in parts],
    }
    return query.labelled(pd.DataFrame(periods | columns | counts))


def _within(estimand: RatioEstimand, start: float, stop: float) -> RatioEstimand:
    """Those still at risk after `start`, with only their events up to `stop`."""
    survival = survival_of(estimand.cohort, "Effects over time")
    within = replace(survival, event=survival.event * (survival.time <= stop))
    return replace(estimand, cohort=replace(estimand.cohort, outcome=within)).take(survival.time > start)


def _by_patient(query: Query, periods: dict[str, Floats], level: float) -> pd.DataFrame:
    count, model = len(periods["start"]), query.nuisance.model()
    assert isinstance(model, HazardModel)
    # The stratum's baseline only weighs the periods, so any will do for one that is unknown.
    patients = Patients(query.x, np.maximum(query.group, 0))
    with single_threaded_blas():
        seen = Outlook.of(query.nuisance, patients, query.estimates)
        variance = seen.effect_variances[0][:, None] + model.drift_variance(query.x, np.eye(count), True)
    if model.drift is None or not any(term.of_effect for term in model.drift.terms):
        # No change was found, but a slight one cannot be ruled out.
        variance = variance + model.effect_drift * SPREADS[1] ** 2
    columns = with_interval(
        seen.learnt[0].effect.ravel(), np.sqrt(variance).ravel(), float(-ndtri((1 - level) / 2))
    )
    flags, patient = query.frame({"supported": supported(query)}), np.repeat(np.arange(len(query.x)), count)
    frame = pd.DataFrame(
        {"patient": patient}
        | {name: np.tile(times, len(query.x)) for name, times in periods.items()}
        | dict(zip(COLUMNS, columns, strict=True))
        | {"supported": flags["supported"].to_numpy()[patient]},
        flags.index[patient],
    )
    return query.labelled(frame)
