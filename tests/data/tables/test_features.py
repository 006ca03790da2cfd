import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fddstat import InputError
from fddstat.data.tables.covariates import Covariate
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import learn_coding

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.random(n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "counts": lambda rng, n: rng.poisson(3, n) * 1.0,
    "binary": lambda rng, n: rng.binomial(1, 0.3, n) * 1.0,
    "rare": lambda rng, n: (np.arange(n) % 40 == 5) * 1.0,
    "mostly zero": lambda rng, n: (np.arange(n) % 30 == 5) * rng.uniform(1, 9, n),
}


def draw(shape, n, seed=0):
    return SHAPES[shape](np.random.default_rng(seed), n)


def encoder_of(values):
    return Encoder((learn_coding(Covariate("z", values), []),), ("z",))


def encoded(values):
    return encoder_of(values).transform(values[:, None])


@pytest.mark.parametrize("shape", ["normal", "uniform", "counts"])
def test_ordinary_columns_are_just_standardised(shape):
    values = draw(shape, 5000)
    np.testing.assert_allclose(encoded(values)[:, 0], stats.zscore(values), atol=1e-10)


@pytest.mark.parametrize("shape", ["normal", "counts", "binary", "mostly zero"])
def test_features_decode_to_the_values_with_their_gaps(shape):
    values = np.where(np.arange(600) % 7 == 0, np.nan, draw(shape, 600))
    decoded = encoder_of(values).codings[0].decode(encoded(values))
    np.testing.assert_allclose(decoded.values, values, atol=1e-9)


def test_a_skewed_column_becomes_its_ranks():
    values = draw("lognormal", 5000).round(1)
    features = encoded(values)[:, 0]
    assert np.abs(features - stats.zscore(stats.rankdata(values))).max() < 0.05
    assert (features.mean(), features.std()) == pytest.approx((0, 1))
    assert len(encoder_of(values).codings[0].knots) < 300


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("wild", [1e6, -1e200])
def test_one_wild_value_barely_moves_the_others(shape, wild):
    values = draw(shape, 400)
    spoilt = encoded(np.append(values, wild))
    assert np.abs(spoilt[:-1] - encoded(values)).mean() < 0.03
    assert abs(spoilt[-1, 0]) < 8


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.sampled_from(list(SHAPES)), st.integers(10, 300), st.floats(-100, 100), st.floats(-100, 100))
def test_units_change_nothing(shape, n, power, shift):
    values = np.append(draw(shape, n, seed=n), [0, 1, np.nan])
    np.testing.assert_allclose(encoded((values + shift) * 10**power), encoded(values), atol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.floats(-1e300, 1e300), st.integers(1, 40)), max_size=6))
def test_any_numbers_give_finite_monotone_features(runs):
    values = np.sort(np.concatenate([[0.0, 1.0], *(np.full(count, value) for value, count in runs)]))
    features = encoded(values)[:, 0]
    assert np.isfinite(features).all()
    assert (np.diff(features) >= -1e-9).all() and features[-1] > features[0]
    assert abs(features.mean()) < 1e-9


@pytest.mark.parametrize(("gaps", "names"), [(3, ("age",)), (50, ("age", "age (missing)"))])
def test_gaps_get_the_training_median_and_an_indicator_if_many(trial, door, gaps, names):
    data = trial.assign(age=trial.age.mask(trial.index < gaps))
    study = door(data, "age")
    assert study.encoder.feature_names == names
    assert study.cohort.source.tolist() == [0] * len(names)
    missing, median = study.encoder.transform({"age": [None, data.age.median()]})
    np.testing.assert_allclose(missing - median, [0, 2][: len(names)])
    assert study.covariates.age.isna().sum() == gaps
    assert [note.kind for note in study.notes if f"{gaps} rows" in note.message] == ["imputed"]


def test_each_level_and_missing_is_a_centred_indicator(trial, door):
    site = trial.site.mask(trial.index < 4)
    study = door(trial.assign(site=site), "site")
    dummies = pd.get_dummies(site, dummy_na=True).to_numpy(float)
    np.testing.assert_allclose(study.cohort.x[study.position], 2 * (dummies - dummies.mean(axis=0)))


def test_a_gap_that_training_never_saw_is_the_average_level(trial, door):
    assert not door(trial, "site").encoder.transform({"site": [None, "NA", ""]}).any()


@pytest.mark.parametrize("shape", SHAPES)
def test_patients_like_the_training_ones_are_rarely_beyond_range(shape):
    new = draw(shape, 2000, seed=99)[:, None]
    assert np.mean([encoder_of(draw(shape, 200, seed)).beyond_range(new) for seed in range(30)]) < 0.003


def test_beyond_range_is_judged_before_clipping():
    grade = encoder_of(np.repeat([2.0, 3.0], 50))
    assert grade.beyond_range({"z": [1, 2, 3, 4, None]}).tolist() == [True, False, False, True, False]
    spoilt = encoder_of(np.append(draw("normal", 500), 1e9))
    assert spoilt.beyond_range({"z": [-9, 3, 9]}).tolist() == [True, False, True]


def test_a_rare_value_seen_in_training_is_in_range():
    assert not encoder_of(np.append(np.zeros(99), 1)).beyond_range({"z": [0, 1]}).any()


def test_new_patients_are_matched_by_name_and_row_by_row(trial, door):
    encoder = door(trial).encoder
    batch = encoder.transform(trial)
    np.testing.assert_array_equal(encoder.transform(trial.iloc[::-1, ::-1].assign(more=1)), batch[::-1])
    np.testing.assert_array_equal(encoder.transform(trial.rename(columns={"age": " AGE"})), batch)
    np.testing.assert_array_equal(encoder.transform(trial[["age", "site"]].to_numpy()), batch)
    for one in (trial[5:6], trial.iloc[5], trial.iloc[5].to_dict()):
        np.testing.assert_array_equal(encoder.transform(one), batch[5:6])
    assert encoder.transform(trial[:0]).shape == (0, 4)
    assert encoder.beyond_range(pd.DataFrame(columns=["age", "site"])).shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"age": "aged"}), "no column 'age'. Did you mean 'aged'"),
        (lambda d: d.assign(site="south"), "'site'.*never seen in training, 'south'"),
        (lambda d: d.assign(age="old"), "'age' should hold numbers"),
        (lambda d: d.assign(age="F"), "'age' should hold numbers"),
        (lambda d: d.assign(age=np.inf), "'age' is infinite"),
        (lambda d: d.assign(age=pd.Timestamp("2020-01-01")), "'age' should hold numbers"),
        (lambda d: pd.concat([d, d.age], axis=1), "2 columns named 'age'"),
        (lambda d: d.to_numpy(), "5 columns"),
        (lambda d: d.age.to_numpy(), "two-dimensional"),
        (lambda d: "new.csv", "DataFrame"),
    ],
)
def test_bad_new_patients(trial, door, change, message):
    with pytest.raises(InputError, match=message):
        door(trial).encoder.transform(change(trial))
