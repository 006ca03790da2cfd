"""How much a set function varies along each covariate, within a folder and for each point."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.compiled import compiled
from fddstat.diffusion.groups import GroupFunction, Groups
from fddstat.diffusion.tree import folders

# More grades place a bin's edge more exactly, and cost time in every folder.
GRADES = 64
GRADE_SAMPLE = 20_000

# From the rows of a folder to a weight for each covariate.
Weigher = Callable[[Ints], Floats]


def grade(x: Floats) -> Ints:
    """Each covariate as one of 64 quantile grades. Equal values share a grade, and so a bin."""
    ordered = np.sort(x[:: max(1, len(x) // GRADE_SAMPLE)], axis=0)
    edges = ordered[np.arange(1, GRADES) * len(ordered) // GRADES]
    grades = np.empty(x.shape, dtype=np.uint8)
    for j in range(x.shape[1]):
        grades[:, j] = np.searchsorted(edges[:, j], x[:, j])
    return grades


@compiled
def grade_totals(grades: Ints, rows: Ints, values: Floats) -> Floats:
    totals = np.zeros((grades.shape[1], GRADES))
    for i in rows:
        for j in range(grades.shape[1]):
            totals[j, grades[i, j]] += values[i]
    return totals


def bins_of_grades(information: Floats, bins: int) -> Ints:
    """Join each row's grades into bins of about equal information."""
    below = np.cumsum(information, axis=-1)
    place = (below - information / 2) / (below[..., -1:] + 1e-300)
    # Counts of events often land exactly on an edge; the nudge keeps rounding from deciding.
    return np.minimum((place * bins + 1e-9).astype(np.int64), bins - 1)


def set_function_weigher(grades: Ints, function: GroupFunction, information: Floats, bins: int) -> Weigher:
    """The paper's weights: the size-weighted variance of the set function across bins."""

    def weigh(rows: Ints) -> Floats:
        by_grade = grade_totals(grades, rows, information)
        weights = np.zeros(len(by_grade))
        for j, (held, index) in enumerate(zip(by_grade, bins_of_grades(by_grade, bins), strict=True)):
            member, size = index[grades[rows, j]], np.bincount(index, held)
            filled = np.flatnonzero(size > 0)
            values = function(Groups.of([rows[member == b] for b in filled]))
            defined = np.isfinite(values)
            if defined.sum() > 1:
                share = size[filled][defined] / size[filled][defined].sum()
                weights[j] = share @ (values[defined] - share @ values[defined]) ** 2
        return weights

    return weigh


def coupled_weigher(weigh: Weigher, plain: int, crowding: Floats) -> Weigher:
    """Weights for `plain` features and then derived ones, in which a folder's members count as one.

    A plain feature keeps only its excess over the largest weight expected by chance. Most are noise, and the
    largest of m exponential variables is about log2(m) times their median.
    """

    def coupled(rows: Ints) -> Floats:
        weights = weigh(rows)
        weights[:plain] -= np.median(weights[:plain]) * np.log2(plain)
        return np.maximum(weights, 0) / crowding

    return coupled


def point_weights(tree: Ints, weigh: Weigher, decay: float, points: Ints) -> Floats:
    """The weights of the given points: those of their folders, summed down the tree."""
    by_level = (np.array([weigh(rows) for rows in folders(level)])[level[points]] for level in tree)
    return np.sum([2.0 ** (-decay * depth) * weights for depth, weights in enumerate(by_level)], axis=0)
