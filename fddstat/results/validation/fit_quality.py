"""How well a model's effects fit patients that it has not seen."""

from __future__ import annotations

import numpy as np

from fddstat._utils.parallel import single_threaded_blas
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.adjusting import nuisance_of, ratio
from fddstat.fitting.query import Query
from fddstat.outcomes.likelihoods.interface import effective_weights

# Gauss-Legendre nodes to integrate the score into a log likelihood: exact to rounding, as it is so smooth.
_NODES = 6


def effect_score(query: Query, cohort: Cohort) -> float:
    """The log likelihood that the estimates gain over no effect, per event.

    The prognosis and the propensity are fitted to `cohort` itself, so the model earns nothing by knowing
    them.
    """
    estimand = ratio(nuisance_of(cohort, query.fit.settings, query.workers))
    with single_threaded_blas():
        effect = query.fit.effect.predict(cohort.x, query.workers)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    gains = [estimand.scores(effect * (node + 1) / 2)[0] @ effect for node in nodes]
    return float(weights @ gains / 2 / (effective_weights(cohort.design.weights) @ cohort.effective_events))
