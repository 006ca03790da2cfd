"""A cohort's posteriors: of each patient's time-constant effect, and of her effect in each period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.estimands.by_period import PeriodEstimand
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.settings import Settings
from fddstat.posterior.draws import rescaled
from fddstat.posterior.learner import Learner
from fddstat.posterior.options import Features
from fddstat.posterior.sampling import BRISK, FULL, Effort

# With fewer, there is only enough to estimate one effect for everyone. Lower would personalise on noise.
LEAST_EVENTS = 40
LEAST_ARM_EVENTS = 10


def can_personalise(cohort: Cohort, events: Floats | None = None) -> bool:
    """Whether there are enough events to estimate heterogeneity. `events` defaults to all of the cohort's."""
    by_arm = cohort.by_arm(cohort.effective_events if events is None else events)
    return cohort.has_covariates and sum(by_arm) >= LEAST_EVENTS and min(by_arm) >= LEAST_ARM_EVENTS


def features_of(nuisance: Nuisance) -> Features:
    return Features(nuisance.cohort.x, nuisance.cohort.source, nuisance.structure)


def learner_of(nuisance: Nuisance, settings: Settings, effort: Effort = FULL, cause: int = 1) -> Learner:
    """The learner of the effect on the model's own scale."""
    estimand, unit = ratio(nuisance, cause), nuisance.cohort.design.unit
    events = estimand.effective_events
    personalise = can_personalise(nuisance.cohort, events) and (unit is None or bool(unit.any()))
    prognostic = nuisance.model(cause).prognosis.wald_statistics(len(nuisance.cohort.source))
    features = replace(features_of(nuisance), prognostic=prognostic)
    return Learner(features, estimand, settings.learner, personalise, effort, nuisance.workers)


@dataclass(frozen=True)
class TimeVaryingEffect:
    """One cause's effect on the arms' curves in each period. Periods in the same `span` share an effect."""

    learner: Learner
    span: Ints

    def draws(self, patients: Patients) -> Floats:
        """By patient, span and draw. A training patient's are rescaled to her leave-one-out mean and SD."""
        draws = self.learner.posterior.at(patients.x[:, : self.learner.features.x.shape[1]])
        return draws if patients.rows is None else rescaled(draws, *self.learner.held_out[:, patients.rows])


def time_varying_effect(
    nuisance: Nuisance, settings: Settings, effort: Effort = FULL, cause: int = 1, own: Learner | None = None
) -> TimeVaryingEffect:
    """The effect by period, cached. With one period and no small strata, the `own` learner is reused.

    Otherwise new chains start from the fit's draws, if those are in `nuisance.known`.
    """

    def make() -> TimeVaryingEffect:
        periods = ratio(nuisance, cause).periods
        learner = own or learner_of(nuisance, settings, effort, cause)
        assert periods is not None
        if len(periods.edges) or nuisance.cohort.design.has_small_strata:
            estimand = PeriodEstimand.of(nuisance, periods, cause)
            start = nuisance.known.get(("draws", cause))
            effort_here = BRISK if effort == FULL else effort
            return TimeVaryingEffect(
                replace(learner, estimand=estimand, effort=effort_here, start=start), estimand.span
            )
        return TimeVaryingEffect(learner, np.zeros(1, dtype=np.intp))

    return nuisance.keep(("time-varying effect", cause), make)
