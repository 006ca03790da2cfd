from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from fddstat import FddstatWarning, InputError
from fddstat.data.tables.study import prepare, table_from_arrays


def outcome(trial):
    return np.rec.fromarrays([trial.event == 1, trial.time], names="cens,days")


def test_arrays_give_the_cohort_that_the_table_gives(trial, door):
    data = trial.assign(w=trial.age, p=0.3, centre=np.arange(200) % 25).set_axis(["same"] * 200)
    expected = door(data, weights="w", propensity="p", strata="site", cluster="centre").cohort
    design = {"weights": list(data.w), "propensity": 0.3, "strata": data[["site"]], "cluster": data.centre}
    for X in (data[["age", "site"]], data[["age", "site"]].to_numpy().tolist()):
        for y in (outcome(trial), outcome(trial)[["days", "cens"]]):
            cohort = prepare(*table_from_arrays(X, y, data[["arm"]].to_numpy(), **design)).cohort
            np.testing.assert_equal(asdict(cohort), asdict(expected))


def test_names_of_x_never_clash_with_the_added_columns(trial):
    X = pd.DataFrame({"time": trial.age, "Event": trial.site, "event_": -trial.age}).set_axis(trial.index + 9)
    study = prepare(*table_from_arrays(X, outcome(trial), trial.arm))
    assert study.encoder.names == ("time", "Event", "event_")
    assert study.index.equals(X.index)
    np.testing.assert_array_equal(study.cohort.survival.time[study.position], trial.time)


def test_unnamed_columns_are_matched_by_position_even_when_one_was_left_out(trial):
    X = np.column_stack([np.ones(200), trial.age])
    with pytest.warns(FddstatWarning, match="'x1'"):
        study = prepare(*table_from_arrays(X, trial.event, trial.arm))
    assert study.cohort.survival is None
    assert study.encoder.names == ("x2",)
    for new in (X, pd.DataFrame(X), pd.DataFrame({"x2": trial.age})):
        np.testing.assert_array_equal(study.encoder.transform(new), study.cohort.x[study.position])
    assert not study.reader.stratum(X).any()
    with pytest.raises(InputError, match="fitted on 2"):
        study.encoder.transform(X[:, 1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"y": np.rec.fromarrays([d.time, d.time, d.event])}, "Delayed entry"),
        (lambda d: {"y": d[["time", "event"]]}, "Surv.from_arrays"),
        (lambda d: {"y": None}, "one value for each row"),
        (lambda d: {"treatment": d.arm[:-1]}, r"treatment has shape \(199,\), but X has 200 rows"),
        (lambda d: {"treatment": d.arm[::-1]}, "another order"),
        (lambda d: {"X": d.age.to_numpy()}, "two-dimensional"),
        (lambda d: {"X": d.age}, "two-dimensional"),
        (lambda d: {"X": d[["age", "age"]]}, "2 columns named 'age'"),
    ],
)
def test_bad_arrays(trial, change, message):
    arrays = {"X": trial[["age"]], "y": outcome(trial), "treatment": trial.arm} | change(trial)
    with pytest.raises(InputError, match=message):
        prepare(*table_from_arrays(**arrays))


@pytest.mark.parametrize("names", ["time,event", "days_to_death,vital", "a,b"])
@pytest.mark.parametrize(("codes", "event_value"), [([0, 1], None), ([1, 2], 2), (["alive", "dead"], None)])
def test_an_outcome_s_fields_may_come_in_either_order(trial, names, codes, event_value):
    y = np.rec.fromarrays([trial.time, np.array(codes)[trial.event]], names=names)
    for fields in (y, y[names.split(",")[::-1]]):
        study = prepare(*table_from_arrays(trial[["age"]], fields, trial.arm, event_value=event_value))
        np.testing.assert_array_equal(study.cohort.survival.time[study.position], trial.time)
        np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)
