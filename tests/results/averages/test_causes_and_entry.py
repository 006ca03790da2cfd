"""Competing risks and delayed entry, from the fit to the answers."""

import numpy as np
import pandas as pd
import pytest

import fddstat
from benchmarks.designs import cohort as cohorts
from benchmarks.designs.cohort import HORIZON, START
from benchmarks.running import fit_table
from fddstat import FddstatWarning, InputError

ASKED = {"scale": "risk_difference", "horizon": HORIZON}
RECURRENCE = """
    d <- subset(colon, rx != "Lev"); first <- d[d$etype == 1, ]; death <- d[d$etype == 2, ]
    with(first, data.frame(time, event = ifelse(status == 1, 1, 2 * death$status), treated = rx != "Obs",
                           x1 = age, x2 = nodes, x3 = extent))"""


@pytest.fixture(scope="module")
def competing():
    cohort = cohorts.competing(0, 2500)
    return cohort, fit_table(cohort.table, folds=2, **cohort.options)


@pytest.fixture(scope="module")
def delayed():
    cohort = cohorts.delayed(0, 3000)
    return cohort, fit_table(cohort.table, folds=2, **cohort.options)


def near(found, truth):
    return abs(found.estimate - truth) < 2.5 * found.std_error


def test_colon_agrees_with_aalen_and_johansen(in_r):
    table = in_r(RECURRENCE)
    expected = in_r(
        """at <- summary(survfit(Surv(time, factor(event)) ~ treated, d), times = c(700, 1800))
        data.frame(risk = at$pstate[, 2], error = at$std.err[, 2])""",
        table,
    )
    model = fit_table(table, event_value=1, competing=[2], folds=2)
    curves = model.survival_curves(None, [700, 1800]).groupby("time")[["control", "treated"]].mean()
    assert (abs(1 - curves.to_numpy().T.ravel() - expected["risk"]) < expected["error"]).all()
    found = model.average_effect(scale="risk_difference", horizon=1800)
    assert found.estimate == pytest.approx(expected["risk"][3] - expected["risk"][1], abs=found.std_error)


def test_each_cause_has_its_own_ratio_and_the_incidences_add_up(competing):
    cohort, model = competing
    assert near(model.average_effect(), -0.5) and near(model.average_effect(cause=2), 0.2)
    assert near(model.average_effect(**ASKED), cohort.truth.mean())
    np.testing.assert_allclose(
        model.scores(**ASKED) + model.scores(**ASKED, cause=2), model.scores(**ASKED, cause="all"), atol=1e-9
    )
    new = cohort.table[:50].assign(x1=np.linspace(-4, 4, 50))
    own, other, both = (1 - model.survival_curves(new, cause=cause)["treated"] for cause in (1, 2, "all"))
    np.testing.assert_allclose(own + other, both, atol=1e-9)
    assert both.max() <= 1


@pytest.mark.parametrize("design", ["competing", "delayed"])
def test_patients_intervals_cover_and_saved_models_keep_the_design(request, design, tmp_path):
    cohort, model = request.getfixturevalue(design)
    asked = ASKED | {"start": START if design == "delayed" else None}
    found = model.effects(None, **asked)
    assert np.mean((found["lower"] < cohort.truth) & (cohort.truth < found["upper"])) > 0.9
    assert np.sqrt(np.mean((found["estimate"] - cohort.truth) ** 2)) < 0.04
    model.save(tmp_path / "model.fdd")
    assert fddstat.load(tmp_path / "model.fdd").average_effect(**asked) == model.average_effect(**asked)


def test_undeclared_causes_are_censored_with_a_warning_that_an_empty_list_ends():
    table = cohorts.competing(1, 400).table.query("abs(x1) + abs(x2) < 2")
    silent, declared = (fit_table(table, learner=False, event_value=1, competing=c) for c in (None, []))
    with pytest.warns(FddstatWarning, match=r"competing=\['2'\]"):
        assert silent.average_effect(**ASKED) == declared.average_effect(**ASKED)
    with pytest.raises(InputError, match="competing="):
        declared.average_effect(cause=2)


def test_a_cause_with_two_events_is_flagged():
    table = cohorts.competing(1, 400).table
    table.loc[table.index[table["event"] == 2][:2], "event"] = 3
    model = fit_table(table, folds=2, event_value=1, competing=[2, 3])
    with pytest.warns(FddstatWarning, match="'3' has only 2 events"):
        assert abs(model.average_effect(**ASKED, cause=3).estimate) < 0.03
    with pytest.warns(FddstatWarning):
        assert np.isfinite(model.effects(table[:3], cause=3)["std_error"]).all()


def test_entry_removes_the_bias_of_immortal_time(delayed):
    cohort, model = delayed
    assert near(model.average_effect(), -0.5)
    assert near(model.average_effect(**ASKED, start=START), cohort.truth.mean())
    assert not near(fit_table(cohort.table, learner=False).average_effect(), -0.5)
    assert not model.assumptions().set_index("check").loc["proportional_hazards", "concern"]
    assert model.heterogeneity_test().p_value > 0.05


@pytest.mark.parametrize(
    "options", [{"estimator": "moments"}, {"method": "plain"}, {"method": "plain", "estimator": "moments"}]
)
def test_every_method_and_estimator_takes_entry(options):
    """Treatment does nothing, and the treated enter late."""
    rng, n = np.random.default_rng(0), 1500
    table = pd.DataFrame({"x1": rng.normal(size=n), "treated": rng.integers(2, size=n), "event": 1})
    table = table.assign(time=rng.exponential(size=n), entry=rng.random(n) * table["treated"]).query(
        "time > entry"
    )
    model = fit_table(table, entry="entry", folds=2, **options)
    assert (
        abs(model.predict().mean()) < 0.15 < 0.3 < -fit_table(table, learner=False).average_effect().estimate
    )
    assert abs(model.bias()["corrected"].median()) < 0.15


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
def test_age_as_the_time_scale_agrees_with_coxph(in_r):
    table = in_r(
        """with(subset(mgus2, !is.na(hgb + creat)), data.frame(entry = age, time = age + futime / 12,
          event = death, treated = sex == "M", x1 = hgb, x2 = log(creat)))"""
    )
    cox = in_r("coef(summary(coxph(Surv(entry, time, event) ~ treated + x1 + x2, d)))", table).iloc[0]
    model = fit_table(table, entry="entry", learner=False)
    assert model.average_effect().estimate == pytest.approx(cox["coef"], abs=cox["se(coef)"])
    with pytest.raises(InputError, match="Give start="):
        model.average_effect(scale="rmst", horizon=85)
    with pytest.raises(InputError, match="observed only from 8"):
        model.average_effect(scale="rmst", horizon=85, start=65, subset=table["entry"] > 80)
    curves = in_r(
        "summary(survfit(Surv(entry, time, event) ~ treated, d, start.time = 70), times = 85)$surv", table
    )["x"]
    found = fit_table(table.assign(x1=table.index % 7).drop(columns="x2"), entry="entry", learner=False)
    gain = found.average_effect(scale="survival", horizon=85, start=70)
    assert gain.estimate == pytest.approx(curves[1] - curves[0], abs=gain.std_error)


@pytest.mark.parametrize("design", ["competing", "delayed"])
def test_validation_takes_both_designs(request, design):
    _, model = request.getfixturevalue(design)
    outside = getattr(cohorts, design)(5, 2500)
    found = fddstat.validate(model, outside.table, **ASKED, start=START if design == "delayed" else None)
    everyone = found.ranking.curve.iloc[-1]
    assert near(everyone, outside.truth.mean()) and found.p_value < 0.001
    assert ("cause" in found.outcome) == (design == "competing")
