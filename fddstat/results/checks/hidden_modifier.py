"""Whether patients' estimates miss the average, for a modifier that steers allocation and is no covariate.

A patient's estimate averages over such a column by the information in each of its groups, which is greatest
where both arms are common. The average effect counts every patient alike.
"""

from __future__ import annotations

import numpy as np

from fddstat._utils.errors import InputError
from fddstat.causal.coefficient import weighted_mean
from fddstat.fitting.adjusting import difference
from fddstat.fitting.follow_up import checked_window, default_horizon, default_start
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import USUAL_DIFFERENCE
from fddstat.results.checks.study_signs import Sign

# A gap of fewer of the average's standard errors does not contradict it.
LEAST_GAP = 2.0


def hidden_modifier(query: Query) -> Sign | None:
    """The null is that the modelled effect errs alike, however even a patient's chances of the arms are."""
    cohort = query.fit.cohort
    if not cohort.has_covariates or (cohort.adjustment is None and not cohort.design.has_small_strata):
        return None
    chance, scale = query.nuisance.propensity.chance, cohort.outcome.scale(USUAL_DIFFERENCE)
    if np.ptp(chance[cohort.compared]) == 0:
        return Sign()
    try:
        window = checked_window(cohort, scale, default_horizon(cohort), 1, default_start(cohort))
    except InputError:
        return None
    scored, evenness = difference(query.nuisance, window), chance * (1 - chance)
    scores, weights, average = scored.by_patient, scored.shares, scored.average()
    modelled = scores.predicted[1] - scores.predicted[0]
    if abs((patients := float(np.average(modelled, weights=weights))) - average.estimate) < (
        LEAST_GAP * average.std_error
    ):
        return Sign()
    residual, tilt = scores.effect - modelled, 1 - evenness / np.average(evenness, weights=weights)
    found = weighted_mean(tilt * (residual - np.average(residual, weights=weights)), weights, scored.cluster)
    return Sign(
        found.test(0.95).p_value, {"patients": patients, "average": average.estimate, "title": scale.title}
    )
