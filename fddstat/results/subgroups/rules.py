"""Conditions on covariates in their own units, and their wording."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.wording import roundest
from fddstat.data.tables.adjuster import MOST_PLAIN_LEVELS
from fddstat.data.tables.words import Words

MOST_BINS = 20

# For each covariate that a rule mentions, the bins that it allows.
Rule = Mapping[int, Flags]


@dataclass(frozen=True)
class Bins:
    """A covariate cut into bins. The last bin is for missing values.

    A number has `cuts`, each the top of a bin. `labels` names the bins where each is one value or level.
    """

    name: str
    cuts: Floats | None
    labels: tuple[str, ...]
    ordered: bool
    has_missing: bool

    @property
    def count(self) -> int:
        return 1 + (len(self.labels) if self.cuts is None else len(self.cuts) + 1)

    def codes(self, column: pd.Series) -> Ints:
        if self.cuts is None:
            return np.where(column.isna(), self.count - 1, column.cat.codes)
        return np.where(column.isna(), self.count - 1, np.searchsorted(self.cuts, column.to_numpy()))

    def divisions(self, *, banded: bool = False) -> Flags:
        """Ways to divide the bins, a row for each. Levels with no order are divided in every way.

        If `banded`, a middle may also be set against its two sides.
        """
        if not self.ordered:
            free = self.count - 2 + self.has_missing
            return (np.arange(1, 2**free)[:, None] >> np.arange(self.count)) % 2 > 0
        low = np.arange(self.count) < np.arange(1, self.count)[:, None]
        ways = [low]
        if self.has_missing:
            ways.append(low[:-1] | (np.arange(self.count) == self.count - 1))
        if banded:
            first, last = np.triu_indices(len(low) - 1, 1)
            ways.append(low[last] & ~low[first])
        return np.vstack(ways)

    def in_words(self, words: Words) -> Bins:
        labels = tuple(words.level(self.name, label) for label in self.labels)
        return replace(self, name=words.column(self.name), labels=labels)

    def describe(self, allowed: Flags, as_clause: bool = False) -> str:
        """The `allowed` bins in words. With `as_clause` there is always a verb: "age is above 50"."""
        present, missing = np.flatnonzero(allowed[:-1]), self.has_missing and allowed[-1]
        if not len(present):
            return f"{self.name} is missing"
        if len(present) == self.count - 1:
            return f"{self.name} is not missing"
        condition = self.condition(present)
        condition = f"is {condition.removeprefix('is ')}" if as_clause else condition
        return f"{self.name} {condition}{' or missing' if missing else ''}"

    def condition(self, present: Ints) -> str:
        if self.cuts is None or (self.labels and len(present) == 1):
            others = [label for code, label in enumerate(self.labels) if code not in present]
            if len(present) > max(3, len(others)) and not self.has_missing:
                return f"is not {_either(others)}"
            return f"is {_either([self.labels[code] for code in present])}"
        runs = np.split(present, np.flatnonzero(np.diff(present) > 1) + 1)
        if len(runs) > 1:
            return " or ".join(self.condition(run).removeprefix("is ") for run in runs)
        limits = []
        if present[0] > 0:
            limits.append(f"above {plain_number(self.cuts[present[0] - 1])}")
        if present[-1] < len(self.cuts):
            limits.append(f"at most {plain_number(self.cuts[present[-1]])}")
        return " but ".join(limits)


@dataclass(frozen=True)
class Split:
    """A node of a tree. `goes_left` has a flag for each bin. A child of None is a leaf."""

    covariate: int
    goes_left: Flags
    left: Split | None = None
    right: Split | None = None

    def divide(self, codes: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """`codes` has each patient's bin, with a row for each covariate."""
        left = self.goes_left[codes[self.covariate, rows]]
        return rows[left], rows[~left]


def leaves(split: Split | None, above: Rule | None = None) -> list[Rule]:
    """The rule of each leaf, from left to right."""
    rule = above or {}
    if split is None:
        return [rule]
    j, sides = split.covariate, ((split.left, split.goes_left), (split.right, ~split.goes_left))
    return [found for child, side in sides for found in leaves(child, {**rule, j: side & rule.get(j, True)})]


def is_site(column: pd.Series) -> bool:
    """Whether it has so many unordered levels that any set of them which a search picks is mostly noise."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered
    return is_factor and len(column.cat.categories) > MOST_PLAIN_LEVELS


def bin_covariate(column: pd.Series) -> Bins:
    """Bin a covariate by level, value or quantile. Cuts are round numbers, so a printed rule is exact."""
    name, has_missing = str(column.name), bool(column.isna().any())
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Bins(name, None, tuple(column.cat.categories), bool(column.cat.ordered), has_missing)
    seen = np.sort(column.dropna().to_numpy())
    distinct = np.unique(seen)
    few = len(distinct) <= MOST_BINS
    if few:
        lows, highs = distinct[:-1], distinct[1:]
    else:
        # Any number within a third of a bin of the quantile will do.
        centres = np.arange(1, MOST_BINS)
        lows, highs = (seen[((centres + side / 3) / MOST_BINS * len(seen)).astype(int)] for side in (-1, 1))
        # Among tied values, so will any number short of the next value.
        following = np.minimum(np.searchsorted(distinct, lows, side="right"), len(distinct) - 1)
        highs = np.maximum(highs, distinct[following])
    cuts = np.unique([roundest(low, high) for low, high in zip(lows, highs, strict=True)])
    labels = tuple(plain_number(value) for value in distinct) if few else ()
    return Bins(name, cuts[cuts < seen[-1]], labels, True, has_missing)


def describe(rule: Rule, bins: Sequence[Bins], as_clause: bool = False) -> str:
    return ", and ".join(bins[j].describe(allowed, as_clause) for j, allowed in rule.items()) or "everyone"


def members(rule: Rule, bins: Sequence[Bins], covariates: pd.DataFrame) -> Flags:
    inside = np.ones(len(covariates), dtype=bool)
    for j, allowed in rule.items():
        inside &= allowed[bins[j].codes(covariates.iloc[:, j])]
    return inside


def plain_number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _either(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"
