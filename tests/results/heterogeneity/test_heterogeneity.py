import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.running import fit_study
from benchmarks.studies.inference import COLUMNS
from fddstat._utils.parallel import SERIAL
from fddstat.datasets import simulate
from fddstat.fitting import refits
from fddstat.fitting.refits import Forecasts
from fddstat.outcomes.scales import Target
from fddstat.results.heterogeneity.omnibus import calibration_slope, heterogeneity_test


@pytest.fixture(scope="module")
def study():
    return simulate("regional", 2000, n_test=0)


@pytest.fixture(scope="module")
def model(study):
    return fit_study(study, folds=3)


def slope_on(model, estimate, batch=None):
    batch = np.zeros(len(estimate), int) if batch is None else batch
    return calibration_slope(model.fit_.estimand, Forecasts(np.arange(len(estimate)), estimate, batch))


def test_it_finds_a_varying_effect(model):
    found = model.heterogeneity_test()
    assert max(found.p_value, found.slope_p_value) < 1e-4
    assert 0.5 < found.estimate < 2


def test_the_slope_is_one_on_the_truth_and_the_test_is_one_sided(model, study):
    truth = study.train_truth["log_hr"].to_numpy()[np.argsort(model.study_.position)]
    found = slope_on(model, truth)
    assert abs(found.estimate - 1) < 3 * found.std_error < 0.4
    assert slope_on(model, 3 - truth / 2).estimate == pytest.approx(-2 * found.estimate)
    assert slope_on(model, -truth).test(0.95, "above").p_value > 0.999


def test_noise_is_rejected_at_about_the_stated_rate(model):
    rng = np.random.default_rng(0)
    tests = [slope_on(model, rng.normal(size=2000)) for _ in range(150)]
    assert np.std([test.estimate / test.std_error for test in tests]) == pytest.approx(1, abs=0.15)


def test_levels_that_differ_between_refits_are_not_heterogeneity(model):
    batch = (model.study_.covariates["x2"].to_numpy() > 0).astype(int)
    found = slope_on(model, batch.astype(float), batch).test(0.95, "above")
    assert (found.estimate, found.p_value) == (0, 1)


def test_constant_estimates_have_no_slope_and_leave_the_test_alone(model):
    class Flat:
        def predict(self, x, workers):
            return np.full(len(x), -0.3)

    found = heterogeneity_test(replace(model._query(), fit=replace(model.fit_, effect=Flat())), Target())
    assert (found.estimate, found.slope_p_value) == (0, 1)
    assert found.p_value == pytest.approx(model.heterogeneity_test().p_value)


@pytest.fixture
def splits(monkeypatch):
    seen = []

    def record(cohort, settings, target, stage):
        seen.append(stage)
        return np.zeros(len(stage[1]))

    monkeypatch.setattr(refits, "refitted", lambda fit, train: train)
    monkeypatch.setattr(refits, "_forecast", record)
    return seen


def test_the_slope_is_fitted_only_when_read(model, splits):
    found = heterogeneity_test(replace(model._query(), fit=replace(model.fit_)), Target())
    assert found.p_value < 1 and found.detectable > 0 and repr(found) == str(found) and not splits
    assert asdict(found)["slope_p_value"] == 1 and len(splits) == 3
    assert pickle.loads(pickle.dumps(found)) == found


def test_refits_see_only_earlier_folds_and_whole_clusters(model, splits):
    cluster = np.arange(2000) // 20
    fit = replace(model.fit_, cohort=model.fit_.cohort.with_design(cluster=cluster))
    assert len(set(refits.sequential_forecasts(fit, SERIAL).rows)) == 1500
    known = set(cluster[splits[-1][0]])
    for train, test in reversed(splits):
        assert set(cluster[train]) == known
        assert not known & set(cluster[test])
        known |= set(cluster[test])


def test_the_folds_ignore_the_outcomes(model):
    cohort, settings = model.fit_.cohort, model.fit_.settings
    reversed_events = replace(
        cohort, outcome=replace(cohort.outcome, event=1 - cohort.effective_events[::-1])
    )
    np.testing.assert_array_equal(*(refits.sequential_folds(c, settings) for c in (cohort, reversed_events)))


def test_a_huge_cohort_gets_one_refit_on_a_sample(model, splits, monkeypatch):
    monkeypatch.setattr(refits, "MOST_PATIENTS", 200)
    monkeypatch.setattr(refits, "MOST_EVENTS", 50)
    refits.sequential_forecasts(replace(model.fit_), SERIAL)
    [(train, test)] = splits
    assert 150 < len(train) < 250 and len(test) == 1500
    assert not set(train) & set(test)


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (50, {}, "Too few events.*needs (40, with 10|60, with 15)"),
        (200, {"cluster": "ward"}, "at least 8.*there are 5.*strata="),
    ],
)
def test_too_little_to_hold_out_is_refused(rows, options, message):
    table = designs.randomised(0, n=rows).table.assign(ward=np.arange(rows) % 5)
    model = fddstat.fit(table, **COLUMNS, covariates=["x1"], folds=2, n_jobs=1, **options)
    for call in (model.heterogeneity_test, lambda: fddstat.validate(model)):
        with pytest.raises(fddstat.InputError, match=message):
            call()
    assert model.pockets()["description"].tolist() == ["everyone"]


def test_the_test_needs_no_more_events_than_personalising():
    model = fddstat.fit(designs.randomised(0, n=90).table, **COLUMNS, covariates=["x1"], folds=2, n_jobs=1)
    assert 40 <= model.fit_.cohort.effective_events.sum() < 60
    found = model.heterogeneity_test()
    assert 0 < found.p_value <= 1
    with pytest.warns(fddstat.FddstatWarning, match="slope is not available"):
        assert np.isnan(found.estimate)
