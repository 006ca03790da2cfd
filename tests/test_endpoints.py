"""Binary, continuous and count outcomes, and events that are good."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import norm

import fddstat
from benchmarks.designs import allocation as allocation_designs
from benchmarks.designs.endpoint import DIFFERENCES, draw
from benchmarks.running import fit_table
from fddstat import FddstatWarning, InputError
from fddstat.diffusion import bias_limits

GLMS = {
    "binary": sm.families.Binomial(),
    "continuous": sm.families.Gaussian(),
    "count": sm.families.Poisson(),
}


@pytest.fixture(scope="module", params=["binary", "normal", "overdispersed"])
def fitted(request):
    study = draw(request.param, "threshold", 0, 3000)
    return study, study.fit()


def changed(study, **columns):
    return replace(study, table=study.table.assign(**columns))


@pytest.mark.parametrize("outcome", ["binary", "rare", "normal", "unequal-variances", "overdispersed"])
def test_averages_are_within_half_an_error_of_statsmodels(outcome):
    study = draw(outcome, "constant", 1, 4000)
    table, model = study.table, study.fit(learner=False)
    terms = sm.add_constant(table.filter(regex="^x|treated").assign(x3=table["x3"].abs()))
    offset = np.log(table["years"]) if "years" in table else None
    glm = sm.GLM(table["y"], terms, GLMS[study.family], offset=offset).fit(cov_type="HC1")
    found = model.average_effect()
    assert found.estimate == pytest.approx(glm.params["treated"], abs=glm.bse["treated"] / 2)
    assert found.std_error == pytest.approx(glm.bse["treated"], rel=0.15)
    control, treated = (glm.predict(terms.assign(treated=arm)).mean() for arm in (0, 1))
    difference = model.average_effect(scale=DIFFERENCES[study.family])
    assert difference.estimate == pytest.approx(treated - control, abs=difference.std_error / 2)
    if study.family == "binary":
        ratio = model.average_effect(scale="rr")
        assert ratio.estimate == pytest.approx(treated / control, abs=ratio.std_error / 2)
        assert model.average_effect(scale="or").upper == pytest.approx(np.exp(found.upper))


def test_with_no_prognosis_the_risk_ratio_and_its_error_are_the_textbook_s():
    table = draw("binary", "constant", 2, 3000).table[["x10", "treated", "y"]].rename(columns={"y": "event"})
    events, sizes = (table.groupby("treated")["event"].agg(how) for how in ("sum", "size"))
    model = fit_table(table, learner=False)
    found, slope = model.average_effect(scale="rr"), model.projection("x10", scale="rr")
    assert found.estimate == pytest.approx((events / sizes)[1] / (events / sizes)[0], rel=0.005)
    assert found.std_error / found.estimate == pytest.approx(
        np.sqrt((1 / events - 1 / sizes).sum()), rel=0.01
    )
    assert slope["lower"][1] < 1 < slope["upper"][1]


def test_a_survival_fit_has_the_ratio_of_its_risks_by_a_horizon():
    model = fit_table(allocation_designs.uneven_strata(0, n=3000).table, strata="region")
    x1 = np.random.default_rng(0).normal(size=10**5)
    control, treated = (-np.expm1(-0.7 * np.exp(0.5 * x1 + effect)).mean() for effect in (0, -1))
    found = model.average_effect(scale="rr", horizon=1)
    assert found.lower < treated / control < found.upper < 0.6
    assert model.effects(scale="rr", horizon=1)["estimate"].median() == pytest.approx(
        found.estimate, abs=0.08
    )


def test_every_result_finds_who_differs(fitted):
    study, model = fitted
    scale = DIFFERENCES[study.family]
    assert model.heterogeneity_test().p_value < 0.001 and model.modifiers()["covariate"][0] == "x2"
    assert "x2 above" in model.pockets()["description"][0] and model.importance()["covariate"][0] == "x2"
    groups = model.subgroups({"x2": [0.3]})
    assert (abs(groups["estimate"] - [0, -0.9]) < 3 * groups["std_error"]).all()
    for asked, truth in ((None, study.effect), (scale, study.difference)):
        found = model.effects(study.table, asked)
        assert np.sqrt(np.mean((found["estimate"] - truth) ** 2)) < 0.6 * truth.std()
        assert pd.Series(truth).between(found["lower"], found["upper"]).mean() > 0.8
    assert model.scores().mean() == pytest.approx(model.average_effect(scale=scale).estimate)
    assert model.risk_groups()["risk"].is_monotonic_increasing
    near = model.neighbours(study.table[:300])
    assert np.corrcoef(near["estimate"], study.effect[:300])[0, 1] > 0.6
    validation = fddstat.validate(model, splits=1)
    assert (
        validation.p_value < 0.01
        and validation.gain["estimate"].iloc[1] > 0
        and "lower is better" in str(validation)
    )


def test_a_saved_model_gives_the_same_answers(fitted, tmp_path):
    study, model = fitted
    model.save(tmp_path / "model.fdd")
    again, new = fddstat.load(tmp_path / "model.fdd"), study.table[:5]
    pd.testing.assert_frame_equal(again.effects(new), model.effects(new))
    pd.testing.assert_frame_equal(again.multiscale(new), model.multiscale(new))
    assert again.average_effect() == model.average_effect()


def test_what_makes_no_sense_is_refused_with_what_to_use(fitted):
    study, model = fitted
    for ask in (
        lambda: model.survival_curves(study.table[:1]),
        lambda: model.hazard_ratio_over_time(),
        lambda: model.average_effect(scale="hr"),
        lambda: model.scores("rmst"),
    ):
        with pytest.raises(InputError, match=DIFFERENCES[study.family]):
            ask()
    if study.family == "binary":
        found = model.bias(study.table[:50])
        assert (found["bias"].abs() <= found["taylor_bound"]).all() and found["bias"].abs().max() > 0
    else:
        with pytest.raises(InputError, match="has none"):
            model.bias()


@pytest.mark.parametrize("outcome", ["binary", "normal", "overdispersed"])
def test_the_plain_method_uses_each_family_s_own_estimator(outcome):
    study = draw(outcome, "constant", 3, 400)
    table, y = study.table, study.table["y"]
    model = changed(study, y=y * 50 if outcome == "normal" else y).fit(method="plain", folds=2)
    offset = np.log(table["years"]) if "years" in table else None
    crude = (
        sm.GLM(y, sm.add_constant(table["treated"]), GLMS[study.family], offset=offset)
        .fit()
        .params["treated"]
    )
    assert model.multiscale()["overall"].iloc[0] == pytest.approx(
        crude * (50 if outcome == "normal" else 1), rel=0.03
    )


def test_swapping_a_binary_outcome_s_levels_mirrors_every_estimate_and_keeps_every_verdict():
    study = draw("binary", "threshold", 0, 1500)
    one, other = study.fit(), changed(study, y=1 - study.table["y"]).fit(better="higher")
    for scale in ("log_or", "risk_difference"):
        mine, theirs = (each.effects(scale=scale) for each in (one, other))
        np.testing.assert_allclose(mine[["estimate", "lower"]], -theirs[["estimate", "upper"]], atol=1e-6)
        assert one.average_effect(scale=scale).lower == pytest.approx(
            -other.average_effect(scale=scale).upper
        )
    assert one.heterogeneity_test().p_value == pytest.approx(other.heterogeneity_test().p_value, rel=1e-3)
    np.testing.assert_allclose(one.chance_of_benefit(), other.chance_of_benefit(), atol=1e-6)
    for ask in (lambda m: m.modifiers()["pattern"], lambda m: m.pockets()[["description", "verdict"]]):
        assert ask(one).equals(ask(other))
    mine, theirs = (fddstat.validate(each, splits=0) for each in (one, other))
    assert mine.verdict == theirs.verdict and mine.gain["estimate"].tolist() == pytest.approx(
        theirs.gain["estimate"].tolist()
    )


def test_a_good_event_changes_the_advice_and_no_estimate():
    table = allocation_designs.uneven_strata(0, n=700).table
    bad, good = (fit_table(table, strata="region", better=better) for better in (None, "higher"))
    np.testing.assert_array_equal(bad.predict(), good.predict())
    assert bad.average_effect(scale="rmst", horizon=1) == good.average_effect(scale="rmst", horizon=1)
    assert (bad.pockets()["verdict"][0], good.pockets()["verdict"][0]) == ("benefit", "harm")
    assert bad.chance_of_benefit().mean() > 0.95 and good.chance_of_benefit().mean() < 0.05
    for model, share in ((bad, 1), (good, 0)):
        validation = fddstat.validate(model, splits=0)
        assert validation.value["treated_share"][0] == share and validation.p_value < 0.001


@pytest.fixture(scope="module")
def measured():
    study = draw("normal", "threshold", 0, 600)
    return study, study.fit()


@settings(derandomize=True, max_examples=4, deadline=None, phases=[Phase.generate])
@given(st.sampled_from([1e-9, -0.02, 3500.0, 1e12]), st.floats(-1000, 1000))
def test_a_measurement_s_unit_and_origin_only_rescale_the_answer(measured, factor, shift):
    study, model = measured
    other = changed(study, y=factor * (study.table["y"] + shift)).fit(
        better="lower" if factor > 0 else "higher"
    )
    for ask in (
        lambda m: m.predict(),
        lambda m: m.average_effect().estimate,
        lambda m: m.pockets().sort_values("description")["estimate"],
        lambda m: m.subgroups("x2")["shrunken"],
        lambda m: m.multiscale(study.table[:9]),
        lambda m: m.explain(study.table[:9]),
    ):
        np.testing.assert_allclose(np.asarray(ask(other)) / factor, ask(model), atol=1e-5)
    for ask in (lambda m: m.heterogeneity_test().detectable, lambda m: m.importance()["importance"]):
        np.testing.assert_allclose(ask(other) / abs(factor), ask(model), atol=1e-5)
    assert other.heterogeneity_test().p_value == pytest.approx(model.heterogeneity_test().p_value, rel=1e-3)


def test_a_count_s_unit_of_exposure_only_rescales_its_difference():
    study = draw("poisson", "constant", 0, 600)
    years, days = (changed(study, years=study.table["years"] * k).fit(learner=False) for k in (1, 365.25))
    assert days.average_effect().upper == pytest.approx(years.average_effect().upper)
    asked = {"scale": "rate_difference"}
    assert days.average_effect(**asked).upper * 365.25 == pytest.approx(years.average_effect(**asked).upper)


@pytest.mark.parametrize("outcome", ["binary", "normal", "poisson"])
@pytest.mark.filterwarnings("ignore:The averages are for the population")
def test_small_strata_that_confound_are_compared_within(outcome):
    parts = [draw(outcome, "constant", seed, 1200) for seed in (0, 1)]
    table = parts[0].table.sort_values("x1", ignore_index=True).assign(practice=np.arange(1200) // 6)
    # Each practice keeps its patients of the arm that it prefers, so risk and treatment go together.
    table = table[
        np.random.default_rng(0).random(1200) < np.where((table["x1"] > 0) == table["treated"], 1, 0.4)
    ]
    study = replace(parts[0], table=table.drop(columns="x1"))
    within, across = (
        study.fit(learner=False, strata=strata).average_effect() for strata in ("practice", None)
    )
    assert abs(within.estimate + 0.4) < 2.5 * within.std_error and across.estimate > within.estimate + 0.1


@pytest.mark.parametrize("outcome", ["binary", "poisson"])
def test_an_arm_with_no_events_gives_a_finite_flagged_ratio_and_a_usable_difference(outcome):
    study = draw(outcome, "constant", 0, 300)
    table = study.table.assign(y=study.table["y"] * (1 - study.table["treated"]))
    with (
        pytest.warns(FddstatWarning, match="no finite ratio"),
        pytest.warns(FddstatWarning, match="Too few .* to tell"),
    ):
        model = replace(study, table=table).fit()
    with pytest.warns(FddstatWarning, match="rate ratio finite") if outcome == "poisson" else nullcontext():
        assert -9 < model.average_effect().estimate < -3 and not model.effects()["supported"].any()
    control = table[table["treated"] == 0]
    found = model.average_effect(scale=DIFFERENCES[study.family])
    assert (
        found.lower < -control["y"].sum() / control.get("years", control["y"] * 0 + 1).sum() < found.upper < 0
    )
    if outcome == "binary":
        with pytest.warns(FddstatWarning, match="risk ratio finite"):
            assert 0 < model.average_effect(scale="rr").upper < 0.5


@pytest.mark.parametrize(
    ("options", "columns", "words"),
    [
        ({"event": "y"}, {}, "outcome= and event="),
        ({"better": None}, {}, "better='lower' or better='higher'"),
        ({"better": "up"}, {}, "better"),
        ({"family": None}, {}, "family='binary'"),
        ({"family": "binary", "exposure": None}, {}, "'y' has .* values.*binary one has two"),
        ({"family": "continuous"}, {}, "exposure= is the time at risk of a count"),
        ({"time": "years"}, {}, "time= has no meaning"),
        ({}, {"y": lambda t: t["y"] - 1}, "'y' is negative"),
        ({}, {"y": lambda t: t["y"] / 2}, "'y' is fractional"),
        ({}, {"years": lambda t: t["years"] * (t.index > 5)}, "'years' is zero where there are events"),
        ({}, {"y": 0}, "'y' is constant"),
        ({"family": "continuous", "exposure": None}, {"y": 2.5}, "'y' is constant"),
        (
            {},
            {"y": lambda t: t["y"].where(t["treated"].cumsum() > 3)},
            r"of \d+ patients in arm '0', and 3 of \d+ patients in arm '1'",
        ),
        ({"outcome": None, "family": None, "exposure": None, "event": "years", "time": None}, {}, "outcome="),
        ({"outcome": None, "family": None, "exposure": None, "event": "y"}, {}, "time="),
    ],
)
def test_bad_input_is_refused_by_name(options, columns, words):
    with pytest.raises(InputError, match=words):
        changed(draw("poisson", "constant", 0, 100), **columns).fit(**options)


def test_words_for_a_binary_outcome_need_the_one_that_counts():
    study = draw("binary", "constant", 0, 300)
    worded = changed(study, y=np.where(study.table["y"], "relapsed", "well"))
    with pytest.raises(InputError, match=r"'relapsed', 'well'.*event_value="):
        worded.fit(learner=False)
    assert (
        worded.fit(learner=False, event_value="relapsed").average_effect()
        == study.fit(learner=False).average_effect()
    )


def test_the_estimator_takes_a_family():
    study = draw("poisson", "threshold", 0, 800)
    table, x = study.table, study.table.filter(regex="^x")
    model = fddstat.LocalHazardRatio(family="count", better="lower", n_jobs=1)
    model.fit(x, table["y"], table["treated"], exposure=table["years"])
    np.testing.assert_allclose(model.predict(x), study.fit().predict(x))
    assert model.score(x, table["y"], table["treated"], exposure=table["years"]) > 0


def test_an_odds_ratio_s_limit_is_that_of_a_logistic_model_that_omits_the_risk():
    risk = 0.5 * norm.ppf((np.arange(2000) + 0.5) / 2000)
    arm = np.repeat([0, 1], 2000)
    chance = expit(-1 + np.tile(risk, 2) + 0.8 * arm)
    pooled = sm.GLM(chance, sm.add_constant(arm), GLMS["binary"]).fit().params[1]
    trials, alpha = bias_limits.Trials("odds", *np.array([[0.25], [np.exp(-1)], [0.5], [1]])), np.array([0.8])
    assert bias_limits.exact_limit(alpha, trials) == pytest.approx(pooled, abs=1e-4)
    assert bias_limits.taylor(alpha, trials) == pytest.approx(pooled - 0.8, rel=0.2)
    assert bias_limits.corrected(np.array([pooled]), trials) == pytest.approx(0.8, abs=1e-4)
