"""Partition trees on an embedding.

A tree is an integer array with a row per level, the root first: `tree[l, i]` is the folder of
point i at level l, counted from 0. Each level refines the one above.
"""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.diffusion.options import Geometry

# The bottom-up tree starts from at most this many balls, whose squared radius aims at this share of the
# data's. More and smaller ones place borders better, and merging costs the cube of their number.
MOST_BALLS, BALL_SHARE = 128, 0.01
# Steps of two-means. A folder's border need not be exact, so the count is fixed.
LLOYD_STEPS = 4
# Projections that differ by less are equal but for rounding.
TIE = 1e-9


def partition_tree(coordinates: Floats, information: Floats, geometry: Geometry) -> Ints:
    build = top_down if geometry.tree == "top_down" else bottom_up
    return build(coordinates, information, geometry.depth, geometry.folder_size)


def folders(level: Ints) -> list[Ints]:
    """The points in each folder of one level, in increasing order."""
    order = np.argsort(level.astype(np.int16), kind="stable")
    return np.split(order, np.cumsum(np.bincount(level))[:-1])


def top_down(coordinates: Floats, information: Floats, depth: int, least: float) -> Ints:
    """Halve each folder by two-means, while both halves keep `least` information."""
    levels = [np.zeros(len(coordinates), dtype=np.int16)]
    while len(levels) < depth:
        level, count = np.empty_like(levels[-1]), 0
        for rows in folders(levels[-1]):
            level[rows] = count
            count += 1
            held = information[rows]
            if held.sum() >= 2 * least:
                side = _halves(coordinates[rows], held, least)
                if min(held @ side, held @ ~side) >= least:
                    level[rows[side]] = count
                    count += 1
        if count == levels[-1].max() + 1:
            break
        levels.append(level)
    return np.array(levels)


def _halves(points: Floats, information: Floats, least: float) -> Flags:
    """Two-means from a cut across the main axis: no random start, so no seed.

    Where that would only cut off a few outliers, the cut moves until each side has `least` information.
    """
    points -= points.mean(axis=0)
    spread, axes = np.linalg.eigh(points.T @ points)
    if spread[-1] < 1e-18 * len(points):
        return np.zeros(len(points), dtype=bool)
    along = points @ axes[:, -1]
    for _ in range(LLOYD_STEPS):
        # The points are centred, so one side's total gives both means.
        total, count = (along > 0) @ points, np.count_nonzero(along > 0)
        one, other = total / count, -total / (len(points) - count)
        along = points @ (one - other) - (one @ one - other @ other) / 2
    along *= 1 if information @ (along > 0) < information.sum() / 2 else -1
    side = along > 0
    if information @ side < least:
        order = np.argsort(-along)
        side = along >= along[order[np.searchsorted(np.cumsum(information[order]), least)]] - TIE
    return side if side[0] else ~side


def bottom_up(coordinates: Floats, information: Floats, depth: int, least: float) -> Ints:
    """Cover the points with balls, then merge the closest by Ward's rule, undersized ones first."""
    ball = _cover(coordinates)
    count = np.bincount(ball).astype(float)
    centres = np.column_stack([np.bincount(ball, column) for column in coordinates.T]) / count[:, None]
    held = np.bincount(ball, information)
    owner, alive = np.arange(len(count)), list(range(len(count)))
    levels: list[Ints] = []
    wanted = 2 ** (depth - 1)
    while True:
        is_small = held[alive] < least
        if len(alive) == 1 or (len(alive) <= wanted and not is_small.any()):
            levels.append(np.unique(owner, return_inverse=True)[1].astype(np.int16)[ball])
            wanted = (len(alive) + 1) // 2
        if len(alive) == 1:
            return np.array(levels[::-1])
        sizes, here = count[alive], centres[alive]
        cost = ((here[:, None] - here) ** 2).sum(axis=2) * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
        np.fill_diagonal(cost, np.inf)
        if is_small.any():
            cost[~is_small] = np.inf
        gone, kept = (alive[k] for k in np.unravel_index(cost.argmin(), cost.shape))
        centres[kept] += (centres[gone] - centres[kept]) * count[gone] / (count[gone] + count[kept])
        count[kept] += count[gone]
        held[kept] += held[gone]
        owner[owner == gone] = kept
        alive.remove(gone)


def _cover(points: Floats) -> Ints:
    """Add a ball at the farthest point until the radius is a tenth of the data's."""
    gap = ((points - points[0]) ** 2).sum(axis=1)
    enough = max(BALL_SHARE * gap.max(), 1e-18)
    ball = np.zeros(len(points), dtype=np.intp)
    for label in range(1, MOST_BALLS):
        if gap.max() <= enough:
            break
        fresh = ((points - points[gap.argmax()]) ** 2).sum(axis=1)
        ball[fresh < gap] = label
        gap = np.minimum(gap, fresh)
    return ball
