"""Assigning patients to folds for cross-fitting."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats, Ints


def assign_folds(
    events: Floats, arm: Floats, cluster: Ints | None, count: int, rng: np.random.Generator
) -> Ints:
    """Each patient's fold, stratified by arm and `events`. A cluster stays within one fold.

    With fewer clusters than `count`, there are only as many folds as clusters.
    """
    unit = np.arange(len(events)) if cluster is None else np.unique(cluster, return_inverse=True)[1]
    totals = np.bincount(unit, events)
    # Relative to the first patient, so that swapping the arms' names keeps the folds.
    side = np.bincount(unit, arm == arm[0]) > np.bincount(unit) / 2
    order = np.lexsort((rng.random(len(totals)), np.ceil(np.log2(totals + 1)), side))
    fold = np.empty(len(totals), dtype=np.int16)
    fold[order] = np.arange(len(totals)) % count
    return fold[unit]


def by_patient(fold: Ints, by_fold: list[Floats]) -> Floats:
    """Values for each fold's own patients, put back in the cohort's order."""
    stacked = np.concatenate(by_fold)
    result = np.empty_like(stacked)
    result[np.argsort(fold, kind="stable")] = stacked
    return result
