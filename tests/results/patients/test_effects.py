"""Effects on each scale, and the curves that go with them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fddstat
from fddstat import InputError

# The design has poor overlap on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:The chance of one of the arms is tiny")
ROLES = {"time": "time", "event": "event", "treatment": "treated"}


@pytest.fixture(scope="module")
def study():
    return fddstat.datasets.simulate("propensity", seed=3, n_test=300)


@pytest.fixture(scope="module")
def model(study):
    # The treated are at far higher risk here, so hardly a control leaves early.
    table = study.train.set_axis(study.train.index[::-1])
    return fddstat.fit(table, covariates=study.covariates, **ROLES, dismiss="immortal_time")


@pytest.fixture(scope="module")
def two_sites():
    """Exponential times, with rates 0.3 and 2 in controls, a hazard ratio of 1/2, and ends at 3 and 1."""
    rng, n = np.random.default_rng(0), 4000
    busy, treated = rng.random(n) < 0.5, rng.integers(2, size=n)
    death = rng.exponential(size=n) / np.where(busy, 2, 0.3) / 0.5**treated
    time = np.minimum(death, np.where(busy, 1, 3))
    columns = {"time": time, "event": time == death, "treated": treated, "site": np.where(busy, "b", "a")}
    return pd.DataFrame(columns | {"x": rng.random(n)})


def test_hazard_ratios(model, study):
    log, ratio = model.effects(study.test, level=0.9), model.effects(study.test, "hr", level=0.9)
    assert list(log) == ["estimate", "std_error", "lower", "upper", "supported"]
    np.testing.assert_allclose(log["estimate"], model.predict(study.test))
    quantiles = np.quantile(model.draws(study.test), [0.05, 0.95], axis=1, method="hazen")
    np.testing.assert_allclose(log[["lower", "upper"]].T, quantiles)
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(ratio[ends], np.exp(log[ends]))
    np.testing.assert_allclose(ratio["std_error"], ratio["estimate"] * log["std_error"])


def test_the_proportional_scales_are_read_from_the_curves(model, study):
    horizon = study.test["horizon"][0]
    deaths = np.sort(study.train["time"][study.train["event"] == 1])
    times = np.concatenate([[0], deaths[deaths < horizon], [horizon]])
    curves = model.survival_curves(study.test[:40], times, proportional=True)
    control, treated = (curves[arm].to_numpy().reshape(40, -1) for arm in ("control", "treated"))
    on = {
        s: model.effects(study.test[:40], s, horizon, proportional=True)
        for s in ("rmst", "survival", "risk_difference")
    }
    area = (treated - control)[:, :-1] @ np.diff(times)
    np.testing.assert_allclose(on["rmst"]["estimate"], area, atol=3e-4 * horizon)
    np.testing.assert_allclose(on["survival"]["estimate"], (treated - control)[:, -1], atol=1e-12)
    np.testing.assert_allclose(on["risk_difference"]["lower"], -on["survival"]["upper"])
    # A mean of curves is not the curve of a mean ratio, but it is near.
    ratio = np.log(treated[:, 200]) / np.log(control[:, 200])
    assert np.abs(np.log(ratio) - model.predict(study.test[:40])).mean() < 0.05


def test_intervals_cover_the_true_gain(model, study):
    test = study.test[study.test["propensity"].between(0.1, 0.9)]
    gain = model.effects(test, "rmst", test["horizon"].iloc[0])
    assert test["rmst_gain"].between(gain["lower"], gain["upper"]).mean() > 0.85
    assert np.corrcoef(gain["estimate"], test["rmst_gain"])[0, 1] > 0.8


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.sampled_from(["rmst", "survival"]), st.floats(0.05, 1), st.floats(0.5, 0.9999))
def test_proportional_intervals_keep_their_range_and_agree_on_the_sign(model, study, scale, fraction, level):
    horizon = fraction * study.train["time"].max()
    table, log = (
        model.effects(study.test, scale, horizon, level, proportional=True),
        model.effects(study.test, level=level),
    )
    assert table["estimate"].between(table["lower"], table["upper"]).all()
    assert table[["lower", "upper"]].abs().max().max() <= (horizon if scale == "rmst" else 1)
    assert (table["lower"][log["upper"] < -0.05] >= -1e-9).all()
    assert (table["lower"][log["upper"] > 0.05] <= 1e-9).all()


def test_alone_or_in_a_batch_or_not_at_all(model, study):
    whole = model.effects(study.test, "rmst", 0.2)
    pd.testing.assert_frame_equal(model.effects(study.test[7:8], "rmst", 0.2), whole[7:8])
    assert list(model.effects(study.test[:0], "rmst", 0.2)) == list(whole)
    assert model.survival_curves(study.test[:0]).empty


def test_training_patients_come_in_input_order(model, study):
    curves, survival = (
        model.survival_curves(None, 0.2, proportional=True),
        model.effects(None, "survival", 0.2, proportional=True),
    )
    assert curves.index.equals(study.train.index[::-1])
    assert curves["patient"].tolist() == list(range(len(study.train)))
    np.testing.assert_allclose(curves["treated"] - curves["control"], survival["estimate"], atol=1e-12)
    assert curves["supported"].equals(survival["supported"])


def test_each_stratum_has_its_baseline_and_its_follow_up(two_sites):
    model = fddstat.fit(two_sites, covariates=["x"], strata="site", **ROLES)
    new = pd.DataFrame({"x": 0.5, "site": ["b", "a"]})
    curves = model.survival_curves(new, [0.8])
    np.testing.assert_allclose(curves["control"], np.exp(-0.8 * np.array([2, 0.3])), atol=0.03)
    np.testing.assert_allclose(curves["treated"], np.exp(-0.8 * np.array([1, 0.15])), atol=0.03)
    assert model.effects(new[1:], "rmst", 2)["lower"].item() > 0
    with pytest.warns(fddstat.FddstatWarning, match=r"stratum 'b'.*followed to 1\."):
        assert model.effects(new, "rmst", 2)["supported"].tolist() == [False, True]


def test_events_alone_give_a_risk_difference(two_sites):
    site = two_sites[two_sites["site"] == "b"]
    model = fddstat.fit(site, covariates=["x"], **ROLES | {"time": None})
    found = model.effects(scale="risk_difference")
    assert found["estimate"].mean() == pytest.approx(
        site.groupby("treated")["event"].mean().diff()[1], abs=0.01
    )
    for call in (
        lambda: model.effects(scale="rmst", horizon=1),
        lambda: model.effects(scale="risk_difference", horizon=1),
        lambda: model.survival_curves(site),
    ):
        with pytest.raises(InputError, match="time="):
            call()


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
def test_the_largest_usable_horizon_is_accepted(model, study):
    with pytest.raises(InputError, match="largest usable") as refusal:
        model.effects(study.test, "rmst", 99)
    usable = float(re.search(r"one is (\S+):", str(refusal.value))[1])
    assert usable == pytest.approx(study.train["time"].max(), rel=1e-5)
    assert model.effects(study.test, "rmst", usable).notna().all().all()


def test_a_horizon_before_any_event_is_unsupported(model, study):
    with pytest.warns(fddstat.FddstatWarning, match="Too few events"):
        assert not model.effects(study.test, "survival", study.train["time"].min() / 2)["supported"].any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": "odds"}, "'log_hr', 'hr'"),
        ({"level": 95}, "level"),
        ({"level": 0}, "level"),
        ({"scale": "rmst"}, "horizon="),
        *(
            ({"scale": "rmst", "horizon": bad}, "horizon")
            for bad in (0, -1, np.nan, np.inf, "1", [], [0.1, -1])
        ),
    ],
)
def test_bad_options(model, options, words):
    with pytest.raises(InputError, match=words):
        model.effects(**options)


@pytest.mark.parametrize("times", [[], [-1], [np.nan], [np.inf], [99], "soon", [[0.1]], [0.1, [0.2]]])
def test_bad_times(model, study, times):
    with pytest.raises(InputError, match="times="):
        model.survival_curves(study.test, times)


def test_too_many_rows_of_curves(model):
    with pytest.raises(InputError, match="at most 25,000 values"):
        model.survival_curves(None, np.zeros(30_000))
