import warnings
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import FddstatWarning, InputError
from fddstat.data.tables.study import outside_cohort

DESIGN = {"weights": "w", "propensity": "p", "strata": "sex", "cluster": "centre"}


def tied_table(seed, n=300):
    """Few distinct values in each column, so that every sort key is needed."""
    rng = np.random.default_rng(seed)
    options = {
        "time": [0, 1.5, 4],
        "event": [0, 1],
        "arm": [0, 1],
        "age": [40.1, 55.7, 60.3, np.nan],
        "site": ["a", "b", "c", None],
        "w": [0.3, 1.7],
        "p": [0.4, 0.6],
        "sex": ["f", "m"],
        "centre": range(25),
    }
    return pd.DataFrame({name: rng.choice(values, n) for name, values in options.items()})


def assert_same(first, second):
    np.testing.assert_equal(asdict(first), asdict(second))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 999), st.sampled_from([{}, {"time": None}, DESIGN]))
def test_row_order_index_and_the_naming_of_arms_change_no_bit(door, seed, roles):
    data = tied_table(seed)
    study = door(data, **roles)
    rows = np.random.default_rng(seed).permutation(len(data))
    shuffled = door(data.iloc[rows].set_axis(["same"] * len(data)), **roles)
    assert_same(shuffled.cohort, study.cohort)
    pd.testing.assert_frame_equal(shuffled.covariates, study.covariates)
    np.testing.assert_array_equal(shuffled.position, study.position[rows])
    assert shuffled.notes == study.notes
    flipped = replace(study.cohort, treated=1 - study.cohort.treated)
    assert_same(door(data, treated=0, **roles).cohort, flipped)
    assert_same(door(data.assign(arm=1 - data.arm), **roles).cohort, flipped)


def test_units_do_not_change_the_order(door):
    data = tied_table(0)
    study = door(data, **DESIGN)
    other = door(data.assign(time=data.time / 365.25, age=data.age * 12 - 7, w=data.w * 1e6), **DESIGN)
    np.testing.assert_array_equal(other.position, study.position)
    np.testing.assert_allclose(other.cohort.x, study.cohort.x, atol=1e-12)
    np.testing.assert_allclose(other.cohort.design.weights, study.cohort.design.weights)


def test_the_cohort_is_sorted_and_position_undoes_that(door):
    data = tied_table(1)
    study = door(data, **DESIGN)
    cohort, back = study.cohort, study.position
    keys = list(zip(cohort.design.strata, cohort.survival.time, cohort.effective_events, strict=True))
    assert keys == sorted(keys)
    for values, name in (
        (cohort.survival.time, "time"),
        (cohort.treated, "arm"),
        (cohort.design.propensity, "p"),
    ):
        np.testing.assert_array_equal(values[back], data[name])
    np.testing.assert_allclose(cohort.design.weights[back], data.w / data.w.mean())
    np.testing.assert_array_equal(cohort.x[back], study.encoder.transform(data))
    np.testing.assert_array_equal(study.covariates.age.to_numpy()[back], data.age)
    assert (
        len(set(zip(cohort.design.cluster[back], data.centre, strict=True)))
        == cohort.design.cluster.max() + 1
        == 25
    )


def test_duplicate_rows_are_kept_and_point_at_the_first(trial, door):
    with pytest.warns(FddstatWarning, match="Rows repeat"):
        study = door(pd.concat([trial, trial]))
    assert len(study.cohort) == 400
    np.testing.assert_array_equal(study.position[:200], study.position[200:])
    assert sorted(study.position[:200]) == list(range(0, 400, 2))


def test_the_input_is_neither_changed_nor_shared(door):
    data = tied_table(2)
    study = door(data, **DESIGN)
    pd.testing.assert_frame_equal(data, tied_table(2))
    data.loc[:, ["time", "age", "w", "p"]] = 0.5
    assert_same(study.cohort, door(tied_table(2), **DESIGN).cohort)
    assert not (study.covariates.age == 0.5).any()


def test_columns_are_found_by_number_or_despite_case_and_padding(trial, door):
    expected = door(trial).cohort
    numbered = trial.set_axis(range(5), axis=1)
    assert_same(door(numbered, np.array([3, 4]), time=0, event=1, treatment=2).cohort, expected)
    assert_same(door(trial.rename(columns=lambda name: f" {name.upper()}")).cohort, expected)
    assert_same(door(trial.assign(AGE=0)).cohort, expected)
    assert_same(door(pd.concat([trial, numbered, numbered], axis=1)).cohort, expected)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"covariates": ["agee", "bmi"]}, "no column 'agee', 'bmi'. Did you mean 'age'"),
        ({"covariates": None}, "averages alone"),
        ({"covariates": ["age", "age"]}, "'age' more than once"),
        ({"covariates": ["age", "AGE"]}, "no column 'AGE'"),
        ({"covariates": ["age", "time"]}, "'time' is given both as time= and in covariates="),
        ({"covariates": ["arm"]}, "both as treatment="),
        ({"treatment": "event"}, "both as event="),
        ({"strata": "arm"}, "both as treatment="),
        ({"event": None}, "name of a column"),
        ({"weights": np.ones(200)}, "name of a column"),
        ({"treated": [1, 2]}, "treated=2 does not occur"),
    ],
)
def test_bad_roles(trial, door, roles, message):
    with pytest.raises(InputError, match=message):
        door(trial, **roles)


def test_what_is_not_a_table_is_refused(door):
    for data in ("trial.csv", None, np.eye(3), {"a": [1], "b": [1, 2]}):
        with pytest.raises(InputError, match="DataFrame"):
            door(data)


CELLS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates()
CELLS |= st.sampled_from([pd.NA, pd.NaT, "NA", "1e999", b"\xff", (1, 2), [1], 10**400, pd.Timedelta(1)])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(list(tied_table(0))), st.lists(CELLS, min_size=1, max_size=4), st.sampled_from([4, 60])
)
def test_any_cells_give_finite_arrays_or_a_refusal(door, name, cells, rows):
    data = tied_table(3, 60)
    values = data[name].tolist()
    values[:rows] = (cells * rows)[:rows]
    data[name] = pd.Series(values, dtype=object)
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", FddstatWarning)
        study = door(data, **DESIGN)
        assert all(
            np.isfinite(values).all()
            for values in (study.cohort.x, study.cohort.design.weights, *study.cohort.outcome.keys)
        )
        assert len(study.cohort) + study.rows_left_out == 60


def test_an_outside_cohort_is_coded_as_the_study_was(door):
    data = tied_table(4)
    data = data.assign(arm=data.arm.map({0: "B", 1: "A"}), event=data.event + 1)
    study = door(data, treated="A", event_value=2, **DESIGN)
    assert_same(outside_cohort(study, data[::-1]), study.cohort)
    men = data[data.sex == "m"]
    outside = outside_cohort(study, men)
    np.testing.assert_array_equal(outside.x, study.cohort.x[study.cohort.design.strata == 1])
    assert set(outside.design.strata) == {1}
    assert set(outside_cohort(study, men.assign(sex="x")).design.strata) == {2}
    with pytest.warns(FddstatWarning, match="no weights column 'w'"):
        assert (outside_cohort(study, data.drop(columns="w")).design.weights == 1).all()
    with pytest.warns(FddstatWarning, match="Left out 5 rows"):
        assert len(outside_cohort(study, data.assign(arm=data.arm.mask(data.index < 5, "C")))) == 295
    with pytest.raises(InputError, match="no column 'time'"):
        outside_cohort(study, data.drop(columns="time"))


def test_a_trial_s_propensity_is_not_assumed_of_an_outside_cohort(trial, door):
    assert outside_cohort(door(trial, propensity=0.5), trial).design.propensity is None
