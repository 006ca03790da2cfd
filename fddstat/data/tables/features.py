"""Encoding one cleaned covariate as features. Statistics use sorted values, so row order does not matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted
from fddstat.data.tables.covariates import Covariate
from fddstat.outcomes.design import LEAST_STRATUM

# Fences lie this many times the 5% to 95% range outside that range: 5.8 standard deviations if normal.
_FENCE = 1.25
# One value beyond them is brought in to this share of the others' range outside that range.
_LONE_MARGIN = 0.05
_STRONG_SKEW = 1.5
# A curve of ranks has at most so many knots, each the mean of at least so many patients.
_KNOTS, _KNOT_PATIENTS = 256, 10
# An extreme is taken as mistyped if it is this many times as far from the median as the next value in.
_MISTYPED = 5
# A value's unit is at least this share of its range, so that the posterior's terms can reach its tail.
_LEAST_UNIT = 0.1
_INDICATOR_ROWS = 10
_INDICATOR_SHARE = 0.01
# A stratum with this share of the patients may modify the effect. Lower adds candidates to the search.
_STRATUM_SHARE = 0.02
# In an export, the last level of some strata stands for those too small to be named.
OTHER_STRATA = "(another)"


@dataclass(frozen=True)
class Curve:
    """A feature that is interpolated between knots and flat outside them, and perhaps a missing indicator.

    Attributes
    ----------
    usual : the range outside which a value is clearly unlike the training data.
    missing_share : None when there is no indicator.
    tails : where the first feature is a rank or is clipped, the knots and scores of a last one that keeps the
        value itself.
    """

    name: str
    levels: tuple[str, ...]
    knots: Floats
    scores: Floats
    median: float
    missing_share: float | None
    usual: tuple[float, float]
    tails: Floats | None = None

    @property
    def feature_names(self) -> tuple[str, ...]:
        further = (" (missing)", self.missing_share), (" (value)", self.tails)
        return (self.name, *(self.name + suffix for suffix, part in further if part is not None))

    @property
    def missing_feature(self) -> int | None:
        return None if self.missing_share is None else 1

    def fill(self, values: Floats, out: Floats) -> None:
        """Write the features into the columns of `out`."""
        missing = np.isnan(values)
        values = np.where(missing, self.median, values)
        out[:, 0] = np.interp(values, self.knots, self.scores)
        if self.missing_share is not None:
            out[:, 1] = 2 * (missing - self.missing_share)
        if self.tails is not None:
            out[:, -1] = np.interp(values, *self.tails)

    def decode(self, features: Floats) -> Covariate:
        """The inverse of `fill`, but for values that were clipped, or imputed with no indicator."""
        column, knots, scores = (
            (0, self.knots, self.scores) if self.tails is None else (-1, *self.tails[:, 1:3])
        )
        values = np.interp(features[:, column], scores, knots)
        if self.missing_share is not None:
            values[features[:, 1] > 0] = np.nan
        return Covariate(self.name, np.rint(values) if self.levels else values, self.levels)

    def beyond(self, values: Floats) -> Flags:
        """Which values lie clearly outside the training range."""
        return (values < self.usual[0]) | (values > self.usual[1])


@dataclass(frozen=True)
class Indicators:
    """A feature for each level. `shares` has one entry more than `levels` if missing is a level too."""

    name: str
    levels: tuple[str, ...]
    shares: Floats

    @property
    def feature_names(self) -> tuple[str, ...]:
        names = (*(f"{self.name}={level}" for level in self.levels), f"{self.name} (missing)")
        return names[: len(self.shares)]

    @property
    def missing_feature(self) -> int | None:
        return len(self.levels) if len(self.shares) > len(self.levels) else None

    def fill(self, values: Floats, out: Floats) -> None:
        """Write the features into the columns of `out`."""
        codes = np.nan_to_num(values, nan=len(self.levels)).astype(np.intp)
        known = codes < len(self.shares)
        out[:] = -2 * self.shares
        out[np.flatnonzero(known), codes[known]] += 2
        out[~known] = 0  # missing, which training never saw: the average patient

    def decode(self, features: Floats) -> Covariate:
        """The inverse of `fill`, for training patients."""
        codes = features.argmax(axis=1)
        return Covariate(self.name, np.where(codes < len(self.levels), codes, np.nan), self.levels)


@dataclass(frozen=True)
class Strata:
    """A column of strata as a modifier: a feature for each `sizeable` level, with its share of patients."""

    name: str
    levels: tuple[str, ...]
    sizeable: Ints
    shares: Floats

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}={self.levels[code]}" for code in self.sizeable)

    def fill(self, values: Floats, out: Floats) -> None:
        """Write the features into the columns of `out`. An unknown stratum has the average ones."""
        out[:] = 2 * ((values[:, None] == self.sizeable) - self.shares) * ~np.isnan(values)[:, None]


def learn_strata(column: Covariate, unit: Ints | None) -> Strata:
    """Encode strata as modifiers. A level that is one `unit` is left out, being confounded with its noise."""
    codes, rows = column.values.astype(np.intp), len(column.values)
    counts = np.bincount(codes)
    units = counts if unit is None else pd.Series(unit).groupby(codes).nunique().to_numpy()
    sizeable = np.flatnonzero((counts >= max(LEAST_STRATUM, _STRATUM_SHARE * rows)) & (units > 1))
    # Two levels need only one feature, and one level none.
    sizeable = sizeable[1:] if len(sizeable) == len(counts) <= 2 else sizeable
    return Strata(column.name, column.levels, sizeable, counts[sizeable] / rows)


def is_often_missing(covariate: Covariate) -> bool:
    """Whether enough patients lack it to learn from being missing."""
    return bool(
        np.isnan(covariate.values).sum() >= max(_INDICATOR_ROWS, _INDICATOR_SHARE * len(covariate.values))
    )


def learn_coding(covariate: Covariate, notes: list[Note]) -> Curve | Indicators:
    """How to encode a covariate that takes at least two values."""
    name, rows = covariate.name, len(covariate.values)
    seen = np.sort(covariate.values[~np.isnan(covariate.values)]) + 0.0
    missing = rows - len(seen)
    gaps = f"Covariate {name!r} is missing in {counted(missing, 'row')} ({missing / rows:.1%})"
    if covariate.is_factor:
        counts = np.bincount(seen.astype(np.intp))
        if missing:
            counts = np.append(counts, missing)
            notes.append(Note("imputed", name, f"{gaps}: missing is a level of its own."))
        return Indicators(name, covariate.levels, counts / rows)

    # The median of levels must be a level.
    median = float(seen[(len(seen) - 1) // 2] if covariate.levels else np.median(seen))
    knots, scores, tails = _shape(covariate, seen, median, notes)
    if len(knots) == 2 and not covariate.levels and seen[0] == knots[0] and seen[-1] == knots[1]:
        median = float(seen[(len(seen) - 1) // 2])
    centre = (np.interp(seen, knots, scores).sum() + missing * np.interp(median, knots, scores)) / rows
    if tails is not None:
        tails[1] -= (np.interp(seen, *tails).sum() + missing * np.interp(median, *tails)) / rows
    indicator = is_often_missing(covariate)
    if missing:
        shown = repr(covariate.levels[int(median)]) if covariate.levels else f"{median:.6g}"
        extra = ", with an indicator" if indicator else ""
        notes.append(Note("imputed", name, f"{gaps}: imputed as the median, {shown}{extra}."))
    usual = (-1.0, float(len(covariate.levels))) if covariate.levels else _usual_range(seen)
    share = missing / rows if indicator else None
    return Curve(name, covariate.levels, knots, scores - centre, median, share, usual, tails)


def _shape(
    covariate: Covariate, seen: Floats, median: float, notes: list[Note]
) -> tuple[Floats, Floats, Floats | None]:
    """Knots and their uncentred scores, and those of `Curve.tails`."""
    name = covariate.name
    low, high = (seen[0], seen[-1]) if covariate.levels else _fences(seen)
    inside = seen[(seen >= low) & (seen <= high)]
    clipped = len(seen) - len(inside)
    two_valued = clipped <= 1 and not ((inside > inside[0]) & (inside < inside[-1])).any()
    if two_valued:
        low, high = inside[0], inside[-1]
    elif clipped == 1:
        # At the fence, a lone outlier would have the leverage of dozens of patients.
        margin = _LONE_MARGIN * (inside[-1] - inside[0])
        low, high = (
            (max(low, inside[0] - margin), high) if seen[0] < low else (low, min(high, inside[-1] + margin))
        )
    knots = np.array([low, high])
    unit = (np.clip(seen, low, high) - low) / (high - low)
    # Without the two extremes, so that no single value decides.
    if not two_valued and not covariate.levels and abs(_skewness(unit[1:-1])) > _STRONG_SKEW:
        tails = _tails(seen, median)
        message = f"Covariate {name!r} is strongly skewed: its ranks are used beside its values."
        notes.append(Note("recoded", name, message + _mistyped_text(seen, tails)))
        return *_ranks(np.clip(seen, low, high)), tails
    top = 2.0 if two_valued else 1 / ((inside - low) / (high - low)).std()
    if not clipped:
        return knots, np.array([0.0, top]), None
    limits = [f"at least {low:.6g}"] * bool(seen[0] < low) + [f"at most {high:.6g}"] * bool(seen[-1] > high)
    message = f"Covariate {name!r}: {counted(clipped, 'extreme value')} clipped to {' and '.join(limits)}."
    # One value alone is no tail to learn from.
    kept = _tails(seen, median) if clipped > 1 else None
    if kept is not None:
        message += f" Its values are used unclipped too.{_mistyped_text(seen, kept)}"
    notes.append(Note("recoded", name, message))
    return knots, np.array([0.0, top]), kept


def _ranks(seen: Floats) -> tuple[Floats, Floats]:
    """Knots that are the means of blocks of patients, and the blocks' standardised mid-ranks."""
    blocks = int(np.clip(len(seen) // _KNOT_PATIENTS, 2, _KNOTS))
    values, before, counts = np.unique(seen, return_index=True, return_counts=True)
    # A common value is a block by itself, and so keeps its own rank.
    is_common = counts * blocks >= len(seen)
    starts = np.flatnonzero((np.diff(before * blocks // len(seen), prepend=-1) > 0) | is_common)
    sizes, widths = np.add.reduceat(counts, starts), np.diff(starts, append=len(values))
    shares = counts / np.repeat(sizes, widths)
    knots = values[starts] + np.add.reduceat((values - np.repeat(values[starts], widths)) * shares, starts)
    ranks = before[starts] + sizes / 2
    return knots, ranks / np.interp(seen, knots, ranks).std()


def _tails(seen: Floats, median: float) -> Floats:
    """Four knots and their scores: a straight line between the middle two, which hold all sound values.

    Past a lone extreme that looks mistyped the score returns to the median's, so that it has no leverage.
    """
    ends, lone = [], []
    for extreme, next_in in (seen[:2] - median, seen[:-3:-1] - median):
        lone.append(abs(extreme) > _MISTYPED * (abs(next_in) or seen[-2] - seen[1]) > 0)
        ends.append(next_in if lone[-1] else extreme)
    width = ends[1] - ends[0]
    unit = width * max(float((np.clip(seen - median, *ends) / width).std()), _LEAST_UNIT)
    # Out to a quarter of a unit, so that no patient's own value is kept.
    inner = np.array([np.floor(4 * ends[0] / unit - 0.01), np.ceil(4 * ends[1] / unit + 0.01)]) / 4
    scores = np.array([inner[0] * (not lone[0]), *inner, inner[1] * (not lone[1])])
    return np.array([median + unit * np.array([inner[0] - 0.25, *inner, inner[1] + 0.25]), scores])


def _mistyped_text(seen: Floats, tails: Floats) -> str:
    lone = seen[(seen < tails[0, 1]) | (seen > tails[0, 2])]
    return "".join(
        f" The value {each:.6g} looks mistyped, and counts only as the most extreme." for each in lone
    )


def _fences(seen: Floats) -> tuple[float, float]:
    """Limits beyond which a value is winsorised as an outlier. At least two distinct values lie inside."""
    low, high = _inner_range(seen)
    if low == high:
        # Nearly every patient has one value, so the scale must come from the rest.
        mode = low
        low, high = _inner_range(np.sort(np.append(seen[seen != mode], mode)))
        low, high = min(low, mode), max(high, mode)
    if high - low <= max(4 * np.spacing(abs(high)), 1e-290):
        low, high = seen[0], seen[-1]
    return low - _FENCE * (high - low), high + _FENCE * (high - low)


def _inner_range(seen: Floats) -> tuple[float, float]:
    tail = max(1, len(seen) // 20) if len(seen) > 3 else 0
    return seen[tail], seen[-1 - tail]


def _skewness(values: Floats) -> float:
    if len(values) < 3 or values[0] == values[-1]:
        return 0.0
    centred = (values - values.mean()) / (values[-1] - values[0])
    squares = centred * centred
    return float((squares * centred).mean() / squares.mean() ** 1.5)


def _usual_range(seen: Floats) -> tuple[float, float]:
    """The range, widened on each side by more where the tail is sparse. One outlier does not stretch it."""
    skip = 1 if len(seen) > 20 and seen[1] < seen[-2] else 0
    low, high = seen[skip], seen[-1 - skip]
    depth = min(10, len(seen) // 2)
    inner_low, inner_high = _inner_range(seen)
    least = 0.15 * ((inner_high - inner_low) or (high - low))
    return (
        float(low - max(least, 2 * (seen[depth] - low))),
        float(high + max(least, 2 * (high - seen[-1 - depth]))),
    )
