"""The base learners of formats 1 and 2. Each predicts a departure from a constant effect.

In `predict`, `x` has the wide features (the encoded ones and any derived from them), and `near` has the
subset that its fold's metric uses.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.regression.smooth import Smooth
from fddstat.diffusion.kernels import landmark_distances, squared_distances, symmetric_parts
from fddstat.diffusion.maps import Walk


@dataclass(frozen=True)
class Trend:
    """A penalised regression on all the features."""

    smooth: Smooth

    def predict(self, x: Floats, near: Floats) -> Floats:
        return self.smooth.predict(x)


@dataclass(frozen=True)
class PooledFits:
    """The effect is `heights` times Epanechnikov kernels around `centres`, plus a linear term.

    A point is a patient's `near` features, and then her outcome-free diffusion coordinates, at `columns` of
    the wide features. Each row of `weights` picks one of those two spaces, and sets a radius in it.
    """

    columns: Ints
    centres: Floats
    weights: Floats
    heights: Floats
    slopes: Floats
    constant: float

    def predict(self, x: Floats, near: Floats) -> Floats:
        closeness = _closeness(np.hstack([near, x[:, self.columns]]), self.centres, self.weights)
        return closeness @ self.heights + near @ self.slopes + self.constant


@dataclass(frozen=True)
class LandmarkFits:
    """Format 1's local fits to the trend's residuals, stored at the landmarks of `walk`."""

    trend: Smooth
    walk: Walk
    values: Floats

    def predict(self, x: Floats, near: Floats) -> Floats:
        return self.trend.predict(x) + self.walk.average(near, self.values)


def _closeness(points: Floats, centres: Floats, weights: Floats) -> Floats:
    squares = landmark_distances(points, centres, weights)
    return np.maximum(np.subtract(1, squares, out=squares), 0, out=squares)


@dataclass(frozen=True)
class Corners:
    """The effect is a sum of tables, one for each pair of `features`, whose bins lie between `edges`."""

    features: Ints
    edges: Floats
    tables: Floats

    def predict(self, x: Floats, near: Floats) -> Floats:
        return self.tables.ravel()[
            _entries(_bins(near[:, self.features], self.edges), len(self.edges) + 1)
        ].sum(axis=0)


def _bins(x: Floats, edges: Floats) -> Ints:
    return np.array([np.searchsorted(edge, column) for edge, column in zip(edges.T, x.T, strict=True)])


def _entries(bins: Ints, side: int) -> Ints:
    """Each patient's place in the flattened tables, a row per pair."""
    first, second = np.triu_indices(len(bins), 1)
    return (np.arange(len(first))[:, None] * side + bins[first]) * side + bins[second]


@dataclass(frozen=True)
class RotatedKernel:
    """One metric everywhere: plain distance after multiplying by `rotation`."""

    landmarks: Floats
    rotation: Floats

    def parts(self, x: Floats) -> tuple[Floats, None]:
        squares = squared_distances(x @ self.rotation, self.landmarks @ self.rotation)
        return np.sqrt(squares, out=squares), None


@dataclass(frozen=True)
class LocalKernel:
    """Theorem 1's kernel. Each point takes its weights from the landmarks that `walk` leads it to.

    `weights` are the landmarks' own, found the same way, which keeps the kernel positive semi-definite.
    """

    walk: Walk
    weights: Floats

    @property
    def landmarks(self) -> Floats:
        return self.walk.landmarks

    def parts(self, x: Floats) -> tuple[Floats, Floats]:
        """The distance to each landmark, and the determinant factor."""
        squares, scale = symmetric_parts(
            x, self.walk.average(x, self.walk.weights), self.landmarks, self.weights
        )
        squares *= 2
        return np.sqrt(squares, out=squares), scale


def matern(distance: Floats, scale: Floats | None, length: float) -> Floats:
    """Matern's kernel of order 3/2. As a mixture of Gaussian kernels, it obeys Theorem 1."""
    exponent = distance * (-1 / length)
    kernel = np.exp(exponent)
    kernel *= np.subtract(1, exponent, out=exponent)
    return kernel if scale is None else np.multiply(kernel, scale, out=kernel)


@dataclass(frozen=True)
class Spectral:
    """The effect is `(kernel(x) - centre) @ coefficients`, plus a constant."""

    kernel: RotatedKernel | LocalKernel
    length: float
    centre: Floats
    coefficients: Floats
    covariance: Floats
    prior_variance: float
    whitening: Floats

    def values(self, x: Floats) -> Floats:
        """The kernel between each point and the landmarks, which `mean` and `variance` take."""
        distance, scale = self.kernel.parts(x)
        return matern(distance, scale, self.length)

    def predict(self, x: Floats, near: Floats) -> Floats:
        return self.mean(self.values(near))

    def mean(self, values: Floats) -> Floats:
        return values @ self.coefficients - self.centre @ self.coefficients

    def variance(self, values: Floats) -> Floats:
        white, centred = values @ self.whitening, values - self.centre
        # What the landmarks cannot express keeps its prior variance.
        unexplained = np.maximum(1 - np.einsum("ij,ij->i", white, white), 0)
        explained = np.maximum(np.einsum("ij,ij->i", centred @ self.covariance, centred), 0)
        return explained + self.prior_variance * unexplained
