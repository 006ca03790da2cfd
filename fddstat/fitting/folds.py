"""Dealing patients into folds."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats, Ints


def assign_folds(
    size: Floats, arm: Floats, cluster: Ints | None, count: int, rng: np.random.Generator
) -> Ints:
    """Each patient's fold, with `size` and the arms spread evenly. A cluster stays within one fold.

    With fewer clusters than `count`, there are only as many folds as clusters.
    """
    unit = np.arange(len(size)) if cluster is None else np.unique(cluster, return_inverse=True)[1]
    sizes = np.bincount(unit, size)
    # Relative to the first patient, so that swapping the arms' names keeps the folds.
    side = np.bincount(unit, arm == arm[0]) > np.bincount(unit) / 2
    order = np.lexsort((rng.random(len(sizes)), np.ceil(np.log2(sizes + 1)), side))
    fold = np.empty(len(sizes), dtype=np.int16)
    fold[order] = np.arange(len(sizes)) % count
    return fold[unit]


def by_patient(fold: Ints, by_fold: list[Floats]) -> Floats:
    """Values for each fold's own patients, put back in the cohort's order."""
    stacked = np.concatenate(by_fold)
    result = np.empty_like(stacked)
    result[np.argsort(fold, kind="stable")] = stacked
    return result
