"""Neighbourhoods in diffusion distance, by size or by radius, and the multiscale decomposition."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.compiled import compiled
from fddstat._utils.parallel import SERIAL, Workers
from fddstat.diffusion.groups import Groups
from fddstat.diffusion.metric import Metric
from fddstat.diffusion.options import Geometry

# The default size, over the square root of the total information: larger has less variance and more bias.
SIZE_GROWTH = 4
# Past this a neighbourhood stops growing with the data, so that the cost stays linear.
LARGEST_DEFAULT_SIZE = 400.0
# Each scale of the decomposition, as a multiple of the neighbourhood.
SCALES = (4.0, 2.0, 1.0)
# Distances or sizes that differ by less are equal but for rounding.
TIE = 1e-9


@dataclass(frozen=True)
class Extent:
    """How far a neighbourhood goes: until it holds `size` information, or out to `radius`."""

    size: float
    radius: float | None = None

    def times(self, factor: float) -> Extent:
        return Extent(self.size * factor, None if self.radius is None else self.radius * factor)


def neighbourhood_extent(geometry: Geometry, information: float) -> Extent:
    default = min(SIZE_GROWTH * information**0.5, LARGEST_DEFAULT_SIZE)
    return Extent(geometry.neighbourhood_size or default, geometry.radius)


class NeighbourIndex:
    """Finds the training points around any point.

    Points with the same covariates enter a neighbourhood together. Otherwise their order in the
    data, which may follow the outcome, would choose between them.
    """

    def __init__(self, metric: Metric, x: Floats, information: Floats) -> None:
        distinct, site = np.unique(x, axis=0, return_inverse=True)
        self._metric = metric
        self._tree = KDTree(metric.transform(distinct), leafsize=64)
        self._members = np.argsort(site.ravel(), kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(site.ravel()))])
        self._held = np.bincount(site.ravel(), information).astype(float)

    def around(self, points: Floats, extent: Extent) -> Groups:
        """The neighbourhood of each point. One made by radius may be empty."""
        coordinates = self._metric.transform(points)
        if extent.radius is None:
            count, size, radius = self._candidates(extent), extent.size, np.inf
        else:
            inside = self._tree.query_ball_point(coordinates, extent.radius, return_length=True)
            count, size, radius = int(inside.max(initial=1)), np.inf, extent.radius
        distances, sites = self._tree.query(coordinates, k=np.arange(1, count + 1))
        return Groups(*_gather(distances, sites, self._held, self._starts, self._members, size, radius))

    def apply(
        self, function: Callable[[Groups], Floats], points: Floats, extent: Extent, workers: Workers = SERIAL
    ) -> Floats:
        """A value, or a row of values, from each point's neighbourhood, worked out in blocks."""
        distinct, site = np.unique(points, axis=0, return_inverse=True)
        found = workers.over_blocks(
            lambda block: function(self.around(distinct[block], extent)),
            len(distinct),
            self.block_rows(extent),
        )
        return np.concatenate(list(found))[site.ravel()]

    def block_rows(self, extent: Extent) -> int:
        """The number of points whose neighbourhoods are held at once."""
        rows = len(self._members)
        if extent.radius is None:
            rows = min(rows, self._candidates(extent) * rows // len(self._held))
        return int(np.clip(2_000_000 // rows, 1, 256))

    def _candidates(self, extent: Extent) -> int:
        """Where information is sparse, a neighbourhood stops at twice the usual number of points."""
        return int(min(len(self._held), 2 * extent.size / self._held.mean() + 8))


@compiled
def _gather(
    distances: Floats, sites: Ints, held: Floats, starts: Ints, members: Ints, size: float, radius: float
) -> tuple[Ints, Ints]:
    taken = np.zeros(len(sites), np.int64)
    bounds = np.zeros(len(sites) + 1, np.int64)
    for i in range(len(sites)):
        total, edge, count = 0.0, radius, 0
        for k in range(sites.shape[1]):
            if distances[i, k] > edge:
                break
            site = sites[i, k]
            total += held[site]
            count += starts[site + 1] - starts[site]
            taken[i] += 1
            if total >= size - TIE:
                edge = min(edge, distances[i, k] + TIE)
        bounds[i + 1] = bounds[i] + count
    rows = np.empty(bounds[-1], np.int64)
    for i in range(len(sites)):
        at = bounds[i]
        for site in sites[i, : taken[i]]:
            for k in range(starts[site], starts[site + 1]):
                rows[at] = members[k]
                at += 1
        rows[bounds[i] : at].sort()
    return bounds, rows


def decomposition(overall: Floats, by_scale: Sequence[Floats], estimate: Floats) -> dict[str, Floats]:
    """The overall value, what each finer scale adds, and what the estimate adds to the finest."""
    terms, previous = {"overall": overall}, overall
    for number, values in enumerate(by_scale, start=1):
        current = np.where(np.isfinite(values), values, previous)
        terms[f"scale_{number}"], previous = current - previous, current
    return terms | {"remainder": estimate - previous}
