"""Kernels between points and landmarks. Weights are the diagonal of the paper's W^-1."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.compiled import compiled


def squared_distances(points: Floats, others: Floats) -> Floats:
    left = np.column_stack([points, np.einsum("ij,ij->i", points, points), np.ones(len(points))])
    right = np.column_stack([-2 * others, np.ones(len(others)), np.einsum("ij,ij->i", others, others)])
    distances = left @ right.T
    return np.abs(distances, out=distances)


def landmark_distances(points: Floats, landmarks: Floats, weights: Floats) -> Floats:
    """Squared distance from each point to each landmark, in the landmark's own weights."""
    left = np.hstack([points * points, points, np.ones((len(points), 1))])
    right = np.hstack(
        [weights, -2 * weights * landmarks, (weights * landmarks**2).sum(axis=1, keepdims=True)]
    )
    distances = left @ right.T
    return np.abs(distances, out=distances)


def positive_correlation(points: Floats, landmarks: Floats) -> Floats:
    """The cosine between each point and each landmark, stopped at zero."""
    left, right = (
        v / np.maximum(np.linalg.norm(v, axis=1, keepdims=True), 1e-300) for v in (points, landmarks)
    )
    return np.maximum(left @ right.T, 0)


def symmetric_parts(
    points: Floats, point_weights: Floats, landmarks: Floats, landmark_weights: Floats
) -> tuple[Floats, Floats]:
    """Theorem 1's kernel as (distance, scale): it equals scale * exp(-distance / bandwidth).

    The kernel is scaled to a unit diagonal. That keeps it positive semi-definite, and keeps the
    determinant from overflowing.
    """
    distance, scale = _symmetric_parts(
        np.ascontiguousarray(points),
        np.ascontiguousarray(1 / point_weights),
        np.ascontiguousarray(landmarks.T),
        np.ascontiguousarray(1 / landmark_weights.T),
    )
    return distance, np.sqrt(scale, out=scale)


@compiled
def _symmetric_parts(
    points: Floats, spreads: Floats, landmarks: Floats, landmark_spreads: Floats
) -> tuple[Floats, Floats]:
    distance = np.zeros((len(points), landmarks.shape[1]))
    scale = np.ones_like(distance)
    landmark_roots = np.sqrt(landmark_spreads)
    for i in range(len(points)):
        for f in range(len(landmarks)):
            value, spread = points[i, f], spreads[i, f]
            root = 2 * np.sqrt(spread)
            for k in range(landmarks.shape[1]):
                precision = 1 / (spread + landmark_spreads[f, k])
                gap = value - landmarks[f, k]
                distance[i, k] += gap * gap * precision
                # A geometric over an arithmetic mean, so never above one.
                scale[i, k] *= root * landmark_roots[f, k] * precision
    return distance, scale


def thinned(log_affinity: Floats, neighbours: int | None, threshold: float) -> Floats:
    """Drop each row's weak links. Its strongest always stays, so that no point is cut off."""
    if neighbours is None and threshold == 0:
        return log_affinity
    floor = np.full(len(log_affinity), np.log(threshold) if threshold else -np.inf)
    if neighbours is not None and neighbours < log_affinity.shape[1]:
        floor = np.maximum(floor, np.partition(log_affinity, -neighbours, axis=1)[:, -neighbours])
    # The slack keeps links that tie but for rounding together.
    floor = np.minimum(floor, log_affinity.max(axis=1)) - 1e-9
    return np.where(log_affinity >= floor[:, None], log_affinity, -np.inf)
