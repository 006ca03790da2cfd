"""The nuisance models of an outcome that is one value for each patient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.nuisance.outcome_model import OutcomeModel
from fddstat.causal.nuisance.regression import Risks
from fddstat.causal.nuisance.scores import Scores
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.families import POISSON, Family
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
        return Scores.of(
            cohort, self.propensity.chance, means, residual, spread, np.zeros(len(cohort), dtype=bool)
        )

    def _usual_exposure(self) -> Floats:
        """Each patient's expected exposure in each arm: for a count, the counterpart of a censoring model."""
        cohort, exposure, group = self.cohort, self.outcome.exposure, self.cohort.design.group
        if np.ptp(exposure) == 0:
            return np.tile(exposure, (2, 1))
        likelihood = GlmLikelihood(
            POISSON, exposure / exposure.mean(), effective_weights(cohort.design.weights), group, group
        )
        risks = Risks.constant(
            self.propensity.usual, self.regressor.fit(likelihood.at, self.propensity.chance).held_out()
        )
        levels = likelihood.at(risks.predictor(cohort.treated)).levels[group]
        return exposure.mean() * np.exp([risks.predictor(arm)[:, 0] + levels for arm in (0, 1)])
