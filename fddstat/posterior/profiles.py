"""Covariate patterns: the distinct rows of the features. Pooling patients who share one loses nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.diffusion.structure import widen
from fddstat.posterior.draws import BLOCK_ROWS, Draws
from fddstat.posterior.options import Features
from fddstat.posterior.prior import OCCASION_CHANCE
from fddstat.posterior.terms import LANES, Singles


def with_occasions(wide: Floats, count: int) -> Floats:
    """Repeat each patient's row for `count` occasions, with the standardised occasion as one more feature."""
    if count == 1:
        return wide
    place = np.arange(count) - (count - 1) / 2
    return np.column_stack([np.repeat(wide, count, axis=0), np.tile(place / place.std(), len(wide))])


@dataclass(frozen=True)
class Profiles:
    """The covariate patterns, in an order that depends on the features alone.

    Attributes
    ----------
    x : a row for each wide feature, and a column for each of `count` profiles, padded.
    of_row : the profile of each of the estimand's rows, or `count` for one that was not `seen`.
    plain, derived : the rows of `x` that hold each kind of feature.
    chance : each feature's prior chance.
    """

    x: Singles
    count: int
    of_row: Ints
    binary: Flags
    plain: slice
    derived: slice
    chance: Floats

    @classmethod
    def of(cls, features: Features, seen: Flags | None = None) -> Profiles:
        """`seen` says, by patient and occasion, whether she contributes any information."""
        x, chance = features.x, features.chances
        seen = np.ones((len(x), 1), dtype=bool) if seen is None else seen
        kinds, occasions = (slice(0, x.shape[1]), slice(x.shape[1], len(chance))), seen.shape[1]
        mixture = np.random.default_rng(0).standard_normal(x.shape[1])
        key = np.concatenate([(x[rows].astype(np.float32) * mixture).sum(axis=1) for rows in blocks(len(x))])
        _, first, pattern = np.unique(key, return_index=True, return_inverse=True)
        cell = (pattern[:, None] * occasions + np.arange(occasions)).ravel()
        used = np.bincount(cell, seen.ravel(), len(first) * occasions) > 0
        if occasions > 1:
            chance = np.append((1 - OCCASION_CHANCE) * chance, OCCASION_CHANCE)
        count, filled = int(used.sum()), 0
        padded = np.zeros((len(chance), count + -count % LANES), dtype=np.float32)
        for rows in blocks(len(first)):
            wide = with_occasions(widen(x[first[rows]], features.structure), occasions)
            wide = wide[used.reshape(-1, occasions)[rows].ravel()]
            padded[:, filled : filled + len(wide)], filled = wide.T, filled + len(wide)
        binary = np.array([((row == row.min()) | (row == row.max())).all() for row in padded[:, :count]])
        return cls(padded, count, np.where(used, np.cumsum(used) - 1, count)[cell], binary, *kinds, chance)

    def totals(self, values: Floats) -> Floats:
        return np.pad(np.bincount(self.of_row, values, self.count)[: self.count], (0, -self.count % LANES))

    def mean(self, draws: Draws) -> Floats:
        """The posterior mean effect for each of the estimand's rows, or 0 for one that was not `seen`."""
        means = [draws.mean(self.x[:, rows].T) for rows in blocks(self.count, BLOCK_ROWS)]
        return np.concatenate([*means, [0.0]])[self.of_row]
