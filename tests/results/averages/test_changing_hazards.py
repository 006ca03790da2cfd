"""Each patient's gain, curves and hazard ratio over time, where hazards are not proportional."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import fddstat
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table


@pytest.fixture(scope="module")
def trial():
    return trial_designs.rebound(0, horizon=0.5)


@pytest.fixture(scope="module")
def model(trial):
    return fit_table(trial.train, folds=3)


def covered(trial, found):
    return np.mean((found["lower"] <= trial.truth) & (trial.truth <= found["upper"]))


def test_an_early_gain_is_found_where_one_hazard_ratio_misses_it(model, trial):
    own, transform = (model.effects(trial.new, "rmst", 0.5, proportional=p) for p in (False, True))
    assert covered(trial, own) > 0.9 > 0.3 > covered(trial, transform)
    assert np.sqrt(np.mean((own["estimate"] - trial.truth) ** 2)) < 0.25 * trial.truth.mean()


def test_a_prognosis_that_is_not_proportional_is_noticed_and_allowed_for():
    trial = trial_designs.shape(0)
    model = fit_table(trial.train, folds=2)
    check = model.assumptions().set_index("check").loc["proportional_prognosis"]
    assert check["statistic"] < 0.01 and "'x1'" in check["message"]
    assert covered(trial, model.effects(trial.new, "rmst", trial.horizon)) > 0.9


def test_curves_cross_within_their_bands_and_their_area_lies_in_the_interval(model, trial):
    new, times = trial.new[:200], np.linspace(0, 1.4, 141)
    curves = model.survival_curves(new, times)
    gap = (curves["treated"] - curves["control"]).to_numpy().reshape(200, -1)
    assert np.mean(gap[:, 40] > 0) > 0.97 and np.mean(gap[new["x7"] < -1, -1] < 0) > 0.9
    truth = np.exp(-np.outer(np.exp(0.5 * new["x6"]), times)).ravel()
    assert np.mean((curves["control_lower"] <= truth + 1e-9) & (truth <= curves["control_upper"])) > 0.85
    gain, area = model.effects(new, "rmst", 1.4), np.trapezoid(gap, times)
    assert ((gain["lower"] < area) & (area < gain["upper"])).all()


def test_each_period_has_its_own_cox_estimate(model, trial):
    for row in model.hazard_ratio_over_time().iloc[[0, 2]].itertuples():
        later = trial.train[trial.train["time"] > row.start]
        cox = PHReg(
            later["time"], later[["treated", "x6"]], later["event"] * (later["time"] <= row.stop)
        ).fit()
        assert row.estimate == pytest.approx(cox.params[0], abs=cox.bse[0] / 2)
        assert row.std_error == pytest.approx(cox.bse[0], rel=0.1)


def test_only_some_patients_pay_the_gain_back(model, trial):
    new = trial.new[:2].assign(x7=[-1.5, 1.5])
    found = model.hazard_ratio_over_time(new).groupby("patient")
    assert (found["upper"].first() < 0).all()
    assert found["lower"].last()[0] > 0 > found["estimate"].last()[1]


def test_a_list_of_horizons_gives_each_in_turn_also_once_loaded(model, trial, tmp_path):
    model.save(tmp_path / "model.fdd")
    long = fddstat.load(tmp_path / "model.fdd").effects(trial.new[:5], "rmst", [0.5, 1.4])
    pd.testing.assert_frame_equal(long[5:].drop(columns="horizon"), model.effects(trial.new[:5], "rmst", 1.4))
    assert long["horizon"].tolist() == [0.5] * 5 + [1.4] * 5


def test_with_few_events_before_the_horizon_everyone_gets_the_average(model, trial):
    with pytest.warns(fddstat.FddstatWarning, match="Every patient gets the average"):
        found = model.effects(trial.new, "survival", 0.015)
    assert found["estimate"].to_numpy() == pytest.approx(
        model.average_effect(scale="survival", horizon=0.015).estimate
    )


def test_the_plain_method_takes_its_gains_from_a_joint_posterior(trial):
    model = fit_table(trial.train, method="plain", folds=2)
    found, assumed = (model.effects(trial.new, "rmst", 0.5, proportional=each) for each in (False, True))
    errors = [abs((each["estimate"] - trial.truth).mean()) for each in (found, assumed)]
    assert errors[0] < 0.3 * trial.truth.mean() < errors[1]


def test_a_rule_by_early_gain_is_judged_by_early_gain(model, trial):
    outside = trial_designs.rebound(1).train
    found = fddstat.validate(model, outside, scale="rmst", horizon=0.5)
    assert found.p_value < 1e-6 and found.value["treated_share"][0] == 1
    assert abs(found.effect.estimate - trial.truth.mean()) < 3 * found.effect.std_error
