"""From what was observed to a joint posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from fddstat._utils.arrays import Flags
from fddstat._utils.errors import InputError
from fddstat._utils.notes import warn_unsettled
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.posterior.held_out import HeldOut, held_out
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.observed import Observed
from fddstat.posterior.options import Features, LearnerOptions
from fddstat.posterior.prior import CONSTANT_EFFECT, PROGNOSIS_PRIOR, prior_of
from fddstat.posterior.rows import Rows
from fddstat.posterior.sampling import AGAIN, FULL, Effort, sample

Result = TypeVar("Result")

# Past this many patients, the chains start from the posterior of one patient in `PART`.
LARGE_COHORT, PART = 8000, 6


@dataclass(frozen=True)
class Learner:
    """Samples the posterior when it is first needed, unless it is `saved`.

    With `personalise` false, everyone has the same effect. The chains begin at the terms in `start`, if any.
    """

    features: Features
    observed: Observed
    options: LearnerOptions
    personalise: bool = True
    effort: Effort = FULL
    workers: Workers = SERIAL
    start: JointPosterior | None = None
    saved: JointPosterior | None = None
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def posterior(self) -> JointPosterior:
        return self.saved or self._keep("posterior", self._posterior)

    @property
    def held_out(self) -> HeldOut:
        def refit(left_out: Flags) -> JointPosterior:
            observed = replace(self.observed, counted=self.observed.counted & ~left_out)
            return replace(self, observed=observed, effort=AGAIN, start=self.posterior, saved=None).posterior

        folds = self.options.folds
        return self._keep(
            "held out", lambda: held_out(self.posterior, self.observed, refit, folds, self.workers)
        )

    def _keep(self, name: str, compute: Callable[[], Result]) -> Result:
        # Before Python 3.12, `cached_property` has one lock for all instances, and refits would queue for it.
        if name not in self._known:
            with single_threaded_blas():
                self._known[name] = compute()
        return cast(Result, self._known[name])

    def _posterior(self) -> JointPosterior:
        found = self._sample(self.observed, self.start)
        values = (
            each
            for draws in (found.prognosis, found.effect)
            for each in (draws.level, draws.sizes, draws.slopes)
        )
        if not all(np.isfinite(each).all() for each in values):
            raise InputError(
                "The model of the outcome could not be fitted, as its arithmetic broke down. Look for "
                "extreme weights or outcomes, or a covariate that restates the outcome."
            )
        if found.error > self.effort.worst:
            warn_unsettled(found.error)
        return found

    def _sample(self, observed: Observed, start: JointPosterior | None) -> JointPosterior:
        """A large cohort starts from a subsample, or its chains would stick in the first mode found."""
        patients = np.flatnonzero(observed.counted)
        if start is None and len(patients) > LARGE_COHORT:
            # In runs, so that most matched sets stay whole.
            part = patients[np.arange(len(patients)) // 12 % PART == 0]
            start = self._sample(
                replace(observed, counted=np.isin(np.arange(len(observed.counted)), part)), None
            )
        priors = PROGNOSIS_PRIOR, prior_of(self.options.readings) if self.personalise else CONSTANT_EFFECT
        rows, seed = Rows.of(self.features, observed), self.options.random_state
        return sample(rows, observed, priors, self.effort, seed, self.workers, start)
