import numpy as np
import pandas as pd
import pytest

from fddstat import FddstatWarning, InputError

RNG = np.random.default_rng(1)
LAB = RNG.normal(5, 1, 200).round(2)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (3.0, "constant"),
        ("same", "constant"),
        ([0.3, 0.1 + 0.2] * 100, "constant"),
        (["yes", None] * 100, "If a blank means no"),
        (["yes", "YES"] * 100, "constant"),
        (np.nan, "empty"),
        (None, "empty"),
        (["NA", "."] * 100, "empty"),
        (pd.Categorical([None] * 200, categories=["a", "b"]), "empty"),
        (RNG.permutation(200) + 1, "identifier"),
        (RNG.permutation(400)[:200] + 1000.0, "identifier"),
        ([f"P{k}" for k in range(200)], "identifier"),
        ([f"P{k // 2}" for k in range(200)], "identifier"),
        ([f"{k * 997:07d}" for k in range(200)], "identifier"),
    ],
)
def test_a_useless_column_is_left_out(trial, door, values, reason):
    with pytest.warns(FddstatWarning, match=f"'z' was left out.*{reason}"):
        study = door(trial.assign(z=values), ["z", "age", "site"])
    assert study.encoder.names == ("age", "site")
    np.testing.assert_array_equal(study.encoder.transform(trial), door(trial).cohort.x[study.position])
    with pytest.raises(InputError, match=f"No usable covariate.*{reason}"):
        door(trial.assign(z=values), "z")


def test_in_a_long_table_distinct_text_is_an_identifier_unless_it_is_numbers(trial, door):
    numbers = pd.Series(np.random.default_rng(3).normal(size=10_000)).astype(str)
    data = pd.concat([trial] * 50, ignore_index=True).assign(code="P" + numbers, lab=numbers)
    data["time"] += np.random.default_rng(4).random(10_000)
    with pytest.warns(FddstatWarning, match="'code'.*10,000 distinct values"):
        assert door(data, ["code", "lab"]).encoder.names == ("lab",)


def test_distinct_whole_numbers_are_a_measurement_unless_named_as_an_identifier(trial, door):
    large = RNG.choice(10**7, 200, replace=False)
    data = trial.assign(income=large, patient_id=large, grid=np.linspace(0, 1, 200))
    with pytest.warns(FddstatWarning, match="patient_id"):
        assert door(data, ["income", "patient_id", "grid"]).encoder.names == ("income", "grid")


@pytest.mark.parametrize("dtype", ["Float64", object, str, "string"])
def test_numbers_in_any_dtype(trial, door, dtype):
    lab = pd.Series(LAB).mask(np.arange(200) < 20)
    expected = door(trial.assign(z=lab), "z").cohort.x
    np.testing.assert_array_equal(door(trial.assign(z=lab.astype(dtype)), "z").cohort.x, expected)


def test_two_values_in_any_spelling_train_and_predict_alike(trial, door):
    flag = RNG.random(200) < 0.3
    spellings = [flag, flag * 1.0, pd.array(flag, "boolean"), pd.Categorical(flag * 1)]
    spellings += [np.where(flag, ["Yes", "YES"] * 100, " no"), np.where(flag, "T", "F")]
    for trained in spellings:
        encoder = door(trial.assign(z=trained), "z").encoder
        for new in spellings:
            np.testing.assert_allclose(encoder.transform({"z": new})[:, 0], 2 * (flag - flag.mean()))


@pytest.mark.parametrize("stray", ["<0.1", "n.d.", "5,3"])
def test_numbers_with_a_stray_token_are_refused(trial, door, stray):
    lab = LAB.astype(str)
    lab[7] = stray
    with pytest.raises(InputError, match=rf"'z' should hold numbers, but has '{stray}' in 1 row \(index 7\)"):
        door(trial.assign(z=lab), "z")


def test_a_few_numbered_levels_beside_a_word_are_a_factor(trial, door):
    study = door(trial.assign(z=["1", "2", "10", "other"] * 50), "z")
    assert study.encoder.feature_names == ("z=1", "z=2", "z=10", "z=other")


def test_a_categorical_of_many_levels_warns(trial, door):
    data = pd.concat([trial] * 3).assign(z=pd.Categorical(np.tile(LAB.astype(str), 3)))
    data["time"] += np.random.default_rng(4).random(600)
    with pytest.warns(FddstatWarning, match="If it is a measurement"):
        door(data, "z")


def test_levels_that_differ_in_case_are_kept_apart(trial, door):
    assert len(door(trial.assign(z=["AA", "Aa", "aa", "Aa"] * 50), "z").encoder.source) == 3
    with pytest.warns(FddstatWarning, match="'Male', 'male'"):
        door(trial.assign(z=["Male", "male", "female", "female"] * 50), "z")


def test_ordered_levels_are_one_feature_in_their_own_order(trial, door):
    grade = pd.Categorical(["mid", "low", "high", "mid"] * 50, ["nil", "low", "mid", "high"], ordered=True)
    study = door(trial.assign(z=grade), "z")
    features = study.encoder.transform({"z": ["low", "mid", "high"]})
    np.testing.assert_allclose(features, [[-(2**0.5)], [0], [2**0.5]], atol=1e-12)
    assert study.covariates.z.cat.ordered
    with pytest.raises(InputError, match="'nil'"):
        study.encoder.transform({"z": ["nil"]})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, -np.inf] * 100, "infinite in 100 rows"),
        (["1", "Inf"] * 100, "infinite in 100 rows"),
        (pd.date_range("2020-01-01", periods=200, tz="UTC"), "dates"),
        (pd.period_range("2020-01", periods=200, freq="M"), "dates"),
        (["NA", "2020-01-31"] * 100, "dates"),
        ([[1], [2]] * 100, "compound"),
        (LAB * 1j, "complex"),
    ],
)
def test_refusals_name_the_covariate(trial, door, values, message):
    with pytest.raises(InputError, match=f"'z'.*{message}"):
        door(trial.assign(z=values), ["age", "z"])


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (lambda d: (d.time * 12).round(), "follow-up time"),
        (lambda d: -np.log(d.time), "follow-up time"),
        (lambda d: d.time.where(d.event == 1), "follow-up time"),
        (lambda d: d.event.mask(d.index < 3, 1 - d.event), "event"),
        (lambda d: d.event * 10 + LAB, "event"),
        (lambda d: d.age.where(d.event == 1), "event"),
        (lambda d: d.site + d.event.astype(str), "event"),
        (lambda d: d.arm * LAB, "treatment"),
    ],
)
def test_a_restated_outcome_warns_and_is_kept(trial, door, make, what):
    with pytest.warns(FddstatWarning, match=f"'z' all but restates the {what}"):
        assert door(trial.assign(z=make(trial)), ["age", "z"]).encoder.names == ("age", "z")


def test_neither_strong_prognosis_nor_chance_looks_like_an_outcome(trial, door):
    rng = np.random.default_rng(2)
    assert not door(trial.assign(time=rng.exponential(np.exp(trial.age / 5)))).notes
    wide = pd.DataFrame(rng.normal(size=(30, 300)))
    study = door(trial[:30].join(wide), wide.columns)
    assert not [note for note in study.notes if note.warning]
