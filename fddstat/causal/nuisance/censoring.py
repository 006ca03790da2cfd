"""The probability of being under observation, for inverse probability of censoring weights (IPCW)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.causal.nuisance.losses import Grid, PredictedCurves
from fddstat.causal.nuisance.propensity import Propensity
from fddstat.causal.nuisance.regression import Regressor, Risks
from fddstat.outcomes.likelihoods.families import LOGIT
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.partial import Baseline
from fddstat.outcomes.survival import Survival

# Times at which being at risk is regressed on the covariates. More follow who is present more closely, at a
# fit each.
CHECKPOINTS = 4


@dataclass(frozen=True)
class Censoring:
    """A Cox model for censoring. Group g has baseline 2g in control, and 2g + 1 if treated."""

    baseline: Baseline
    held_out: Risks
    group: Ints

    def followed(self, rows: slice, arm: int, times: Floats) -> Floats:
        """The probability of being uncensored at each time (rows) for each patient, were she in this arm."""
        present, group = np.unique(2 * self.group[rows] + arm, return_inverse=True)
        rate = np.exp(self.held_out.take(rows).predictor(arm)[:, 0])
        return np.exp(-self.baseline.at(present, times[:, None])[:, group] * rate)


def fit_censoring(regressor: Regressor, outcome: Survival, propensity: Propensity) -> Censoring:
    cohort, group = regressor.cohort, regressor.cohort.design.group
    # An event comes before a censoring at the same time.
    time = np.where(outcome.ended > 0, np.nextafter(outcome.time, -np.inf), outcome.time)
    design = replace(cohort.design, strata=2 * group + cohort.treated.astype(np.intp))
    likelihood = Survival(1 - outcome.ended, time).likelihood(design, "efron")
    held_out = Risks.constant(propensity.usual, regressor.fit(likelihood.at, propensity.chance).held_out())
    return Censoring(likelihood.at(held_out.predictor(cohort.treated)).baseline(), held_out, group)


@dataclass(frozen=True)
class Presence:
    """The probability of being under observation, for delayed entry (left truncation).

    In arm w, the log odds of being at risk in interval j are about `log_odds[w, checkpoint[j]]`.

    `scale[w, j]` then normalises the inverse probability weights, so that those at risk represent all who
    would be event-free, as in the Kaplan-Meier estimator.
    """

    log_odds: Floats
    checkpoint: Ints
    scale: Floats

    def followed(self, rows: slice, arm: int, curves: PredictedCurves) -> Floats:
        at_risk = expit(self.log_odds[arm, :, rows])[self.checkpoint]
        return at_risk / (curves.reached[:-1] + 1e-12) * self.scale[arm, :, None]


def fit_presence(regressor: Regressor, outcome: Survival, propensity: Propensity, grid: Grid) -> Presence:
    cohort, time, entry, middles = regressor.cohort, outcome.time, outcome.entry, grid.middles
    assert entry is not None
    weights, group = effective_weights(cohort.design.weights), cohort.design.group
    checkpoint = np.unique(np.arange(len(middles)) * CHECKPOINTS // len(middles), return_inverse=True)[1]
    log_odds = np.empty((2, checkpoint.max() + 1, len(cohort)))
    for k in range(log_odds.shape[1]):
        times = middles[checkpoint == k]
        seen = np.searchsorted(times, time, side="right") - np.searchsorted(times, entry, side="right")
        likelihood = GlmLikelihood(LOGIT, seen / len(times), weights, group, group)
        fitted = Risks.constant(propensity.usual, regressor.fit(likelihood.at, propensity.chance).held_out())
        levels = likelihood.at(fitted.predictor(cohort.treated)).levels
        log_odds[:, k] = [fitted.predictor(arm)[:, 0] + levels[group] for arm in (0, 1)]
    unscaled = Presence(log_odds, checkpoint, np.ones((2, len(middles))))
    (weighted, expected), weights = np.zeros((2, 2, len(middles))), weights * cohort.compared
    for rows in blocks(len(cohort)):
        at_risk = (entry[rows] < middles[:, None]) & (time[rows] > grid.ends[:-1, None])
        risks = [model.held_out.take(rows) for model in grid.models]
        for arm, chance in enumerate((1 - propensity.chance[rows], propensity.chance[rows])):
            curves = PredictedCurves.of(grid, risks, group[rows], arm)
            ipcw = at_risk / np.maximum(unscaled.followed(rows, arm, curves), 1e-3)
            weighted[arm] += ipcw @ (weights[rows] * (cohort.treated[rows] == arm) / np.maximum(chance, 1e-2))
            expected[arm] += curves.reached[:-1] @ weights[rows]
    return replace(unscaled, scale=np.where(weighted > 0, weighted / (expected + 1e-300), 1.0))
