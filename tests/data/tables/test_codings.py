from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat import FddstatWarning, InputError


def recode(column, no, yes, dtype=None):
    return pd.Series([yes if flag else no for flag in column], dtype=dtype)


@pytest.mark.parametrize(
    ("no", "yes", "dtype"),
    [
        (False, True, None),
        (False, True, "boolean"),
        (False, True, object),
        (0, 1, "Int8"),
        (0.0, 1.0, None),
        ("0", "1.0", None),
        (" No", "YES ", "category"),
        ("FALSE", "true", "string"),
        ("N", "y", None),
        ("F", "T", None),
        (b"no", b"yes", None),
    ],
)
def test_every_spelling_of_yes_and_no(trial, door, no, yes, dtype):
    flags = {name: recode(trial[name], no, yes, dtype) for name in ("event", "arm")}
    for roles in ({}, {"event_value": "1", "treated": "TRUE", "control": 0}):
        study = door(trial.assign(**flags), **roles)
        np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)
        np.testing.assert_array_equal(study.cohort.treated[study.position], trial.arm)


def test_spellings_may_be_mixed_in_one_column(trial, door):
    mixed = np.where(trial.event, ["Yes", "YES "] * 100, ["no", "No"] * 100)
    study = door(trial.assign(event=mixed, arm=np.where(trial.arm, "drug", ["Placebo", "placebo"] * 100)))
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)
    assert study.arms == ("Placebo", "drug")


def test_dead_and_alive_are_evident(trial, door):
    study = door(trial.assign(event=recode(trial.event, "Alive", "Dead")))
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)


@pytest.mark.parametrize("value", [2, 2.0, "2", " 2.0", np.int32(2)])
def test_other_event_codes_need_event_value(trial, door, value):
    causes = trial.assign(event=np.where(trial.event, 2, [0, 1] * 100))
    with pytest.raises(InputError, match=r"'event'.*'0', '1', '2'.*event_value="):
        door(causes)
    study = door(causes, event_value=value)
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)
    with pytest.raises(InputError, match="event_value=7 does not occur"):
        door(causes, event_value=7)


@pytest.mark.parametrize("name", ["CNSR", "censored", "os_cens", "isCensored"])
def test_a_censoring_flag_warns_until_settled(trial, door, name):
    data = trial.assign(**{name: 1 - trial.event})
    with pytest.warns(FddstatWarning, match="event_value=0") as caught:
        door(data, event=name)
    assert not Path(caught[0].filename).is_relative_to(Path(fddstat.__file__).parent)
    assert door(data, event=name, event_value=0).cohort.effective_events.sum() == trial.event.sum()


@pytest.mark.parametrize(
    "arms", [("placebo", "aspirin"), ("Control", "B"), ("Obs", "Lev"), ("0", "2"), ("waiting", "Treated")]
)
def test_an_evident_control(trial, door, arms):
    study = door(trial.assign(arm=recode(trial.arm, *arms)))
    assert study.arms == arms
    np.testing.assert_array_equal(study.cohort.treated[study.position], trial.arm)


@pytest.mark.parametrize("arms", [(1, 2), ("A", "B"), ("M", "F"), ("N", "T"), ("placebo", "control")])
def test_a_control_that_is_not_evident(trial, door, arms):
    data = trial.assign(arm=recode(trial.arm, *arms))
    with pytest.raises(InputError, match="treated="):
        door(data)
    labels = tuple(map(str, arms))
    assert door(data, treated=labels[1]).arms == door(data, control=arms[0]).arms == labels


def test_two_of_three_arms(trial, door):
    data = trial.assign(arm=["a", "b", "c", "a"] * 50)
    data.loc[2, "time"] = np.nan  # in the arm that is left out
    for roles in ({}, {"treated": "a"}):
        with pytest.raises(InputError, match=r"3 arms: 'a', 'b', 'c'.*treated= and control="):
            door(data, **roles)
    with pytest.raises(InputError, match="same arm"):
        door(data, treated="a", control="a")
    study = door(data, treated="a", control="b")
    assert (study.rows_left_out, len(study.cohort), study.cohort.treated.sum()) == (50, 150, 100)
    assert study.index.equals(data.index[data.arm != "c"])
    assert "50 rows" in study.notes[0].message


@pytest.mark.parametrize("name", ["time", "event", "arm"])
@pytest.mark.parametrize("gap", [None, "NA", " "])
def test_gaps_are_refused_with_their_count_and_rows(trial, door, name, gap):
    data = trial.astype({name: object}).set_axis(trial.index + 1000)
    data.loc[[1003, 1150], name] = gap
    with pytest.raises(InputError, match=rf"'{name}' is missing in 2 rows \(index 1003, 1150\)"):
        door(data)


def test_too_little_to_learn_from(trial, door):
    first = np.arange(200)
    for changes, message in [
        ({"event": 0}, "no events.*At least 10"),
        ({"event": first < 9}, "9 events.*At least 10"),
        ({"event": trial.event * trial.arm}, "Arm '0' has no events.*At least 10"),
        ({"arm": 1}, "only one arm"),
    ]:
        with pytest.raises(InputError, match=message):
            door(trial.assign(**changes))
    with pytest.raises(InputError, match="no rows"):
        door(trial[:0])
    with pytest.raises(InputError, match="Every patient has the event"):
        door(trial.assign(event=1), time=None)
    assert door(trial.assign(event=first < 10)).cohort.effective_events.sum() == 10
