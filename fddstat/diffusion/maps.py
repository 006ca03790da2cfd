"""Diffusion maps on a reference set, which extend to new points with no refit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.diffusion.kernels import landmark_distances, positive_correlation, symmetric_parts, thinned
from fddstat.diffusion.options import Geometry

# Points from which the bandwidth is taken: enough for a median, and cheap.
BANDWIDTH_SAMPLE = 256
# The least bandwidth, as a share of the mean squared distance: less resolves ties, and breaks up the graph.
LEAST_BANDWIDTH = 0.02
# Below these, an eigenvalue or a link is rounding error.
LEAST_EIGENVALUE = 1e-9
LEAST_LINK = 1e-14


@dataclass(frozen=True)
class Walk:
    """One step of a random walk from any point to the landmarks.

    `kernel` is "reference" (Algorithm 2), "symmetric" (Theorem 1) or "correlation".
    """

    kernel: str
    landmarks: Floats
    weights: Floats
    bandwidth: float
    neighbours: int | None
    threshold: float

    def nearest(self, points: Floats) -> Ints:
        """The landmark closest to each point."""
        found = [
            landmark_distances(points[rows], self.landmarks, self.weights).argmin(axis=1)
            for rows in blocks(len(points))
        ]
        return np.concatenate(found)

    def parts(self, points: Floats) -> tuple[Floats, Floats]:
        """Squared distances to the landmarks, and the log of the kernel's determinant factor."""
        if self.kernel == "symmetric":
            distance, scale = symmetric_parts(
                points, self.weights[self.nearest(points)], self.landmarks, self.weights
            )
            return distance, np.log(np.maximum(scale, 1e-300))
        log_scale = 0.5 * np.log(self.weights).sum(axis=1)
        return landmark_distances(points, self.landmarks, self.weights), log_scale - log_scale.max()

    def affinity(self, points: Floats) -> tuple[Floats, Floats]:
        """The kernel with each row divided by its largest entry, and the log of that entry."""
        if self.kernel == "correlation":
            root = np.sqrt(self.weights[0])
            cosine = positive_correlation(points * root, self.landmarks * root)
            log_kernel = thinned(np.log(np.maximum(cosine, 1e-300)), self.neighbours, self.threshold)
        else:
            distance, log_scale = self.parts(points)
            distance *= -1 / self.bandwidth
            log_kernel = thinned(distance, self.neighbours, self.threshold)
            log_kernel += log_scale
        peak = log_kernel.max(axis=1)
        log_kernel -= peak[:, None]
        return np.exp(log_kernel, out=log_kernel), peak

    def average(self, points: Floats, values: Floats) -> Floats:
        """Values at the landmarks, averaged over one step from each point."""
        table = np.column_stack([values, np.ones(len(values))])
        totals = np.concatenate([self.affinity(points[rows])[0] @ table for rows in blocks(len(points))])
        return (totals[:, :-1] / totals[:, -1:]).reshape(len(points), *values.shape[1:])


@dataclass(frozen=True)
class DiffusionMap:
    """An embedding. `piece` labels the connected part of the graph that holds each landmark."""

    walk: Walk
    projection: Floats
    eigenvalues: Floats
    piece: Ints

    def transform(self, points: Floats) -> Floats:
        return self.walk.average(points, self.projection)


def make_walk(kernel: str, sample: Floats, landmarks: Floats, weights: Floats, geometry: Geometry) -> Walk:
    """A walk whose bandwidth holds the share `geometry.reach` of the landmarks, for a typical point."""
    walk = Walk(kernel, landmarks, weights, 1.0, geometry.neighbours, geometry.threshold)
    distance, _ = walk.parts(sample[:BANDWIDTH_SAMPLE])
    rank = max(1, int(geometry.reach * len(landmarks)))
    typical = np.median(
        np.partition(distance, min(rank, len(landmarks) - 1), axis=1)[:, : rank + 1].max(axis=1)
    )
    # With discrete covariates most near points coincide, and the quantile alone would be zero.
    return replace(walk, bandwidth=float(max(typical, LEAST_BANDWIDTH * distance.mean(), 1e-12)))


def diffusion_map(walk: Walk, sample: Floats, geometry: Geometry) -> DiffusionMap:
    """Solve the walk's eigenproblem on training points alone. A dense map's sample is its landmarks."""
    kernel, log_peak = walk.affinity(sample)
    peak = np.exp(log_peak - log_peak.max())
    if geometry.dense:
        kernel *= peak[:, None]
        links = np.maximum(kernel, kernel.T)
    else:
        # Algorithm 2's A'A, before the landmarks' own degrees are divided out.
        kernel *= np.sqrt(peak / kernel.sum(axis=1))[:, None]
        links = kernel.T @ kernel
    mass = np.maximum(links.sum(axis=1), 1e-200)
    root = np.sqrt(mass)
    links /= root
    links /= root[:, None]
    piece = np.zeros(len(links), dtype=np.int32)
    if not (links[mass.argmax()] > LEAST_LINK).all():
        piece = connected_components(links > LEAST_LINK, directed=False)[1]
    # Deflate the constant eigenvector: in a disconnected graph it is only one of several at the top.
    links -= np.outer(root, root / mass.sum())
    values, vectors = _leading_eigenpairs(links, geometry.dimensions)
    functions = vectors * (np.sqrt(mass.sum()) / root)[:, None]
    functions *= np.where(mass @ np.clip(functions, -10, 10) ** 3 < 0, -1, 1)
    # One step of the walk already scales by the eigenvalue, or by its root for half of A'A.
    power = geometry.diffusion_time - (1.0 if geometry.dense else 0.5)
    projection = np.where(
        values > LEAST_EIGENVALUE, functions * np.maximum(values, LEAST_EIGENVALUE) ** power, 0
    )
    return DiffusionMap(walk, projection, values, piece)


def _leading_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    # SciPy's partial solver is no faster at the default size, and holds Python's lock.
    values, vectors = np.linalg.eigh(matrix)
    keep = max(1, min(count, int((values > LEAST_EIGENVALUE).sum())))
    return np.clip(values[::-1][:keep], 0, 1), vectors[:, ::-1][:, :keep]
