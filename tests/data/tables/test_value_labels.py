"""Columns that come with value labels, as codes or as the labels themselves."""

import numpy as np
import pandas as pd
import pytest

from fddstat import FddstatWarning, InputError
from fddstat._utils.meanings import contradicts_codes
from fddstat.data.tables.study import outside_cohort, prepare, table_from_arrays

DRUG_FIRST = {0: "Drug", 1: "Placebo"}


def labelled(data, **labels):
    data = data.copy()
    data.attrs = {"value_labels": labels}
    return data


def as_words(data, **labels):
    words = {name: pd.Categorical(data[name].map(each), each.values()) for name, each in labels.items()}
    return labelled(data.assign(**words), **labels)


@pytest.mark.parametrize(
    ("zero", "one"),
    [
        ("Drug", "Placebo"),
        ("Tamoxifen", "No tamoxifen"),
        ("Chemo + X", "Chemo + placebo"),
        ("Dead", "Alive"),
        ("Relapsed", "Disease free"),
        ("0. Event", "1. Censored"),
        ("Yes", "No"),
    ],
)
def test_labels_contradict_codes_one_way_round_only(zero, one):
    assert contradicts_codes({0: zero, 1: one})
    assert not contradicts_codes({0: one, 1: zero})


@pytest.mark.parametrize(
    "pair", [("Female", "Male"), ("Arm A", "Arm B"), ("Relapse", "Death"), ("Loose", "Tight control")]
)
def test_other_labels_say_nothing(pair):
    assert not contradicts_codes(dict(enumerate(pair)))
    assert not contradicts_codes(dict(enumerate(pair[::-1])))


@pytest.mark.parametrize("form", [labelled, as_words])
def test_the_arms_follow_their_labels(trial, door, form):
    data = form(trial.assign(arm=1 - trial.arm), arm=DRUG_FIRST)
    with pytest.warns(FddstatWarning, match="0 is 'Drug' and 1 is 'Placebo'.*treated=0"):
        study = door(data)
    assert study.arms == ("Placebo", "Drug")
    np.testing.assert_array_equal(study.cohort.treated[study.position], trial.arm)
    for keyword in ({"treated": 0}, {"treated": "drug"}, {"control": 1}):
        np.testing.assert_array_equal(door(data, **keyword).cohort.treated, study.cohort.treated)
    np.testing.assert_array_equal(door(data, treated=1).cohort.treated, 1 - study.cohort.treated)


@pytest.mark.parametrize("form", [labelled, as_words])
@pytest.mark.parametrize("labels", [{0: "Dead", 1: "Alive"}, {0: "Yes", 1: "No", 9: "Unknown"}])
def test_the_event_follows_its_labels(trial, door, form, labels):
    data = form(trial.assign(event=1 - trial.event), event=labels)
    with pytest.warns(FddstatWarning, match=f"0 is '{labels[0]}'.*event_value=0"):
        study = door(data)
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)
    for value in (0, labels[0]):
        np.testing.assert_array_equal(
            door(data, event_value=value).cohort.effective_events, study.cohort.effective_events
        )


@pytest.mark.parametrize("form", [labelled, as_words])
def test_labels_that_agree_or_say_nothing_leave_the_codes_in_charge(trial, door, form):
    study = door(form(trial, arm={0: "B", 1: "A"}, event={0: "Free", 1: "Relapse", 9: "Unknown"}))
    for values, name in ((study.cohort.treated, "arm"), (study.cohort.effective_events, "event")):
        np.testing.assert_array_equal(values[study.position], trial[name])


def test_a_status_that_spells_its_code(trial, door):
    study = door(trial.assign(event=trial.event.map({0: "0:DiseaseFree", 1: "1:Recurred/Progressed"})))
    np.testing.assert_array_equal(study.cohort.effective_events[study.position], trial.event)


def test_arrays_keep_their_labels(trial):
    data = labelled(trial, arm=DRUG_FIRST)
    with pytest.warns(FddstatWarning, match="'Placebo'"):
        assert prepare(*table_from_arrays(data[["age"]], data.event, data.arm)).arms == ("Placebo", "Drug")


def test_an_outside_cohort_is_matched_by_label(trial, door):
    usual = labelled(trial, arm={0: "Placebo", 1: "Drug"}, event={0: "Alive", 1: "Dead"})
    flipped = trial.assign(arm=1 - trial.arm, event=1 - trial.event)
    study = door(usual, event_value=1)
    outside = outside_cohort(study, labelled(flipped, arm=DRUG_FIRST, event={0: "Dead", 1: "Alive"}))
    np.testing.assert_array_equal(
        [outside.treated, outside.effective_events], [study.cohort.treated, study.cohort.effective_events]
    )
    with pytest.warns(FddstatWarning, match="'Placebo'"):
        outside = outside_cohort(door(trial), labelled(trial.assign(arm=flipped.arm), arm=DRUG_FIRST))
    np.testing.assert_array_equal(outside.treated, study.cohort.treated)
    with pytest.warns(FddstatWarning, match="'Placebo'"):
        reversed_study = door(labelled(trial.assign(arm=flipped.arm), arm=DRUG_FIRST))
    bare = outside_cohort(reversed_study, trial.assign(arm=flipped.arm))
    np.testing.assert_array_equal(bare.treated, study.cohort.treated)


def test_a_covariate_whose_zero_is_yes(trial, door):
    data = trial.assign(z=np.arange(200) % 2)
    with pytest.warns(FddstatWarning, match="'z' say that 0 is 'Yes'"):
        study = door(labelled(data, z={0: "Yes", 1: "No"}), "z")
    assert list(study.covariates.z.iloc[study.position[:2]]) == ["Yes", "No"]
    expected = study.cohort.x[study.position]
    for new in (
        data,
        data.assign(z=["yes", "no"] * 100),
        labelled(data.assign(z=1 - data.z), z={0: "No", 1: "Yes"}),
    ):
        np.testing.assert_array_equal(study.encoder.transform(new), expected)


@pytest.mark.parametrize("labels", [{1: "0", 2: "1", 3: "2"}, {1: "low", 2: "middle", 3: "high"}])
@pytest.mark.parametrize("trained", [labelled, as_words])
@pytest.mark.parametrize("new", [labelled, as_words])
def test_a_patient_is_coded_alike_alone_or_not_and_by_code_or_label(trial, door, labels, trained, new):
    data = trial.assign(z=np.arange(200) % 3 + 1)
    study = door(trained(data, z=labels), ["z"], strata="z")
    for row in range(3):
        alone, at = new(data[row : row + 1], z=labels), study.position[row]
        np.testing.assert_array_equal(study.encoder.transform(alone)[0], study.cohort.x[at])
        assert study.reader.stratum(alone) == study.cohort.design.strata[at]
    np.testing.assert_array_equal(
        outside_cohort(study, new(data, z=labels)).design.strata, study.cohort.design.strata
    )


def test_a_label_never_seen_is_refused_though_its_code_was_seen(trial, door):
    data = trial.assign(z=np.arange(200) % 3 + 1)
    study = door(as_words(data, z={1: "a", 2: "b", 3: "c"}), "z")
    with pytest.raises(InputError, match="never seen in training, 'd'"):
        study.encoder.transform(labelled(data, z={1: "a", 2: "b", 3: "d"}))


@pytest.mark.parametrize("form", [labelled, as_words])
@pytest.mark.parametrize("declared", [3, "refused"])
def test_a_labelled_code_can_be_declared_by_either(trial, door, form, declared):
    data = form(trial.assign(z=np.arange(200) % 4), z={0: "a", 1: "b", 2: "c", 3: "Refused"})
    study = door(data, "z", missing={"z": declared})
    np.testing.assert_array_equal(
        study.covariates.z.isna().to_numpy()[study.position], np.arange(200) % 4 == 3
    )
    np.testing.assert_array_equal(study.encoder.transform(data), study.cohort.x[study.position])


def test_a_number_labelled_unknown_is_warned_of(trial, door):
    with pytest.warns(FddstatWarning, match="'z' is 3 in 50 rows, labelled 'Refused'"):
        door(labelled(trial.assign(z=np.arange(200) % 4), z={3: "Refused"}), "z")


def test_codes_made_a_factor_may_have_a_label_for_only_some(trial, door):
    data = labelled(trial.assign(z=pd.Categorical(np.arange(200) % 3)), z={2: "other"})
    study = door(data, "z")
    np.testing.assert_array_equal(study.encoder.transform(data), study.cohort.x[study.position])


def test_a_model_that_saw_no_labels_takes_a_numeral_label_as_its_number(trial, door):
    data = trial.assign(z=np.arange(200) % 3)
    study = door(data, "z")
    for new in (
        as_words(data.assign(z=data.z + 1), z={1: "0", 2: "1", 3: "2"}),
        as_words(data, z={0: "active", 1: "restricted", 2: "in bed"}),
    ):
        np.testing.assert_array_equal(study.encoder.transform(new), study.cohort.x[study.position])
