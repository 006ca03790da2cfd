import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fddstat
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_study, fit_table
from benchmarks.studies.inference import COLUMNS
from fddstat.datasets import simulate
from fddstat.results.subgroups import rules
from fddstat.results.subgroups.pockets import pocket_numbers
from fddstat.results.subgroups.rule_tree import Evidence, find_rules


@pytest.fixture(scope="module")
def study():
    return simulate("pocket", 3000, n_test=0)


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study, folds=3)


def test_it_recovers_the_subgroup_and_names_its_covariates(model, study):
    table = model.pockets()
    best = table.iloc[0]
    assert set(best["description"].split()) & set(study.covariates) == {"x1", "x2"}
    assert best["verdict"] == "benefit" and abs(best["estimate"] + 1) < 3 * best["std_error"]
    found = pocket_numbers(model._query())[model.study_.position] == 1
    assert np.mean(found == (study.train_truth["log_hr"] < 0)) > 0.93
    assert (best["patients"], best["events"]) == (found.sum(), study.train["event"][found].sum())
    assert table["patients"].sum() == 3000


def test_pockets_follow_the_test_and_allow_for_having_been_chosen():
    """A gap of 0.5 is found only when luck widens it."""
    raw, corrected = [], []
    for seed in range(25):
        model = fit_table(trial_designs.marker(seed, 500, carriers=0.6).train, learner=False)
        table = model.pockets()
        assert len(table) == 1 or model.heterogeneity_test().p_value < 0.05
        if table["description"].tolist() == ["x1 is 1", "x1 is 0"]:
            raw.append(np.ptp(model.subgroups("x1")["estimate"]))
            corrected.append(np.ptp(table["estimate"]))
    truth = -np.log(0.6)
    assert len(raw) > 3 and abs(np.mean(corrected) - truth) < 0.75 * (np.mean(raw) - truth)


def test_a_constant_effect_gives_one_pocket_with_the_average_effect():
    model = fit_study(simulate("constant", 1000, n_test=0), folds=2)
    [row] = model.pockets(0.9).itertuples()
    average = model.average_effect(0.9)
    assert (row.description, row.patients) == ("everyone", 1000)
    assert (row.estimate, row.lower, row.p_value) == pytest.approx(
        (average.estimate, average.lower, average.p_value)
    )


@pytest.mark.parametrize("options", [{"method": "plain"}, {"time": None}])
def test_levels_and_gaps_are_named(options):
    rng, n = np.random.default_rng(0), 2000
    table = pd.DataFrame(
        {"site": rng.choice(["bone", "liver", "lung", None], n), "treated": rng.integers(2, size=n)}
    )
    effect = np.where(table["site"].isna() | (table["site"] == "lung"), -1.2, 0.4)
    latent = rng.exponential(size=n) / np.exp(effect * table["treated"])
    table = table.assign(age=rng.normal(60, 9, n), time=np.minimum(latent, 1), event=latent < 1)
    model = fddstat.fit(table, **(COLUMNS | options), covariates=["age", "site"], folds=2, n_jobs=1)
    assert model.pockets()["description"].tolist() == ["site is lung or missing", "site is bone or liver"]


def rules_for(frame, score, unit=None):
    bins = [rules.bin_covariate(frame[name]) for name in frame]
    codes, ones = np.array([each.codes(frame[each.name]) for each in bins]), np.ones(len(frame))
    score = score - score.mean()
    table = np.column_stack([score, ones, (1 + score**2) / 2, ones, ones, ones])
    evidence = Evidence(bins, codes, table, unit, len(bins))
    found = [rule for rule, _ in find_rules(evidence, range(len(bins)))]
    assert (sum(rules.members(rule, bins, frame) for rule in found) == 1).all()
    return {rules.describe(rule, bins) for rule in found}


def test_rules_read_in_the_covariates_own_units():
    rng, n = np.random.default_rng(1), 4000
    frame = pd.DataFrame({"age": rng.uniform(20, 100, n), "er": rng.uniform(0, 100, n)})
    frame.loc[:599, "er"] = np.nan
    score = rng.normal(size=n) + (frame["age"] > 60) * (2 + ~(frame["er"] <= 30))
    assert rules_for(frame, score) == {
        "age at most 60",
        "age above 60, and er at most 30",
        "age above 60, and er above 30 or missing",
    }


@pytest.mark.parametrize("size", [1, 10])
def test_noise_is_rarely_split_further_even_when_clusters_share_it(size):
    rng, unit, split = np.random.default_rng(2), np.arange(600) // size, 0
    for _ in range(40):
        frame = pd.DataFrame(rng.normal(size=(600, 3))[unit], columns=list("abc"))
        frame["a"] = np.sign(frame["a"])
        frame["site"] = pd.Categorical(rng.choice(list("pqrstuvw"), 600)[unit])
        score = 0.8 * (rng.normal(size=600)[unit] + frame["a"])
        split += len(rules_for(frame, score, unit if size > 1 else None)) != 2
    assert split <= 6


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(-(2.0**40), 2.0**40, width=32), min_size=2, max_size=60, unique=True), st.data())
def test_the_wording_of_a_cut_is_the_cut(values, data):
    column = pd.Series(values, name="x", dtype=float)
    bins = rules.bin_covariate(column)
    allowed = np.arange(bins.count) <= data.draw(st.integers(0, len(bins.cuts) - 1))
    inside, words = allowed[bins.codes(column)], bins.describe(allowed)
    assert inside.any() and not inside.all()
    number = float(words.split()[-1])
    assert (inside == (column == number if " is " in words else column <= number)).all()


def two_covariates(seed, n, effect):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"x1": rng.normal(size=n), "x2": rng.integers(2, size=n), "treated": np.arange(n) % 2}
    )
    return table.assign(time=rng.exponential(np.exp(-table["treated"] * effect(table))), event=1)


def test_one_binary_covariate_has_two_pockets_just_when_the_test_rejects():
    p_values, counts = [], []
    for seed in range(16):
        table = two_covariates(seed, 600, lambda table: 0.35 * table["x2"]).drop(columns="x1")
        model = fit_table(table, learner=False)
        p_values.append(model.heterogeneity_test().p_value)
        counts.append(len(model.pockets()))
    assert any(0.01 < p < 0.05 for p in p_values) and max(p_values) > 0.05
    assert counts == [1 + (p < 0.05) for p in p_values]


def test_a_benefit_in_a_middle_band_is_found_named_and_measured():
    table = two_covariates(0, 1500, lambda table: -0.7 * (table["x1"].abs() < 0.43))
    model = fit_table(table, learner=False)
    assert model.heterogeneity_test().p_value < 25 * model.subgroups("x1")["p_interaction"].iloc[0]
    middle, sides = model.pockets().itertuples()
    for words in (model.modifiers()["pattern"].iloc[0], middle.description):
        edges = re.search(r"above (\S+) but at most (\S+)", words).groups()
        assert list(map(float, edges)) == pytest.approx([-0.43, 0.43], abs=0.15)
    assert sides.description == "x1 at most {} or above {}".format(*edges)
    assert middle.hazard_ratio_lower < np.exp(-0.7) < middle.hazard_ratio_upper
    assert (middle.hazard_ratio_lower, middle.hazard_ratio_upper) == pytest.approx(
        np.exp([middle.lower, middle.upper])
    )


def test_no_modifier_has_a_smaller_p_value_than_the_test():
    for seed in range(12):
        model = fit_table(simulate("constant", 300, n_test=0, seed=seed).train, learner=False)
        assert model.modifiers()["p_value"].min() >= model.heterogeneity_test().p_value
