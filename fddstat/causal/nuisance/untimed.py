"""The nuisance models of an outcome that is one value for each patient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.nuisance.outcome_model import OutcomeModel
from fddstat.causal.nuisance.regression import Risks
from fddstat.causal.nuisance.scores import LEAST_CHANCE, Scores
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.families import LOGIT, POISSON, Family
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.scales import Window


@dataclass(frozen=True)
class MeanModel(OutcomeModel):
    """`levels` and `level_variance` hold the intercept of each group of strata, and its variance."""

    family: Family
    levels: Floats

    def mean(self, risks: Risks, group: Ints, arm: int) -> tuple[Floats, Floats]:
        """The mean in this arm, and its derivative in the linear predictor."""
        return self.family.mean(risks.predictor(arm)[:, 0] + self.levels[group])

    def information(self, risks: Risks, group: Ints, entry: Floats | None = None) -> Floats:
        means = (self.mean(risks, group, arm) for arm in (0, 1))
        return np.array([slope**2 / self.family.variance(mean) for mean, slope in means])[:, :, None]


class UntimedNuisance(Nuisance):
    @property
    def outcome(self) -> Untimed:
        assert isinstance(self.cohort.outcome, Untimed)
        return self.cohort.outcome

    def model(self, cause: int = 1) -> MeanModel:
        return self.keep(("model", 1), lambda: self._fit(1))

    def losses(self, window: Window, risks: Sequence[Risks], group: Ints, arm: int) -> Floats:
        return self.model().mean(risks[0], group, arm)[0]

    def _fit(self, cause: int) -> MeanModel:
        cohort, propensity = self.cohort, self.propensity
        likelihood = self.outcome.likelihood(cohort.design.pooled(), self.ties)
        regression = self.regressor.fit(likelihood.at, propensity.chance)
        prognosis, effect = regression.smooths()
        held_out = Risks.constant(propensity.usual, regression.held_out())
        levels = likelihood.at(held_out.predictor(cohort.treated)).levels
        return MeanModel(np.empty(0), prognosis, effect, held_out, self.outcome.family, levels)

    def _scores(self, window: Window) -> Scores:
        cohort, model = self.cohort, self.model()
        means = np.array([model.mean(model.held_out, cohort.design.group, arm)[0] for arm in (0, 1)])
        own, usual = cohort.treated.astype(np.intp)[None], self._usual_exposure()
        residual = self.outcome.value - self.outcome.exposure * np.take_along_axis(means, own, 0)[0]
        residual, spread = (
            residual / np.take_along_axis(usual, own, 0)[0],
            model.family.variance(means) / usual,
        )
        lost = np.zeros(len(cohort), dtype=bool)
        if (seen := self.chance_seen) is not None:
            lost = np.take_along_axis(seen, own, 0)[0] <= LEAST_CHANCE
        return Scores.of(cohort, self.propensity.chance, means, residual, spread, lost)

    @property
    def chance_seen(self) -> Floats | None:
        if not (unseen := self.outcome.unseen).any():
            return None
        return self.keep("seen", lambda: np.maximum(self._by_arm(LOGIT, 1.0 - unseen, 1.0), LEAST_CHANCE))

    def _usual_exposure(self) -> Floats:
        """Each patient's expected exposure in each arm, which is the counterpart of a censoring model."""
        exposure, seen = self.outcome.exposure, ~self.outcome.unseen
        usual = np.full((2, len(seen)), exposure[seen].mean())
        if np.ptp(exposure[seen]) > 0:
            usual *= self.keep("exposure", lambda: self._by_arm(POISSON, exposure / usual[0], seen * 1.0))
        return usual if self.chance_seen is None else usual * self.chance_seen

    def _by_arm(self, family: Family, values: Floats, among: Floats | float) -> Floats:
        """The held-out regression of some values on the covariates and the arm, in each arm."""
        cohort, group = self.cohort, self.cohort.design.group
        likelihood = GlmLikelihood(
            family, values, effective_weights(cohort.design.weights), group, group, among
        )
        risks = Risks.constant(
            self.propensity.usual, self.regressor.fit(likelihood.at, self.propensity.chance).held_out()
        )
        levels = likelihood.at(risks.predictor(cohort.treated)).levels[group]
        return np.array([family.expected(risks.predictor(arm)[:, 0] + levels) for arm in (0, 1)])
