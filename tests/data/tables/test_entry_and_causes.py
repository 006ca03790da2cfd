"""Delayed entry, the joining of a patient's rows, and competing causes."""

from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import FddstatWarning, InputError
from fddstat.data.tables.codings import cause_code
from fddstat.data.tables.study import outside_cohort, prepare, table_from_arrays
from fddstat.outcomes.scales import ALL_CAUSES

ROLES = {"entry": "start", "id": "who"}


def registry(seed=0, n=120):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 4, n) * 1.5
    table = {"who": [f"P{k}" for k in range(n)], "start": start, "time": start + rng.exponential(6, n)}
    covariates = {"age": rng.normal(60, 10, n), "site": rng.choice(["east", "west", None], n)}
    status = rng.choice(["alive", "relapse", "death", "moved"], n)
    return pd.DataFrame(table | covariates | {"arm": np.arange(n) % 2, "status": status}).assign(
        event=(status == "relapse") * 1
    )


def split(data, cuts=(2, 5, 9)):
    rows = []
    for row in data.to_dict("records"):
        edges = [
            row["start"],
            *sorted({cut for cut in cuts if row["start"] < cut < row["time"]}),
            row["time"],
        ]
        for start, stop in pairwise(edges):
            ending = {} if stop == row["time"] else {"event": 0, "status": "alive"}
            rows.append(row | {"start": start, "time": stop} | ending)
    return pd.DataFrame(rows)


def assert_same(first, second):
    np.testing.assert_equal(asdict(first), asdict(second))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.integers(0, 999),
    st.lists(st.integers(1, 40).map(lambda k: k / 3), min_size=1, max_size=5),
    st.booleans(),
    st.sampled_from([{}, {"event": "status", "event_value": "relapse", "competing": ["death"]}]),
)
def test_adjoining_rows_give_exactly_the_one_row(door, seed, cuts, delayed, roles):
    data = registry(seed) if delayed else registry(seed).assign(start=0.0)
    long = split(data, cuts).sample(frac=1, random_state=seed)
    whole, joined = door(data, entry="start", **roles), door(long, **ROLES, **roles)
    assert_same(joined.cohort, whole.cohort)
    assert_same(outside_cohort(joined, long), whole.cohort)
    np.testing.assert_array_equal(joined.cohort.survival.time[joined.position], long.time[joined.index])
    assert (joined.rows_joined, joined.rows_left_out) == (len(long) - len(data), 0)


def test_entry_times_follow_their_rows(door):
    data = registry()
    study = door(data, entry="start")
    np.testing.assert_array_equal(study.cohort.survival.entry[study.position], data.start)


def test_rows_adjoin_despite_rounding(door):
    long = split(registry())
    assert len(door(long.assign(start=long.start * (1 + 1e-13)), **ROLES).cohort) == 120


def test_a_column_of_zeros_is_ignored(door):
    data = registry().assign(start=0)
    assert_same(door(data, entry="start").cohort, door(data).cohort)
    paired = data.assign(who=np.arange(120) // 2)
    assert_same(door(paired, **ROLES, cluster="who").cohort, door(paired, cluster="who").cohort)


def test_rows_with_a_gap_between_them_are_one_cluster(door):
    long = split(registry())
    long = long[(long.start != 2) | (long.time != 5)]
    study = door(long, **ROLES)
    kept = long.loc[study.index]
    assert len(kept) > long.who.nunique() == study.cohort.design.cluster.max() + 1
    assert (
        kept.assign(unit=study.cohort.design.cluster[study.position]).groupby("who").unit.nunique() == 1
    ).all()
    assert (study.cohort.survival.time - study.cohort.survival.entry).sum() == pytest.approx(
        (long.time - long.start).sum()
    )


def test_those_observed_from_the_start_are_at_risk_at_time_zero(door):
    data = registry()
    data.loc[0, ["start", "time"]] = 0.0
    data.loc[1, "start"] = -1.0
    cohort = door(data, entry="start").cohort
    assert np.count_nonzero(cohort.survival.entry < 0) == np.count_nonzero(data.start <= 0)


def second_row(long):
    return long.index[long.who.duplicated()][0]


@pytest.mark.parametrize(
    ("column", "offset", "value", "message"),
    [
        ("start", 0, 99.0, r"'start' is at or after the exit in 'time' in 1 row \(index {row}\)"),
        ("start", 0, np.nan, "'start' is missing"),
        ("start", 0, 0.5, r"overlap in time for 1 patient of 'who' \('{who}'\), in 2 rows"),
        ("age", 0, 1.0, "covariate column 'age' changes.*'{who}'.*value at the start"),
        ("site", 0, "south", "covariate column 'site' changes"),
        ("arm", 0, 7, "treatment column 'arm' changes.*'{who}'.*landmark"),
        ("event", -1, 1, "(several events|after the event).*'{who}'.*first event"),
        ("who", 0, None, "id column 'who' is missing"),
    ],
)
def test_bad_rows_are_refused_by_name(door, column, offset, value, message):
    long = split(registry())
    row = second_row(long)
    who = long.who[row]
    long.loc[row + offset, column] = value
    with pytest.raises(InputError, match=message.format(row=row, who=who)):
        door(long, **ROLES, treated=1, control=0)


def test_recurrent_events_are_refused(door):
    with pytest.raises(InputError, match=r"several events.*Recurrent"):
        door(split(registry()).assign(event=1), **ROLES)


def test_a_stretch_with_nobody_at_risk_is_reported(door):
    data = registry().assign(time=lambda d: d.time.clip(upper=20))
    data.loc[60:, ["start", "time"]] += 30
    with pytest.warns(FddstatWarning, match="nobody is at risk from 20 to 30"):
        door(data, entry="start")
    data = registry()
    data.loc[1:, ["start", "time"]] += 100
    assert [note.kind for note in door(data, entry="start").notes if "nobody" in note.message] == ["noticed"]


def test_age_at_entry_is_no_leak_when_age_is_the_time_scale(door):
    data = registry(n=600).assign(time=lambda d: d.age + d.time / 5)
    assert not any(
        "restates" in note.message for note in door(data.assign(start=data.age), entry="start").notes
    )


def test_causes_are_numbered_in_the_order_given(door):
    data = registry()
    study = door(data, event="status", event_value="relapse", competing=["moved", "Death"])
    expected = data.status.map({"alive": 0, "relapse": 1, "moved": 2, "death": 3})
    np.testing.assert_array_equal(study.cohort.survival.cause[study.position], expected)
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], data.event)
    assert (study.causes, study.other_statuses) == (("relapse", "moved", "death"), ())
    assert [cause_code(study.causes, v) for v in (None, "death", "all")] == [1, 3, ALL_CAUSES]
    outside = outside_cohort(study, data[data.status != "moved"])
    assert np.bincount(outside.survival.cause).tolist() == np.bincount(expected[expected != 2]).tolist()
    for causes, message in ((study.causes, "Choose 'relapse'"), ((), "competing=")):
        with pytest.raises(InputError, match=message):
            cause_code(causes, "alive")


def test_the_event_is_evident_once_the_competing_values_are_set_aside(door):
    data = registry().assign(event=np.arange(120) % 3)
    study = door(data, competing=2.0)
    np.testing.assert_array_equal(study.cohort.survival.cause[study.position], data.event)


def test_an_empty_list_says_that_nothing_competes(door):
    roles = {"event": "status", "event_value": "relapse"}
    silent, told = door(registry(), **roles), door(registry(), **roles, competing=[])
    assert_same(told.cohort, silent.cohort)
    assert (silent.other_statuses, told.other_statuses, told.causes) == (("alive", "death", "moved"), (), ())
    assert door(registry()).other_statuses == ()


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"competing": ["relapse"]}, "'relapse', which is the event"),
        ({"competing": ["stroke"]}, "competing='stroke' does not occur"),
        ({"competing": ["death", "DEATH"]}, "more than once"),
        ({"competing": ["death"], "time": None}, "needs follow-up times"),
        ({"entry": "start", "time": None}, "needs follow-up times"),
        ({"entry": "time"}, "both as time="),
        ({"event": "event", "event_value": None, "competing": [1]}, "leaves no value"),
    ],
)
def test_bad_designs(door, roles, message):
    with pytest.raises(InputError, match=message):
        door(registry(), **{"event": "status", "event_value": "relapse"} | roles)


def test_arrays_take_both_designs(door):
    long, roles = split(registry()), {"event_value": "relapse", "competing": ["death"]}
    expected = door(long, event="status", **ROLES, **roles).cohort
    for fields, entry in ((["time", "status"], long.start), (["status", "start", "time"], None)):
        y = long[fields].to_records(index=False)
        table = table_from_arrays(long[["age", "site"]], y, long.arm, id=long.who, entry=entry, **roles)
        assert_same(prepare(*table).cohort, expected)
