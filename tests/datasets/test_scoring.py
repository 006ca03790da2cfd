import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import InputError
from fddstat.datasets import SCENARIOS, score, simulate

# The last patient lacks overlap, so she is never scored.
TRUTH = pd.DataFrame(
    {"log_hr": [-1, 0.5, 1, 9], "rmst_gain": [3, -1, -4, -50], "propensity": [0.5, 0.1, 0.9, 0.95]}
)


def test_scores_match_a_calculation_by_hand():
    expected = {"regret": 1 / 8, "rmse": np.sqrt(1 / 3), "corr": 11 / 13}
    assert score(TRUTH, [-1, -0.5, 1, -9]) == pytest.approx(expected)


def test_benefit_decides_who_is_treated():
    assert score(TRUTH, None, [1, 1, 1, 1]) == {"regret": 5 / 8}
    assert score(TRUTH, TRUTH["log_hr"], np.zeros(4))["regret"] == 3 / 8


def test_degenerate_cases_are_finite():
    assert score(TRUTH, np.zeros(4))["corr"] == 0
    assert score(TRUTH.assign(log_hr=0.0, rmst_gain=0.0), np.ones(4)) == {"regret": 0, "rmse": 1}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from(SCENARIOS), st.integers(0, 1000))
def test_the_truth_has_no_regret_and_opposite_rules_share_all_of_it(name, seed):
    test = simulate(name, 10, seed=seed, n_test=100).test
    assert score(test, test["log_hr"])["regret"] == 0
    guess = np.random.default_rng(seed).standard_normal(100)
    assert score(test, guess)["regret"] + score(test, -guess)["regret"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("test", "log_hr", "message"),
    [
        (TRUTH, [0, 0, 0], "each of the 4 patients"),
        (TRUTH, [0, np.nan, 0, 0], "missing or infinite"),
        (TRUTH, list("abcd"), "not numeric"),
        (TRUTH, None, "nothing to score"),
        (TRUTH.drop(columns="rmst_gain"), np.zeros(4), "does not hold the truth"),
        (TRUTH.assign(propensity=0.99), np.zeros(4), "No patient"),
    ],
)
def test_bad_input_is_refused(test, log_hr, message):
    with pytest.raises(InputError, match=message):
        score(test, log_hr)
