"""Codes and words for unknown, gaps in the time, and numbers with a unit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fddstat
from fddstat import FddstatWarning, InputError
from fddstat.data.tables.study import outside_cohort
from fddstat.data.tables.unknowns import doubt_codes

RNG = np.random.default_rng(0)
SIZE = RNG.normal(30, 8, 200).round()
WIDE = RNG.lognormal(6, 1, 200).round()
SOME = np.arange(200) % 8 == 0


def values(study, name="z"):
    return study.covariates[name].to_numpy()[study.position]


@pytest.mark.parametrize(
    ("real", "code"),
    [(SIZE, 99), (SIZE, 999), (SIZE, 999.9), (SIZE, -1), (WIDE, 999), (WIDE, -9), (np.arange(200) % 3, 9)],
)
def test_a_code_is_warned_of_until_it_is_declared(trial, door, real, code):
    data = trial.assign(z=np.where(SOME, code, real))
    with pytest.warns(FddstatWarning, match=rf"'z' is {code} in 25 rows.*missing={{'z': \[{code}\]}}"):
        door(data, "z")
    np.testing.assert_array_equal(values(door(data, "z", missing={"Z": code})), np.where(SOME, np.nan, real))
    np.testing.assert_array_equal(values(door(data, "z", missing={"z": []})), data.z)


def test_each_of_several_codes_is_named(trial, door):
    data = trial.assign(z=np.r_[998, [999] * 9, [-9] * 3, SIZE[13:]])
    with pytest.warns(FddstatWarning, match=r"\[-9, 998, 999\]"):
        door(data, "z")
    with pytest.warns(FddstatWarning, match=r"\[-9, 998\]"):
        door(data, "z", missing={"z": "999"})


@pytest.mark.parametrize(("name", "roles"), [("time", {}), ("w", {"weights": "w"})])
def test_a_code_in_a_column_that_can_have_no_gaps(trial, door, name, roles):
    data = trial.assign(w=trial.age)
    data.loc[SOME, name] = 9999
    with pytest.warns(FddstatWarning, match=f"'{name}' is 9999.*put in the true values"):
        door(data, **roles)
    with pytest.raises(InputError, match=f"'{name}' is missing in 25 rows"):
        door(data, **roles, missing={name: 9999})


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 9999), st.sampled_from([100, 600, 5000]))
def test_real_values_pass_in_silence(seed, n):
    rng = np.random.default_rng(seed)
    columns = {
        "age": np.append(rng.normal(62, 10, n).round(), [99, 99]),
        "top-coded age": rng.normal(85, 8, n).round().clip(max=99),
        "wide": np.append(rng.lognormal(6, 1, n).round(), 999),
        "count": rng.poisson(2, n),
        "change": rng.normal(0, 3, n).round(),
        "dose": rng.choice([0, 33, 66, 99], n),
        "sign": rng.choice([-1, 0, 1], n),
    }
    assert [name for name, column in columns.items() if doubt_codes(name, column * 1.0, {})] == []


def test_the_model_remembers_codes_and_units(trial, tmp_path):
    data = trial.assign(z=np.where(SOME, 999, SIZE), age=[f"{age:.0f} years" for age in trial.age])
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["z", "age", "site"]}
    fddstat.fit(data, **roles, missing={"z": 999, "site": "west"}, n_jobs=1).save(tmp_path / "m")
    study = fddstat.load(tmp_path / "m").study_
    clean = trial.assign(
        z=np.where(SOME, np.nan, SIZE), age=trial.age.round(), site=trial.site.replace("west", None)
    )
    np.testing.assert_array_equal(study.encoder.transform(data), study.encoder.transform(clean))
    np.testing.assert_array_equal(study.encoder.transform(data), study.cohort.x[study.position])
    np.testing.assert_array_equal(outside_cohort(study, data).x, study.cohort.x)
    assert (data.z == 999).sum() == 25
    with pytest.raises(InputError, match="was in years in training, but has '7 months'"):
        study.encoder.transform(data.assign(age="7 months"))


@pytest.mark.parametrize(("missing", "message"), [(999, "each column's own"), ({"agee": 9}, "Did you mean")])
def test_bad_declarations(trial, door, missing, message):
    with pytest.raises(InputError, match=message):
        door(trial, missing=missing)


@pytest.mark.parametrize(("unknown", "words"), [("[Not Available]", True), ("Unknown", True), (9, False)])
def test_an_unknown_status_is_warned_of(trial, door, unknown, words):
    known = trial.event.map({0: "Alive", 1: "Dead"}) if words else trial.event
    data, event = trial.assign(event=known.mask(SOME, unknown)), "Dead" if words else 1
    with pytest.warns(FddstatWarning, match="in 25 rows, which seems to mean unknown") as caught:
        door(data, event_value=event)
    assert repr(str(unknown)) in str(caught[0].message)
    assert (
        door(data, event_value=event, missing={"event": []}).cohort.effective_events.sum()
        == trial.event[~SOME].sum()
    )


@pytest.mark.parametrize("word", ["[Not Available]", "'--", "UNKNOWN", "not reported"])
def test_such_words_are_missing_among_numbers(trial, door, word):
    study = door(trial.assign(z=np.where(SOME, word, SIZE.astype(str))), "z")
    np.testing.assert_array_equal(values(study), np.where(SOME, np.nan, SIZE))
    np.testing.assert_array_equal(study.encoder.transform({"z": word})[0], study.cohort.x[study.position[0]])


def test_unknown_has_no_rank_among_ordered_levels(trial, door):
    levels = ["low", "middle", "high", "Unknown"]
    data = trial.assign(z=pd.Categorical(levels * 50, levels, ordered=True))
    with pytest.warns(FddstatWarning, match=r"missing={'z': \['Unknown'\]}"):
        door(data, "z")
    assert door(data, "z", missing={"z": "Unknown"}).encoder.codings[0].levels == ("low", "middle", "high")


@pytest.mark.parametrize(("blank", "wanted"), [(0, "censored.*last follow-up"), (1, "time of her event")])
def test_times_missing_for_one_outcome_are_asked_for(trial, door, blank, wanted):
    with pytest.raises(InputError, match=wanted) as refusal:
        door(trial.assign(time=trial.time.mask(trial.event == blank)))
    assert "emov" not in str(refusal.value)


def test_a_cohort_with_no_censoring_is_noted(trial, door):
    assert ["No patient is censored" in note.message for note in door(trial.assign(event=1)).notes] == [True]


@pytest.mark.parametrize(
    "spelling", ["{:.0f} years", "{:03.0f} mm", "{:.1f}kg", "{:.0f} kg/m2", "{:.0f} U/L"]
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_numbers_with_one_unit_are_numbers(trial, door, spelling, dtype):
    text = pd.Series([spelling.format(size) for size in SIZE]).mask(SOME, "Unknown")
    study = door(trial.assign(z=text.astype(dtype)), "z")
    np.testing.assert_array_equal(values(study), np.where(SOME, np.nan, SIZE))
    assert any("read as numbers, in" in note.message for note in study.notes)


def test_singulars_and_a_top_value_are_the_same_unit(trial, door):
    assert values(door(trial.assign(z=["1 year", "2 yrs", "7 Years", "90+ years"] * 50), "z"))[
        :4
    ].tolist() == [1, 2, 7, 90]


@pytest.mark.parametrize("stray", ["3 cm", "<5 mm", "12", "diffuse"])
def test_mixed_units_are_warned_of(trial, door, stray):
    with pytest.warns(FddstatWarning, match=f"'z' holds numbers with a unit.*{stray}"):
        door(trial.assign(z=np.where(SOME, stray, [f"{size:.0f} mm" for size in SIZE])), "z")


@pytest.mark.parametrize(
    "levels",
    [["1a", "2a", "3a", "4a"], ["1A", "1B", "2A", "3C"], ["0-9 years", "10-19 years", "20+ years", "x"]],
)
def test_stages_and_bands_stay_factors(trial, door, levels):
    assert door(trial.assign(z=levels * 50), "z").encoder.codings[0].levels == tuple(levels)


def test_a_time_may_have_one_unit(trial, door):
    months = np.ceil(trial.time)
    study = door(trial.assign(time=[f"{time:.0f} months" for time in months]))
    np.testing.assert_array_equal(study.cohort.survival.time[study.position], months)
    with pytest.raises(InputError, match="should hold numbers"):
        door(trial.assign(time=["3 months", "9 days"] * 100))


def test_ordinary_times_and_weights_are_no_codes(trial, door):
    data = trial.assign(time=trial.time.where(trial.event == 1, 96), w=[1, 2, 3, 9] * 50)
    assert not door(data, weights="w").notes
