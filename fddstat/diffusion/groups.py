"""Many sets of points in two flat arrays, so that compiled code can work through them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Groups:
    """Set k holds `rows[starts[k]:starts[k + 1]]`, in increasing order."""

    starts: Ints
    rows: Ints

    @classmethod
    def of(cls, sets: Sequence[Ints]) -> Groups:
        starts = np.concatenate([[0], np.cumsum([len(rows) for rows in sets])])
        return cls(starts.astype(np.int64), np.concatenate([np.empty(0, np.int64), *sets]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[Ints]:
        return (self.rows[start:stop] for start, stop in zip(self.starts, self.starts[1:], strict=False))

    def totals(self, *factors: Floats) -> Floats:
        """The sum over each set of per-point values, or of their product."""
        owner = np.repeat(np.arange(len(self)), np.diff(self.starts))
        values = np.prod([factor[self.rows] for factor in factors], axis=0)
        return np.bincount(owner, values, minlength=len(self)).astype(float)


# A set function applied to each of the groups; NaN where it is undefined.
GroupFunction = Callable[[Groups], Floats]
