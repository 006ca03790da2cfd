"""From features and an estimand to a posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.notes import warn_unsettled
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.causal.estimands.interface import Estimand
from fddstat.posterior.draws import Draws, normal_draws
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.held_out import held_out
from fddstat.posterior.options import Features, LearnerOptions
from fddstat.posterior.prior import prior_of
from fddstat.posterior.problem import Quadratic
from fddstat.posterior.profiles import Profiles
from fddstat.posterior.sampling import CHAINS, FULL, QUICK, Effort, Sample, sample

Result = TypeVar("Result")

# Past this many patients, the chains start from the posterior of one patient in `PART`.
LARGE_COHORT, PART = 8000, 6


@dataclass(frozen=True)
class Learner:
    """Samples the posterior. The estimand has a row for each patient, or for each of her occasions in turn.

    With `personalise` false, everyone has the same effect. The chains begin at the terms in `start`, if any.
    """

    features: Features
    estimand: Estimand
    options: LearnerOptions
    personalise: bool = True
    effort: Effort = FULL
    workers: Workers = SERIAL
    start: Draws | None = None
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def occasions(self) -> int:
        return len(self.estimand.effective_events) // len(self.features.x)

    @property
    def posterior(self) -> Posterior:
        return self._keep("posterior", self._posterior)

    @property
    def held_out(self) -> Floats:
        """The leave-one-out posterior mean and standard deviation, by training patient and occasion."""
        return self._keep("held out", self._held_out)

    def _keep(self, name: str, compute: Callable[[], Result]) -> Result:
        # Before Python 3.12, `cached_property` has one lock for all instances, and refits would queue for it.
        if name not in self._known:
            with single_threaded_blas():
                self._known[name] = compute()
        return cast(Result, self._known[name])

    def _posterior(self) -> Posterior:
        structure, occasions, unit = self.features.structure, self.occasions, self.estimand.unit
        if self.personalise:
            found = self._keep("sample", self._sample)
            if found.error > self.effort.worst:
                warn_unsettled(found.error)
            return Posterior(found.draws.times(unit), structure, found.error, occasions)
        level, variance = self.estimand.constant_effect()
        draws = level + np.sqrt(variance) * normal_draws(
            self.options.random_state, CHAINS * self.effort.draws
        )
        width = len(self.features.chances) + (occasions > 1)
        return Posterior(Draws.constant(draws * unit, width), structure, 0.0, occasions)

    def _held_out(self) -> Floats:
        x, occasions, cluster = self.features.x, self.occasions, self.estimand.cluster
        if not self.personalise:
            level = self.posterior.draws.level
            return np.array([np.full((len(x), occasions), each) for each in (level.mean(), level.std())])

        def refit(left_out: Flags) -> Posterior:
            estimand = _Without(self.estimand, np.repeat(left_out, occasions))
            return replace(self, estimand=estimand, effort=QUICK).posterior

        found, unit = self._keep("sample", self._sample).quadratic, self.estimand.unit
        quadratic = Quadratic(found.linear / unit, found.information / unit**2)
        cluster = None if cluster is None else cluster[::occasions]
        return held_out(self.posterior, x, quadratic, cluster, refit, self.options.folds, self.workers)

    def _sample(self) -> Sample:
        seen = np.ones((len(self.features.x), 1), dtype=bool)
        if self.occasions > 1:
            seen = np.any(self.estimand.scores(0.0), axis=0).reshape(-1, self.occasions)
        return self._sample_of(seen, self.start)

    def _sample_of(self, seen: Flags, start: Draws | None) -> Sample:
        """A large cohort starts from a subsample, or its chains would stick in the first mode found."""
        patients = np.flatnonzero(seen.any(axis=1))
        if start is None and len(patients) > LARGE_COHORT:
            part = np.isin(np.arange(len(seen)), patients[::PART])
            start = self._sample_of(seen & part[:, None], None).draws
        profiles, prior = Profiles.of(self.features, seen), prior_of(self.options.readings)
        seed = self.options.random_state
        return sample(profiles, self.estimand, prior, self.effort, seed, self.workers, start)


@dataclass(frozen=True)
class _Without(Estimand):
    """An estimand in which the `left_out` rows have no score and no information."""

    whole: Estimand
    left_out: Flags

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        score, information = self.whole.scores(effect)
        return score * ~self.left_out, information * ~self.left_out

    @property
    def effective_events(self) -> Floats:
        return self.whole.effective_events * ~self.left_out

    @property
    def unit(self) -> float:
        return self.whole.unit

    @property
    def cluster(self) -> Ints | None:
        return self.whole.cluster
