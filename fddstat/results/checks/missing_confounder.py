"""Whether a confounder has gaps. In those, its median or a level of its own adjusts for nothing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, logit

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.data.tables.features import Curve, Indicators
from fddstat.fitting.query import Query
from fddstat.outcomes.likelihoods.families import LOGIT
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.results.checks.study_signs import Sign, strongest

# The confounding that is left, in standard errors of the average, below which it is of no concern.
LEAST_BIAS = 0.25
_RIDGE = 1e-3


def missing_confounder(query: Query) -> Sign | None:
    """Test each covariate with gaps, where it was seen, against both the treatment and the outcome."""
    cohort = query.fit.cohort
    if cohort.design.propensity is not None or not (incomplete := list(_incomplete(query))):
        return None
    nuisance, treated = query.nuisance, cohort.treated
    x = np.hstack([cohort.x, *([cohort.adjustment.x] if cohort.adjustment else [])])
    # A number may confound by its square alone.
    squares = np.array([x[:, columns[0]].clip(-2.5, 2.5) ** 2 * ~gaps for _, columns, gaps in incomplete])
    terms = np.vstack([x.T, squares])
    log_odds, weights = logit(nuisance.propensity.usual), effective_weights(cohort.design.weights)
    score, information = LOGIT.terms(treated, log_odds)
    of_arm = _regression(terms, log_odds, weights * score, weights * information, cohort.design.group)
    predictor = nuisance.model().held_out.predictor(treated).mean(axis=1)
    profile = cohort.outcome.likelihood(cohort.design, nuisance.ties).at(predictor[:, None])
    scored = profile.score[:, 0], profile.information[:, 0]
    of_outcome = _regression(np.vstack([terms, treated]), predictor, *scored, cohort.design.group)
    found = []
    for number, (name, columns, gaps) in enumerate(incomplete):
        own = np.append(columns, x.shape[1] + number)
        walds = [
            slopes[own] @ np.linalg.solve(spread[np.ix_(own, own)], slopes[own])
            for slopes, spread in (of_arm, of_outcome)
        ]
        # The bias of leaving it out altogether is about the product of the two z, over the root of n.
        bias = gaps.mean() * np.sqrt(np.prod(walds) / np.count_nonzero(~gaps))
        p_value = float(chdtrc(len(own), min(walds))) if bias > LEAST_BIAS else 1.0
        found.append(Sign(p_value, {"name": name, "share": float(gaps.mean())}))
    return strongest(found)


def _incomplete(query: Query) -> Iterator[tuple[str, Ints, Flags]]:
    """Each column whose gaps have a feature: its name, its other features, and who lacks it."""
    study = query.study
    start = 0 if study.encoder.codings else 1
    for coding in (*study.encoder.codings, *(study.adjuster.encoder.codings if study.adjuster else ())):
        count = len(coding.feature_names)
        if isinstance(coding, Curve | Indicators) and (place := coding.missing_feature) is not None:
            gaps = study.cohort.context[:, start + place] > 0
            yield coding.name, start + np.delete(np.arange(count), place), gaps
        start += count


def _regression(
    terms: Floats, predictor: Floats, score: Floats, information: Floats, group: Ints
) -> tuple[Floats, Floats]:
    """One Newton step from the `predictor`, with a level for each group: the slopes and their covariance."""
    held = np.bincount(group, information) + 1e-300
    terms = terms - np.array([np.bincount(group, information * term) / held for term in terms])[:, group]
    covariance = np.linalg.inv((terms * information) @ terms.T + _RIDGE * np.eye(len(terms)))
    return covariance @ (terms @ (information * predictor + score)), covariance
