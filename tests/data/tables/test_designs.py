import numpy as np
import pytest

from fddstat import FddstatWarning, InputError


def test_rows_of_zero_weight_are_left_out_and_counted(trial, door):
    study = door(trial.assign(w=[0, 3, 3, 3] * 50), weights="w")
    assert study.rows_left_out == 50
    assert "50 rows" in study.notes[0].message
    np.testing.assert_array_equal(study.input_rows, np.flatnonzero(np.arange(200) % 4))
    np.testing.assert_array_equal(study.cohort.x, door(trial.iloc[study.input_rows]).cohort.x)
    assert (study.cohort.design.weights == 1).all()


@pytest.mark.parametrize("known", [0.25, np.float32(0.25), "0.25", "p"])
def test_a_known_propensity(trial, door, known):
    assert door(trial.assign(p=0.25), propensity=known).cohort.design.propensity.tolist() == [0.25] * 200


@pytest.mark.parametrize("known", [0, 1, 50, np.nan, True])
def test_a_propensity_must_be_a_probability(trial, door, known):
    with pytest.raises(InputError, match="strictly between 0 and 1"):
        door(trial, propensity=known)


@pytest.mark.parametrize(
    ("role", "values", "message"),
    [
        ("weights", [1, -1], "negative"),
        ("weights", [1, None], "missing"),
        ("weights", [1, np.inf], "infinite"),
        ("weights", [0, 0], "zero in every row"),
        ("propensity", [0.5, 1], "not between 0 and 1"),
        ("propensity", [0.5, None], "missing"),
        ("strata", ["a", None], "missing"),
        ("cluster", ["a", ""], "missing"),
        ("cluster", ["a", "b"], "2 distinct values"),
    ],
)
def test_bad_design_columns(trial, door, role, values, message):
    with pytest.raises(InputError, match=f"{role} column 'z'.*{message}"):
        door(trial.assign(z=values * 100), **{role: "z"})


def test_a_dominant_weight_warns(trial, door):
    with pytest.warns(FddstatWarning, match="one row carries 50%"):
        door(trial.assign(w=[199] + [1] * 199), weights="w")


def test_few_clusters_warn(trial, door):
    with pytest.warns(FddstatWarning, match="only 8 clusters"):
        door(trial.assign(z=np.arange(200) % 8), cluster="z")


def test_strata_must_compare_the_arms(trial, door):
    with pytest.raises(InputError, match=r"No stratum of 'z' holds both arms.*cluster="):
        door(trial.assign(z=trial.site + trial.arm.astype(str)), strata="z")


def test_strata_of_new_patients(trial, door):
    data = trial.assign(stage=[10, 2] * 100)
    study = door(data, strata=["site", "stage"])
    assert study.strata_levels[:3] == (("east", "2"), ("east", "10"), ("north", "2"))
    codes = study.cohort.design.strata[study.position]
    assert [study.strata_levels[code] for code in codes] == list(
        zip(data.site, map(str, data.stage), strict=True)
    )
    np.testing.assert_array_equal(
        study.reader.stratum(data.assign(stage=["10.0", "2"] * 100)[3:5]), codes[3:5]
    )
    assert study.reader.stratum(data[:0]).shape == (0,)
    with pytest.raises(InputError, match="needs the strata column 'stage'"):
        study.reader.stratum(trial)
    with pytest.raises(InputError, match="never seen in training, 'east, 3'"):
        study.reader.stratum(data.assign(stage=3))
    assert door(trial).reader.stratum(trial[:2]).tolist() == [0, 0]
