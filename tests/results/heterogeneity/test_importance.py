from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fddstat
from benchmarks.running import fit_study
from benchmarks.studies.inference import COLUMNS
from fddstat.datasets import simulate
from fddstat.posterior.fitted import Estimates
from fddstat.results.heterogeneity.importance import importance, local_importance


class Known:
    """Stands in for the fitted effect, so that importance has a closed form."""

    def __init__(self, function):
        self.function = function

    def predict(self, x, workers):
        return self.function(x)

    def estimate(self, x, workers):
        return Estimates(self.function(x), np.ones(len(x)), np.zeros(len(x), bool))


def asked_of(model, function, new=None):
    return replace(model._query(new), fit=replace(model.fit_, effect=Known(function)))


@pytest.fixture(scope="module")
def study():
    return simulate("wide", n_test=300)


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study)


def test_modifiers_rank_above_risk_factors(model):
    found = model.importance()
    assert set(found["covariate"][:2]) == {"x5", "x21"}
    assert len(found) == 50 and found["importance"].is_monotonic_decreasing


def test_a_linear_term_scores_its_standard_deviation(model):
    x = model.fit_.cohort.x
    found = importance(asked_of(model, lambda x: 0.6 * x[:, 40] - 0.2 * x[:, 7]))
    assert found["covariate"][:2].tolist() == ["x41", "x8"]
    assert found["importance"][:2].tolist() == pytest.approx(
        [0.6 * x[:, 40].std(), 0.2 * x[:, 7].std()], rel=0.1
    )
    assert not found["importance"][2:].any()


def test_a_constant_effect_gives_zeros(model):
    assert not importance(asked_of(model, lambda x: np.full(len(x), 0.3)))["importance"].any()


def test_new_patients_restrict_it(model, study):
    def gated(x):
        return (x[:, 4] > 0) * x[:, 20]

    for rows, matters in ((study.test["x5"] > 0.3, True), (study.test["x5"] < -0.3, False)):
        found = importance(asked_of(model, gated, study.test[rows])).set_index("covariate")["importance"]
        assert (found["x21"] > 0.8) if matters else (found["x21"] == 0)
    with pytest.raises(fddstat.InputError, match="no rows"):
        model.importance(study.test.head(0))


def test_local_importance_follows_the_region(model, study):
    patients = asked_of(model, lambda x: (x[:, 4] > 0) * x[:, 20], study.test)
    found = local_importance(patients)["x21"]
    assert found[study.test["x5"] > 0.5].mean() > 1.5 * found[study.test["x5"] < -0.5].mean()


def test_a_patient_does_not_depend_on_her_batch(model, study):
    new = study.test.head(40).set_axis([f"p{i}" for i in range(40)])
    whole = model.local_importance(new)
    assert list(whole) == [*study.covariates, "supported"]
    for rows in (slice(7, 8), slice(0, 0)):
        pd.testing.assert_frame_equal(model.local_importance(new.iloc[rows]), whole.iloc[rows])
    pd.testing.assert_frame_equal(
        *(importance(asked_of(model, lambda x: x[:, 0] * x[:, 1], rows)) for rows in (new, new.iloc[::-1]))
    )


def test_each_original_column_appears_once():
    table = simulate("propensity", 600, n_test=0).train
    table = table.assign(stage=pd.cut(table["x2"], [-9, -0.5, 0.5, 9], labels=list("abc")).astype(str))
    table = table.assign(supported=table["x1"].where(table.index % 5 > 0), flat=1)
    with pytest.warns(fddstat.FddstatWarning, match="flat"):
        model = fddstat.fit(
            table,
            **COLUMNS,
            covariates=["supported", "flat", "stage"],
            dismiss=["immortal_time", "missing_confounder"],
        )
    found = model.importance()
    assert found["covariate"].tolist() == ["stage", "supported", "flat"]
    local = model.local_importance()
    assert list(local) == ["supported (covariate)", "flat", "stage", "supported"]
    assert local["supported"].dtype == bool and local.index.equals(table.index)
