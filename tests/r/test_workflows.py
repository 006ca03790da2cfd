import doctest
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import fddstat
from fddstat import FddstatWarning, InputError, r

BANK = """
within(subset(rotterdam, nodes > 0), {
  time <- ifelse(recur == 1, rtime, dtime)
  event <- pmax(recur, death)
  pgr <- replace(pgr, seq_along(pgr) %% 9 == 1, NA)
  size <- replace(as.ordered(size), seq_along(size) %% 11 == 1, NA)
  meno <- replace(meno == 1, seq_along(meno) %% 13 == 1, NA)
})
"""
QUICK = {"folds": 2, "readings": ["trend"], "geometry": {"rounds": 0}}


@pytest.fixture(scope="module")
def held(with_r, model):
    r.register(model)
    return fddstat.datasets.load_gbsg()


def table(code, **variables):
    return r.to_pandas(r.evaluate(code, **variables))


def assert_same_model(found, expected, new):
    assert_allclose(found.effects().astype(float), expected.effects().astype(float), atol=1e-8, rtol=0)
    assert_allclose(found.transform(new), expected.transform(new), atol=1e-8, rtol=0)


def test_rotterdam_from_r_equals_python(with_r, model, rotterdam):
    covariates = list(model.feature_names_in_)
    found = r.fit(r.evaluate(BANK), time="time", event="event", treatment="hormon", covariates=covariates)
    assert_same_model(found, model, rotterdam)


def test_colon_from_a_surv_object_equals_python(with_r):
    options = {"treatment": "rx", "treated": "Lev+5FU", "control": "Obs", "method": "plain"}
    options["covariates"] = ["sex", "age", "nodes", "differ"]
    colon = fddstat.datasets.load_colon().astype({"differ": "category"})
    colon["sex"] = colon["sex"].map({0: "f", 1: "m"})
    expected = fddstat.fit(colon, time="time", event="status", **options)
    data = r.evaluate(
        "transform(subset(colon, etype == 2), sex = c('f', 'm')[sex + 1], differ = factor(differ), "
        "status = status + 1)"
    )
    found = r.fit(data, r.evaluate("Surv(d$time, d$status)", d=data), **options)
    assert_same_model(found, expected, colon)


def test_a_factors_first_level_is_the_control(with_r):
    data = r.evaluate("within(gbsg, {arm <- factor(hormon, 0:1, c('B', 'A')); y <- Surv(rfstime, status)})")
    found = r.fit(data, "y", treatment="arm", covariates=["age"], **QUICK)
    assert found.arms_ == ("B", "A")
    assert found.average_effect().estimate < 0


def test_start_stop_and_competing_causes_equal_python(with_r):
    trial = fddstat.datasets.load_gbsg()
    cause = np.where(trial["event"] == 0, "none", np.where(trial.index % 4 == 0, "death", "relapse"))
    trial = trial.assign(begin=trial["time"] / 3, cause=cause, patient=trial.index)
    options = {"treatment": "hormon", "covariates": ["age", "nodes"], "id": "patient", **QUICK}
    options |= {"event_value": "relapse", "competing": ["death"]}
    expected = fddstat.fit(trial, time="time", event="cause", entry="begin", **options)
    surv = r.evaluate("with(d, Surv(begin, time, factor(cause, c('none', 'relapse', 'death'))))", d=trial)
    found = r.fit(r.to_r(trial), surv, **options)
    assert_same_model(found, expected, trial)
    assert found.study_.causes == ("relapse", "death")
    assert_allclose(found.study_.cohort.survival.entry, expected.study_.cohort.survival.entry)


def test_an_absolute_effect_on_a_competing_cause_is_lent_to_r_and_follows_survfit(with_r):
    data = r.evaluate(
        "transform(mgus2, end = ifelse(pstat == 1, ptime, futime), old = age > 70, cause = "
        "factor(ifelse(pstat == 1, 1, 2 * death), 0:2, c('none', 'pcm', 'death')), arm = id %% 2)"
    )
    surv = r.evaluate("Surv(d$end, d$cause)", d=data)
    options = {"treatment": "arm", "covariates": ["age", "hgb"], "strata": "old", "event_value": "pcm"}
    model = r.fit(data, surv, competing=["death"], **options, **QUICK)
    question = {"scale": "risk_difference", "horizon": 120, "cause": "death"}
    private = r.evaluate("new.env()")
    r.register(model, environment=private, **question)
    found = table("with(d, e$fdd_effect())", d=data, e=private)["value"]
    assert_allclose(found, model.effects(r.to_pandas(data), **question)["estimate"], atol=1e-12)
    with pytest.raises(InputError, match="needs a time"):
        r.register(model, environment=private, scale="rmst")

    curves = table("survfit(Surv(end, cause) ~ arm, d)", d=data)
    assert_allclose(curves.groupby(["curve", "time"])["probability"].sum(), 1)
    control, treated = curves.query("state == 'death' and time <= 120").groupby("curve")["probability"].last()
    average = model.average_effect(**question)
    assert abs(average.estimate - (treated - control)) < average.std_error
    scores = model.scores(**question)
    gap = table("mean(scores) - average$estimate", scores=scores, average=average)
    assert_allclose(gap["value"], [0], atol=1e-12)


def test_tests_and_validations_reach_r_as_lists(model, held):
    test, validation = model.heterogeneity_test(), fddstat.validate(model, held)
    found = table("c(test$p_value, test$estimate, v$ranking$curve$estimate[2])", test=test, v=validation)
    assert_allclose(found["value"], [test.p_value, test.estimate, validation.ranking.curve["estimate"][1]])


def test_value_labels_that_contradict_their_codes_are_followed(with_r):
    data = r.evaluate("within(gbsg, arm <- haven::labelled(1 - hormon, c(Tamoxifen = 0, Placebo = 1)))")
    with pytest.warns(FddstatWarning, match="1 is 'Placebo'"):
        found = r.fit(data, time="rfstime", event="status", treatment="arm", covariates=["age"], **QUICK)
    assert found.arms_ == ("Placebo", "Tamoxifen")
    assert found.average_effect().estimate < 0


@pytest.mark.parametrize(
    ("surv", "message"),
    [
        ("suppressWarnings(with(gbsg, Surv(0 * age + 10, rfstime, status)))", "not before the stop"),
        ("Surv(gbsg$rfstime / 2, gbsg$rfstime, type = 'interval2')", "'interval'"),
        ("Surv(1:3, c(1, 0, 1))", "3 rows"),
        ("gbsg$rfstime", "made by R's Surv"),
    ],
)
def test_unusable_outcomes_are_refused(with_r, surv, message):
    with pytest.raises(InputError, match=message):
        r.fit(r.evaluate("gbsg"), r.evaluate(surv), treatment="hormon", covariates=["age"])


def test_coxph_on_the_embedding_equals_statsmodels(model, held):
    cox = r.evaluate("coxph(Surv(time, event) ~ fdd_embedding(dimensions = 3), d, eps = 1e-11)", d=held)
    expected = PHReg(held["time"], model.transform(held)[:, :3], held["event"], ties="efron").fit()
    found = r.to_pandas(cox)
    columns = [expected.params, expected.bse, expected.pvalues, *expected.conf_int().T]
    assert_allclose(found[["estimate", "std_error", "p_value", "lower", "upper"]].T, columns, atol=1e-8)
    assert found.index[0].endswith("dim1")

    new = held.sample(5, random_state=0)
    predicted = table("predict(cox, new, reference = 'zero', se.fit = TRUE)", cox=cox, new=new)
    assert_allclose(predicted["fit"], model.transform(new)[:, :3] @ expected.params, atol=1e-8)
    assert predicted.index.equals(pd.RangeIndex(5))
    curves = table("survfit(cox, new)", cox=cox, new=new)
    last = curves.groupby("curve")["survival"].last()
    assert_allclose(np.diff(np.log(-np.log(last))), np.diff(predicted["fit"]), atol=1e-8)


def test_survfit_and_survdiff_equal_statsmodels(model, held):
    side = model.transform(held)[:, 0] > 0
    formula = "Surv(time, event) ~ I(fdd_embedding()[, 1] > 0), d"
    test = table(f"survdiff({formula})", d=held)
    expected = survdiff(held["time"], held["event"], side)
    assert_allclose(test[["statistic", "p_value"]].iloc[0], expected, atol=1e-12)
    assert test["patients"].tolist() == [(~side).sum(), side.sum()]
    curve = table(f"survfit({formula})", d=held).query("curve.str.endswith('TRUE') and events > 0")
    expected = SurvfuncRight(held["time"][side], held["event"][side])
    assert_allclose(curve[["time", "survival"]].T, [expected.surv_times, expected.surv_prob])


@pytest.mark.parametrize(
    "call",
    [
        "with(d, fdd_effect())",
        "fdd_effect(d)",
        "with(d, fdd_effect(er, pgr, nodes, grade, size, meno, age))",
        "fdd_effect(d$age, d$meno, d$size, d$grade, d$nodes, er = d$er, pgr = d$pgr)",
    ],
)
def test_the_effect_takes_its_covariates_in_any_form(model, held, rotterdam, call):
    assert_allclose(table(call, d=rotterdam[:40])["value"], model.predict(rotterdam[:40]), atol=1e-12)


def test_refusals_pass_through_r_without_a_traceback(held, capfd):
    with pytest.raises(InputError, match="never seen in training, 'huge'"):
        r.evaluate("coxph(Surv(time, event) ~ fdd_effect(), d)", d=held.assign(size="huge"))
    with pytest.raises(InputError, match="no column 'pgr'"):
        r.evaluate("with(d, fdd_effect())", d=held.drop(columns="pgr"))
    assert capfd.readouterr() == ("", "")


def test_another_table_inside_a_formula_is_warned_of(held):
    with pytest.warns(FddstatWarning, match="not the formula's data"):
        r.evaluate("model.frame(time ~ fdd_effect(a), b)", a=held[:9], b=held[9:18])


def test_odd_names_stay_data_and_functions_can_be_kept_private(with_r):
    name = "`); stop('ran'); (\"âge\""
    trial = fddstat.datasets.load_gbsg().rename(columns={"pgr": name})
    model = r.fit(r.to_r(trial), time="time", event="event", treatment="hormon", covariates=[name], **QUICK)
    private = r.evaluate("new.env()")
    r.register(model, embedding="my map", environment=private)
    found = table("with(d, e[['my map']]())", d=trial, e=private)
    assert_allclose(found, model.transform(trial))
    assert not r.evaluate("exists('my map') || exists('d')")[0]


def test_the_users_converter_neither_matters_nor_changes(with_r):
    from rpy2 import robjects
    from rpy2.robjects import pandas2ri

    frame = pd.DataFrame({"x": [1.5, 2.5]})
    with (robjects.default_converter + pandas2ri.converter).context():
        pd.testing.assert_frame_equal(table("d", d=frame), frame)
    pd.testing.assert_frame_equal(r.to_pandas(robjects.r("data.frame(x = c(1.5, 2.5))")), frame)
    with pytest.raises(NotImplementedError):
        robjects.conversion.get_conversion().py2rpy(frame)


def test_a_script_with_registered_functions_exits_quietly(with_r, model, tmp_path):
    model.save(tmp_path / "model.fdd")
    code = "import fddstat, gc; fddstat.r.register(fddstat.load('model.fdd')); gc.collect(); "
    code += "print(len(fddstat.r.evaluate('fdd_effect(d)', d=fddstat.datasets.load_gbsg())))"
    command = [sys.executable, "-W", "error", "-c", code]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (0, "686\n", "")


@pytest.mark.parametrize("absence", ["sys.modules['rpy2'] = None", "os.environ['R_HOME'] = os.devnull"])
def test_without_r_the_remedy_is_named(absence):
    code = f"import os, sys; {absence}; import fddstat; fddstat.r.evaluate('1')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ)
    assert result.returncode == 1
    assert "Install R with its package survival" in result.stderr.splitlines()[-1]


def test_a_landmark_and_optional_strata_reach_the_registered_functions(with_r):
    data = r.evaluate("survival::gbsg")
    options = {"treatment": "hormon", "covariates": ["age", "pgr"], "strata": "grade", "landmark": 365}
    model = r.fit(data, time="rfstime", event="status", **options, **QUICK)
    frame, private = r.to_pandas(data), r.evaluate("new.env()")
    assert len(model.effects()) == (frame["rfstime"] > 365).sum()
    r.register(model, environment=private)
    for columns in (["age", "pgr", "grade"], ["age", "pgr"]):
        found = table("with(d, e$fdd_effect())", d=frame[columns], e=private)["value"]
        assert_allclose(found, model.predict(frame[columns]), atol=1e-12)


def test_a_binary_outcome_of_an_r_frame_agrees_with_glm(with_r):
    roles = {"outcome": "status", "family": "binary", "better": "lower", "treatment": "hormon"}
    model = r.fit(r.evaluate("gbsg"), **roles, covariates=["age", "grade"], **QUICK)
    expected = r.evaluate("coef(summary(glm(status ~ hormon + age + grade, binomial, gbsg)))[2, 1:2]")
    assert model.average_effect().estimate == pytest.approx(expected[0], abs=expected[1] / 2)
    r.register(model, embedding="odds_map", effect="log_odds_ratio")
    assert_allclose(list(r.evaluate("log_odds_ratio(gbsg)")), model.predict(table("gbsg")))


def test_several_arms_are_fitted_from_an_r_frame(with_r):
    deaths = r.evaluate("subset(colon, etype == 2)")
    surv = r.evaluate("with(deaths, Surv(time, status))", deaths=deaths)
    arms = r.fit_arms(deaths, surv, treatment="rx", control="Obs", covariates=[], randomised=True)
    expected = r.evaluate("coef(coxph(Surv(time, status) ~ rx, d, subset = rx != 'Lev'))[2]", d=deaths)
    assert arms.average_effects(adjusted=False)["estimate"][1] == pytest.approx(expected[0])


@pytest.mark.filterwarnings("ignore:The chance of one of the arms is tiny")
def test_a_registered_absolute_effect_takes_the_columns_to_adjust_for(with_r, rotterdam):
    roles = {"time": "time", "event": "event", "treatment": "hormon"}
    model = fddstat.fit(rotterdam[::4], **roles, covariates=["age"], adjust="nodes", n_jobs=1)
    place, new = r.evaluate("new.env()"), rotterdam[["age", "nodes"]].head(3)
    r.register(model, environment=place, scale="rmst", horizon=1000)
    found = r.evaluate("place$fdd_effect(new)", place=place, new=new)
    np.testing.assert_allclose(list(found), model.effects(new, "rmst", 1000)["estimate"])


@pytest.mark.parametrize("name", r.__all__)
def test_the_examples_that_are_skipped_without_r_run_with_it(with_r, name):
    text = getattr(r, name).__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
