from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.running import fit_study
from benchmarks.studies.inference import COLUMNS
from fddstat.datasets import simulate
from fddstat.results.averages.group_curves import group_curves
from fddstat.results.validation import recommendation
from fddstat.results.validation.run import logrank_p


@pytest.fixture(scope="module")
def study():
    return simulate("regional", 2000, n_test=3000)


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study, folds=3)


@pytest.fixture(scope="module")
def outside(model, study):
    return fddstat.validate(model, study.test, horizon=study.test["horizon"][0])


@pytest.fixture(scope="module")
def groups(model, study):
    """The paper's definition, written out."""
    estimate = model.predict(study.test)
    followed = np.where((estimate < 0) == study.test["treated"], "Recommended", "Anti-recommended")
    return np.where(np.abs(estimate) > 0.5 * estimate.std(), followed, "Neutral")


def frames(result):
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}


def test_the_one_p_value_does_not_depend_on_the_splits(model):
    none, two = fddstat.validate(model, splits=0), fddstat.validate(model, splits=2)
    assert none.p_value == two.p_value < 0.001
    assert (len(none.splits), two.splits["patients"].tolist()) == (0, [400, 400])
    assert two.groups["patients"].sum() == two.calibration["patients"].sum() == two.patients == 1500
    assert two.slope.p_value == model.heterogeneity_test().slope_p_value
    assert "Null hypothesis" in str(two) and "cannot be pooled" in str(two)


def test_groups_curves_and_log_rank_agree_with_statsmodels(outside, groups, study):
    assert dict(outside.groups[["group", "patients"]].values) == pd.Series(groups).value_counts().to_dict()
    for name, curve in outside.curves.groupby("group"):
        rows = study.test[groups == name]
        expected = SurvfuncRight(rows["time"], rows["event"])
        found = curve.set_index("time").loc[expected.surv_times]
        np.testing.assert_allclose(found["survival"], expected.surv_prob)
        np.testing.assert_array_equal(found["at_risk"], expected.n_risk)
        assert curve.iloc[0][["time", "survival", "at_risk"]].tolist() == [0, 1, len(rows)]
    rows = study.test[groups != "Neutral"]
    statistic = survdiff(rows["time"], rows["event"], groups[groups != "Neutral"])[0]
    assert outside.splits["logrank_p"][0] == pytest.approx(chi2.sf(statistic, 1), rel=1e-6, abs=0)


def test_the_gains_and_the_calibration_match_the_truth(outside, model, study):
    estimate, gain = model.predict(study.test), study.test["rmst_gain"]
    truth = [-(gain * (estimate >= 0)).mean(), (gain * (estimate < 0)).mean()]
    assert (abs(outside.gain["estimate"] - truth) < 3 * outside.gain["std_error"]).all()
    assert "beats both" in outside.verdict
    true = study.test["log_hr"].groupby(pd.qcut(estimate, 5, labels=False)).mean()
    assert (abs(outside.calibration["observed"] - true) < 3 * outside.calibration["std_error"]).all()


def fit(design, **options):
    return fddstat.fit(
        design.table, **(COLUMNS | design.options | options), covariates=["x1", "x3"], folds=2, n_jobs=1
    )


@pytest.fixture(scope="module")
def confounded():
    return fit(designs.shared_interaction(0, n=6000)).fit_


def test_confounding_fools_the_log_rank_test_but_not_ours(confounded):
    cohort, withhold = confounded.cohort, -np.ones(6000)
    assert logrank_p(cohort, withhold) < 1e-10
    found = recommendation.advice_effect(confounded.estimand, withhold)
    assert abs(found.estimate) < 3 * found.std_error
    groups = {"Recommended": cohort.treated == 0, "Anti-recommended": cohort.treated == 1}
    curves = group_curves(cohort, groups, confounded.nuisance().propensity.chance, 0.95)
    gap = curves.groupby("group")[["survival", "weighted_survival"]].last().diff().iloc[1]
    assert gap["survival"] > 0.1 and abs(gap["weighted_survival"]) < 0.04


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (designs.biased_sample, {"method": "plain"}),
        (designs.stratified, {"estimator": "moments"}),
        (designs.clustered, {"time": None}),
        (designs.known_propensity, {}),
    ],
)
def test_every_design_gives_the_same_finite_result_from_a_file(draw, options, tmp_path):
    model = fit(draw(0, n=450), **options)
    model.save(tmp_path / "model.fdd")
    found, loaded = (fddstat.validate(each, splits=1) for each in (model, tmp_path / "model.fdd"))
    assert str(found) == str(loaded)
    for name, frame in frames(found).items():
        filled = frame[frame["patients"] > 0] if name == "groups" else frame
        assert np.isfinite(filled.select_dtypes("number")).all().all()
        pd.testing.assert_frame_equal(frame, getattr(loaded, name))
    assert found.curves.empty == (found.horizon is None) == ("time" in options)


def test_the_training_patients_as_an_outside_cohort_are_warned_of(model, study, outside):
    with pytest.warns(fddstat.FddstatWarning, match="500 rows equal to training rows"):
        fddstat.validate(model, pd.concat([study.train.head(500), study.test.head(100)]))
    assert not any("equal to" in note for note in outside.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"splits": -1}, "splits"),
        ({"level": 5}, "level"),
        ({"threshold": -1}, "threshold"),
        ({"threshold": 50}, "Lower threshold="),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 99}, "largest usable one is 0"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(fddstat.InputError, match=message):
        fddstat.validate(model, **options)


def test_bad_arguments(model, study):
    with pytest.raises(fddstat.InputError, match="fitted model"):
        fddstat.validate(study.train)
    with pytest.raises(fddstat.InputError, match="at least 10 in each arm"):
        fddstat.validate(model, study.test.head(30))
    with pytest.raises(fddstat.InputError, match="x3"):
        fddstat.validate(model, study.test.drop(columns="x3"))


def test_the_verdict_says_when_a_rule_does_harm_or_the_arms_barely_overlap(outside):
    harmful = replace(outside, gain=outside.gain.assign(lower=-2.0, upper=[-1.0, 1.0]))
    assert harmful.verdict == "Following the recommendations does worse than treating everyone."
    assert "caution" not in outside.verdict
    assert "caution: 90% of the patients" in replace(outside, no_overlap=0.9).verdict
