"""Data that strain the posterior give finite estimates, flagged where the data cannot speak."""

import numpy as np
import pytest

from benchmarks.designs.trial import marker, proportional
from benchmarks.running import fit_table

pytestmark = pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
TRIAL = marker(1, 400)


def checked(model, new):
    for found in (model.effects(), model.effects(new, "rmst", 1.0), last := model.effects(new)):
        assert np.isfinite(found.to_numpy(float)).all()
        assert found["estimate"].between(found["lower"], found["upper"]).all()
    assert last["estimate"].abs().max() < 12
    return last


def test_more_covariates_than_patients():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1100, 150))
    trial = proportional(rng, x, 0.5 * x[:, 0], np.full(len(x), -0.5))
    assert checked(fit_table(trial.train), trial.new[:50])["estimate"].std() < 0.5


def test_copies_of_a_column():
    copies = {f"x{k}": lambda table: table["x6"] * 2 for k in (11, 12)}
    found = checked(fit_table(TRIAL.train.assign(**copies)), TRIAL.new[:50].assign(**copies))
    assert np.std(found["estimate"] - TRIAL.truth[:50]) < 0.4


@pytest.mark.parametrize("seed", range(3))
def test_a_group_whose_treated_have_no_events_has_a_large_benefit(seed):
    table = TRIAL.train.copy()
    table.loc[(table["x1"] > 0) & (table["treated"] > 0), ["event", "time"]] = 0, 1.5
    found, carriers = checked(fit_table(table, random_state=seed), TRIAL.new[:50]), TRIAL.new["x1"][:50] > 0
    assert found["upper"][carriers].max() < -1 and found["estimate"][~carriers].abs().max() < 1
    assert not found["supported"][carriers].any()


def test_a_huge_effect():
    trial = marker(2, 600, carriers=60.0)
    found = checked(fit_table(trial.train), trial.new[:50])
    assert np.abs(found["estimate"] - trial.truth[:50]).mean() < 0.6


def test_a_patient_far_from_all_others():
    table = TRIAL.train.copy()
    table.loc[0, ["x6", "x7", "x8"]] = 1e6
    assert not checked(fit_table(table), table.loc[[0], TRIAL.covariates])["supported"].item()


def test_draws_that_do_not_fit_together_are_never_read_from_a_file(tmp_path):
    model = fit_table(TRIAL.train)
    model.fit_.effect.draws.draw[0] = 10**6
    with pytest.raises(ValueError, match="do not fit together"):
        model.save(tmp_path / "model.fdd")
