"""Each patient's draws, chance of benefit, explanation and neighbours."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

import fddstat
from benchmarks.designs import marker as marker_designs
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from fddstat.fitting.local_fits import neighbourhoods

TRIAL = trial_designs.marker(0, 1600, carriers=0.3)
NEW = TRIAL.new[:40]


@pytest.fixture(scope="module")
def model():
    return fit_table(TRIAL.train)


@pytest.mark.parametrize("new", [NEW, None], ids=["new", "held out"])
@pytest.mark.parametrize(("scale", "helps"), [("log_hr", -1), ("survival", 1), ("rmst", 1)])
def test_draws_estimates_intervals_and_chances_agree(model, new, scale, helps):
    asked = {"scale": scale, "horizon": None if scale == "log_hr" else 1.0}
    effects, draws = model.effects(new, **asked), model.draws(new, **asked)
    assert draws.index.equals(effects.index)
    np.testing.assert_allclose(draws.mean(axis=1), effects["estimate"], atol=1e-9)
    np.testing.assert_allclose((draws.to_numpy() < effects[["lower"]].to_numpy()).mean(axis=1), 0.025)
    chance = model.chance_of_benefit(new, **asked, margin=0.05)
    np.testing.assert_array_equal(chance, (helps * (draws - 0.05) > 0).mean(axis=1))


def test_carriers_are_told_that_they_benefit_and_the_marker_explains_it(model):
    chance, carriers = model.chance_of_benefit(NEW, scale="hr", margin=0.55), NEW["x1"] > 0
    assert chance[carriers].mean() > 0.8 and chance[~carriers].mean() < 0.2
    for new in (None, NEW):
        parts = model.explain(new)
        np.testing.assert_allclose(parts.sum(axis=1), model.predict(new), atol=1e-12)
    assert list(parts) == ["average", *TRIAL.covariates]
    assert parts["x1"][carriers].max() < -0.15 < 0.15 < parts["x1"][~carriers].min()
    assert parts[TRIAL.covariates[1:]].abs().mean().max() < 0.1
    pd.testing.assert_frame_equal(model.explain(NEW[7:9]), parts[7:9], atol=1e-6)
    assert model.explain(NEW[:0]).shape == (0, 11) and len(model.draws(NEW[:0], scale="rmst", horizon=1)) == 0


def test_a_folder_has_one_column_and_no_covariate_is_in_two():
    trial = marker_designs.panel(0)
    parts = fit_table(trial.train).explain(trial.new[:200])
    members = parts.attrs["members"]
    assert sorted(name for names in members.values() for name in names) == sorted(trial.covariates)
    assert {int(name[1:]) % 6 for name in members[parts.std().idxmax()][:10]} == {3}


def test_with_one_binary_covariate_a_patient_knows_what_her_subgroup_knows():
    model = fit_table(TRIAL.train[["x1", "time", "event", "treated"]])
    own, group = model.effects(pd.DataFrame({"x1": [0, 1]})), model.subgroups("x1")
    np.testing.assert_allclose(own["estimate"], group["estimate"], atol=0.08)
    np.testing.assert_allclose(own["upper"] - own["lower"], group["upper"] - group["lower"], rtol=0.2)


def test_gains_are_the_difference_of_curves_that_cross():
    trial = trial_designs.rebound(0)
    model, new, times = fit_table(trial.train), trial.new[:30], np.linspace(0, 1.4, 561)
    curves = model.survival_curves(new, times)
    gaps = (curves["treated"] - curves["control"]).to_numpy().reshape(len(new), -1)
    assert (gaps[:, 160] > 0).all() and (gaps[:, -1] < 0).any()
    np.testing.assert_allclose(model.effects(new, "survival", 1.4)["estimate"], gaps[:, -1], atol=1e-9)
    area = (gaps[:, 1:] + gaps[:, :-1]) @ np.diff(times) / 2
    np.testing.assert_allclose(model.effects(new, "rmst", 1.4)["estimate"], area, atol=1e-3)
    assert np.sqrt(np.mean((area - trial.truth[:30]) ** 2)) < 0.6 * trial.truth.std()


def test_a_plain_local_fit_is_cox_on_her_neighbours():
    model = fit_table(TRIAL.train, method="plain", folds=2)
    (rows,) = neighbourhoods(model._query(NEW[:1]), slice(0, 1))
    near, found = model.fit_.cohort.take(rows), model.neighbours(NEW[:1]).iloc[0]
    outcome = Surv.from_arrays(near.effective_events > 0, near.survival.time)
    cox = CoxPHSurvivalAnalysis(ties="efron").fit(near.treated[:, None], outcome)
    assert (found["patients"], found["events"]) == (len(rows), near.effective_events.sum())
    assert found["estimate"] == pytest.approx(cox.coef_[0], abs=0.02)


def test_the_bias_is_the_local_fits_and_a_patient_is_not_her_own_neighbour(model):
    found = model.neighbours(NEW)
    pd.testing.assert_series_equal(found["corrected"], model.bias(NEW)["corrected"])
    np.testing.assert_allclose(found["corrected"], found["estimate"] - found["bias"], atol=0.01)
    as_new = model.neighbours(TRIAL.train)
    np.testing.assert_array_equal(model.neighbours()["events"], as_new["events"] - TRIAL.train["event"])


@pytest.mark.parametrize("asked", ["draws", "explain", "chance_of_benefit"])
def test_a_model_with_no_posterior_says_how_to_get_one(asked):
    with pytest.raises(fddstat.InputError, match="Fit it again"):
        getattr(fddstat.load(Path(__file__).parents[2] / "storage/samples/format-2-default.fdd"), asked)()
    with pytest.raises(fddstat.InputError, match="method='adjusted'"):
        getattr(fit_table(TRIAL.train[:200], method="plain", folds=2), asked)()
