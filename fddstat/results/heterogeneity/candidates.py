"""Candidate effect modifiers: the functions of the covariates that the test of heterogeneity tries.

None is chosen by the effect's scores, so their joint null distribution holds as drawn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints

# A slope within a subgroup is one feature times whether another is above or below its median.
LINEAR, CUT, SQUARE, PRODUCT, CORNER, SLOPE_WITHIN, MIDDLE, BAND = range(8)
# Budgets, which keep the cost bounded. Past them, the features that say most about the risk take the places.
# More find a curve or an interaction in a weaker covariate, and raise the bar for all.
MOST_CURVED, MOST_MULTIPLIED, MOST_CORNERS = 40, 25, 750
CUT_QUANTILES = np.arange(1, 8) / 8
# A covariate with a long tail is cut within that tail too.
TAIL_SHARES = np.array([1 / 16, 1 / 32, 1 / 64])
# A band lies between two quantiles. The middle third is a kind of its own, since forest plots show it.
BANDS = {(1 / 3, 2 / 3): MIDDLE, (1 / 6, 1 / 2): BAND, (1 / 2, 5 / 6): BAND, (1 / 6, 5 / 6): BAND}
# A corner is the product of two thresholds. The coarser cuts leave room for more features.
CORNER_QUANTILES = ((1 / 3, 2 / 3), (1 / 2,))
# In standard deviations, so that a few extreme patients do not carry a square or a product.
WIDEST_FACTOR = 2.5
# A covariate is also tried in its own units below this correlation with its feature. Higher adds near-copies.
SKEWED_BELOW = 0.95
# In standard deviations: wider follows a long tail, and lets a few patients carry the test.
WIDEST_SKEWED = 5.0
# Waves run along sums and differences of two or three of this many features. More cost their cube.
MOST_WAVED = 10
# Per standard deviation. Lower is nearer to a linear term and a square, which are tried already.
WAVE_FREQUENCY = 1.5
_SAMPLE = 20_000


@dataclass(frozen=True)
class Candidates:
    """Candidate k is the product of factors `first[k]` and `second[k]`. Factor 0 is the constant.

    Factor f is feature `feature[f]`, clipped if `side[f]` is 0, or else whether it is above (1) or at most
    (-1) `knot[f]`. The linear candidates come first, and need no factors: one for each feature, then one
    for each of the `Skewed`. `linear` has their features. The `unclipped` features are only cut.
    """

    kind: Ints
    first: Ints
    second: Ints
    feature: Ints
    side: Ints
    knot: Floats
    linear: Ints
    unclipped: Ints

    def __len__(self) -> int:
        return len(self.kind)

    def columns(self, x: Floats, skewed: Floats) -> Floats:
        """A row for each candidate, and a column for each patient."""
        raw, curved = x.T[self.feature], self.kind != LINEAR
        side, above = self.side[:, None], raw > self.knot[:, None]
        factors = np.where(side == 0, np.clip(raw, -WIDEST_FACTOR, WIDEST_FACTOR), above == (side > 0))
        factors[0] = 1
        values = np.empty((len(self), len(x)))
        values[: x.shape[1]], values[x.shape[1] : len(self.linear)] = x.T, skewed.T
        # A row of zeros is never tested, and leaves the other features their numbers.
        values[self.unclipped] = 0
        np.multiply(factors[self.first[curved]], factors[self.second[curved]], out=values[len(self.linear) :])
        return values

    def features(self) -> Ints:
        """Two rows: each candidate's features, which are the same unless it crosses two."""
        first = np.append(self.linear, self.feature[self.first[len(self.linear) :]])
        return np.array([first, np.where(self.kind >= PRODUCT, self.feature[self.second], first)])


@dataclass(frozen=True)
class Skewed:
    """Covariates in their own units, where those differ much from their rank-like `features`.

    They are what a Cox model with interactions tests. They stand in for the `unclipped` features, whose few
    extreme patients would carry a test of a slope.
    """

    features: Ints
    values: Floats
    unclipped: Ints


def skewed_covariates(
    covariates: pd.DataFrame, x: Floats, source: Ints, like: Skewed | None = None
) -> Skewed:
    """Another imputation has the same ones as that which it is `like`."""
    found, unclipped, bends = {}, [], has_middle(x)
    for number, (_, column) in enumerate(covariates.items()):
        if column.dtype.kind == "f" and len(own := np.flatnonzero(source == number)):
            values = column.to_numpy() / (column.abs().max() + 1e-300)
            values = np.nan_to_num((values - np.nanmean(values)) / (np.nanstd(values) + 1e-300))
            values, feature = values.clip(-WIDEST_SKEWED, WIDEST_SKEWED), x[:, own[0]]
            differs = 0 < values @ feature < SKEWED_BELOW * np.linalg.norm(values) * np.linalg.norm(feature)
            if differs if like is None else own[0] in like.features:
                found[own[0]] = values
            unclipped += [feature for feature in own[1:].tolist() if bends[feature]]
    table = np.reshape(list(found.values()), (len(found), len(x))).T
    return Skewed(np.array(list(found), dtype=np.intp), table, np.array(unclipped, dtype=np.intp))


@dataclass(frozen=True)
class Waves:
    """Sines, then cosines, along oblique directions: a row of `directions` for each, over `features`."""

    features: Ints
    directions: Floats

    def __len__(self) -> int:
        return 2 * len(self.directions)

    def columns(self, x: Floats) -> Floats:
        phase = (WAVE_FREQUENCY * self.directions @ x.T[self.features]).astype(np.float32)
        return np.vstack([np.sin(phase), np.cos(phase)])

    def members(self, wave: int) -> Ints:
        return self.features[self.directions[wave % len(self.directions)] != 0]


def make_waves(x: Floats, relevance: Floats, barred: Ints, most: int = MOST_WAVED) -> Waves:
    ranked = np.argsort(-relevance.round(9), kind="stable")
    features = np.sort(ranked[has_middle(x)[ranked] & ~np.isin(ranked, barred)][:most])
    axes = np.eye(len(features))
    directions = [
        np.array([1, *signs]) @ axes[list(chosen)] / np.sqrt(count)
        for count in (2, 3)
        for chosen in combinations(range(len(features)), count)
        for signs in product((1, -1), repeat=count - 1)
    ]
    return Waves(features, np.reshape(directions, (len(directions), len(features))))


def _sorted_sample(x: Floats) -> Floats:
    return np.sort(x[:: len(x) // _SAMPLE + 1], axis=0)


def has_middle(x: Floats) -> Flags:
    """Which features take more than two values."""
    ordered = _sorted_sample(x)
    return ((ordered > ordered[0]) & (ordered < ordered[-1])).any(axis=0)


def make_candidates(x: Floats, source: Ints, relevance: Floats, skewed: Skewed) -> Candidates:
    """Build the candidates. `relevance` ranks features for the budgets. It must not use effect scores."""
    ordered = _sorted_sample(x)
    ranked = np.argsort(-relevance.round(9), kind="stable")
    ranked = ranked[(np.ptp(x, axis=0)[ranked] > 0) & ~np.isin(ranked, skewed.unclipped)]
    bends = has_middle(x)
    factors: dict[tuple[int, int, float], int] = {(0, 0, np.nan): 0}

    def factor(feature: int, side: int = 0, knot: float = 0.0) -> int:
        return factors.setdefault((feature, side, knot), len(factors))

    def knots(feature: int, shares: Sequence[float] | Floats) -> list[float]:
        column = ordered[:, feature]
        found = np.unique(column[(np.array(shares) * (len(column) - 1)).astype(int)])
        return found[found < column[-1]].tolist() or [
            float(column[column < column[-1]].max(initial=column[0]))
        ]

    def pairs(count: int) -> list[tuple[int, int]]:
        return [(a, b) for a, b in combinations(sorted(ranked[:count].tolist()), 2) if source[a] != source[b]]

    def corners(count: int, shares: Sequence[float]) -> list[tuple[tuple[int, int, float], ...]]:
        sides = {
            j: [(j, side, knot) for knot in knots(j, shares) for side in (1, -1)]
            for j in ranked[:count].tolist()
        }
        return [(one, other) for a, b in pairs(count) for one in sides[a] for other in sides[b]]

    linear = np.append(np.arange(x.shape[1]), skewed.features)
    rows = [(LINEAR, 0, 0)] * len(linear)
    for j in sorted(ranked[bends[ranked]][:MOST_CURVED].tolist()):
        rows += [(CUT, factor(j, 1, knot), 0) for knot in knots(j, CUT_QUANTILES)]
        rows.append((SQUARE, factor(j), factor(j)))
        # Ties can make two bands one, or leave a band with a single edge.
        edges = {tuple(knots(j, shares)): kind for shares, kind in reversed(BANDS.items())}
        rows += [
            (kind, factor(j, 1, ends[0]), factor(j, -1, ends[1]))
            for ends, kind in edges.items()
            if len(ends) == 2
        ]
    for j in skewed.unclipped[:MOST_CURVED].tolist():
        shares = 1 - TAIL_SHARES if ordered[-1, j] > -ordered[0, j] else TAIL_SHARES
        rows += [(CUT, factor(j, 1, knot), 0) for knot in knots(j, shares)]
    rows += [(PRODUCT, factor(a), factor(b)) for a, b in pairs(MOST_MULTIPLIED)]
    most = int((1 + np.sqrt(1 + 2 * MOST_CORNERS)) / 2)
    fine, coarse = (corners(most, shares) for shares in CORNER_QUANTILES)
    rows += [(CORNER, factor(*a), factor(*b)) for a, b in (fine if len(fine) <= MOST_CORNERS else coarse)]
    for a, b in (ordering for pair in pairs(most) for ordering in (pair, pair[::-1])):
        if bends[b]:
            rows += [(SLOPE_WITHIN, factor(a, side, knots(a, [0.5])[0]), factor(b)) for side in (1, -1)]
    kind, first, second = np.array(rows).T
    feature, side, knot = np.array(list(factors)).T
    return Candidates(
        kind, first, second, feature.astype(np.intp), side.astype(np.intp), knot, linear, skewed.unclipped
    )
