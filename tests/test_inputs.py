"""Input as people bring it, from the table to the estimates, for both methods."""

import functools

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

import fddstat
from fddstat import FddstatWarning, InputError

ROWS = 400
COVARIATES = ["age", "marker", "site"]


@pytest.fixture(scope="module")
def trial():
    """Treatment helps where the marker is high and harms where it is low."""
    rng = np.random.default_rng(0)
    age, marker, arm = rng.normal(60, 10, ROWS), rng.uniform(-1, 1, ROWS), rng.integers(2, size=ROWS)
    time = rng.exponential(np.exp(1.5 * marker * arm - (age - 60) / 30))
    end = rng.uniform(0.5, 4, ROWS)
    columns = {"time": np.minimum(time, end), "event": (time < end) * 1, "arm": arm, "age": age}
    return pd.DataFrame(columns | {"marker": marker, "site": rng.choice(["east", "north", "west"], ROWS)})


@pytest.fixture(scope="module", params=["adjusted", "plain"])
def fit(request):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": COVARIATES}
    return functools.partial(fddstat.fit, **roles, method=request.param, n_jobs=1)


@pytest.fixture(scope="module")
def model(fit, trial):
    return fit(trial)


@pytest.fixture(scope="module")
def expected(model, trial):
    estimates = model.predict(trial)
    assert np.corrcoef(estimates, trial.marker)[0, 1] < -0.7
    return estimates


def assert_usable(model, data):
    """Every patient is kept, and has a finite estimate and interval."""
    for effects in (model.effects(), model.effects(data)):
        assert effects.index.equals(data.index)
        assert np.isfinite(effects.drop(columns="supported")).all(axis=None)
        assert effects.estimate.abs().max() < 5


def test_yes_and_no_in_any_case(fit, trial, expected):
    data = trial.assign(event=np.where(trial.event, "YES", ["no", " No"] * (ROWS // 2)), arm=trial.arm == 1)
    np.testing.assert_array_equal(fit(data).predict(trial), expected)


def test_event_codes_and_other_causes(fit, trial, expected):
    with pytest.raises(InputError, match=r"'1', '2'.*event_value="):
        fit(trial.assign(event=trial.event + 1))
    causes = trial.assign(event=np.where(trial.event, 2, [0, 1] * (ROWS // 2)))
    np.testing.assert_array_equal(fit(causes, event_value=2).predict(trial), expected)


def test_a_censoring_flag(fit, trial, expected):
    data = trial.assign(CNSR=1 - trial.event)
    with pytest.warns(FddstatWarning, match="event_value=0"):
        fit(data, event="CNSR")
    np.testing.assert_array_equal(fit(data, event="CNSR", event_value=0).predict(trial), expected)


def test_two_named_arms_of_three(fit, trial, expected):
    two = trial.assign(arm=np.where(trial.arm, "Alpha", "Beta"))
    with pytest.raises(InputError, match="treated="):
        fit(two)
    three = pd.concat([two, trial[:37].assign(arm="Gamma")], ignore_index=True)
    with pytest.raises(InputError, match="3 arms"):
        fit(three)
    model = fit(three, treated="Alpha", control="Beta")
    np.testing.assert_array_equal(model.predict(trial), expected)
    assert model.effects().index.equals(trial.index)
    summary = model.summary()
    assert all(words in summary for words in ("Alpha", "Beta", "37 rows"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(time=d.time.mask(d.index == 7)), r"'time' is missing in 1 row \(index 7\)"),
        (lambda d: d.assign(event=d.event.mask(d.index < 2)), "'event' is missing in 2 rows"),
        (lambda d: d.assign(arm=d.arm.mask(d.index < 2)), "'arm' is missing in 2 rows"),
        (lambda d: pd.concat([d, d.age], axis=1), "2 columns named 'age'"),
        (lambda d: d.assign(time=d.time - 1), "'time' is negative"),
        (lambda d: d.assign(time=d.time.mask(d.index == 7, np.inf)), "'time' is infinite"),
        (lambda d: d.assign(age=d.age.mask(d.index == 7, np.inf)), "'age' is infinite"),
        (lambda d: d.assign(time=pd.date_range("2020-01-01", periods=ROWS)), "dates"),
        (lambda d: d.assign(time=pd.interval_range(0, ROWS)), "interval censoring"),
        (lambda d: d.assign(event=0), "At least 10 events"),
        (lambda d: d.assign(event=d.index < 5), "At least 10 events"),
        (lambda d: d.assign(arm=0), "Two arms are needed"),
        (lambda d: pd.DataFrame(index=pd.RangeIndex(10**7 + 1)), "limit"),
    ],
)
def test_refusals(fit, trial, change, message):
    with pytest.raises(InputError, match=message):
        fit(change(trial))


def test_delayed_entry(fit, trial):
    with pytest.raises(InputError, match="Delayed entry"):
        fit(trial.assign(start=0), time=("start", "time"))


def test_a_dense_kernel_too_large_for_memory(fit, trial):
    data = trial.iloc[np.tile(np.arange(ROWS), 100)]
    with pytest.raises(InputError, match="dense"):
        fit(data.assign(time=np.random.default_rng(0).exponential(size=len(data))), geometry={"dense": True})


def test_time_zero_heavy_ties_rounding_and_durations(fit, trial):
    days = np.floor(trial.time * 3)
    model = fit(trial.assign(time=days))
    assert_usable(model, trial)
    for time in (days * 0.1 * (1 + 1e-14 * np.arange(ROWS)), pd.to_timedelta(days, unit="D")):
        np.testing.assert_allclose(
            fit(trial.assign(time=time)).predict(trial), model.predict(trial), atol=1e-6
        )


def test_few_events_give_one_constant_effect(fit, trial):
    with pytest.warns(FddstatWarning, match="one constant effect"):
        model = fit(trial[:20])
    assert_usable(model, trial[:20])
    assert np.ptp(model.predict(trial)) == 0


def test_gaps_and_every_dtype(fit, trial):
    rng = np.random.default_rng(1)
    extra = {
        "age": trial.age.round().astype("Int64").mask(trial.index < 43),
        "marker": trial.marker.astype("Float32"),
        "site": trial.site.astype("category").mask(trial.index % 9 == 0),
        "smoker": pd.array(rng.choice([True, False, None], ROWS), "boolean"),
        "stage": pd.Categorical(rng.choice(["I", "II", "III"], ROWS), ordered=True),
        "=<b>$x$": pd.array(rng.choice(["=1", "<script>", "$y$"], ROWS), "string"),
    }
    data = trial.assign(**extra)
    model = fit(data, covariates=list(extra))
    assert_usable(model, data)
    assert "43 rows" in model.summary()
    importance = model.importance().reset_index()
    assert any(sorted(map(str, column)) == sorted(extra) for _, column in importance.items())


def test_useless_columns_are_left_out(fit, trial, expected):
    useless = {"same": 1, "blank": np.nan, "row": np.arange(ROWS), "code": [f"P{k}" for k in range(ROWS)]}
    with pytest.warns(FddstatWarning, match="left out") as caught:
        model = fit(trial.assign(**useless), covariates=[*useless, *COVARIATES])
    assert [str(warning.message).split("'")[1] for warning in caught] == list(useless)
    np.testing.assert_array_equal(model.predict(trial), expected)


def test_a_value_or_level_that_one_patient_has(fit, trial):
    data = trial.assign(rare=trial.index == 3, site=trial.site.mask(trial.index == 4, "south"))
    assert_usable(fit(data, covariates=[*COVARIATES, "rare"]), data)


def test_a_covariate_that_restates_an_outcome(fit, trial):
    data = trial.assign(months=trial.time * 12, dead=trial.event)
    with pytest.warns(FddstatWarning, match="may be an outcome") as caught:
        model = fit(data, covariates=["age", "months", "dead"])
    assert all(any(name in str(each.message) for each in caught) for name in ("'months'", "'dead'"))
    assert np.isfinite(model.predict(data)).all()


def test_duplicate_rows(fit, trial):
    data = pd.concat([trial[:200]] * 2)
    with pytest.warns(FddstatWarning, match="400 rows are about 200 patients"):
        model = fit(data)
    assert_usable(model, data)
    np.testing.assert_array_equal(*model.effects().estimate.to_numpy().reshape(2, -1))


@pytest.mark.parametrize("names", [["marker"], ["high"], ["high", "old"]])
def test_one_covariate_or_only_binary_ones(fit, trial, names):
    data = trial.assign(high=trial.marker > 0, old=trial.age > 60)
    model = fit(data, covariates=names)
    assert_usable(model, data)
    estimates = model.predict(data)
    assert estimates[data.high].mean() < estimates[~data.high].mean() - 0.3


def test_more_covariates_than_rows(fit, trial):
    wide = pd.DataFrame(np.random.default_rng(2).normal(size=(120, 150)))
    data = trial[:120].join(wide)
    assert_usable(fit(data, covariates=wide.columns), data)


def test_other_units(fit, trial, expected):
    data = trial.assign(age=trial.age * 365.25, marker=trial.marker * 1e-9 + 1e-8, time=trial.time * 1e6)
    np.testing.assert_allclose(fit(data).predict(data), expected, atol=1e-6)


def test_one_wild_outlier(fit, trial, expected):
    estimates = fit(trial.assign(marker=trial.marker.mask(trial.index == 0, 1e9))).predict(trial)
    # Any change redraws the partition tree, so the yardstick is what another seed does.
    reseeded = fit(trial, random_state=1).predict(trial)
    moved, by_seed = (np.sqrt(np.mean((other - expected) ** 2)) for other in (estimates, reseeded))
    assert moved < max(0.05, 1.5 * by_seed)
    assert np.corrcoef(estimates, expected)[0, 1] > 0.9


def test_a_group_with_no_overlap(fit, trial):
    untreated = trial.site == "east"
    data = trial.assign(arm=trial.arm.mask(untreated, 0))
    effects = fit(data).effects()
    assert np.isfinite(effects.estimate).all()
    assert effects.supported[untreated].mean() < 0.1
    assert effects.supported[~untreated].mean() > 0.7


def test_a_new_patient_far_from_all_others(model):
    effects = model.effects(pd.DataFrame({"age": [60, 200, 1e250], "marker": 0, "site": "east"}))
    assert np.isfinite(effects.estimate).all()
    assert effects.supported.tolist() == [True, False, False]


def test_columns_and_levels_at_predict(model, trial, expected):
    np.testing.assert_array_equal(model.predict(trial.iloc[:, ::-1].assign(more="x")), expected)
    east = trial.site == "east"
    np.testing.assert_allclose(model.predict(trial[east].astype({"site": "category"})), expected[east])
    with pytest.raises(InputError, match="no column 'age'"):
        model.predict(trial.drop(columns="age"))
    with pytest.raises(InputError, match="'south'"):
        model.predict(trial.assign(site="south"))


@pytest.mark.parametrize("rows", [[], [5], [9, 2, 9, 0]])
def test_any_batch_at_predict(model, trial, rows):
    batch, new = trial[:10], trial.iloc[rows]
    for method in (model.effects, model.multiscale, model.bias):
        pd.testing.assert_frame_equal(method(new), method(batch).iloc[rows], rtol=1e-7, atol=1e-9)
    for method in (model.predict, model.transform):
        np.testing.assert_allclose(method(new), method(batch)[rows], atol=1e-9)


def test_a_horizon_past_follow_up(model):
    with pytest.raises(InputError, match=r"horizon.*3\.\d"):
        model.effects(scale="rmst", horizon=50)


def test_other_row_order_and_threads(fit, trial, model):
    shuffled = trial.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(fit(shuffled, n_jobs=2).effects(), model.effects().loc[shuffled.index])


def test_arrays_give_what_the_table_gives(trial, model, expected):
    X = trial[COVARIATES].to_numpy()
    arrays = fddstat.LocalHazardRatio(**model.get_params())
    arrays.fit(X, Surv.from_arrays(trial.event, trial.time), trial.arm)
    np.testing.assert_array_equal(arrays.predict(X), expected)


def test_a_saved_model_and_a_truncated_one(model, trial, expected, tmp_path):
    path = tmp_path / "model.fdd"
    model.save(path)
    np.testing.assert_array_equal(fddstat.load(path).predict(trial), expected)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        fddstat.load(path)
