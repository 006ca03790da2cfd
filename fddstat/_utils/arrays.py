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
