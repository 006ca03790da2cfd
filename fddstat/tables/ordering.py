"""The canonical order of patients, which makes results independent of the order of the rows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fddstat.arrays import Flags, Floats, Ints


def canonical_order(keys: Iterable[Floats | Ints], treated: Floats) -> tuple[Ints, Ints]:
    """Sort by each key in turn, missing last, and then by arm.

    Returns the rows in order, and each row's position in that order. Rows equal in everything all get the
    position of the first of them.
    """
    rows = np.arange(len(treated))
    order, starts = rows.copy(), rows == 0
    for key in keys:
        if starts.all():
            break
        _refine(order, starts, key)
    # The arm that comes first is the majority of the first uneven group, whatever that arm is called.
    balance = np.add.reduceat(2 * treated[order] - 1, np.flatnonzero(starts))
    _refine(order, starts, -treated if balance[np.argmax(balance != 0)] > 0 else treated)
    position = np.empty_like(order)
    position[order] = np.maximum.accumulate(np.where(starts, rows, 0))
    return order, position


def _refine(order: Ints, starts: Flags, key: Floats | Ints) -> None:
    """Sort each run of tied rows by one more key, in place. `starts` marks the first row of each run."""
    tied = np.flatnonzero(~(starts & np.append(starts[1:], True)))
    values = key[order[tied]]
    if not len(tied) or (values == values[0]).all():
        return
    # One sort of integers is several times quicker than a lexical sort of two keys.
    ranks = np.unique(values, return_inverse=True)[1]
    combined = np.cumsum(starts[tied]) * len(tied) + ranks
    within = np.argsort(combined)
    order[tied] = order[tied[within]]
    starts[tied[1:]] = np.diff(combined[within]) != 0
