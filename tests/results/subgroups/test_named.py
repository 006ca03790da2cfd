"""Subgroups named in advance, modifiers, risk groups and the projection."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import ndtr

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from benchmarks.studies.inference import COLUMNS
from fddstat import InputError

ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def trial():
    """The log hazard ratio rises by 0.04 a year, from -0.5 at 60. Only `nodes` sets the risk."""
    rng, n = np.random.default_rng(0), 2000
    table = pd.DataFrame(
        {
            "age": rng.uniform(40, 80, n),
            "nodes": rng.normal(size=n),
            "site": rng.choice(["bone", "liver", None], n),
            "treated": rng.integers(2, size=n),
        },
        index=rng.permutation(n) + 10,
    )
    death = rng.exponential(size=n) / np.exp(
        0.9 * table["nodes"] + table["treated"] * (0.04 * (table["age"] - 60) - 0.5)
    )
    return table.assign(time=np.minimum(death, 1.0), event=death < 1)


@pytest.fixture(scope="module")
def model(trial):
    return fddstat.fit(trial, **COLUMNS, covariates=["nodes", "site", "age"], folds=2, n_jobs=1)


def test_colon_by_sex_agrees_with_adjusted_cox_models(in_r):
    covariates = ["sex", "age", "obstruct", "perfor", "adhere", "nodes", "differ", "extent", "surg"]
    table = fddstat.datasets.load_colon().query("rx != 'Lev'").dropna(subset=covariates)
    table = table.assign(event=table["status"], treated=(table["rx"] != "Obs") * 1)
    expected = in_r(
        f"""t(sapply(0:1, function(s) coef(summary(coxph(
          Surv(time, event) ~ treated + {" + ".join(covariates[1:])}, d[d$sex == s, ])))[1, c(1, 3)]))""",
        table,
    ).to_numpy()
    found = fddstat.fit(table, **COLUMNS, covariates=covariates, folds=2).subgroups("sex")
    assert found["group"].tolist() == ["0", "1"]
    assert found["events"].tolist() == table.groupby("sex")["event"].sum().tolist()
    assert (abs(found["estimate"] - expected[:, 0]) < expected[:, 1] / 2).all()
    np.testing.assert_allclose(found["std_error"], expected[:, 1], rtol=0.15)


def test_cuts_give_the_true_effects_and_gaps_form_a_group(model, trial):
    found = model.subgroups({"age": [50, 70], "site": None})
    assert found["group"].tolist()[3:] == ["bone", "liver", "missing"]
    assert (
        found["patients"].tolist()[:3]
        == pd.cut(trial["age"], [0, 50, 70, 99]).value_counts(sort=False).tolist()
    )
    assert (abs(found["estimate"] - [-1.1, -0.5, 0.1, -0.5, -0.5, -0.5]) < 3 * found["std_error"]).all()
    assert found["p_interaction"][0] < 1e-4 < 0.05 < found["p_interaction"][3]
    kept = found.groupby("covariate")["shrunken"].std() / found.groupby("covariate")["estimate"].std()
    assert kept["site"] < 0.7 < kept["age"] < 1


def test_two_groups_have_walds_test_and_ratios_are_the_logs_exponentiated(model):
    found, ratios = (model.subgroups({"nodes": 0}, scale=scale) for scale in ("log_hr", "hr"))
    z = np.ptp(found["estimate"]) / np.hypot(*found["std_error"])
    assert found["p_interaction"][0] == pytest.approx(2 * ndtr(-z), rel=0.01)
    np.testing.assert_allclose(ratios[[*ENDS, "shrunken"]], np.exp(found[[*ENDS, "shrunken"]]))


def test_labels_are_matched_by_index_and_equal_a_subset(model, trial):
    old = (trial["age"] > 60).rename("old")
    found = model.subgroups(old.sort_index(), scale="rmst", horizon=0.8).set_index("group")
    alone = model.average_effect(scale="rmst", horizon=0.8, subset=old)
    assert found.loc["True", "estimate"] == pytest.approx(model.scores("rmst", 0.8)[old].mean())
    assert found.loc["True", "lower"] == pytest.approx(alone.lower)


def test_a_group_without_an_estimate_keeps_its_row_and_says_why(model, trial):
    labels = pd.Series("rest", trial.index)
    labels[trial.index[trial["treated"] == 1][:40]] = "one arm"
    labels[trial.index[~trial["event"]][-40:]] = "spared"
    found = model.subgroups(labels).set_index("group")
    assert found["estimate"].isna().to_dict() == {"one arm": True, "rest": False, "spared": True}
    assert "one arm" in found.loc["one arm", "note"] and "few events" in found.loc["spared", "note"]


def test_bad_groups_are_refused_by_name(model, trial):
    for by, words in [
        ("weight", "'weight' is not one of"),
        (trial["site"].reset_index(drop=True), "index of the labels 'site'"),
        ({"site": [1]}, "'site' holds categories"),
        ({"age": "old"}, "cuts for 'age'"),
        (trial["event"], "whether they had the event"),
        (trial["age"], "2,000 groups"),
        ([], "empty"),
    ]:
        with pytest.raises(InputError, match=words):
            model.subgroups(by)


def test_modifiers_name_the_covariate_and_the_direction(model):
    found = model.modifiers()
    assert (found["covariate"][0], found["pattern"][0]) == ("age", "benefit falls with age")
    assert found["p_value"][0] == pytest.approx(model.heterogeneity_test().p_value)
    assert (found["p_value"][1:] > 0.05).all() and (found["p_alone"] <= found["p_value"]).all()


def test_with_one_hazard_ratio_the_risk_modifies_only_the_absolute_gain():
    table = designs.stratified(0, 4000, effect=-1.0).table
    model = fit_table(table, learner=False, strata="centre")
    assert model.heterogeneity_test().p_value > 0.05
    found = model.modifiers(scale="survival", horizon=0.3)
    assert found["covariate"][0] == "centre" and found["pattern"][1] == "benefit rises with x1"


def test_risk_groups_recover_the_true_risk_and_gain(model, trial):
    found = model.risk_groups(0.5)
    control = 1 - np.exp(-0.5 * np.exp(0.9 * trial["nodes"]))
    gain = 1 - (1 - control) ** np.exp(0.04 * (trial["age"] - 60) - 0.5) - control
    quarter = pd.qcut(control, 4, labels=False)
    np.testing.assert_allclose(found["risk"], control.groupby(quarter).mean(), atol=0.05)
    assert (abs(found["estimate"] - gain.groupby(quarter).mean()) < 3 * found["std_error"]).all()
    np.testing.assert_allclose(found["number_needed_to_treat"], -1 / found["estimate"])
    assert found["patients"].sum() == len(trial)


def test_the_projection_is_in_the_covariates_own_units(model, trial):
    slope = model.projection(["age"]).set_index("term").loc["age"]
    assert abs(slope["estimate"] - 0.04) < 3 * slope["std_error"] < 0.02
    expected = sm.OLS(model.scores("survival", 0.5), sm.add_constant(trial[["age", "nodes"]])).fit(
        cov_type="HC1"
    )
    found = model.projection(["age", "nodes"], scale="survival", horizon=0.5)
    np.testing.assert_allclose(found["estimate"], expected.params, rtol=1e-6)
    np.testing.assert_allclose(found["std_error"], expected.bse, rtol=1e-3)
    assert model.projection("site")["term"].tolist() == ["intercept", "site=liver", "site (missing)"]


def test_neither_a_risk_factor_nor_a_correlate_passes_for_a_modifier_beside_a_strong_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(21_000, 3))
    x[:, 1] += x[:, 0]
    table = trial_designs.proportional(rng, x, 1.2 * x[:, 2], -2.0 * (x[:, 0] > 0)).train
    found = fit_table(table, learner=False).modifiers().set_index("covariate")
    assert found.index[0] == "x1" and found.loc["x3", "p_value"] > 0.05
    assert found.loc["x2", "pattern"].endswith("through its correlation with x1")


def test_each_arm_is_counted(model, trial):
    found = model.subgroups(trial["nodes"].to_numpy() > 0)
    counts = trial.groupby(["treated", trial["nodes"] > 0])["event"].agg(["size", "sum"])
    for arm, name in enumerate(("control", "treated")):
        assert (
            found[[f"{name}_patients", f"{name}_events"]].to_numpy().tolist()
            == counts.loc[arm].to_numpy().tolist()
        )


def test_a_trend_is_the_weighted_slope_of_ordered_groups(model, trial):
    score = (trial["nodes"] // 1).clip(-2, 1).mask(trial["age"] > 75)
    found = model.subgroups([score, "site", "age"]).set_index("covariate")
    ordered = found.loc["nodes"].query("group != 'missing'")
    line = sm.WLS(ordered["estimate"].to_numpy(), sm.add_constant(np.arange(4.0)), ordered["std_error"] ** -2)
    assert ordered["p_trend"].iloc[0] == pytest.approx(line.fit(cov_type="fixed scale").pvalues[1], abs=1e-3)
    assert found["p_trend"]["site"].isna().all()
    assert (found["p_trend"]["age"] < found["p_interaction"]["age"]).all()


def test_shrunken_intervals_borrow_only_where_the_groups_agree(model, trial):
    alike = model.subgroups(pd.Series(np.arange(len(trial)) % 8, trial.index), scale="rmst", horizon=0.9)
    widths = alike["shrunken_upper"] - alike["shrunken_lower"]
    assert alike["shrunken"].between(alike["shrunken_lower"], alike["shrunken_upper"]).all()
    assert (widths < 0.8 * (alike["upper"] - alike["lower"])).all()
    one = model.subgroups(pd.Series("all", trial.index), scale="hr", level=0.8)
    np.testing.assert_allclose(one[["shrunken_lower", "shrunken_upper"]], one[["lower", "upper"]], rtol=1e-3)


def test_risk_groups_take_a_relative_scale_and_a_score_from_elsewhere(model, trial):
    by_risk = model.risk_groups(0.9, scale="hr")
    assert by_risk["estimate"].between(0.45, 0.8).all()
    assert (
        by_risk["number_needed_to_treat"].tolist()
        == model.risk_groups(0.9)["number_needed_to_treat"].tolist()
    )
    by_age, quarters = model.risk_groups(scale="hr", risk=trial["age"]), pd.qcut(trial["age"], 4)
    np.testing.assert_allclose(by_age[ENDS], model.subgroups(quarters, scale="hr")[ENDS])
    np.testing.assert_allclose(by_age["risk"], trial["age"].groupby(quarters, observed=True).mean())
    for risk, message in (
        (trial["age"].mask(trial["age"] > 70), "a number for every"),
        (trial["event"], "had the event"),
    ):
        with pytest.raises(InputError, match=message):
            model.risk_groups(0.9, risk=risk)


def test_the_curve_follows_the_true_effect(model):
    curve = model.effect_curve("age")
    truth = 0.04 * (curve["value"] - 60) - 0.5
    assert truth.between(curve["lower"], curve["upper"]).all()
    assert (curve["pointwise_lower"] > curve["lower"]).all()
    assert abs(curve["estimate"] - truth).mean() < 0.15
    assert curve.attrs["p_value"] < 1e-6 < 0.01 < model.effect_curve("nodes").attrs["p_value"]
    with pytest.raises(InputError, match="'site' is none"):
        model.effect_curve("site")


def test_the_curve_is_a_natural_spline_of_the_scores(model, trial, in_r):
    marker = trial["age"].mask(trial["nodes"] > 1)
    curve = model.effect_curve(marker, scale="rmst", horizon=0.9)
    limits = np.quantile(marker.dropna(), [0.005, 0.995], method="inverted_cdf")
    first, last = curve["value"].iloc[[0, -1]]
    table = pd.DataFrame({"u": marker.clip(*limits), "y": model.scores("rmst", 0.9)})
    low, *inner, high = curve.attrs["knots"]
    expected = in_r(
        f"""m <- lm(y ~ splines::ns(u, knots = c({str(inner)[1:-1]}), Boundary.knots = c({low}, {high})), d)
        predict(m, data.frame(u = seq({first}, {last}, length.out = 50)), se.fit = TRUE)[1:2]""",
        table.dropna(),
    )
    np.testing.assert_allclose(curve["estimate"], expected["fit"], atol=1e-8)
    np.testing.assert_allclose(curve["std_error"], expected["se.fit"], rtol=0.15)


def test_a_correlate_with_an_effect_of_its_own_is_not_written_off():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(21_000, 3))
    x[:, 1] += x[:, 0]
    table = trial_designs.proportional(rng, x, 0.3 * x[:, 2], -2.0 * (x[:, 0] > 0) - 0.1 * x[:, 1]).train
    found = fit_table(table, learner=False).modifiers().set_index("covariate")
    assert "at least partly" in found.loc["x2", "pattern"]
