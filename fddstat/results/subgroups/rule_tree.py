"""A small interaction tree, whose leaves are subgroups that differ in their effect.

It grows on the patients' scores for the effect, prunes the splits that are not significant after Bonferroni's
correction for the search, and then chooses each cut again, given the splits below. The user's seed has no
part in it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.results.subgroups.rules import Bins, Rule, Split, leaves

# Deeper describes more, in rules that are harder to read.
DEPTH = 3
# About the chance that noise alone splits a group.
FALSE_SPLIT = 0.04
# Smaller pockets find a rare group, and measure it less well.
LEAST_SHARE = 0.02
LEAST_ARM_EVENTS = 5
# Where the test has found differences but credits no one covariate, the first split needs this chi-square.
FIRST_PENALTY = 6.6
# The least difference in effect, in the estimand's `unit`, worth a split. A huge cohort detects useless ones.
LEAST_GAP = 0.15
# The columns of `Evidence.table`.
SCORE, INFORMATION, VARIANCE, CONTROL_EVENTS, TREATED_EVENTS, PATIENTS = range(6)
# Bootstrap draws of the search, which estimate the winner's curse of a chosen split.
SEARCH_DRAWS = 300


@dataclass(frozen=True)
class Evidence:
    """What the tree grows on: the binned covariates, and a row of `table` for each patient.

    `codes` has each patient's bin, a row for each covariate. `unit` codes any clusters or matched sets.
    `rivals` is the number of covariates from which these were chosen. Those that are `banded` may also be
    split into a middle and its two sides.
    """

    bins: Sequence[Bins]
    codes: Ints
    table: Floats
    unit: Ints | None
    rivals: int
    banded: Collection[int] = ()

    def totals(self, rows: Ints, group: Ints, count: int) -> Floats:
        return np.column_stack([np.bincount(group, column, count) for column in self.table[rows].T])

    def large_enough(self, totals: Floats) -> Flags:
        events = np.minimum(totals[..., CONTROL_EVENTS], totals[..., TREATED_EVENTS])
        return (events >= LEAST_ARM_EVENTS) & (totals[..., PATIENTS] >= LEAST_SHARE * len(self.table))


def find_rules(
    evidence: Evidence, suspects: Sequence[int], is_proven: bool = False
) -> list[tuple[Rule, float]]:
    """Rules that partition the patients, each with the optimism (winner's curse) of its estimated effect.

    The first split is on one of `suspects`, the covariates that the test points to, the likeliest first.
    `is_proven` says that the first of them is significant by itself, so a split on it carries no penalty.
    """
    rows, best, most = np.arange(len(evidence.table)), None, 0.0
    for rank, covariate in enumerate(suspects):
        for root in _roots(evidence, covariate, rows):
            low, high = root.divide(evidence.codes, rows)
            tree: Split | None = replace(
                root, left=_grow(evidence, low, DEPTH - 1), right=_grow(evidence, high, DEPTH - 1)
            )
            penalty = _penalty(evidence, covariate) if rank else 0.0 if is_proven else FIRST_PENALTY
            tree = _refine(evidence, _prune(evidence, tree, rows, penalty)[0], rows)
            tree, worth = _prune(evidence, tree, rows, penalty)
            if worth > most:
                best, most = tree, worth
    return list(zip(leaves(best), _optimism(evidence, best, rows), strict=True))


def _roots(evidence: Evidence, covariate: int, rows: Ints) -> list[Split]:
    """Two first splits to try: the best cut, and the most even one, which may gain only by later splits."""
    ways, left, right = _divisions(evidence, covariate, rows)
    if not len(ways):
        return []
    places = (_fit(left) + _fit(right)).argmax(), np.abs(left - right)[:, INFORMATION].argmin()
    return [Split(covariate, ways[place]) for place in dict.fromkeys(places)]


def _divisions(evidence: Evidence, covariate: int, rows: Ints) -> tuple[Flags, Floats, Floats]:
    """The ways to divide these patients that leave both sides large enough, and the totals of each side."""
    totals = evidence.totals(rows, evidence.codes[covariate, rows], evidence.bins[covariate].count)
    ways = _candidates(evidence, covariate)
    left, right = ways @ totals, ~ways @ totals
    allowed = evidence.large_enough(left) & evidence.large_enough(right)
    return ways[allowed], left[allowed], right[allowed]


def _optimism(evidence: Evidence, split: Split | None, rows: Ints) -> list[float]:
    """Each leaf's optimism: the sum of its shares of the selection bias in the splits above it."""
    if split is None:
        return [0.0]
    low, high = split.divide(evidence.codes, rows)
    gap, statistic = _compare(evidence, low, high)
    added = gap * min(_selection_bias(evidence, rows) / np.sqrt(statistic + 1e-9), 1.0)
    share = evidence.table[low, INFORMATION].sum() / evidence.table[rows, INFORMATION].sum()
    sides = (split.left, low, added * (1 - share)), (split.right, high, -added * share)
    return [
        float(shift + below) for child, part, shift in sides for below in _optimism(evidence, child, part)
    ]


def _selection_bias(evidence: Evidence, rows: Ints) -> float:
    """The winner's curse: by how many standard errors the best split is expected to overstate its gap.

    It is a parametric bootstrap of the search: noise is added to each bin's score, and the noise in the
    winning split's z is averaged.
    """
    rng, draws = np.random.default_rng(0), np.arange(SEARCH_DRAWS)
    best, bias = np.full(SEARCH_DRAWS, -np.inf), np.zeros(SEARCH_DRAWS)
    for j, bins in enumerate(evidence.bins):
        totals = evidence.totals(rows, evidence.codes[j, rows], bins.count)
        ways = _divisions(evidence, j, rows)[0]
        if len(ways):
            sides = ways - (ways @ totals[:, INFORMATION] / totals[:, INFORMATION].sum())[:, None]
            sides /= np.sqrt(sides**2 @ totals[:, VARIANCE])[:, None]
            # Antithetic pairs, so that the result is the same when every effect is negated.
            half = rng.standard_normal((bins.count, SEARCH_DRAWS // 2))
            noise = sides @ (np.sqrt(totals[:, VARIANCE, None]) * np.hstack([half, -half]))
            z = (sides @ totals[:, SCORE])[:, None] + noise
            winner = np.abs(z).argmax(axis=0)
            merit = z[winner, draws] ** 2 - _penalty(evidence, j)
            bias = np.where(merit > best, (np.sign(z) * noise)[winner, draws], bias)
            best = np.maximum(best, merit)
    return max(float(bias.mean()), 0.0)


def _candidates(evidence: Evidence, covariate: int) -> Flags:
    return evidence.bins[covariate].divisions(banded=covariate in evidence.banded)


def _fit(totals: Floats) -> Floats:
    """Twice the log likelihood that a group gains from an effect of its own."""
    return totals[..., SCORE] ** 2 / (totals[..., INFORMATION] + 1e-9)


def _grow(evidence: Evidence, rows: Ints, depth: int) -> Split | None:
    best, most = None, -np.inf
    for j in range(len(evidence.bins) if depth else 0):
        ways, left, right = _divisions(evidence, j, rows)
        merit = _fit(left) + _fit(right) - _penalty(evidence, j)
        if merit.max(initial=-np.inf) > most:
            best, most = Split(j, ways[merit.argmax()]), merit.max()
    if best is None:
        return None
    low, high = best.divide(evidence.codes, rows)
    return replace(best, left=_grow(evidence, low, depth - 1), right=_grow(evidence, high, depth - 1))


def _penalty(evidence: Evidence, covariate: int) -> float:
    """The chi-square that a split must reach, by Bonferroni over covariates and their cuts."""
    bins = evidence.bins[covariate]
    values = max(bins.count - 1 + bins.has_missing, 2)
    if bins.ordered:
        # Neighbouring cuts are correlated, so they count for less than one test each.
        cuts = (values - 1) ** 0.8
        tried = cuts * (1 + bins.has_missing) + (covariate in evidence.banded) * cuts * (cuts - 1) / 2
        return float(chdtri(1, FALSE_SPLIT / evidence.rivals / tried))
    size = FALSE_SPLIT / evidence.rivals
    # No division of the levels can beat giving each its own effect, so that test bounds the price too.
    return float(min(chdtri(1, size / (2.0 ** min(values - 1, 500) - 1)), chdtri(values - 1, size)))


def _prune(
    evidence: Evidence, split: Split | None, rows: Ints, penalty: float | None = None
) -> tuple[Split | None, float]:
    """The best subtree, and its chi-square less its penalties. Strong children can keep a weak parent."""
    if split is None:
        return None, 0.0
    low, high = split.divide(evidence.codes, rows)
    left, on_left = _prune(evidence, split.left, low)
    right, on_right = _prune(evidence, split.right, high)
    gap, statistic = _compare(evidence, low, high)
    penalty = _penalty(evidence, split.covariate) if penalty is None else penalty
    worth = on_left + on_right + statistic * (abs(gap) >= LEAST_GAP) - penalty
    return (replace(split, left=left, right=right), worth) if worth > 0 else (None, 0.0)


def _compare(evidence: Evidence, low: Ints, high: Ints) -> tuple[float, float]:
    """The difference in two groups' effects, and its score chi-square, robust to weights and clusters."""
    rows = np.concatenate([low, high])
    score, information = evidence.table[rows, SCORE], evidence.table[rows, INFORMATION] + 1e-12
    side = (np.arange(len(rows)) < len(low)).astype(float)
    side -= np.average(side, weights=information)
    terms = side * (score - information * score.sum() / information.sum())
    if evidence.unit is None:
        variance = side**2 @ evidence.table[rows, VARIANCE]
    else:
        variance = (np.bincount(evidence.unit[rows], terms) ** 2).sum()
    return float(terms.sum() / (information @ side**2 + 1e-9)), float(terms.sum() ** 2 / (variance + 1e-9))


def _refine(evidence: Evidence, split: Split | None, rows: Ints) -> Split | None:
    """Choose each cut again, given its children, whose effects blurred the first choice."""
    if split is None:
        return None
    bins, codes = evidence.bins[split.covariate], evidence.codes[split.covariate, rows]
    if bins.ordered:
        ways = _candidates(evidence, split.covariate)
        parts = []
        for child, side in ((split.left, ways), (split.right, ~ways)):
            for rule in leaves(child):
                inside = np.all(
                    [codes >= 0, *(ok[evidence.codes[j, rows]] for j, ok in rule.items())], axis=0
                )
                parts.append(side @ evidence.totals(rows[inside], codes[inside], bins.count))
        totals = np.array(parts)
        allowed = evidence.large_enough(totals).all(axis=0)
        if allowed.any():
            split = replace(split, goes_left=ways[np.where(allowed, _fit(totals).sum(axis=0), -1).argmax()])
    low, high = split.divide(evidence.codes, rows)
    return replace(split, left=_refine(evidence, split.left, low), right=_refine(evidence, split.right, high))
