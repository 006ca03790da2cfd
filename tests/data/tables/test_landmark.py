import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

import fddstat
from fddstat.data.tables.study import outside_cohort


def same(first, second):
    for name in ("x", "treated"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name))
    np.testing.assert_allclose(first.outcome.keys, second.outcome.keys)


def test_a_landmark_is_the_table_cut_by_hand(door, trial):
    trial.loc[0, "time"] = 2.0
    study, kept = door(trial, landmark=2), trial[trial["time"] > 2]
    same(study.cohort, door(kept.assign(time=kept["time"] - 2)).cohort)
    same(outside_cohort(study, trial), study.cohort)
    assert study.index.equals(kept.index) and study.rows_left_out == len(trial) - len(kept)
    left = trial[trial["time"] <= 2].groupby("arm").size()
    (note,) = study.notes
    assert f"{left[1]} of {trial['arm'].sum()} patients in arm '1' and {left[0]} of" in note.message


def test_entry_counts_from_the_landmark_too(door, trial):
    trial["start"] = trial["time"] * (trial.index % 3) / 4
    kept = trial[trial["time"] > 2]
    by_hand = kept.assign(time=kept["time"] - 2, start=(kept["start"] - 2).clip(lower=0))
    same(door(trial, entry="start", landmark=2).cohort, door(by_hand, entry="start").cohort)


def test_of_start_and_stop_rows_the_one_at_the_landmark_gives_the_arm(door, trial):
    trial = trial.assign(who=trial.index, began=np.resize([1.0, 2.0, 3.0], len(trial)))
    switches = (trial["arm"] == 1) & (trial["began"] < trial["time"])
    before = trial[switches].assign(start=0.0, time=trial["began"], event=0, arm=0)
    after = trial.assign(start=trial["began"] * switches, arm=switches * 1)
    study = door(pd.concat([before, after]), entry="start", id="who", landmark=2)
    same(study.cohort, door(trial.assign(arm=switches & (trial["began"] <= 2)), landmark=2).cohort)


def test_a_landmark_may_be_a_duration(door, trial):
    days = trial.assign(time=pd.to_timedelta(trial["time"], "D"))
    assert door(days, landmark=pd.Timedelta(hours=48)).roles.landmark == 2


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"landmark": 8}, r"landmark=8 is past the follow-up of arm '0', whose last time in 'time' is 7\."),
        ({"landmark": -1}, "landmark must be a number"),
        ({"landmark": "9"}, "landmark must be a number"),
        ({"landmark": 1, "time": None}, "landmark= needs follow-up times"),
        ({"landmark": pd.Timedelta(days=1)}, "state no unit"),
    ],
)
def test_a_landmark_that_cannot_be_used_is_refused(door, trial, roles, message):
    trial["time"] = trial["time"].clip(upper=7 + 9 * trial["arm"])
    with pytest.raises(fddstat.InputError, match=message):
        door(trial, **roles)


def test_the_estimator_takes_it_and_a_saved_model_keeps_it(trial, tmp_path):
    X, y = trial[["age"]], Surv.from_dataframe("event", "time", trial)
    model = fddstat.LocalHazardRatio(folds=2).fit(X, y, trial["arm"], landmark=1)
    model.save(tmp_path / "model.fdd")
    loaded = fddstat.load(tmp_path / "model.fdd")
    assert len(loaded.effects()) == (trial["time"] > 1).sum()
    assert "landmark at 1" in loaded.summary() and loaded.study_.roles.landmark == 1


def test_a_duration_is_a_horizon_in_every_call(trial):
    days = trial.assign(time=pd.to_timedelta(trial["time"], "D"))
    model = fddstat.fit(days, time="time", event="event", treatment="arm", covariates=["age"], folds=2)
    hours = pd.Timedelta(hours=144)
    assert model.average_effect(scale="rmst", horizon=hours) == model.average_effect(scale="rmst", horizon=6)
    assert model.survival_curves(days[:2], [hours]).equals(model.survival_curves(days[:2], [6]))
    assert model.effects(days[:2], "rmst", [hours])["estimate"].equals(
        model.effects(days[:2], "rmst", 6)["estimate"]
    )
