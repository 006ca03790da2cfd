"""A new patient's gaps. Her posterior draws take turns among the values that a missing covariate may have."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.data.tables.covariates import Covariate
from fddstat.data.tables.features import is_often_missing

# More follow a rare level more closely, and each costs an estimate.
POSSIBLE_VALUES = 40
# No value is that of fewer patients.
_LEAST_PATIENTS = 10


def possible_values(covariates: Sequence[Covariate]) -> Floats:
    """A row of equally likely values for each covariate, in an order of its own.

    The row is NaN where the model has learnt what being missing means.
    """
    found = np.full((len(covariates), POSSIBLE_VALUES), np.nan)
    for number, covariate in enumerate(covariates):
        if not is_often_missing(covariate):
            found[number] = np.random.default_rng(number).permutation(_quantiles(covariate))
    return found


def _quantiles(covariate: Covariate) -> Floats:
    """Each is a value that many patients share, or else the mean of a block of them."""
    seen = np.sort(covariate.values[~np.isnan(covariate.values)])
    places = (2 * np.arange(POSSIBLE_VALUES) + 1) * len(seen) // (2 * POSSIBLE_VALUES)
    values, count = seen[places], int(np.clip(len(seen) // _LEAST_PATIENTS, 1, POSSIBLE_VALUES))
    if covariate.levels:
        return values
    block = np.arange(len(seen)) * count // len(seen)
    means = np.bincount(block, seen / np.bincount(block)[block])
    is_common = np.searchsorted(seen, values, "right") - np.searchsorted(seen, values) >= _LEAST_PATIENTS
    return np.where(is_common, values, means[block[places]])


@dataclass(frozen=True)
class Gaps:
    """Which features each patient is `lacking`, and a row of `fills` for each possible value."""

    lacking: Flags
    fills: Floats

    @classmethod
    def none(cls, patients: int) -> Gaps:
        return cls(np.zeros((patients, 0), dtype=bool), np.zeros((POSSIBLE_VALUES, 0)))

    @property
    def rows(self) -> Ints:
        return np.flatnonzero(self.lacking.any(axis=1))

    def take(self, chosen: slice | Ints) -> Gaps:
        return Gaps(self.lacking[chosen], self.fills)

    def beside(self, other: Gaps) -> Gaps:
        return Gaps(np.hstack([self.lacking, other.lacking]), np.hstack([self.fills, other.fills]))

    def turns(self) -> Flags:
        """A row for each distinct way to fill these gaps, which marks its `fills`."""
        way = np.unique(self.fills[:, self.lacking.any(axis=0)], axis=0, return_inverse=True)[1].ravel()
        return way == np.arange(way.max() + 1)[:, None]

    def completed(self, x: Floats) -> Iterator[Floats]:
        """The features of the `rows` in each of the `turns`. Any further columns of `x` are kept."""
        rows, width = self.rows, self.lacking.shape[1]
        for turn in self.turns():
            filled = x[rows]
            filled[:, :width] = np.where(self.lacking[rows], self.fills[turn.argmax()], filled[:, :width])
            yield filled

    def mix(self, draws: Floats, x: Floats, at: Callable[[Floats, Ints], Floats]) -> Floats:
        """Replace the draws of the `rows`, in place. `at` takes their features, and which draws."""
        if len(rows := self.rows):
            mixed = draws[rows]
            for turn, filled in zip(self.turns(), self.completed(x), strict=True):
                chosen = np.flatnonzero(np.resize(turn, draws.shape[-1]))
                mixed[..., chosen] = at(filled, chosen)
            draws[rows] = mixed
        return draws
