"""The ensemble of formats 1 and 2: each fold's base learners, and their weighted average."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import SERIAL, Workers, blocks, single_threaded_blas
from fddstat.diffusion.maps import Walk
from fddstat.diffusion.structure import Structure, widen
from fddstat.posterior.fitted import EffectModel, Estimates
from fddstat.storage.retired.base_learners import Corners, LandmarkFits, PooledFits, Spectral, Trend

BaseLearner = Trend | LandmarkFits | PooledFits | Spectral | Corners


@dataclass(frozen=True)
class FoldModel:
    """Each base learner gives a departure from the constant effect of the patients that it was fitted on.

    `features` are those of the metric, and `walk` holds its weights. `process` is the Gaussian process whose
    variance is behind the intervals. Methods take the wide features.
    """

    features: Ints
    walk: Walk
    changes: Floats
    process: Spectral
    learners: Mapping[str, BaseLearner]

    def read(self, x: Floats, names: tuple[str, ...], *, variance: bool = False) -> Floats:
        """A column for each named base learner, then on request the process's posterior variance."""
        near = x[:, self.features]
        columns = [self.learners[name].predict(x, near) for name in names]
        if variance:
            columns.append(self.process.variance(self.process.values(near)))
        return np.column_stack(columns)


@dataclass(frozen=True)
class OneModifier:
    """The posterior if at most one feature modifies the effect: each slope's mean and mean square."""

    centre: Floats
    mean: Floats
    square: Floats

    def variance(self, x: Floats) -> Floats:
        """The effect's posterior variance, which is large in a small group that the study left uncertain."""
        gap = x - self.centre
        return np.maximum(gap**2 @ self.square - (gap @ self.mean) ** 2, 0)


@dataclass(frozen=True)
class Blend(EffectModel):
    """The effect is `level` plus the base learners, averaged over the `folds`, times `shares`.

    `heterogeneity` is the posterior chance that patients differ. `caution` scales the variance of the
    departures, and `least_variance` is its floor. With no folds, the effect is constant.
    """

    folds: tuple[FoldModel, ...]
    level: float
    level_variance: float
    names: tuple[str, ...]
    shares: Floats
    heterogeneity: float
    caution: float
    structure: Structure | None = None
    least_variance: float = 0.0
    modifier: OneModifier | None = None

    def saved_readings(self, x: Floats, workers: Workers) -> dict[str, tuple[Floats, float]]:
        parts = zip(self.readings(x, workers).T, self.shares.tolist(), strict=True)
        return dict(zip(self.names, parts, strict=True))

    def readings(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        """Each base learner's own estimate, a column for each of `names`."""
        return self.level + self._average(x, workers, variance=False)

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        if not self.shares.any():
            return np.full(len(x), self.level)
        return self.level + (self.readings(x, workers) - self.level) @ self.shares

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        return self.combine(self._average(x, workers, variance=True))

    def combine(self, found: Floats) -> Estimates:
        """Estimates from a column for each base learner, then the variances of the process and `modifier`.

        A Gaussian process's variance covers what smoothing hides as well as noise. The base learners'
        disagreement with the blend allows for the choice of model. Both are scaled down once the evidence is
        against any heterogeneity.
        """
        readings, (of_process, of_modifier) = found[:, :-2], found[:, -2:].T
        departure = readings @ self.shares
        variance = self.caution * (of_process + ((readings - departure[:, None]) ** 2).mean(axis=1))
        variance = self.level_variance + np.maximum(variance, self.least_variance) + of_modifier
        return Estimates(self.level + departure, np.sqrt(variance), np.zeros(len(found), dtype=bool))

    def with_modifier_variance(self, found: Floats, wide: Floats) -> Floats:
        if self.modifier is None:
            return np.column_stack([found, np.zeros(len(found))])
        variance = [self.modifier.variance(wide[rows]) for rows in blocks(len(wide))]
        return np.column_stack([found, np.concatenate(variance)])

    def _average(self, x: Floats, workers: Workers, *, variance: bool) -> Floats:
        if not self.folds:
            return np.zeros((len(x), len(self.names) + 2 * variance))

        def block(rows: slice) -> Floats:
            wide = widen(x[rows], self.structure)
            found = np.mean([model.read(wide, self.names, variance=variance) for model in self.folds], axis=0)
            return self.with_modifier_variance(found, wide) if variance else found

        with single_threaded_blas():
            return np.concatenate(list(workers.over_blocks(block, len(x), label="Estimates")))
