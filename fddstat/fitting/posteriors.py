"""A cohort's joint posteriors: one with a time-constant effect, and one for the arms' curves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.causal.nuisance.propensity import as_propensity
from fddstat.causal.regression.smooth import Smooth
from fddstat.causal.regression.terms import SITE
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.settings import Settings
from fddstat.outcomes.continuous import Continuous
from fddstat.outcomes.design import Design
from fddstat.posterior.draws import DRAWS, Draws, normal_draws
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.learner import Learner
from fddstat.posterior.observed import Inputs, Observed
from fddstat.posterior.options import Features
from fddstat.posterior.sampling import BRISK, FULL, Effort

# With fewer, there is only enough to estimate one effect for everyone. Lower would personalise on noise.
LEAST_EVENTS = 40
LEAST_ARM_EVENTS = 10
# The most periods that the curves have: where the hazard model found no change in time, and where it did.
# More place a change better, and cost time in proportion.
STEADY_PERIODS, CHANGING_PERIODS = 3, 5


@dataclass(frozen=True)
class Background:
    """What the joint model takes from the nuisance models: the propensity score, and the sites' effects.

    `levels` are as in `Propensity`.
    """

    propensity: Smooth
    levels: Floats
    sites: Smooth

    @classmethod
    def of(cls, nuisance: Nuisance, cause: int) -> Background:
        propensity, prognosis = nuisance.propensity, nuisance.model(cause).prognosis
        return cls(propensity.smooth.part(), propensity.levels, prognosis.part(prognosis.terms.kind == SITE))

    def inputs(self, patients: Patients) -> Inputs:
        x, layout = patients.x, self.propensity.layout
        own, plain = (layout.covariates, layout.covariates + layout.features) if layout else (x.shape[1],) * 2
        chance = as_propensity(self.propensity.predict(x) + self.levels[patients.group])
        offset = self.sites.predict(x) if len(self.sites.terms) else np.zeros(len(x))
        return Inputs(x[:, :own], x[:, own:plain], chance, offset)


@dataclass(frozen=True)
class Joint:
    """A joint posterior with the background that it was sampled beside."""

    posterior: JointPosterior
    background: Background


@dataclass(frozen=True)
class Sampler:
    """One cause's learner. Its periods end at `edges`, and `span` maps those of the hazard model to them."""

    learner: Learner
    background: Background
    edges: Floats
    span: Ints

    @property
    def joint(self) -> Joint:
        return Joint(self.learner.posterior, self.background)


def can_personalise(cohort: Cohort, events: Floats | None = None) -> bool:
    """Whether there are enough events to estimate heterogeneity. `events` defaults to all of the cohort's."""
    by_arm = cohort.by_arm(cohort.effective_events if events is None else events)
    return cohort.has_covariates and sum(by_arm) >= LEAST_EVENTS and min(by_arm) >= LEAST_ARM_EVENTS


def features_of(nuisance: Nuisance) -> Features:
    return Features(nuisance.cohort.x, nuisance.cohort.source, nuisance.structure)


def sampler_of(
    nuisance: Nuisance,
    settings: Settings,
    effort: Effort = FULL,
    cause: int = 1,
    start: JointPosterior | None = None,
) -> Sampler:
    """For the effect on the model's own scale: with one period, and a baseline for every stratum."""

    def make() -> Sampler:
        saved = nuisance.known.get(("joint", cause, settings.readings))
        span = np.zeros(len(nuisance.model(cause).edges) + 1, dtype=np.intp)
        found = _sampler(nuisance, settings, effort, cause, nuisance.cohort.design, span, saved)
        learner = replace(found.learner, saved=saved and saved.posterior, start=start)
        return replace(found, learner=learner)

    return nuisance.keep(("sampler", cause, settings.readings), make)


def curve_sampler(
    nuisance: Nuisance, settings: Settings, effort: Effort = FULL, cause: int = 1, proportional: bool = False
) -> Sampler:
    """For each arm's outcome. It is that of the model's own scale wherever that one serves.

    Small strata share a baseline here: a ratio conditional on matched sets does not describe the arms' risks.
    """
    cohort, model = nuisance.cohort, nuisance.model(cause)
    count, most = (
        len(model.edges) + 1,
        CHANGING_PERIODS if model.drifts or model.effect_drifts else STEADY_PERIODS,
    )
    span = (2 * np.arange(count) + 1) * (1 if proportional else min(count, most)) // (2 * count)
    if not span.any() and (cohort.outcome.is_collapsible or not cohort.design.has_small_strata):
        return sampler_of(nuisance, settings, effort, cause)

    def make() -> Sampler:
        saved = nuisance.known.get(("joint", cause, settings.readings))
        own_effort = BRISK if effort == FULL and not proportional and cohort.survival is not None else effort
        found = _sampler(nuisance, settings, own_effort, cause, cohort.design.pooled(), span, saved)
        return replace(found, learner=replace(found.learner, start=saved and saved.posterior))

    return nuisance.keep(("curves", cause, proportional), make)


def _sampler(
    nuisance: Nuisance,
    settings: Settings,
    effort: Effort,
    cause: int,
    design: Design,
    span: Ints,
    saved: Joint | None,
) -> Sampler:
    cohort, model, propensity = nuisance.cohort, nuisance.model(cause), nuisance.propensity
    outcome, background = (
        cohort.outcome.of_cause(cause),
        saved.background if saved else Background.of(nuisance, cause),
    )
    inputs, edges = (
        background.inputs(Patients(cohort.context, cohort.design.group)),
        model.edges[np.diff(span) > 0],
    )
    # The fitted propensity, and not the held-out one, whose contrast would be inflated by its own leverage.
    contrast = cohort.treated - inputs.propensity - (propensity.chance - propensity.usual) * cohort.compared
    shares = np.eye(span[-1] + 1)[span]
    pilot = model.held_out.predictor(cohort.treated) @ (shares / shares.sum(axis=0)) - inputs.offset[:, None]
    likelihood, unit = outcome.likelihood(design, nuisance.ties, edges), cohort.design.unit
    observed = Observed(
        likelihood,
        inputs,
        contrast,
        design.strata,
        unit,
        pilot,
        ~outcome.unseen,
        outcome.polarity,
        isinstance(outcome, Continuous),
    )
    personalise = can_personalise(cohort, outcome.effective_events) and (unit is None or bool(unit.any()))
    features = replace(features_of(nuisance), prognostic=model.prognosis.wald_statistics(len(cohort.source)))
    # Every posterior of a fit has as many draws as its first.
    if (first := nuisance.known.get(("joint", 1, settings.readings))) is not None:
        effort = effort.for_draws(len(first.posterior))
    learner = Learner(features, observed, settings.learner, personalise, effort, nuisance.workers)
    return Sampler(learner, background, edges, span)


def effect_posterior(nuisance: Nuisance, settings: Settings, effort: Effort = FULL) -> Posterior:
    """The effect on the model's own scale. With too few events it is the average, for everyone."""
    learner, unit = sampler_of(nuisance, settings, effort).learner, nuisance.cohort.outcome.unit
    if learner.personalise:
        return learner.posterior.of_effect(unit)
    level, variance = ratio(nuisance).constant_effect()
    draws = unit * (level + np.sqrt(variance) * normal_draws(settings.random_state, DRAWS))
    return Posterior(Draws.constant(draws, len(learner.features.weights)), nuisance.structure)
