import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gamma, gammainc
from statsmodels.duration.hazard_regression import PHReg

from fddstat import InputError
from fddstat.datasets import SCENARIOS, simulate

TRUTH = ["log_hr", "rmst_gain", "propensity", "horizon"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(SCENARIOS), st.integers(2, 60), st.integers(0, 20), st.integers(0, 10**6))
def test_a_study_is_complete_and_repeatable(name, n, n_test, seed):
    study = simulate(name, n, seed=seed, n_test=n_test)
    observed = [*study.covariates, "time", "event", "treated"]
    assert list(study.train) == observed
    assert list(study.test) == observed + TRUTH
    assert list(study.train_truth) == TRUTH
    assert (len(study.train), len(study.train_truth), len(study.test)) == (n, n, n_test)
    assert all(np.isfinite(part.to_numpy()).all() for part in (study.train, study.test, study.train_truth))
    assert (study.train["time"] > 0).all()
    pd.testing.assert_frame_equal(study.train, simulate(name, n, seed=seed, n_test=n_test).train)
    assert not study.train.equals(simulate(name, n, seed=seed + 1, n_test=n_test).train)


def test_a_cox_model_recovers_the_stated_truth():
    study = simulate("regional", 8000)
    train = study.train
    terms = np.column_stack([train["treated"] * study.train_truth["log_hr"], train["x4"], train["x5"].abs()])
    fit = PHReg(train["time"], terms, status=train["event"]).fit()
    assert (np.abs(fit.params - [1, 0.6, 0.4]) < 3 * fit.bse).all()


def test_rmst_gain_matches_the_weibull_closed_form():
    truth = simulate("spheres", 9000).train_truth
    horizon = truth["horizon"].iloc[0]

    def restricted_mean(rate):
        return gamma(1 + 1 / 1.2) * gammainc(1 / 1.2, rate * horizon**1.2) / rate ** (1 / 1.2)

    expected = restricted_mean(2 * np.exp(truth["log_hr"])) - restricted_mean(2.0)
    np.testing.assert_allclose(truth["rmst_gain"], expected, rtol=1e-4)


def test_treatment_follows_the_stated_propensity():
    study = simulate("propensity", 20_000)
    stated = study.train_truth["propensity"]
    groups = pd.qcut(stated, 5, labels=False)
    np.testing.assert_allclose((study.train["treated"] - stated).groupby(groups).mean(), 0, atol=0.025)


def test_whole_floats_count_as_whole_numbers():
    pd.testing.assert_frame_equal(
        simulate("pocket", 1e2, seed=3.0).train, simulate("pocket", 100, seed=3).train
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "pockets"}, "Choose from: spheres"),
        ({"n": 0}, "n is 0"),
        ({"n": 10.5}, "n is 10.5"),
        ({"n_test": -1}, "n_test is -1"),
        ({"seed": None}, "seed is None"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"name": "pocket", **arguments})
