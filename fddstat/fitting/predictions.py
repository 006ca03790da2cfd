"""The outcome models' predictions for patients, with the posterior's effects plugged in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.causal.nuisance.regression import Risks
from fddstat.fitting.posteriors import TimeVaryingEffect, time_varying_effect
from fddstat.fitting.settings import Settings
from fddstat.outcomes.scales import Target
from fddstat.posterior.draws import DRAWS, normal_draws, rescaled
from fddstat.posterior.fitted import EffectModel, Estimates, Posterior
from fddstat.posterior.sampling import FULL, Effort

# Patients whose draws in every period are held at once.
BLOCK_ROWS = 128
# For a block of patients, a row of draws for each.
ByBlock = Callable[[slice], Floats]


def own_draws(effect: EffectModel, x: Floats, found: Estimates, seed: int) -> ByBlock:
    """Draws on the model's own scale, with the means and errors in `found`; normal without a posterior."""
    if not isinstance(effect, Posterior):
        return lambda rows: found.value[rows, None] + found.std_error[rows, None] * normal_draws(seed)
    # Rescaling changes only patients who are held out, or whose stratum is unknown.
    return lambda rows: rescaled(effect.at(x[rows])[:, 0], found.value[rows], found.std_error[rows])


@dataclass(frozen=True)
class PredictedHazard:
    """One cause's predicted hazard, by patient and period.

    Attributes
    ----------
    risks : at the posterior mean of the effect.
    centre : a change in the effect moves arm w's predictor by `w - centre` times as much.
    deviations, spans : the effect's draws less its mean, in each span of periods; and a row for each period,
        with a one in its span's column.
    """

    risks: Risks
    centre: Floats
    deviations: Floats
    spans: Floats

    def on_spans(self, arm: int, slopes: Floats) -> Floats:
        """Turn derivatives in an arm's predictor (by patient, measure, period) into ones in `deviations`."""
        return slopes * (arm - self.centre)[:, None] @ self.spans


@dataclass(frozen=True)
class HazardPredictor:
    """Predicts each cause's hazard, with draws of its effect.

    The effect is the cause's entry in `varying_effects`; failing that its entry in `ratios`, constant in
    time; failing that the outcome model's own estimate.
    """

    nuisance: Nuisance
    patients: Patients
    varying_effects: dict[int, TimeVaryingEffect]
    ratios: dict[int, ByBlock]
    seed: int

    @classmethod
    def of(
        cls,
        nuisance: Nuisance,
        settings: Settings,
        patients: Patients,
        ratios: ByBlock | None = None,
        effort: Effort = FULL,
    ) -> HazardPredictor:
        """With `ratios`, the event's hazards are proportional."""
        if ratios is not None:
            # A ratio conditional on matched sets does not describe the arms' curves.
            usable = {1: ratios} if np.mean(nuisance.cohort.design.in_set) < 0.5 else {}
            return cls(nuisance, patients, {}, usable, settings.random_state)
        events_for = nuisance.cohort.outcome.effective_events_for
        seen = (code for code in nuisance.causes if events_for(Target(cause=code)).any())
        varying_effects = {code: time_varying_effect(nuisance, settings, effort, code) for code in seen}
        # Sample now, or each thread that reads a block would run the chains.
        for varying in varying_effects.values():
            varying.draws(patients.take(slice(1)))
        return cls(nuisance, patients, varying_effects, {}, settings.random_state)

    @property
    def count(self) -> int:
        """The number of draws."""
        return min((len(one.learner.posterior.draws) for one in self.varying_effects.values()), default=DRAWS)

    def noise(self, *stream: int) -> Floats:
        return self.nuisance.cohort.outcome.polarity * normal_draws([self.seed, *stream], self.count)

    def at(self, rows: slice) -> list[PredictedHazard]:
        """The predicted hazard of each cause, for these patients."""
        some, found = self.patients.take(rows), []
        for cause in self.nuisance.causes:
            model, risks = self.nuisance.model(cause), self.nuisance.risks(some, cause)
            span: Ints = np.zeros(risks.effect.shape[1], dtype=np.intp)
            if cause in self.varying_effects:
                draws, span = self.varying_effects[cause].draws(some), self.varying_effects[cause].span
                effect = draws.mean(axis=2)[:, span]
            elif cause in self.ratios:
                draws = self.ratios[cause](rows)[:, None]
                effect = draws.mean(axis=2)
            else:
                draws = np.sqrt(model.effect.variance(some.x))[:, None, None] * self.noise(cause, 0)
                effect = risks.effect
            draws -= draws.mean(axis=2, keepdims=True)
            found.append(
                PredictedHazard(
                    *model.with_effect(risks, some.group, effect), draws, np.eye(span[-1] + 1)[span]
                )
            )
        return found
