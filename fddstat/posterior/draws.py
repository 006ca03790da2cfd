"""Posterior draws of a function of the features. They hold no patient-level data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.posterior.terms import TERM, Singles, add_terms, by_feature

# Patients whose draws are held at once.
BLOCK_ROWS = 256
# Enough that a 95% interval's ends are within about a tenth of a standard deviation.
DRAWS = 800
# The fewest draws that must lie beyond a quantile for it to be read from them.
TAIL_DRAWS = 4


def normal_draws(seed: int | Sequence[int], count: int = DRAWS) -> Floats:
    """The quantiles of a standard normal, shuffled: draws whose mean and variance are exact."""
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permutation(quantiles / quantiles.std())


def rescaled(draws: Floats, mean: Floats, deviation: Floats) -> Floats:
    """Shift and scale the draws, along the last axis, to this mean and standard deviation."""
    centred = draws - draws.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.einsum("...s,...s->...", centred, centred) / draws.shape[-1])
    centred *= (deviation / (spread + 1e-300))[..., None]
    return np.add(centred, mean[..., None], out=centred)


def summarised(draws: Floats, level: float) -> Floats:
    """The mean, standard deviation and equal-tailed interval of the draws along the last axis.

    A quantile too extreme for the number of draws is extrapolated as in a normal tail. A narrow interval of
    skewed draws is widened to hold their mean.
    """
    count, mean, tail = draws.shape[-1], draws.mean(axis=-1), (1 - level) / 2
    shown = max(tail, TAIL_DRAWS / count)
    place, part = divmod(shown * count - 0.5, 1)
    ordered = np.sort(draws, axis=-1)
    ends = [
        (1 - part) * each[..., int(place)] + part * each[..., int(place) + 1]
        for each in (ordered, ordered[..., ::-1])
    ]
    further = 1.0 if shown == tail else ndtri(tail) / ndtri(shown)
    lower, upper = (mean + further * (end - mean) for end in ends)
    return np.array([mean, draws.std(axis=-1), np.minimum(lower, mean), np.maximum(upper, mean)])


@dataclass(frozen=True)
class Draws:
    """In each draw, the function is an intercept (`level`), plus `slopes` on the features, plus terms.

    The features are "wide": the plain ones and then the derived ones, as from `widen`.

    Attributes
    ----------
    terms, sizes, draw : for each term, its factors, its coefficient, and the draw that it belongs to.
    role : for each term of an effect, the centre that the arm has in its multiplier. See `prior.ROLES`.
    binary : the features that count as an indicator when alone in a factor.
    """

    level: Floats
    slopes: Singles
    terms: Singles
    sizes: Singles
    draw: Ints
    role: Ints
    binary: Flags

    @classmethod
    def constant(cls, level: Floats, features: int) -> Draws:
        slopes, terms, sizes = (
            np.zeros(each, np.float32) for each in ((len(level), features), (0, *TERM), 0)
        )
        none = np.zeros(0, np.intp)
        return cls(level, slopes, terms, sizes, none, none, np.zeros(features, bool))

    def __len__(self) -> int:
        return len(self.level)

    def at(self, wide: Floats, beside: Singles | None = None) -> Floats:
        """Its values, with a row for each patient and a column for each draw, plus any sums `beside` it."""
        sums = self.summed(wide, self.draw, len(self))
        values = (sums if beside is None else sums + beside) + self.level[:, None]
        sloped = np.flatnonzero(self.slopes.any(axis=1))
        values[sloped] += self.slopes[sloped].astype(float) @ wide.T
        return np.ascontiguousarray(values.T)

    def mean(self, wide: Floats) -> Floats:
        total = self.summed(wide, self.draw, len(self)).sum(axis=0, dtype=float)
        return total / len(self) + self.level.mean() + wide @ self.slopes.mean(axis=0, dtype=float)

    def summed(self, wide: Floats, row: Ints, rows: int, by_role: Floats | None = None) -> Singles:
        """Sum the terms times their coefficients, each into its `row`, with a column for each patient.

        `by_role` has a further multiplier for each patient and role.
        """
        if wide.shape[1] != len(self.binary):
            raise ValueError("These draws are of other features.")
        x = by_feature(wide)
        out, scratch = np.zeros((rows, x.shape[1]), np.float32), np.empty((2, x.shape[1]), np.float32)
        if len(row):
            role = np.zeros(len(row), np.intp) if by_role is None else self.role
            by = by_feature(np.ones((len(wide), 1)) if by_role is None else by_role)
            add_terms(self.terms, self.sizes, row.astype(np.intp), role, by, x, self.binary, out, scratch)
        return out[:, : len(wide)]

    def times(self, factor: float) -> Draws:
        single = np.float32(factor)
        return replace(
            self, level=self.level * factor, slopes=self.slopes * single, sizes=self.sizes * single
        )

    def with_terms(self, kept: Flags) -> Draws:
        return replace(
            self, **{name: getattr(self, name)[kept] for name in ("terms", "sizes", "draw", "role")}
        )

    def take(self, chosen: Ints) -> Draws:
        """The `chosen` draws, which must be distinct, in the order given."""
        place = np.full(len(self), -1)
        place[chosen] = np.arange(len(chosen))
        kept = place[self.draw] >= 0
        terms = self.terms[kept], self.sizes[kept], place[self.draw[kept]], self.role[kept]
        return Draws(self.level[chosen], self.slopes[chosen], *terms, self.binary)

    @classmethod
    def joined(cls, parts: Sequence[Draws]) -> Draws:
        starts = np.cumsum([0, *map(len, parts)])
        return cls(
            np.concatenate([part.level for part in parts]),
            np.concatenate([part.slopes for part in parts]),
            np.concatenate([part.terms for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.draw + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.role for part in parts]),
            parts[0].binary,
        )
