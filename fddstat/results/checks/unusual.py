"""Extrapolation: patients far from the training patients, by a Mahalanobis distance that uses no outcome.

The learnt metric ignores a covariate that does not modify the effect, so it cannot see them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import Workers

MOST_SAMPLED = 4000
# Nearly everyone has enough neighbours among this many, which spares the search of the rest.
FIRST_SAMPLED = 300
PROBES = 200
LEAST_NEIGHBOURS = 3
USUAL_QUANTILE = 0.98
SLACK = 1.6
LEAST_SQUARED_RADIUS = 1.0


@dataclass(frozen=True)
class TrainingSample:
    """A sample of training patients in whitened features, and the radius that makes one a neighbour."""

    rotation: Floats
    sample: Floats
    squared_radius: float

    def is_far(self, x: Floats, workers: Workers) -> Flags:
        """True for each row of `x` with fewer than `LEAST_NEIGHBOURS` of the sample within the radius."""

        def block(rows: slice) -> Flags:
            points = x[rows] @ self.rotation
            far = self._neighbours(points, self.sample[:FIRST_SAMPLED]) < LEAST_NEIGHBOURS
            far[far] = self._neighbours(points[far], self.sample) < LEAST_NEIGHBOURS
            return far

        return np.concatenate(list(workers.over_blocks(block, len(x))))

    def _neighbours(self, points: Floats, sample: Floats) -> Ints:
        return np.count_nonzero(_squared_distances(points, sample) <= self.squared_radius, axis=1)


def training_sample(x: Floats, rng: np.random.Generator) -> TrainingSample:
    """Sample and whiten the features. Whitening makes an impossible mix of ordinary values distant."""
    sample = x[rng.choice(len(x), min(len(x), MOST_SAMPLED), replace=False)]
    centred = sample - sample.mean(axis=0)
    covariance = centred.T @ centred / len(sample)
    # The floor keeps a rare level from looking distant; the ridge, a direction that the sample missed.
    ridge = 0.02 + 2 * x.shape[1] / len(sample)
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1) + ridge)
    rotation = linalg.inv(linalg.cholesky(covariance))
    sample = sample @ rotation
    rank = min(LEAST_NEIGHBOURS, len(sample) - 1)
    distances = np.partition(_squared_distances(sample[:PROBES], sample), rank, axis=1)[:, rank]
    radius = max(SLACK * float(np.quantile(distances, USUAL_QUANTILE)), LEAST_SQUARED_RADIUS)
    return TrainingSample(rotation, sample, radius)


def _squared_distances(points: Floats, sample: Floats) -> Floats:
    distances = points @ (-2 * sample.T)
    distances += (sample**2).sum(axis=1)
    distances += (points**2).sum(axis=1)[:, None]
    return distances
