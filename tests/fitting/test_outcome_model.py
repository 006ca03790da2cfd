"""Studies whose prognosis is strong, or lies in a covariate's tail, against their known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from benchmarks.designs.surfaces import SURFACES
from fddstat import InputError

pytestmark = pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")


def fit(table, covariates, **options):
    roles = {"outcome": "y", "family": "continuous", "better": "lower", "treatment": "w"} | options
    return fddstat.fit(table, covariates=covariates, **roles)


def marker(rng, n):
    """Near 2 in most, and raised to between 10 and 40 in 4%."""
    return np.where(rng.random(n) < 0.04, rng.uniform(10, 40, n), rng.normal(2, 0.5, n))


@pytest.mark.parametrize("name", ["ridges", "targeted_null"])
def test_an_intricate_prognosis_is_not_read_as_an_effect(name):
    study = SURFACES[name](0)
    found = fit(study.train, study.covariates, outcome="continuous", treatment="treated").effects(study.new)
    assert np.sqrt(np.mean((found["estimate"] - study.truth) ** 2)) < 0.35
    assert ((found["lower"] < study.truth) & (study.truth < found["upper"])).mean() > 0.85


def test_where_nobody_is_treated_the_prognosis_does_not_pass_for_an_effect():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 2000))
    w = (a < 0.5) * rng.integers(0, 2, 2000)
    table = pd.DataFrame({"a": a, "b": b, "w": w, "y": 8 * (a > 0.8) * np.abs(b) + w + rng.normal(size=2000)})
    found = fit(table, ["a", "b"]).effects(table)
    assert np.abs(found["estimate"][a < 0.5] - 1).mean() < 0.15 and not found["supported"][a > 1].any()
    assert ((found["lower"] < 1) & (found["upper"] > 1))[a > 1].all()


@pytest.mark.parametrize("role", ["covariates", "adjust"])
def test_a_marker_that_is_raised_in_a_few_does_not_confound(role):
    rng = np.random.default_rng(0)
    c = marker(rng, 4000)
    w = rng.random(4000) < expit(np.where(c > 10, (c - 25) / 6, 0))
    table = pd.DataFrame({"c": c, "w": w, "y": c + rng.normal(0, 0.5, 4000)})
    found = fit(table, **{"covariates": [], role: ["c"]}).average_effect()
    assert abs(found.estimate) < 3 * found.std_error < 0.1


def test_effects_within_a_raised_markers_tail_are_found():
    rng = np.random.default_rng(0)
    c, w = marker(rng, 4000), rng.integers(0, 2, 4000)
    table = pd.DataFrame(
        {"c": c, "w": w, "y": w * np.select([c > 25, c > 10], [-3, 3]) + rng.normal(size=4000)}
    )
    model = fit(table, ["c"], randomised=True)
    np.testing.assert_allclose(model.predict(pd.DataFrame({"c": [2, 18, 33]})), [0, 3, -3], atol=0.8)
    assert model.heterogeneity_test().p_value < 1e-4
    assert "where c is above 2" in model.modifiers()["pattern"][0]


@pytest.mark.parametrize("mistyped", [1, 1000])
def test_a_skewed_baseline_gives_the_error_of_ancova_even_with_a_mistyped_value(mistyped):
    rng = np.random.default_rng(0)
    before, w = np.exp(3 + rng.normal(size=600)), rng.integers(0, 2, 600)
    table = pd.DataFrame({"before": before, "w": w, "y": before - 3 * w + rng.normal(0, 5, 600)})
    table.loc[0, "before"] *= mistyped
    model = fit(table, ["before"], randomised=True)
    assert model.average_effect().std_error < 1.2 * 5 * np.sqrt(4 / 600)
    assert np.abs(model.predict(table) + 3).mean() < 1


@pytest.mark.parametrize(("sites", "size"), [(48, 20), (5, 36)])
def test_small_strata_that_differ_in_level_leave_the_error_of_the_unadjusted(sites, size):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(sites), size)
    table = pd.DataFrame({"site": site, "w": np.arange(len(site)) % 2, "x": rng.normal(size=len(site))})
    table["y"] = rng.normal(0, 2, sites)[site] + rng.normal(size=len(site))
    model = fit(table, ["x"], strata="site", randomised=True)
    assert model.average_effect().std_error == pytest.approx(model.unadjusted()["std_error"][0], rel=0.1)


def test_noise_that_follows_a_covariate_is_not_read_as_an_effect():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(2000, 3)), columns=list("abc")).assign(w=np.arange(2000) % 2)
    table["y"] = table["b"] + table["w"] + np.exp(table["a"]) * rng.standard_t(4, 2000)
    assert np.sqrt(np.mean((fit(table, list("abc")).predict(table) - 1) ** 2)) < 0.2


@pytest.mark.parametrize("kind", ["exact", "wild outcome", "wide"])
def test_hard_inputs_give_finite_results_and_a_far_patient_is_flagged(kind):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(100, 150 if kind == "wide" else 3))).add_prefix("x")
    names, w = list(table), np.arange(100) % 2
    y = table["x0"] + w * table["x1"] + (kind != "exact") * rng.normal(size=100)
    y[0] *= 1000 if kind == "wild outcome" else 1
    model, new = fit(table.assign(w=w, y=y), names), pd.concat([table[:5], table[:1] + 1e6])
    for found in (model.effects(new), model.expected_outcomes(new)):
        assert np.isfinite(found.to_numpy(float)).all() and not found["supported"].iloc[-1]
    if kind == "exact":
        np.testing.assert_allclose(model.predict(table), table["x1"], atol=0.05)


def test_an_outcomes_unit_changes_no_advice_and_an_extreme_one_is_refused():
    rng = np.random.default_rng(0)
    a, w = rng.normal(size=400), np.arange(400) % 2
    table = pd.DataFrame({"a": a, "w": w, "y": a * w + rng.normal(size=400)})
    groups = [
        fddstat.validate(fit(table.assign(y=table["y"] * unit), ["a"]), splits=0).groups
        for unit in (1, 2.0**80)
    ]
    assert groups[0]["patients"].tolist() == groups[1]["patients"].tolist()
    for unit in (1e299, 1e-300):
        with pytest.raises(InputError, match="Change its unit"):
            fit(table.assign(y=table["y"] * unit), ["a"])
