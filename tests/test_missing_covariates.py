"""A confounder with gaps, a new patient with gaps, and stacked imputations."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from benchmarks.running import without_learner
from benchmarks.studies.missing import cohort, with_gaps
from fddstat import FddstatWarning


@pytest.mark.parametrize("kind", ["survival", "continuous"])
def test_only_gaps_in_a_confounder_raise_the_concern(kind):
    table, roles = cohort(0, kind, 0.3)
    with without_learner(True):
        with pytest.warns(FddstatWarning, match="'confounder' bears on both.*fddstat.fit_imputed"):
            fddstat.fit(with_gaps(table, ["confounder"], 0), **roles)
        checks = fddstat.fit(with_gaps(table, ["modifier", "other"], 0), **roles).assumptions()
        known = fddstat.fit(
            with_gaps(table, ["confounder"], 0).assign(p=expit(0.8 * table.confounder)),
            **roles,
            propensity="p",
        )
    assert not checks.set_index("check")["concern"]["missing_confounder"]
    assert "missing_confounder" not in set(known.assumptions()["check"])


@pytest.fixture(scope="module")
def marker_trial():
    rng = np.random.default_rng(0)
    marker, arm = (np.arange(3000) % 20 < 9) * 1.0, rng.integers(2, size=3000)
    return pd.DataFrame(
        {"marker": marker, "arm": arm, "y": rng.random(3000) < expit(arm * np.where(marker, 2, -1.5))}
    )


ROLES = {"outcome": "y", "family": "binary", "better": "lower", "treatment": "arm", "covariates": ["marker"]}


@pytest.mark.parametrize("scale", ["log_or", "risk_difference"])
def test_a_patient_without_her_modifier_gets_the_mixture_of_its_values(marker_trial, scale):
    model, new = fddstat.fit(marker_trial, **ROLES), pd.DataFrame({"marker": [0, 1, np.nan]})
    assert np.allclose(model.chance_of_benefit(new, scale=scale), [1, 0, 0.55], atol=0.01)
    found = model.effects(new, scale)
    assert found["estimate"][2] == pytest.approx(found["estimate"][:2] @ [0.55, 0.45], abs=0.01)
    assert found["lower"][2] < found["estimate"][0] < found["estimate"][1] < found["upper"][2]
    pd.testing.assert_frame_equal(model.effects(new[2:], scale), found[2:], rtol=1e-5)


def test_being_missing_is_used_where_it_was_learnt_from(marker_trial):
    # The marker was never written down for a third of those who have it.
    table = marker_trial.assign(marker=marker_trial.marker.mask(marker_trial.index % 20 < 3))
    assert fddstat.fit(table, **ROLES).chance_of_benefit({"marker": np.nan}).iloc[0] < 0.01


@pytest.mark.parametrize("number", [".imp", "copy"])
def test_stacked_imputations_are_pointed_to_pooling(number):
    rng = np.random.default_rng(0)
    y, gone = rng.normal(size=100), rng.random(100) < 0.4
    one = pd.DataFrame({"who": range(100), "arm": np.arange(100) % 2})
    stack = pd.concat(
        [one.assign(y=np.where(gone, rng.normal(size=100), y), **{number: k}) for k in range(5)],
        ignore_index=True,
    )
    with pytest.warns(FddstatWarning, match="stacked imputations.*fddstat.fit_imputed"):
        fddstat.fit(stack, **ROLES | {"family": "continuous", "covariates": []}, cluster="who")
