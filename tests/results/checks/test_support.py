"""Who is supported, and why not."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from fddstat.results.checks.support import reasons

COVARIATES = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]


def fit(data, covariates, **options):
    return fddstat.fit(data, time="time", event="event", treatment="hormon", covariates=covariates, **options)


def trial(chance=lambda x: 0.5, effect=lambda x: 0.0, n=1200):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(n)
    treated = rng.random(n) < chance(x)
    death = rng.exponential(size=n) / np.exp(treated * effect(x))
    columns = {"time": np.minimum(death, 1), "event": death < 1, "hormon": treated * 1}
    return pd.DataFrame(columns | {"x": x, "twin": x + 0.2 * rng.standard_normal(n)})


def against(model, **columns):
    return reasons(model._query(pd.DataFrame(columns)))


@pytest.fixture(scope="module")
def rotterdam():
    return fit(fddstat.datasets.load_rotterdam(), COVARIATES)


def test_most_real_patients_are_supported(rotterdam):
    assert rotterdam.effects()["supported"].mean() > 0.7
    assert fit(fddstat.datasets.load_gbsg(), COVARIATES).effects()["supported"].mean() > 0.95


def test_a_grade_never_seen_is_flagged_in_every_table(rotterdam):
    new = fddstat.datasets.load_gbsg().query("grade == 1")
    for table in (rotterdam.effects(new, "rmst", 999), rotterdam.bias(new), rotterdam.survival_curves(new)):
        assert not table["supported"].any()


def test_a_flag_is_the_same_alone_or_in_a_batch(rotterdam):
    new = fddstat.datasets.load_gbsg()[::25]
    whole = rotterdam.effects(new)["supported"].tolist()
    assert set(whole) == {True, False}
    assert [rotterdam.effects(new[i : i + 1])["supported"].item() for i in range(len(new))] == whole


def test_an_impossible_combination_of_ordinary_values():
    found = against(fit(trial(), ["x", "twin"]), x=[1.2, 1.2], twin=[1.2, -1.2])
    assert found["unusual"].tolist() == [False, True]


def test_an_extreme_propensity():
    found = against(fit(trial(lambda x: expit(3 * x)), ["x"]), x=[-2, 0, 2])
    assert found["propensity"].tolist() == [True, False, True]


def test_a_lopsided_trial_keeps_its_overlap():
    model = fit(trial(lambda x: 0.04, n=3000), ["x"], propensity=0.04)
    assert not reasons(model._query())["propensity"].any()


@pytest.mark.parametrize("method", ["adjusted", "plain"])
def test_an_arm_without_events_nearby(method):
    model = fit(trial(effect=lambda x: np.where(x > 0, -9, 0)), ["x"], method=method)
    assert against(model, x=[-1, 1.5])["events"].tolist() == [False, True]


def test_a_small_piece_of_the_graph():
    data = trial(n=300).assign(x=lambda d: np.where(d.index < 8, 5 + d["x"] / 100, d["x"].clip(-2, 2)))
    model = fit(data, ["x"], method="plain", geometry={"landmarks": None, "threshold": 0.01, "rounds": 0})
    assert against(model, x=[0, 5])["disconnected"].tolist() == [False, True]


def test_the_papers_rule_is_an_option():
    data = trial(lambda x: np.where(x > 0, 0.9, 0.5))
    assert not against(fit(data, ["x"]), x=[-1, 1])["one_arm"].any()
    assert against(fit(data, ["x"], one_arm_share=0.8), x=[-1, 1])["one_arm"].tolist() == [False, True]
