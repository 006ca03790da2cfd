"""The propensity score: the probability of treatment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.regression import Regressor
from fddstat.causal.regression.smooth import Smooth
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.likelihoods.families import LOGIT, TRACE, given_totals
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.newton import maximise

# Truncates an estimated propensity away from 0 and 1. Higher would bias the contrast of patients who are
# nearly always treated.
LEAST_PROPENSITY = 1e-3


@dataclass(frozen=True)
class Propensity:
    """
    Attributes
    ----------
    smooth, levels : the log odds of treatment are their sum, with a level for each group of strata, and
        then one for an unknown stratum.
    usual : the propensity that those give each training patient, held out.
    chance : her propensity given the design too: any known propensity, and the number treated in her stratum.
        It is 0 or 1 in a stratum with one arm. Comparisons of the arms use this one.
    """

    smooth: Smooth
    levels: Floats
    usual: Floats
    chance: Floats

    def predict(self, x: Floats, group: Ints) -> Floats:
        return as_propensity(self.smooth.predict(x) + self.levels[group])


def fit_propensity(regressor: Regressor) -> Propensity:
    cohort, design = regressor.cohort, regressor.cohort.design
    weights, known = effective_weights(design.weights), _known(cohort)
    # A known propensity is regressed on the covariates only so as to predict it for new patients.
    likelihood = GlmLikelihood(
        LOGIT, cohort.treated if known is None else known, weights, design.group, design.group
    )
    regression = regressor.fit(likelihood.at)
    smooth, log_odds = regression.smooths()[0], regression.held_out()[0]
    levels = likelihood.at(log_odds[:, None]).levels
    levels = np.append(levels, np.average(levels[design.group], weights=weights))
    usual = as_propensity(log_odds + levels[design.group])
    if not design.strata.any():
        return Propensity(smooth, levels, usual, usual if known is None else known)
    if known is not None:
        log_odds = logit(known)
    elif design.has_small_strata:
        within = GlmLikelihood(LOGIT, cohort.treated, weights, design.strata, design.group)
        log_odds = regressor.fit(within.at, within_sets=True).held_out()[0]
    chance = given_totals(cohort.treated, log_odds, weights, design.strata)
    bounded = np.clip(chance, LEAST_PROPENSITY, 1 - LEAST_PROPENSITY)
    return Propensity(smooth, levels, usual, np.where(cohort.compared, bounded, chance))


def _known(cohort: Cohort) -> Floats | None:
    """The known propensity, in the population that the weights describe.

    Sampling weights leave it as it is. Weights made from it, such as inverse-probability or overlap weights,
    have balanced the arms already. Either way the result is linear in its log odds, so a weighted logistic
    regression of the arm on those finds it.
    """
    given, weights = cohort.design.propensity, effective_weights(cohort.design.weights)
    if given is None or np.ptp(weights) == 0:
        return given
    log_odds = logit(given)
    terms = np.array([np.ones(len(given)), log_odds - log_odds.mean()])

    def derivatives(line: Floats) -> tuple[Floats, Floats]:
        score, information = LOGIT.terms(cohort.treated, line @ terms)
        return terms @ (weights * score), (terms * weights * information) @ terms.T + TRACE * np.eye(2)

    return as_propensity(maximise(derivatives, np.zeros(2), None) @ terms)


def as_propensity(log_odds: Floats) -> Floats:
    return np.clip(expit(log_odds), LEAST_PROPENSITY, 1 - LEAST_PROPENSITY)
