"""How much a set function varies along each covariate, within a folder and for each point."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

from fddstat.arrays import Floats, Ints
from fddstat.geometry.groups import GroupFunction, Groups
from fddstat.geometry.tree import folders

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


@numba.njit(cache=True, nogil=True)
def grade_totals(grades: Ints, rows: Ints, values: Floats) -> Floats:
    totals = np.zeros((grades.shape[1], GRADES))
    for i in rows:
        for j in range(grades.shape[1]):
            totals[j, grades[i, j]] += values[i]
    return totals


def bin_of_grade(information: Floats, bins: int) -> Ints:
    """Join each covariate's grades into bins of about equal information."""
    total = np.maximum(information.sum(axis=1, keepdims=True), 1e-300)
    middle = (np.cumsum(information, axis=1) - information / 2) / total
    # Counts of events often land exactly on an edge; the nudge keeps rounding from deciding.
    return np.minimum((middle * bins + 1e-9).astype(np.intp), bins - 1)


def _bin_totals(by_grade: Floats, bin_index: Ints, bins: int) -> Floats:
    flat = (bin_index + bins * np.arange(len(by_grade))[:, None]).ravel()
    return np.bincount(flat, by_grade.ravel(), bins * len(by_grade)).reshape(-1, bins).astype(float)


def set_function_weigher(grades: Ints, function: GroupFunction, information: Floats, bins: int) -> Weigher:
    """The paper's weights: the size-weighted variance of the set function across bins."""

    def weigh(rows: Ints) -> Floats:
        by_grade = grade_totals(grades, rows, information)
        bin_index = bin_of_grade(by_grade, bins)
        sizes = _bin_totals(by_grade, bin_index, bins)
        weights = np.zeros(len(sizes))
        for j, size in enumerate(sizes):
            member, filled = bin_index[j, grades[rows, j]], np.flatnonzero(size > 0)
            values = function(Groups.of([rows[member == b] for b in filled]))
            defined = np.isfinite(values)
            if defined.sum() > 1:
                share = size[filled][defined] / size[filled][defined].sum()
                weights[j] = share @ (values[defined] - share @ values[defined]) ** 2
        return weights

    return weigh


def score_weigher(grades: Ints, score: Floats, information: Floats, bins: int) -> Weigher:
    """Denoised weights, for a set function that is a sum of scores over a sum of information.

    From the variance between bins it subtracts what noise alone would give to the luckiest of the
    covariates. Three numbers of bins are averaged, so that no one edge decides.
    """
    counts = (max(bins - 1, 2), bins, bins + 1)
    luck = np.sqrt(np.log(max(grades.shape[1], 2)))

    def weigh(rows: Ints) -> Floats:
        own_score, own_information = score[rows], information[rows]
        total = own_information.sum()
        if total <= 0:
            return np.zeros(grades.shape[1])
        level = own_score.sum() / total
        dispersion = ((own_score - level * own_information) ** 2).sum() / total
        held = grade_totals(grades, rows, information)
        gained = grade_totals(grades, rows, score) - level * held
        excess = np.zeros(grades.shape[1])
        for count in counts:
            bin_index = bin_of_grade(held, count)
            sizes = _bin_totals(held, bin_index, count)
            between = (_bin_totals(gained, bin_index, count) ** 2 / np.maximum(sizes, 1e-9)).sum(axis=1)
            freedom = np.maximum((sizes > 0).sum(axis=1) - 1, 1)
            excess += np.maximum(between - dispersion * (freedom + 1.4 * luck * np.sqrt(freedom)), 0)
        return excess / (len(counts) * total)

    return weigh


def point_weights(tree: Ints, weigh: Weigher, decay: float, points: Ints) -> Floats:
    """The weights of the given points: those of their folders, summed down the tree."""
    by_level = (np.array([weigh(rows) for rows in folders(level)])[level[points]] for level in tree)
    return np.sum([2.0 ** (-decay * depth) * weights for depth, weights in enumerate(by_level)], axis=0)
