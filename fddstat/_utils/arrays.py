"""Names for array types, and evenly spread indices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def evenly(count: int, most: int) -> Ints:
    """At most `most` of the first `count` indices, evenly spaced."""
    size = min(count, most)
    return (2 * np.arange(size) + 1) * count // (2 * size)


def group_sums(group: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The groups that occur, in any order of rows, and the sum of each one's rows of `values`."""
    if (np.diff(group) < 0).any():
        order = np.argsort(group, kind="stable")
        group, values = group[order], values[order]
    present, first = np.unique(group, return_index=True)
    return present, np.add.reduceat(values, first)
