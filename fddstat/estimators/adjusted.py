"""The adjusted method: each fold learns a metric and reads the effect on it, and the readings are blended."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from fddstat.arrays import Floats, Ints
from fddstat.estimators.blending import blend_shares
from fddstat.estimators.estimates import Estimates, by_patient
from fddstat.estimators.readings import Member, fit_member
from fddstat.estimators.settings import Settings
from fddstat.estimators.trial import Trial
from fddstat.geometry.groups import Groups
from fddstat.geometry.metric import Metric, draw_references, embed, normalised
from fddstat.parallel import SERIAL, Workers, blocks, single_threaded_blas


@dataclass(frozen=True)
class Blend:
    """The effect is `level` plus the readings, averaged over the folds' `members`, times `shares`.

    `heterogeneity` is the posterior chance that patients differ. With no members, the effect is constant.
    """

    members: tuple[Member, ...]
    level: float
    level_variance: float
    names: tuple[str, ...]
    shares: Floats
    heterogeneity: float

    def readings(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        """Each reading's own estimate, a column for each of `names`."""
        return self.level + self._average(x, workers, variance=False)

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        if not self.shares.any():
            return np.full(len(x), self.level)
        return self.level + (self.readings(x, workers) - self.level) @ self.shares

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        return self.combine(self._average(x, workers, variance=True))

    def combine(self, found: Floats) -> Estimates:
        """Estimates from a column for each reading, and a last one for the posterior variance.

        That variance is a Gaussian process's, so it covers what smoothing hides as well as noise. The
        readings' disagreement with the blend allows for the choice of model. Both are scaled down once
        the evidence is against any heterogeneity.
        """
        readings, variance = found[:, :-1], found[:, -1]
        departure = readings @ self.shares
        variance = variance + ((readings - departure[:, None]) ** 2).mean(axis=1)
        variance = self.level_variance + min(1.0, 1.6 * self.heterogeneity) * variance
        return Estimates(self.level + departure, np.sqrt(variance), np.zeros(len(found), dtype=bool))

    def _average(self, x: Floats, workers: Workers, *, variance: bool) -> Floats:
        if not self.members:
            return np.zeros((len(x), len(self.names) + variance))

        def block(rows: slice) -> Floats:
            return np.mean([m.read(x[rows], self.names, variance=variance) for m in self.members], axis=0)

        with single_threaded_blas():
            return np.concatenate(list(workers.over_blocks(block, len(x), label="Estimates")))


def fit_constant(trial: Trial, settings: Settings) -> Blend:
    return Blend((), *_level(trial, settings, 0.0), settings.readings, np.zeros(len(settings.readings)), 0.0)


def fit_blend(trial: Trial, settings: Settings, fold: Ints, workers: Workers) -> tuple[Blend, Estimates]:
    """The blend, and each training patient's estimate from the member that did not see her."""
    fitted = workers.run(partial(_fit_fold, trial, settings, fold), range(fold.max() + 1), "Folds")
    found = by_patient(fold, [held_out for _, held_out in fitted])
    blend = blend_members(tuple(member for member, _ in fitted), trial, settings, found[:, :-1])
    return blend, blend.combine(found)


def blend_members(members: tuple[Member, ...], trial: Trial, settings: Settings, held_out: Floats) -> Blend:
    shares, chance = blend_shares(trial, held_out)
    return Blend(members, *_level(trial, settings, held_out @ shares), settings.readings, shares, chance)


def _level(trial: Trial, settings: Settings, departure: Floats | float) -> tuple[float, float]:
    """The constant to add to the readings, by the chosen estimator, and its variance."""
    level, variance = trial.constant_effect(departure)
    if trial.cohort.time is None:
        return level, variance
    # Only the partial likelihood knows that the baseline was estimated, which matters in small strata.
    everyone = Groups.of([np.arange(len(trial.cohort))])
    by_cox, cox_variance = trial.local_model("cox", settings.ties, departure).fit(everyone, 0.0, robust=True)
    return float(by_cox[0]) if settings.estimator == "cox" else level, max(variance, float(cox_variance[0]))


def _fit_fold(trial: Trial, settings: Settings, fold: Ints, number: int) -> tuple[Member, Floats]:
    member = fit_member(
        trial.take(fold != number), settings, np.random.default_rng([settings.random_state, number])
    )
    x = trial.cohort.x[fold == number]
    return member, np.concatenate(
        [member.read(x[rows], settings.readings, variance=True) for rows in blocks(len(x))]
    )


def common_metric(x: Floats, blend: Blend, settings: Settings) -> Metric:
    """One embedding from the folds' average weights, and the folds' average change in each round."""
    geometry, members = settings.geometry, blend.members
    references = draw_references(len(x), geometry, np.random.default_rng(settings.random_state))
    anchors = x[references.anchors]
    weights = sum((member.weights_at(anchors) for member in members), np.zeros(anchors.shape))
    rounds = max((len(member.changes) for member in members), default=0)
    changes = [np.mean([m.changes[k] for m in members if k < len(m.changes)]) for k in range(rounds)]
    diffusion = embed(x, references, normalised(weights, geometry.ridge / 10), geometry, first=not rounds)
    return Metric(diffusion, np.array(changes, dtype=float))
