"""Whose effect a result is: other patients, the treated, several arms, and uneven strata."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint

import fddstat
from benchmarks.running import without_learner
from fddstat import FddstatWarning, InputError


def fit(table, covariates=("x",), family="continuous", fit=fddstat.fit, **options):
    roles = {"outcome": "y", "family": family, "better": "lower", "treatment": "w", "n_jobs": 1}
    with without_learner(True):
        return fit(table, covariates=list(covariates), **roles | options)


def said(model, **options):
    return " ".join(model.summary(**options).split())


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    (x, z), (w, site) = rng.normal(size=(2, 2000)), rng.integers(2, size=(2, 2000))
    y = x + z + site + w * (1 + x) + rng.normal(size=2000)
    return pd.DataFrame({"x": x, "z": z, "site": site, "w": w, "y": y})


@pytest.fixture(scope="module")
def model(trial):
    return fit(trial, ["x", "z"], randomised=True)


def target(count=400, shift=0.8):
    x, z = np.random.default_rng(1).normal(size=(2, count))
    return pd.DataFrame({"x": 0.7 * x + shift, "z": z})


def test_a_transported_effect_is_that_of_least_squares_with_the_targets_own_error(trial, model):
    others = target(100)
    found = model.average_effect(population=others)
    line = smf.ols("y ~ w * x + z + site", trial).fit().t_test(f"w + {others['x'].mean()} * w:x")
    assert abs(found.estimate - line.effect[0]) < found.std_error
    assert 1 < found.std_error / np.hypot(line.sd[0, 0], others["x"].sem()) < 1.3
    assert 600 < found.effective_sample_size < 1500 and found.unsupported == ()
    assert "in the target of 100 patients (an effective sample size of" in str(found)
    assert "in all 2,000 patients" in str(model.average_effect())
    means = model.arm_means(population=others)
    assert means["estimate"].diff()[1] == pytest.approx(found.estimate)
    assert abs(means["estimate"][0] - others.mean().sum() - 0.5) < 2 * means["std_error"][0]


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=False))
def test_the_order_of_the_targets_rows_changes_nothing(model, random):
    others = target(60)
    shuffled = others.iloc[random.sample(range(60), 60)]
    assert model.average_effect(population=shuffled) == model.average_effect(population=others)


def test_subgroups_of_the_target_have_its_own_mix(model):
    others = target().assign(z=lambda table: table["x"] - 0.8 + table["z"] / 2)
    found = model.subgroups({"z": [0, 50]}, population=others)
    truth = 1 + others.groupby(others["z"] > 0)["x"].mean().to_numpy()
    assert (np.abs(found["estimate"][:2] - truth) < 2.5 * found["std_error"][:2]).all()
    assert found["note"][2] == "Nobody in the target." and found.attrs["effective_sample_size"] < 2000


def test_a_target_needs_no_strata_or_adjustment_columns_and_uses_them_if_it_has_them(trial):
    model = fit(trial, adjust="z", strata="site", randomised=True)
    others = target().assign(z=lambda table: table["z"] / 2 + 1, site=1)
    for columns, beside in ((["x"], 0.5), (["x", "z"], 1.5), (["x", "z", "site"], 2)):
        control = model.arm_means(population=others[columns]).iloc[0]
        assert abs(control["estimate"] - others["x"].mean() - beside) < 3 * control["std_error"] < 0.5


def test_the_targets_weights_and_clusters_count(trial):
    model = fit(trial.assign(weight=1.0, family=trial.index // 2), weights="weight", cluster="family")
    others = target(40)
    plain = model.average_effect(population=others)
    weighted = model.average_effect(population=others.assign(weight=others["x"] > 0.8))
    assert abs(weighted.estimate - 1 - others["x"][others["x"] > 0.8].mean()) < 2 * weighted.std_error
    repeated = pd.concat([others.assign(family=others.index)] * 10)
    assert model.average_effect(population=repeated).std_error == pytest.approx(plain.std_error, rel=0.1)


def test_a_target_outside_the_study_is_warned_of_or_refused_by_covariate(model):
    with pytest.raises(InputError, match=r"\(100%\) are unlike anyone in the study, by 'x', so"):
        model.average_effect(population=target(shift=7))
    partly = pd.concat([target(80), target(20).assign(z=9.0)], ignore_index=True)
    with pytest.warns(FddstatWarning, match="20 patients of the target .* by 'z'"):
        assert model.average_effect(population=partly).unsupported == tuple(range(80, 100))


def test_bad_populations_are_refused(trial, model):
    for options, message in (
        ({"population": target()[["x"]]}, "lacks the covariate 'z'"),
        ({"population": target(0)}, "no rows"),
        ({"population": "treated"}, "use subset='treated'"),
        ({"population": target(), "subset": "treated"}, "Give one"),
    ):
        with pytest.raises(InputError, match=message):
            model.average_effect(**options)
    with pytest.raises(InputError, match="Name covariates"):
        model.subgroups(trial["site"], population=target())
    binary = fit(trial.assign(y=trial["y"] > 1), family="binary")
    assert binary.average_effect(population=target()).scale == "risk_difference"
    with pytest.raises(InputError, match=r"odds ratio .* Give scale='risk_difference' or scale='rr'"):
        binary.average_effect(scale="or", population=target())
    means, ratio = (
        binary.arm_means(scale="rr", subset="treated"),
        binary.average_effect(scale="rr", subset="treated"),
    )
    assert means["estimate"][1] / means["estimate"][0] == pytest.approx(ratio.estimate)


@pytest.mark.filterwarnings("ignore:In arm")
@pytest.mark.parametrize("events", [0, 3, 30])
def test_an_arms_risk_has_wilsons_interval(events):
    table = pd.DataFrame(
        {"w": np.repeat([0, 1], 100), "y": np.r_[np.arange(100) < 40, np.arange(100) < events]}
    )
    found = fit(table, [], "binary", randomised=True).arm_means().iloc[1]
    np.testing.assert_allclose(
        list(found[["lower", "upper"]]), proportion_confint(events, 100, method="wilson"), atol=0.004
    )


def test_the_treated_of_one_of_several_arms_are_those_given_it():
    rng = np.random.default_rng(2)
    x = rng.normal(size=3000)
    w = (np.c_[0 * x, x / 2, 1 - x] + rng.gumbel(size=(3000, 3))).argmax(axis=1)
    table = pd.DataFrame({"x": x, "w": w, "y": x + x * (w == 1) + rng.normal(size=3000)})
    found = fit(table, fit=fddstat.fit_arms, control=0)[1].average_effect(subset="treated")
    assert abs(found.estimate - x[w == 1].mean()) < 2.5 * found.std_error < 0.25


def test_identical_arms_agree_without_adjustment_too():
    rng, s = np.random.default_rng(3), np.arange(6000) % 2
    w = np.where(s, *(rng.choice(list(arms), 6000, p=[0.25, 0.15, 0.6]) for arms in ("CAB", "CBA")))
    table = pd.DataFrame({"s": s, "w": w, "y": (w != "C") * (2 * s - 1) + rng.normal(size=6000)})
    arms = fit(table, [], fit=fddstat.fit_arms, control="C", strata="s", randomised=True)
    for adjusted in (True, False):
        assert arms.average_effects(adjusted=adjusted)["estimate"].abs().max() < 0.1


def test_unadjusted_curves_are_standardised_over_strata_of_uneven_allocation():
    rng, s = np.random.default_rng(4), np.arange(4000) % 2
    w = rng.random(4000) < np.where(s, 0.8, 0.2)
    death = rng.exponential(np.exp(1 - 1.5 * s + 0.3 * w))
    table = pd.DataFrame({"s": s, "w": w, "t": death.clip(max=2), "e": death < 2})
    model = fddstat.fit(table, time="t", event="e", treatment="w", covariates=[], strata="s", randomised=True)
    found = model.unadjusted(1).set_index("measure").loc["survival"]
    truth = [np.exp(-np.exp([-1 - effect, 0.5 - effect])).mean() for effect in (0, 0.3)]
    np.testing.assert_allclose(list(found[["control", "treated"]]), truth, atol=0.03)
    assert found["lower"] < truth[1] - truth[0] < found["upper"] and "Standardised" in found["note"]


def test_a_rate_ratio_is_that_of_the_arms_rates_in_any_unit_of_exposure():
    rng, g, w = np.random.default_rng(5), np.arange(4000) % 2, np.arange(4000) // 2 % 2
    table = pd.DataFrame({"x": g, "w": w, "y": rng.poisson(np.exp(1 + w * np.where(g, -2.5, 0.75)))})
    crude = table["y"][w == 1].mean() / table["y"][w == 0].mean()
    for days in (1e-3, 1e6):
        found = fit(table.assign(days=days), family="count", exposure="days").average_effect(
            scale="rate_ratio"
        )
        assert found.estimate == pytest.approx(crude, rel=0.01) and 1 < found.lower < 1.1


def test_patients_of_a_stratum_that_lacks_an_arm_are_unsupported(trial):
    table = trial.assign(w=trial["w"] * (trial["z"] < 1), period=trial["z"] >= 1)
    model = fit(table, strata="period", randomised=True)
    for new in (None, table):
        supported = model.effects(new)["supported"].groupby(table["period"]).mean()
        assert supported[True] == 0 and supported[False] > 0.95


@pytest.mark.parametrize("role", ["adjust", "strata"])
def test_a_hidden_modifier_that_steers_allocation_is_a_concern(role):
    rng, group = np.random.default_rng(6), np.arange(3000) // 30
    z = group % 2
    w = rng.random(3000) < np.where(z, 0.5, 0.1)
    table = pd.DataFrame({"x": rng.normal(size=3000), "z": z if role == "adjust" else group, "w": w})
    fit(table.assign(y=w + z + rng.normal(size=3000)), **{role: "z"})
    with pytest.warns(FddstatWarning, match="contradict the average: they lie above .* in 'z'"):
        model = fit(table.assign(y=w * (4 * z - 2) + rng.normal(size=3000)), **{role: "z"})
    assert "Concern: Patients' own estimates contradict" in said(model)


def test_without_overlap_the_verdict_is_for_the_treated():
    rng = np.random.default_rng(7)
    x = np.r_[rng.uniform(0, 1, 600), rng.uniform(2, 8, 2400)]
    w = (x < 1) & (rng.random(3000) < 0.4)
    model = fit(pd.DataFrame({"x": x, "w": w, "y": 2 * x + w * (x - 1.5) + rng.normal(size=3000)}))
    text, found = said(model), model.average_effect(subset="treated")
    assert text.split("- ")[1].startswith("The effect in the whole cohort cannot be known")
    assert f"helps on average in the {w.sum()} treated" in text and f"{found.estimate:.2f}" in text
    assert abs(found.estimate + 1) < 0.25 and "includes no effect" not in text


def test_who_gains_most_is_answered_on_the_absolute_scale():
    """The marker changes the odds ratio and no one's gain. Those with a lesion gain most."""
    rng = np.random.default_rng(8)
    marker, lesion, w = rng.integers(2, size=(3, 20_000))
    risk = np.where(marker, 0.13, 0.5) + 0.1 * lesion - w * (0.1 + 0.08 * lesion)
    table = pd.DataFrame({"marker": marker, "lesion": lesion, "w": w, "y": rng.random(20_000) < risk})
    model = fit(table, ["marker", "lesion"], "binary", randomised=True)
    text = said(model)
    assert "he odds ratio is lower where marker is 1" in text and "enefit is greater where marker" not in text
    assert "Benefit is greater where lesion is 1" in text and "does best where lesion is 1" in text
    assert "the odds ratio is lowest where marker is 1" in said(model, scale="or")
    assert "advance, the risk difference differs by 'lesion'" in said(
        model, scale="risk_difference", subgroups="lesion"
    )


def test_sites_make_no_pockets_and_have_their_spread_reported():
    rng, site = np.random.default_rng(9), np.arange(2700) // 60
    w, effects = np.arange(2700) % 2, rng.normal(0.3, 0.5, 45)
    table = pd.DataFrame({"site": site, "w": w, "x": rng.normal(size=2700)})
    model = fit(table.assign(y=w * effects[site] + rng.normal(size=2700)), strata="site", randomised=True)
    assert model.pockets()["description"].tolist() == ["everyone"]
    assert model.subgroups("site")["spread"][0] == pytest.approx(effects.std(), rel=0.2)
    assert "varies among the 45 levels of site" in said(model) and "standard deviation of about 0." in said(
        model
    )


@pytest.mark.parametrize("shape", [lambda x: 2 * np.exp(-2 * x**2), lambda x: expit(6 * x - 3)])
def test_the_band_of_a_curve_holds_its_shape(shape):
    rng = np.random.default_rng(10)
    x, w = rng.normal(size=5000), rng.integers(2, size=5000)
    table = pd.DataFrame({"w": w, "y": w * shape(x) + rng.normal(size=5000)})
    curve = fit(table, [], randomised=True).effect_curve(pd.Series(x))
    assert shape(curve["value"]).between(curve["lower"], curve["upper"]).all()


def test_clusters_that_happen_to_agree_do_not_make_a_ratio_certain():
    rows = np.arange(400)
    table = pd.DataFrame(
        {"clinic": rows // 20, "w": rows // 200, "y": rows % 20 < np.where(rows < 200, 8, 6)}
    )
    found = fit(table, [], "binary", cluster="clinic", randomised=True).average_effect()
    assert found.std_error > 0.95 * np.sqrt(1 / 80 + 1 / 120 + 1 / 60 + 1 / 140)


def test_a_group_without_events_has_the_error_that_its_risk_implies():
    rows = np.arange(600)
    table = pd.DataFrame({"w": rows % 2, "y": (rows % 11 == 0) & (rows >= 60)})
    found = fit(table, [], "binary", randomised=True).average_effect(
        scale="risk_difference", subset=rows < 60
    )
    assert found.std_error > 0.8 * np.sqrt(4 * 0.08 * 0.92 / 60)


def test_patients_at_no_risk_do_not_take_the_weight_of_a_test_on_the_absolute_scale(monkeypatch):
    def evidence(seed):
        rng = np.random.default_rng(seed)
        (x, z), w = rng.normal(size=(2, 2000)), rng.integers(2, size=2000)
        y = rng.random(2000) < expit(np.minimum(4 * x, 0) + 0.6 * w * z)
        model = fit(pd.DataFrame({"x": x, "z": z, "w": w, "y": y}), "xz", "binary", randomised=True)
        return -np.log10(model.heterogeneity_test(scale="risk_difference").p_value)

    floored = np.mean([evidence(seed) for seed in range(4)])
    monkeypatch.setattr("fddstat.causal.nuisance.scores.VARIANCE_FLOOR", 0)
    assert floored > np.mean([evidence(seed) for seed in range(4)]) + 1


def test_validation_on_the_risk_ratio_keeps_to_risks():
    rng = np.random.default_rng(11)
    x, w = rng.normal(size=1500), rng.integers(2, size=1500)
    death = rng.exponential(1000 * np.exp(-w * (0.6 * x - 0.3)))
    table = pd.DataFrame({"x": x, "w": w, "t": death.clip(max=2000), "e": death < 2000})
    model = fddstat.fit(table, time="t", event="e", treatment="w", covariates=["x"], randomised=True)
    result = fddstat.validate(model, splits=0, scale="rr", horizon=700)
    assert np.abs(result.calibration["predicted"] - result.calibration["observed"]).max() < 0.4
    assert abs(result.slope.estimate - 1) < 0.5 and result.outcome == "chance of no event by 700"
    assert model.heterogeneity_test(scale="rr", horizon=700).estimate == pytest.approx(result.slope.estimate)
    assert abs(result.calibration["events"].sum() - 0.75 * (death <= 700).sum()) < 40
