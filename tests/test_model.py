import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sksurv.util import Surv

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


def test_the_scales_sum_to_the_held_out_estimate(model):
    np.testing.assert_allclose(model.multiscale().sum(axis=1), model.effects()["estimate"], atol=1e-10)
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
@pytest.mark.parametrize(
    "geometry",
    [
        {"dense": True, "rounds": 1},
        {"landmarks": None, "kernel": "correlation", "rounds": 1},
        {"tree": "bottom_up", "neighbours": 30, "threshold": 0.001, "diffusion_time": 1.5},
        {"radius": 1.0},
    ],
    ids=str,
)
def test_every_geometry_reaches_the_model(method, geometry):
    trial = simulate("regional", 700, n_test=200, seed=1)
    found = fit(trial, method=method, geometry=geometry, folds=2).predict(trial.test)
    assert np.corrcoef(found, trial.test["log_hr"])[0, 1] > 0.3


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


def test_the_readings_blend_to_the_estimate_and_each_stands_alone():
    whole = fit(SMALL, folds=3)
    readings = whole.reading_estimates(SMALL.test)
    shares = np.array(list(readings.attrs["shares"].values()))
    assert shares.min() >= 0
    assert np.ptp(readings @ shares - whole.predict(SMALL.test)) < 1e-10
    alone = fit(SMALL, folds=3, readings=["spectral"]).predict(SMALL.test)
    assert np.corrcoef(alone, readings["spectral"])[0, 1] == pytest.approx(1)


def test_without_heterogeneity_the_blend_usually_falls_to_a_constant():
    trials = [simulate("constant", seed=seed, n_test=50) for seed in range(5)]
    assert np.median([fit(trial).predict(trial.test).std() for trial in trials]) < 0.02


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
