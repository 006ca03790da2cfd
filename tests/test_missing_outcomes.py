"""Outcomes that are missing at random."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from fddstat import FddstatWarning, InputError

MEANS = {"continuous": np.asarray, "binary": expit, "count": np.exp}
ROLES = {"outcome": "y", "better": "lower", "treatment": "arm", "covariates": ["x", "z"], "randomised": True}


def trial(family, patients=3000, arms=2):
    """Those who gain most are seen least. Also returns each patient's mean in each arm."""
    rng = np.random.default_rng(3)
    (x, z), arm = rng.normal(size=(2, patients)), rng.integers(arms, size=patients)
    means = MEANS[family](np.array([0.4 * x, 0.4 * x - 0.3 - 0.8 * x]))
    own = np.where(arm > 0, means[1], means[0])
    noisy = {"continuous": own + rng.normal(size=patients), "binary": rng.random(patients) < own}
    y = noisy[family] if family in noisy else rng.poisson(own)
    seen = rng.random(patients) < expit(1 - 0.9 * x)
    return pd.DataFrame({"x": x, "z": z, "arm": arm, "y": np.where(seen, y, np.nan)}), means


@pytest.mark.parametrize("family", MEANS)
def test_the_results_are_for_everyone_who_entered_where_complete_cases_are_biased(family):
    table, means = trial(family)
    model = fddstat.fit(table, **ROLES, family=family, missing_outcome="at_random")
    scale, truth = model.fit_.cohort.outcome.valued.name, means[1] - means[0]
    average = model.average_effect(scale=scale)
    assert abs(average.estimate - truth.mean()) < 2.5 * average.std_error
    crude = model.unadjusted().set_index("measure").loc[scale]
    assert crude["estimate"] == pytest.approx(table.groupby("arm")["y"].mean().diff()[1])
    assert crude["estimate"] - truth.mean() > 2 * crude["std_error"]
    assert np.allclose(model.arm_means()["estimate"], means.mean(axis=1), atol=0.08)
    unseen = table["y"].isna()
    assert np.corrcoef(model.effects(scale=scale)["estimate"][unseen], truth[unseen])[0, 1] > 0.9
    summary = " ".join(model.summary().split())
    assert f"missing for {unseen[table.arm == 0].sum()} of {(table.arm == 0).sum():,} in arm '0'" in summary
    assert "missing at random" in summary.partition("More on these")[0]


def test_the_report_counts_the_missing_and_a_saved_model_keeps_them(tmp_path):
    table, _ = trial("binary", 600)
    model = fddstat.fit(table, **ROLES, family="binary", missing_outcome="at_random")
    model.report(tmp_path / "report.html")
    assert "Outcome missing" in (tmp_path / "report.html").read_text()
    model.save(tmp_path / "model.fdd")
    assert fddstat.load(tmp_path / "model.fdd").average_effect() == model.average_effect()


def test_the_origin_of_a_measurement_does_not_matter():
    table, _ = trial("continuous", 400)
    first, second = (
        fddstat.fit(
            table.assign(y=table.y + shift), **ROLES, family="continuous", missing_outcome="at_random"
        )
        for shift in (0, 1e4)
    )
    assert second.average_effect().estimate == pytest.approx(first.average_effect().estimate, abs=1e-6)
    assert np.allclose(
        second.neighbours(table[:5])["estimate"], first.neighbours(table[:5])["estimate"], atol=0.2
    )


def test_several_arms_lead_with_the_adjusted_analysis():
    table, means = trial("continuous", 1500, arms=3)
    arms = fddstat.fit_arms(table, **ROLES, family="continuous", control=0, missing_outcome="at_random")
    found = arms.average_effects()
    assert (abs(found["estimate"] - (means[1] - means[0]).mean()) < 2.5 * found["std_error"]).all()
    assert np.isfinite(arms.test(adjusted=False).p_value)
    summary = " ".join(arms.summary().split())
    assert "in arm '2'. The results assume" in summary
    assert "not said to be randomised" not in summary


def test_gaps_are_refused_by_default_and_where_nothing_is_left():
    table, _ = trial("continuous", 200)
    roles = ROLES | {"family": "continuous"}
    with pytest.raises(InputError, match="give missing_outcome='at_random'"):
        fddstat.fit(table, **roles)
    with pytest.raises(InputError, match="no outcome in an arm"):
        fddstat.fit(table.assign(y=table.y.where(table.arm == 0)), **roles, missing_outcome="at_random")
    sites = table.assign(site=table.index // 100, y=table.y.where(table.index < 100))
    with pytest.raises(InputError, match="Where 'site' is '1', every outcome is missing"):
        fddstat.fit(sites, **roles, strata="site", missing_outcome="at_random")
    with pytest.raises(InputError, match="censor each patient"):
        fddstat.fit(table, time="x", event="y", treatment="arm", covariates=[], missing_outcome="at_random")


def test_a_nine_in_a_short_score_is_doubted_and_can_be_declared():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": np.arange(300) % 2, "y": rng.choice([1, 2, 3, 4, 9], 300)})
    roles = ROLES | {"family": "continuous", "covariates": []}
    with pytest.warns(FddstatWarning, match=r"looks like a code.*missing_outcome="):
        fddstat.fit(table, **roles)
    model = fddstat.fit(table, **roles, missing={"y": 9}, missing_outcome="at_random")
    seen = table[table.y < 9].groupby("arm")["y"].mean()
    assert np.allclose(model.arm_means()["estimate"], seen, atol=0.02)
