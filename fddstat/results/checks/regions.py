"""Coarse neighbourhoods that cost one pass: each patient takes that of her nearest landmark.

A landmark is here a training patient who anchors the diffusion map. Its region holds those nearest to it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.diffusion.kernels import landmark_distances
from fddstat.fitting.fit import Fit

MOST_REGIONS = 256


@dataclass(frozen=True)
class Regions:
    """`near[a, b]` says that the patients of region b are in the neighbourhood of landmark a."""

    near: Flags

    def totals(self, region: Ints, values: Floats) -> Floats:
        """The sum of each column of per-patient values, over each landmark's neighbourhood."""
        by_region = np.column_stack([np.bincount(region, column, len(self.near)) for column in values.T])
        return self.near.astype(float) @ by_region


def region_of(fit: Fit, x: Floats) -> Ints:
    """Each patient's region: the nearest of the first landmarks, which are a random draw of the cohort."""
    walk = fit.metric.diffusion.walk
    landmarks, weights = walk.landmarks[:MOST_REGIONS], walk.weights[:MOST_REGIONS]
    # Ties go to the first landmark, not to rounding, which varies with the size of the batch.
    order = 1e-9 * np.arange(len(landmarks))
    return np.concatenate(
        [
            (landmark_distances(fit.metric.widen(x[rows]), landmarks, weights) + order).argmin(axis=1)
            for rows in blocks(len(x))
        ]
    )


def gather_regions(fit: Fit, event_regions: Ints) -> Regions:
    """Around each landmark, the nearest regions that together hold as many events as a neighbourhood.

    Distance is in the landmark's own weights. Diffusion distance would not do: it levels off, so that a
    patient in a sparse tail can seem nearest to the crowded centre.
    """
    walk = fit.metric.diffusion.walk
    points = walk.landmarks[:MOST_REGIONS]
    distance = landmark_distances(points, points, walk.weights[:MOST_REGIONS]).T
    order, landmarks = np.argsort(distance, axis=1), np.arange(len(points))
    events = len(event_regions) if fit.is_constant else min(fit.extent.size, len(event_regions))
    last = (np.bincount(event_regions, minlength=len(points))[order].cumsum(axis=1) >= events).argmax(axis=1)
    edge = np.full(len(landmarks), np.inf) if fit.is_constant else distance[landmarks, order[landmarks, last]]
    return Regions(distance <= edge[:, None] + 1e-9)
