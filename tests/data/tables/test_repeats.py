"""Several rows for one patient: copies, identifiers, and start and stop rows that were not declared."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fddstat
from fddstat import FddstatWarning
from fddstat.data.tables.study import outside_cohort


def patients(seed=0, n=300):
    rng = np.random.default_rng(seed)
    age, death, end = rng.normal(62, 10, n).round(), rng.exponential(40, n), rng.uniform(20, 90, n)
    table = {"who": np.arange(n), "age": age, "site": rng.choice(["east", "north", "west"], n)}
    outcome = {"time": np.minimum(death, end).round(2) + 0.01, "event": (death <= end) * 1}
    return pd.DataFrame(table | outcome | {"arm": rng.integers(0, 2, n)})


def clusters(study):
    return study.cohort.design.cluster[study.position]


def assert_same_groups(first, second):
    np.testing.assert_array_equal(pd.factorize(np.asarray(first))[0], pd.factorize(np.asarray(second))[0])


def split(data, cuts=(12, 24, 36, 48)):
    rows = []
    for row in data.to_dict("records"):
        edges = [0, *(cut for cut in cuts if cut < row["time"]), row["time"]]
        for start, stop in pairwise(edges):
            rows.append(row | {"start": start, "time": stop, "event": row["event"] * (stop == row["time"])})
    return pd.DataFrame(rows)


@pytest.mark.parametrize("kind", ["tripled", "bootstrap", "export", "a few"])
def test_copies_of_a_patient_are_one_cluster(door, kind):
    rng, data = np.random.default_rng(1), patients()
    rows = {
        "tripled": np.tile(np.arange(300), 3),
        "bootstrap": rng.integers(0, 300, 300),
        "export": np.repeat(np.arange(300), rng.integers(1, 6, 300)),
        "a few": np.r_[np.arange(300), np.arange(15)],
    }[kind]
    with pytest.warns(FddstatWarning, match=f"about {len(set(rows))} patients"):
        study = door(data.iloc[rows])
    assert_same_groups(clusters(study), rows)


def test_stacked_imputations_are_linked_though_no_two_rows_are_equal(door):
    rng = np.random.default_rng(2)
    data = pd.concat([patients()] * 5).assign(lab=rng.normal(size=1500))
    with pytest.warns(FddstatWarning, match="about 300 patients"):
        assert_same_groups(clusters(door(data, ["lab", "age", "site"])), data.who)


def test_patients_who_are_alike_are_not_merged_with_each_other_s_copies(door):
    data = patients().assign(age=lambda d: d.age > 62, time=lambda d: np.ceil(d.time / 20))
    with pytest.warns(FddstatWarning, match="about 300 patients"):
        study = door(pd.concat([data] * 3))
    assert set(np.bincount(study.cohort.design.cluster)) == {3}


def test_those_censored_together_stay_many_in_a_bootstrap_sample(door):
    data = patients(n=600).assign(age=lambda d: d.age > 62)
    data = data.assign(event=data.event * (data.time < 20), time=data.time.clip(upper=20))
    with pytest.warns(FddstatWarning, match="Rows repeat"):
        study = door(data.sample(frac=1, replace=True, random_state=0))
    assert np.bincount(study.cohort.design.cluster).max() <= 7


def test_copies_do_not_depend_on_row_order(door):
    data = patients().sample(frac=1, replace=True, random_state=0)
    with pytest.warns(FddstatWarning):
        first, second = door(data), door(data[::-1])
    np.testing.assert_array_equal(first.cohort.design.cluster, second.cohort.design.cluster)


def test_copies_are_settled_by_clusters_that_hold_them_and_merge_those_that_do_not(door):
    data = pd.concat([patients()] * 2).assign(row=np.arange(600))
    assert_same_groups(clusters(door(data, cluster="who")), data.who)
    with pytest.warns(FddstatWarning, match="Rows repeat"):
        assert_same_groups(clusters(door(data, cluster="row")), data.who)


def test_copies_in_an_outside_cohort_are_clusters_too(door):
    with pytest.warns(FddstatWarning, match="Rows repeat"):
        outside = outside_cohort(door(patients()), pd.concat([patients(1)] * 2))
    assert outside.design.cluster.max() + 1 == 300


def test_tripled_rows_have_the_error_of_the_distinct_patients():
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["age"], "n_jobs": 1}
    with pytest.warns(FddstatWarning, match="Rows repeat"):
        tripled = fddstat.fit(pd.concat([patients()] * 3), **roles)
    once = fddstat.fit(patients(), **roles).average_effect().std_error
    assert tripled.average_effect().std_error == pytest.approx(once, rel=0.1)
    assert "Rows repeat" in tripled.summary().partition("Notes on the data")[0]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 9999), st.sampled_from([1, 3, 8, 14]), st.sampled_from([0.05, 1, 5, None]))
def test_patients_alike_by_chance_pass_in_silence(door, seed, width, step):
    rng, n = np.random.default_rng(seed), 600
    x = rng.binomial(1, 0.3, (n, width))
    death = rng.exponential(10 / np.exp(0.8 * (x - 0.3).sum(axis=1)))
    data = pd.DataFrame(x).assign(time=np.ceil(np.minimum(death, 10) / (step or 1)), event=death < 10)
    data["arm"] = rng.binomial(1, 0.3 + 0.4 * x[:, 0])
    assert door(data, range(width), time="time" if step else None).cohort.design.cluster is None


def test_a_study_that_ends_on_one_day_makes_no_copies(door):
    rng = np.random.default_rng(3)
    year, death = rng.integers(0, 15, 3000), np.ceil(rng.exponential(300, 3000))
    end = 12 * (15 - year)
    data = pd.DataFrame({"year": year, "time": np.minimum(death, end), "event": death < end})
    assert door(data.assign(arm=rng.integers(0, 2, 3000)), ["year"]).cohort.design.cluster is None


def endpoints():
    parts = [patients().assign(time=patients(k).time, event=patients(k).event) for k in range(3)]
    data = pd.concat(parts, keys=["OS", "PFS", "DFS"], names=["PARAMCD"]).reset_index(level=0)
    return data.assign(note=np.arange(900))


def test_an_identifier_that_repeats_names_the_column_that_tells_rows_apart(door):
    with pytest.warns(FddstatWarning, match="'who' repeats, with different outcomes.*'PARAMCD' tells"):
        study = door(endpoints(), id="who")
    assert_same_groups(clusters(study), endpoints().who)
    assert_same_groups(clusters(door(endpoints(), id="who", cluster="who")), endpoints().who)


@pytest.mark.parametrize("values", [[1, 2, 3], ["a", None], [[1], [2]], ["only"]])
def test_an_identifier_with_few_values_causes_no_refusal(door, values):
    data = patients().assign(who=pd.Series(values * 300, dtype=object)[:300])
    with pytest.warns(FddstatWarning, match="'who' repeats"):
        study = door(data, id="who")
    assert len(study.cohort) == 300
    assert study.cohort.design.cluster is None or study.cohort.design.cluster.max() == 150


def test_an_identifier_that_does_not_repeat_changes_nothing(door):
    data = patients()
    study = door(data.assign(who=data.who.mask(data.who < 40)), id="who")
    assert study.cohort.design.cluster is None
    assert study.notes == door(data).notes


def test_the_arm_as_identifier_is_no_refusal(door):
    with pytest.warns(FddstatWarning, match="too few for clusters"):
        assert door(patients(), id="arm").cohort.design.cluster is None


@pytest.mark.parametrize("roles", [{}, {"id": "who"}, {"cluster": "who"}])
def test_start_and_stop_rows_are_pointed_to_entry_and_id(door, roles):
    with pytest.warns(FddstatWarning, match="start and stop rows.*entry='start'.*id='who'") as caught:
        door(split(patients()), **roles)
    assert len(caught) == 1


def test_start_and_stop_rows_are_seen_without_their_start_or_their_identifier(door):
    data = split(patients().assign(age=np.random.default_rng(0).normal(size=300)))
    for dropped, roles in (["start"], {"cluster": "who"}), (["who"], {}), (["start", "who"], {}):
        with pytest.warns(FddstatWarning, match="start and stop rows.*entry=.*id="):
            door(data.drop(columns=dropped), **roles)


def test_entry_without_the_identifier_asks_for_it(door):
    with pytest.warns(FddstatWarning, match="Give id='who'"):
        door(split(patients()), entry="start")


@pytest.mark.parametrize("shape", [0.5, 1, 6])
def test_paired_organs_are_not_start_and_stop_rows(door, shape):
    rng = np.random.default_rng(4)
    death, end = 60 * rng.weibull(shape, 2000), rng.uniform(0, 70, 2000)
    data = patients(n=2000).assign(who=np.arange(2000) // 2, time=np.minimum(death, end), event=death < end)
    assert not door(data, cluster="who").notes


def test_a_patient_in_both_arms_is_not_told_to_keep_one(door):
    data = patients().assign(who=np.arange(300) // 2, arm=np.arange(300) % 2)
    with pytest.warns(FddstatWarning, match="'arm' tells.*cluster='who'") as caught:
        door(data, id="who")
    assert "keep" not in str(caught[0].message).lower()
