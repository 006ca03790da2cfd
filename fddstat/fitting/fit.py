"""One whole fit, by either method: from a checked cohort to estimates."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fddstat._utils.arrays import Ints
from fddstat._utils.compiled import announcing
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.causal.nuisance.models import Nuisance
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.diffusion.local import LocalModel
from fddstat.diffusion.metric import Metric
from fddstat.diffusion.neighbourhoods import Extent, NeighbourIndex
from fddstat.fitting.adjusting import nuisance_of, ratio
from fddstat.fitting.folds import assign_folds
from fddstat.fitting.memory import check_memory
from fddstat.fitting.plain import LocalRule, Neighbourhoods, fit_plain, held_out_plain, local_rule
from fddstat.fitting.posteriors import Joint, can_personalise, effect_posterior, features_of, sampler_of
from fddstat.fitting.settings import Settings
from fddstat.posterior.embedding import learn_embedding
from fddstat.posterior.fitted import EffectModel, Estimates
from fddstat.posterior.options import Features
from fddstat.posterior.sampling import FULL, QUICK, Effort

Result = TypeVar("Result")


@dataclass(frozen=True)
class Fit:
    """All that was learnt. Arrays for the training patients are in the cohort's order.

    Attributes
    ----------
    effect : gives the estimates of new patients.
    metric : the embedding that users see.
    fold, held_out : each training patient's fold under the plain method, and her estimate without her unit.
    estimand, rule : the adjustment and the neighbourhoods behind the multiscale terms, as they were fitted.
    is_constant : whether there were too few events to look for differences between patients.
    joint : the posterior of the prognosis too, which a model of format 3 or earlier lacks.
    known : the nuisance models and other costly results. They are not saved, so that a loaded model follows
        the current release.
    """

    cohort: Cohort
    settings: Settings
    effect: EffectModel
    metric: Metric
    fold: Ints
    held_out: Estimates
    estimand: RatioEstimand
    rule: LocalRule
    is_constant: bool
    joint: Joint | None = None
    known: dict[Hashable, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def nuisance(self, workers: Workers = SERIAL) -> Nuisance:
        self.known["joint", 1, self.settings.readings] = self.joint
        return nuisance_of(self.cohort, self.settings, workers, self.known)

    @property
    def features(self) -> Features:
        """The covariates with their outcome-free geometry."""
        return features_of(self.nuisance())

    def for_cause(self, cause: int, workers: Workers) -> Fit:
        """The fit whose event is this cause, with every other one as censoring."""
        if cause != 1 and ("cause", cause) not in self.known:
            cohort = replace(self.cohort, outcome=self.cohort.outcome.of_cause(cause))
            shared = self.nuisance(workers).known_of(cause)
            self.known["cause", cause] = fit_cohort(cohort, self.settings, workers, shared)
        return self.known.get(("cause", cause), self)

    @cached_property
    def index(self) -> NeighbourIndex:
        """Finds the training patients around a patient, with sizes in events."""
        if isinstance(self.effect, Neighbourhoods):
            return self.effect.index
        return NeighbourIndex(self.metric, self.cohort.x, self.cohort.effective_events)

    @property
    def extent(self) -> Extent:
        return self.rule.extent

    @cached_property
    def local_model(self) -> LocalModel:
        """The method's set function: its estimator on any set of training patients."""
        if isinstance(self.effect, Neighbourhoods):
            return self.effect.model
        return replace(self.estimand.local_estimator(), penalty=self.rule.penalty)

    @cached_property
    def overall(self) -> float:
        """The set function on all training patients."""
        return self.local_model.overall()


def fit_cohort(
    cohort: Cohort,
    settings: Settings,
    workers: Workers = SERIAL,
    known: dict[Hashable, Any] | None = None,
    pilot: Fit | None = None,
    effort: Effort = FULL,
) -> Fit:
    """A `pilot` is the fit of another imputation. The chains start from it, and its embedding is kept."""
    check_memory(len(cohort), cohort.x.shape[1], settings, workers.threads)
    rng = np.random.default_rng(settings.random_state)
    fold = assign_folds(cohort.effective_events, cohort.treated, cohort.design.unit, settings.folds, rng)
    with single_threaded_blas(), nullcontext() if workers.progress is False else announcing():
        nuisance = nuisance_of(cohort, settings, workers, known)
        effect: EffectModel
        joint = None
        if settings.method == "plain":
            effect = plain = _plain(nuisance, settings)
            metric, constant = plain.metric, not can_personalise(cohort)
            held_out = plain.estimate(cohort.x) if constant else held_out_plain(plain, fold, workers)
        else:
            start = pilot.joint.posterior if pilot and pilot.joint else None
            sampler = sampler_of(nuisance, settings, effort, start=start)
            effect = effect_posterior(nuisance, settings)
            constant, unit = not sampler.learner.personalise, cohort.outcome.unit
            metric = (
                pilot.metric
                if pilot
                else learn_embedding(effect, cohort.x, cohort.effective_events, settings.learner)
            )
            if constant:
                held_out = effect.estimate(cohort.x[:1]).take(np.zeros(len(cohort), dtype=np.intp))
            else:
                joint, (value, error, _) = sampler.joint, sampler.learner.held_out
                held_out = Estimates(
                    unit * value[:, 0], unit * error[:, 0], np.zeros(len(cohort), dtype=bool)
                )
    rule = local_rule(cohort, settings)
    fit = Fit(cohort, settings, effect, metric, fold, held_out, ratio(nuisance), rule, constant, joint)
    fit.known.update(nuisance.known)
    return fit


def fit_predictor(nuisance: Nuisance, settings: Settings) -> EffectModel:
    """What `fit_cohort` learns for new patients, without the rest: for refits in tests and validation."""
    with single_threaded_blas():
        if settings.method == "plain":
            return _plain(nuisance, settings)
        return effect_posterior(nuisance, settings, QUICK)


def _plain(nuisance: Nuisance, settings: Settings) -> Neighbourhoods:
    cohort = nuisance.cohort
    if not can_personalise(cohort):
        everyone = replace(
            settings.geometry, rounds=0, radius=None, neighbourhood_size=float(len(cohort) + 1)
        )
        settings = replace(settings, geometry=everyone)
    structure = nuisance.structure if settings.geometry.coupled else None
    return fit_plain(cohort, nuisance.exposure().sum(axis=1), settings, structure)


@dataclass(frozen=True)
class ModelState:
    """What a model file holds. `estimator` is the parameter as given, which may be "auto"."""

    study: Study
    fit: Fit
    estimator: str


def once(fit: Fit, key: Hashable, compute: Callable[[], Result]) -> Result:
    """A deep copy of the result of `kept`, which the caller may change or hand to a user."""
    return copy.deepcopy(kept(fit, key, compute))


def kept(fit: Fit, key: Hashable, compute: Callable[[], Result]) -> Result:
    """`compute()`, which is called only the first time for this fit and key."""
    if key not in fit.known:
        fit.known[key] = compute()
    result: Result = fit.known[key]
    return result
