"""The simple rule: the shallow tree of round cuts whose arms have the most net benefit.

The search is exhaustive to a depth of two. A deeper tree takes each split from the best tree of depth two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat.results.subgroups.rule_tree import LEAST_SHARE
from fddstat.results.subgroups.rules import Bins, Rule, Split, bin_covariate, is_site, leaves

# The covariates along which the net benefit varies most. More cost their square.
MOST_COVARIATES = 12
# Each further leaf must add this share of the most that choosing by patient could. Lower gives fussier rules.
LEAF_COST = 0.01
# Halvings of the price of a treatment, by which a budget is met.
PRICE_STEPS = 14


@dataclass(frozen=True)
class SimpleRule:
    """Rules that partition the patients, each with its arm. Arm 0 is the control."""

    bins: Sequence[Bins]
    leaves: tuple[tuple[Rule, int], ...]

    def arms(self, codes: Ints) -> Ints:
        found = np.zeros(codes.shape[1], dtype=np.intp)
        for rule, arm in self.leaves:
            found[_inside(rule, codes)] = arm
        return found

    def shortened(self, arm: int) -> list[Rule]:
        """This arm's rules, without the conditions that only set them apart from each other."""
        others, found = [rule for rule, own in self.leaves if own != arm], []
        for rule in (rule for rule, own in self.leaves if own == arm):
            for j in list(rule):
                wider = {k: allowed for k, allowed in rule.items() if k != j}
                rule = rule if any(self._meet(wider, other) for other in others) else wider
            found.append(rule)
        return sorted(found, key=len)

    def _meet(self, first: Rule, second: Rule) -> bool:
        return all(
            (first[j] & second[j])[: None if self.bins[j].has_missing else -1].any()
            for j in first.keys() & second.keys()
        )


def binned(covariates: pd.DataFrame) -> list[Bins]:
    return [bin_covariate(column) for _, column in covariates.items()]


def bin_codes(bins: Sequence[Bins], covariates: pd.DataFrame) -> Ints:
    return np.array([each.codes(column) for each, (_, column) in zip(bins, covariates.items(), strict=True)])


def usable(covariates: pd.DataFrame) -> list[int]:
    return [j for j, (_, column) in enumerate(covariates.items()) if not is_site(column)]


def simple_rule(
    bins: Sequence[Bins],
    allowed: Sequence[int],
    codes: Ints,
    net: Floats,
    weights: Floats,
    depth: int,
    budget: float,
) -> SimpleRule:
    """`net` has each patient's net benefit over the control, with a row for each other arm."""
    shares, everyone = weights / weights.sum(), np.arange(len(weights))
    rewards = np.vstack([net * shares, shares])

    def spread(j: int) -> float:
        totals = np.array([np.bincount(codes[j], row) for row in rewards])
        return float((totals[:-1] ** 2 / (totals[-1] + 1e-300)).sum())

    search = _Search(
        bins, sorted(sorted(allowed, key=lambda j: -spread(j))[:MOST_COVARIATES]), codes, rewards
    )
    top, alike = float(np.abs(net).max()) + 1e-300, max(float((net @ shares).max()), 0.0)
    cost = LEAF_COST * (float(net.max(axis=0).clip(0) @ shares) - alike) + 1e-5 * top

    def priced(price: float, levels: int, cost: float) -> tuple[SimpleRule, float, float]:
        """The best rule if each treatment costs this much more, its share treated, and its worth."""
        rules = leaves(search.grow(everyone, levels, price, cost))
        totals = np.array([rewards[:, _inside(rule, codes)].sum(axis=1) for rule in rules])
        arms = np.column_stack([0 * totals[:, 0], totals[:, :-1] - price * totals[:, -1:]]).argmax(axis=1)
        worth = totals[np.arange(len(arms)), arms - 1] @ (arms > 0)
        return (
            SimpleRule(bins, tuple(zip(rules, arms.tolist(), strict=True))),
            totals[:, -1] @ (arms > 0),
            worth,
        )

    best, share, _ = priced(0.0, depth, cost)
    if share <= budget + 1e-9:
        return best
    # A dear treatment leaves little for any split to add, so the leaves are paid for only afterwards.
    feasible = [(SimpleRule(bins, (({}, 0),)), 0.0)]
    for levels in range(1, depth + 1):
        low, high = 0.0, top
        for _ in range(PRICE_STEPS):
            rule, share, worth = priced((low + high) / 2, levels, 1e-6 * top)
            if share > budget + 1e-9:
                low = (low + high) / 2
            else:
                high = (low + high) / 2
                feasible.append((rule, worth))
    cost = LEAF_COST * max(worth for _, worth in feasible)
    return max(feasible, key=lambda each: each[1] - cost * len(each[0].leaves))[0]


def _inside(rule: Rule, codes: Ints) -> Ints:
    return np.flatnonzero(
        np.all([codes[0] >= 0, *(allowed[codes[j]] for j, allowed in rule.items())], axis=0)
    )


class _Search:
    """`rewards` has a row for each treated arm, and last the patients' shares."""

    def __init__(self, bins: Sequence[Bins], covariates: Sequence[int], codes: Ints, rewards: Floats) -> None:
        self.codes, self.rewards = codes, rewards
        self._known: dict[bytes, Floats] = {}
        self.splits: list[Split] = []
        for j in covariates:
            for way in bins[j].divisions():
                # A gap that training never had goes with the majority.
                way[-1] = way[-1] if bins[j].has_missing else rewards[-1] @ way[codes[j]] > 0.5
                self.splits.append(Split(j, way))

    def grow(self, rows: Ints, depth: int, price: float, cost: float) -> Split | None:
        if not self.splits:
            return None
        both = self._totals(rows)

        def leaf(totals: Floats) -> Floats:
            worth = np.maximum(totals[:-1].max(axis=0) - np.float32(price) * totals[-1], 0)
            return np.where(totals[-1] >= LEAST_SHARE, worth, -np.inf)

        def best_child(side: Floats) -> tuple[Floats, Ints]:
            """For each first split, the worth of one side, and the split of it. The last is none."""
            worth = leaf(side) + leaf(side[:, :, -1:] - side) - np.float32(cost)
            worth[:, -1] = leaf(side[:, :, -1])
            return worth.max(axis=1), worth.argmax(axis=1)

        sides = both[:, :-1], both[:, -1:] - both[:, :-1]
        (on_left, left), (on_right, right) = (
            best_child(side if depth > 1 else side[:, :, -1:]) for side in sides
        )
        first = int((on_left + on_right).argmax())
        if not on_left[first] + on_right[first] - cost > leaf(both[:, -1, -1]):
            return None
        root, children = self.splits[first], [*self.splits, None] if depth > 1 else [None]
        if depth <= 2:
            return replace(root, left=children[left[first]], right=children[right[first]])
        low, high = (self.grow(part, depth - 1, price, cost) for part in root.divide(self.codes, rows))
        return replace(root, left=low, right=high)

    def _totals(self, rows: Ints) -> Floats:
        """The rewards of those who go left at both of two splits. At a last split, everyone does."""
        if (key := rows.tobytes()) not in self._known:
            left = np.ones((len(self.splits) + 1, len(rows)), dtype=np.float32)
            for row, split in zip(left, self.splits, strict=False):
                row[:] = split.goes_left[self.codes[split.covariate, rows]]
            self._known[key] = np.array(
                [(left * reward) @ left.T for reward in self.rewards[:, rows].astype(np.float32)]
            )
        return self._known[key]
