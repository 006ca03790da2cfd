import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import InputError
from fddstat.data.tables.times import merge_close_times


def test_rounding_error_ties_and_a_real_gap_does_not():
    merged = merge_close_times(np.array([0.1 + 0.2, 0.3, 0.300001, 0, 2]))
    assert merged.tolist() == [0.3, 0.3, 0.300001, 0, 2]


def test_one_absurd_time_ties_nothing_else():
    time = np.array([1, 2, 3, 4, 1e15])
    np.testing.assert_array_equal(merge_close_times(time), time)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 5)), max_size=30), st.floats(-12, 12))
def test_ties_are_the_same_in_any_unit(pairs, power):
    days, error = np.array(pairs, dtype=float).reshape(-1, 2).T
    merged = merge_close_times(days * (1 + 1e-13 * error) * 10**power)
    np.testing.assert_array_equal(merged[:, None] == merged, days[:, None] == days)


@pytest.mark.usefixtures("in_r")
def test_agrees_with_r():
    rng = np.random.default_rng(1)
    time = rng.integers(1, 40, 300) + 10 ** rng.uniform(-10, -5, 300)
    script = "t <- scan('stdin', quiet = TRUE); cat(sprintf('%a', survival::aeqSurv(survival::Surv(t))[, 1]))"
    given_times = " ".join(map(float.hex, time))
    run = subprocess.run(
        ["Rscript", "-e", script], input=given_times, capture_output=True, text=True, check=True
    )
    expected = [float.fromhex(word) for word in run.stdout.split()]
    assert 40 < len(set(expected)) < 250
    np.testing.assert_array_equal(merge_close_times(time), expected)


@pytest.mark.parametrize("dtype", ["timedelta64[ns]", "timedelta64[s]", object])
def test_durations_are_days(trial, door, dtype):
    hours = np.arange(200)
    study = door(trial.assign(time=pd.Series(pd.to_timedelta(hours, unit="h")).astype(dtype)))
    np.testing.assert_allclose(study.cohort.survival.time, hours / 24)


DATES = pd.date_range("2020-01-01", periods=200)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (np.arange(200) - 1, r"negative in 1 row \(index 0\)"),
        ([1, np.inf] * 100, "infinite in 100 rows"),
        (["12", "12+"] * 100, r"'12\+'"),
        ([True, False] * 100, "swapped"),
        (DATES, "dates"),
        (DATES.date, "dates"),
        (DATES.strftime("%d/%m/%Y"), "dates"),
        (pd.interval_range(0, 200), "interval censoring"),
    ],
)
def test_bad_times(trial, door, time, message):
    with pytest.raises(InputError, match=message):
        door(trial.assign(time=time))


def test_delayed_entry_is_refused(trial, door):
    with pytest.raises(InputError, match="Delayed entry"):
        door(trial, time=("start", "stop"))
