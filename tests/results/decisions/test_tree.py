"""The simple rule, against a search of every tree."""

from itertools import product

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat.results.decisions import tree


def learnt(table, net, depth=2, budget=1.0):
    bins = tree.binned(table)
    codes = tree.bin_codes(bins, table)
    rule = tree.simple_rule(bins, tree.usable(table), codes, net, np.ones(len(table)), depth, budget)
    return rule, rule.arms(codes)


def worth(net, arms):
    return np.vstack([0 * net[0], net])[arms, np.arange(len(arms))].mean()


def example(seed, arms):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(list(product(range(3), range(3), range(2))) * 5, dtype=float)
    return table, np.tile(rng.normal(size=(arms, 18)), 5)


@given(st.integers(0, 1000), st.integers(1, 2))
@settings(max_examples=15)
def test_no_tree_of_depth_two_is_worth_more_than_its_leaves_cost(seed, arms):
    table, net = example(seed, arms)
    ways = [(table[j] <= cut).to_numpy() for j in table for cut in range(3)]

    def leaf(rows):
        return max((net @ rows).max(), 0) / len(table)

    def child(rows):
        return max(leaf(rows & way) + leaf(rows & ~way) for way in ways)

    best = max(child(way) + child(~way) for way in ways)
    slack = 3 * tree.LEAF_COST * net.max(axis=0).clip(0).mean() + 1e-3
    assert best - slack <= worth(net, learnt(table, net)[1]) <= best + 1e-9


@given(st.integers(0, 1000), st.floats(0, 1), st.integers(1, 3))
@settings(max_examples=15)
def test_a_rule_keeps_to_its_budget_and_its_depth_and_its_short_form_says_the_same(seed, budget, depth):
    table, net = example(seed, 1)
    rule, arms = learnt(table, net, depth, budget)
    assert arms.mean() <= budget + 1e-9
    assert max(len(conditions) for conditions, _ in rule.leaves) <= depth
    short = tree.SimpleRule(rule.bins, tuple((each, 1) for each in rule.shortened(1)))
    assert (short.arms(tree.bin_codes(rule.bins, table)) == arms).all()


def test_an_interaction_with_no_main_effect_is_found():
    table = pd.DataFrame(list(product(range(2), repeat=3)) * 10, dtype=float)
    differ = (table[0] != table[2]).to_numpy()
    assert (learnt(table, np.where(differ, 1.0, -1.0)[None])[1] == differ).all()
