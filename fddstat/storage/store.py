"""The arrays of a model file, which its JSON refers to by number."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Booleans, numbers, dates and durations: nothing that needs pickle.
PLAIN_KINDS = "biufmM"


class ArrayStore:
    """Numbered arrays. Equal ones are kept once."""

    def __init__(self, arrays: Iterable[NDArray[Any]] = ()) -> None:
        self.arrays = list(arrays)
        self._numbers: dict[tuple[object, ...], int] = {}

    def add(self, array: NDArray[Any]) -> int:
        """Add an array unless an equal one is held, and return its number."""
        if array.dtype.kind not in PLAIN_KINDS or isinstance(array, np.ma.MaskedArray):
            raise TypeError(f"An array of dtype {array.dtype} cannot be saved; use a tuple.")
        # The order in memory is kept too, since it decides how sums are rounded.
        key = array.dtype.str, array.shape, np.isfortran(array), hashlib.sha256(array.tobytes("A")).digest()
        if key not in self._numbers:
            self._numbers[key] = len(self.arrays)
            self.arrays.append(array)
        return self._numbers[key]

    def get(self, number: object) -> NDArray[Any]:
        """The array with this number."""
        if type(number) is not int or not 0 <= number < len(self.arrays):
            raise ValueError(f"there is no array {number!r}")
        return self.arrays[number]
