import pickle
import re

import numpy as np
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.util import Surv
from statsmodels.duration.hazard_regression import PHReg

import fddstat
from fddstat.datasets import score, simulate

SMALL = simulate("regional", 600, n_test=40)
KINDS = [("adjusted", "cox"), ("adjusted", "moments"), ("plain", "cox"), ("plain", "moments")]


def fit(trial, data=None, time="time", **options):
    data = trial.train if data is None else data
    return fddstat.fit(
        data, time=time, event="event", treatment="treated", covariates=trial.covariates, **options
    )


def rmse(trial, **options):
    return score(trial.test, fit(trial, **options).predict(trial.test))["rmse"]


@pytest.fixture(scope="module", params=KINDS, ids="-".join)
def model(request):
    return fit(SMALL, method=request.param[0], estimator=request.param[1], folds=3, n_jobs=1)


def refit(model, data, **changes):
    return fit(SMALL, data, **model.get_params() | changes)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.lists(st.integers(0, 39), min_size=1, max_size=5))
def test_a_patient_is_the_same_alone_or_in_a_batch(model, rows):
    some = SMALL.test.iloc[rows]
    np.testing.assert_allclose(model.predict(some), model.predict(SMALL.test)[rows], atol=1e-10)
    np.testing.assert_allclose(model.transform(some), model.transform(SMALL.test)[rows], atol=1e-10)
    np.testing.assert_allclose(
        model.multiscale(some).sum(axis=1), model.effects(some)["estimate"], atol=1e-10
    )


def test_each_scale_is_a_cox_fit_on_the_nearest_patients():
    train = SMALL.train
    model = fit(SMALL, method="plain", geometry={"neighbourhood_size": 40}, folds=2)
    coordinates, totals = model.transform(train), model.multiscale(SMALL.test[:3]).cumsum(axis=1)
    for patient, point in enumerate(model.transform(SMALL.test[:3])):
        nearest = train.iloc[np.argsort(((coordinates - point) ** 2).sum(axis=1))]
        for scale, events in (("scale_1", 160), ("scale_2", 80), ("scale_3", 40)):
            near = nearest[: np.searchsorted(nearest["event"].cumsum(), events) + 1]
            direct = PHReg(near["time"], near[["treated"]], near["event"], ties="efron")
            # The local fit's prior, centred on the overall effect, is worth one event.
            found = totals[scale].iloc[patient]
            pull = 0.25 * (found - totals["overall"].iloc[patient])
            assert direct.score(np.array([found]))[0] == pytest.approx(pull, abs=1e-3)


def test_the_scales_flag_unsupported_patients(model):
    assert model.multiscale().attrs["unsupported"] == tuple(np.flatnonzero(~model.effects()["supported"]))


def test_the_unit_of_time_and_the_number_of_threads_change_nothing(model):
    other = refit(model, SMALL.train.assign(time=SMALL.train["time"] * 365.25), n_jobs=2)
    np.testing.assert_array_equal(other.predict(SMALL.test), model.predict(SMALL.test))
    np.testing.assert_array_equal(other.effects(), model.effects())


def test_swapping_the_arms_flips_every_estimate(model):
    other = refit(model, SMALL.train.assign(treated=1 - SMALL.train["treated"]))
    np.testing.assert_allclose(other.predict(SMALL.test), -model.predict(SMALL.test), atol=1e-4)


def test_it_clones_and_fits_from_arrays_as_from_a_table(model):
    copy = clone(model)
    with pytest.raises(NotFittedError):
        copy.predict(SMALL.test)
    x, train = SMALL.train[SMALL.covariates], SMALL.train
    copy.fit(x, Surv.from_arrays(train["event"], train["time"]), train["treated"])
    np.testing.assert_array_equal(copy.predict(SMALL.test), model.predict(SMALL.test))
    assert list(copy.feature_names_in_) == SMALL.covariates
    assert copy.set_params(ties="breslow").get_params()["ties"] == "breslow"


@pytest.mark.parametrize("method", ["adjusted", "plain"])
def test_every_option_of_the_geometry_changes_the_local_fits(method):
    trial = simulate("regional", 500, n_test=60, seed=1)
    usual = {"landmarks": 60, "folder_size": 10.0, "rounds": 2, "tolerance": 0.0}
    changes = {
        "kernel": "correlation",
        "reach": 0.1,
        "neighbours": 15,
        "threshold": 0.3,
        "diffusion_time": 1.5,
        "dimensions": 3,
        "landmarks": None,
        "dense": True,
        "tree": "bottom_up",
        "depth": 1,
        "folder_size": 100.0,
        "bins": 5,
        "decay": 0.0,
        "ridge": 0.3,
        "rounds": 1,
        "tolerance": 5.0,
        "neighbourhood_size": 25.0,
        "radius": 1.5,
    }
    assert changes.keys() | {"coupled"} == vars(fddstat.Geometry()).keys()

    def estimates(**change):
        model = fit(trial, method=method, geometry=usual | change, folds=2, n_jobs=1)
        return model.neighbours(trial.test)["estimate"]

    if method == "adjusted":
        del changes["bins"]  # Its weights are the posterior's slopes.
    before = estimates()
    for name, value in changes.items():
        found = estimates(**{name: value})
        assert np.abs(found - before).max() > 1e-5, name
        assert np.corrcoef(found, trial.test["log_hr"])[0, 1] > 0.2, name


def test_rounds_that_run_out_are_flagged():
    assert not fit(SMALL, method="plain", geometry={"rounds": 1, "tolerance": 1e-6}, folds=2).converged_
    assert fit(SMALL, method="plain", geometry={"tolerance": 5.0}, folds=2).converged_


def test_an_iteration_that_runs_out_of_steps_warns(monkeypatch):
    model = fit(SMALL, folds=2)
    monkeypatch.setattr("fddstat.outcomes.likelihoods.newton.MOST_STEPS", 1)
    with pytest.warns(fddstat.FddstatWarning, match="did not converge"):
        model.average_effect()


def test_a_pickle_holds_a_model_file_and_no_internal_class():
    model = fit(SMALL, folds=2, geometry=fddstat.Geometry(rounds=1), n_jobs=1)
    pickled = pickle.dumps(model)
    assert set(re.findall(rb"fddstat\.[a-z_.]+", pickled)) == {b"fddstat.model"}
    again = pickle.loads(pickled)
    assert again.get_params() == model.get_params()
    np.testing.assert_array_equal(again.predict(SMALL.test), model.predict(SMALL.test))


def test_a_neighbourhood_with_no_events_in_an_arm_is_finite_and_flagged():
    data = SMALL.train.copy()
    data.loc[(data["x1"] > 0) & (data["treated"] == 1), "event"] = 0
    effects = fit(SMALL, data, method="plain", folds=2).effects()
    assert np.isfinite(effects[["estimate", "std_error"]]).all(axis=None)
    assert effects["supported"][data["x1"] > 1].mean() < 0.1


@pytest.mark.parametrize(("name", "bound"), [("pocket", 0.33), ("propensity", 0.33), ("constant", 0.15)])
def test_the_default_recovers_a_known_effect(name, bound):
    assert rmse(simulate(name, seed=7)) < bound


def test_the_plain_method_beats_an_unweighted_map():
    trial = simulate("pocket", seed=7, n_test=300)
    assert rmse(trial, method="plain", folds=2) < min(
        0.45, rmse(trial, method="plain", folds=2, geometry={"rounds": 0})
    )


def test_events_alone_beat_the_best_constant():
    trial = simulate("pocket", seed=7)
    assert rmse(trial, time=None) < 0.8 * trial.test["log_hr"].std()


def test_each_reading_stands_alone():
    readings = fit(SMALL).reading_estimates(SMALL.test)
    assert min(readings.attrs["shares"].values()) >= 0
    assert sum(readings.attrs["shares"].values()) == pytest.approx(1)
    alone = fit(SMALL, readings=["trend"])
    assert np.corrcoef(alone.predict(SMALL.test), readings["trend"])[0, 1] > 0.95
    assert alone.reading_estimates(SMALL.test).attrs["shares"] == pytest.approx({"trend": 1})


def test_without_heterogeneity_the_estimates_are_nearly_constant():
    trials = [simulate("constant", seed=seed, n_test=50) for seed in range(5)]
    assert np.median([fit(trial).predict(trial.test).std() for trial in trials]) < 0.04


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fancy"}, "'adjusted', 'plain'"),
        ({"estimator": "cox", "time": None}, "needs follow-up times"),
        ({"ties": "exact"}, "'efron', 'breslow'"),
        ({"folds": 1}, "folds must be"),
        ({"readings": []}, "one or more"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fddstat.InputError, match=message):
        fit(SMALL, **options)


def test_a_search_over_a_pipeline_scores_each_candidate():
    train = SMALL.train
    X, y = train[SMALL.covariates[:3]], Surv.from_dataframe("event", "time", train)
    pipeline = make_pipeline(StandardScaler(), fddstat.LocalHazardRatio(folds=2))
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(pipeline, {"localhazardratio__method": ["plain", "adjusted"]}, cv=2)
        search.fit(X, y, treatment=train["treated"])
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all() and scores[0] != scores[1]


def test_a_pipeline_gives_frames_when_asked():
    train = SMALL.train.set_axis(SMALL.train.index + 7)
    X, y = train[SMALL.covariates[:3]], Surv.from_dataframe("event", "time", train)
    pipeline = make_pipeline(StandardScaler(), fddstat.LocalHazardRatio(folds=2))
    pipeline = clone(pipeline.set_output(transform="pandas"))
    frame = pipeline.fit(X, y, localhazardratio__treatment=train["treated"]).transform(X[:5])
    assert frame.index.equals(X.index[:5]) and list(frame.columns) == list(pipeline.get_feature_names_out())
    np.testing.assert_array_equal(
        frame, pipeline[-1].set_output(transform="default").transform(pipeline[0].transform(X[:5]))
    )
