"""The nuisance models' short cuts, against slow and plain ways to the same numbers."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

from benchmarks.designs import allocation as designs
from benchmarks.running import fit_table
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.causal.regression import smooth as regression
from fddstat.causal.regression.units import Clusters, Units
from fddstat.outcomes.likelihoods.families import LOGIT, given_totals
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.newton import maximise


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 999), st.sampled_from([1, 2, 9]))
def test_a_units_step_is_the_change_on_refitting_a_ridge_regression_without_it(seed, size):
    rng = np.random.default_rng(seed)
    unit = np.sort(rng.integers(30, size=30 * size)) if size > 1 else np.arange(40)
    unit = np.unique(unit, return_inverse=True)[1]
    x, y, weight = rng.normal(size=(4, len(unit))), rng.normal(size=len(unit)), rng.uniform(1, 2, len(unit))

    def ridge(rows):
        precision = (x * weight * rows) @ x.T + np.eye(4)
        return np.linalg.solve(precision, x @ (weight * rows * y)), precision

    whole, precision = ridge(unit >= 0)
    root, units = np.linalg.inv(np.linalg.cholesky(precision)), Clusters(unit) if size > 1 else Units()
    steps = units.steps(root @ x, weight * (y - whole @ x), weight, np.arange(len(unit)))
    expected = np.array([whole - ridge(unit != own)[0] for own in unit])
    np.testing.assert_allclose((root.T @ steps).T, expected, atol=1e-10)


def test_copies_of_a_patient_count_once():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(150, 6)), rng.normal(size=150)

    def held_out(copies):
        rows = np.repeat(np.arange(150), copies)
        y, units = (x[:, 0] + noise)[rows], Clusters(rows) if copies > 1 else None
        terms = lambda predictor: (y - predictor, np.ones(len(y)))  # noqa: E731
        fit = regression.SmoothRegression(x[rows], np.arange(6), [np.ones(len(y))], terms, units=units)
        return fit.held_out()[0, ::copies]

    assert np.abs(held_out(4) - held_out(1)).max() < 0.1


@pytest.mark.parametrize(("size", "tolerance"), [(2, 1e-5), (4, 0.03), (8, 0.015)])
def test_chances_given_a_total_are_those_of_every_possible_allocation(size, tolerance):
    rng = np.random.default_rng(size)
    log_odds, treated = rng.normal(0, 0.6, size), np.arange(size) < max(size // 3, 1)
    allocations = np.array(
        [np.isin(np.arange(size), each) for each in combinations(range(size), treated.sum())]
    )
    odds = np.exp(allocations @ log_odds)
    found = given_totals(treated * 1.0, log_odds, np.ones(size), np.zeros(size, int))
    np.testing.assert_allclose(found, odds @ allocations / odds.sum(), atol=tolerance)


@pytest.mark.parametrize(("size", "tolerance"), [(2, 1e-3), (5, 0.03)])
def test_small_strata_give_conditional_logistic_regression(size, tolerance):
    rng = np.random.default_rng(0)
    strata = np.arange(300 * size) // size
    level = rng.normal(size=300)[strata]
    x = rng.normal(size=len(strata)) + level
    y = (rng.random(len(x)) < expit(0.7 * x + level)) * 1.0
    likelihood = GlmLikelihood(LOGIT, y, np.ones(len(y)), strata, 0 * strata)

    def derivatives(slope):
        profile = likelihood.at(slope * x[:, None])
        return x @ profile.score, profile.spread(x[:, None]).sum(axis=0)

    varies = np.isin(strata, strata[y == 0]) & np.isin(strata, strata[y == 1])
    expected = ConditionalLogit(y[varies], x[varies], groups=strata[varies]).fit(disp=False)
    slope = maximise(derivatives, np.zeros(1), "The slope")
    assert slope == pytest.approx(expected.params, abs=tolerance)
    assert derivatives(slope)[1] ** -0.5 == pytest.approx(expected.bse, rel=2 * tolerance)


def test_with_no_censoring_the_risk_difference_is_the_mean_of_the_strata_s_own():
    table = designs.small_strata(0, -0.5, strata=300).table.assign(x1=lambda t: t["x2"]).drop(columns="time")
    found = fit_table(table, learner=False, strata="practice")
    risks = table.pivot_table("event", "practice", "treated").dropna()
    with pytest.warns(UserWarning, match=f"population of {6 * len(risks):,} patients"):
        average = found.average_effect(scale="risk_difference")
    gaps = risks[1] - risks[0]
    assert average.estimate == pytest.approx(gaps.mean(), abs=0.2 * gaps.sem())
    assert average.std_error == pytest.approx(gaps.sem(), rel=0.05)


def test_the_information_in_pairs_is_the_slope_of_the_score():
    cohort = fit_table(designs.pairs(0, 0.0).table, learner=False, strata="pair").fit_.cohort
    estimand = RatioEstimand(
        cohort, "cox", "efron", cohort.treated, np.zeros(len(cohort)), np.ones(len(cohort))
    )
    slope = (estimand.scores(0.299)[0].sum() - estimand.scores(0.301)[0].sum()) / 0.002
    assert estimand.scores(0.3)[1].sum() == pytest.approx(slope, rel=1e-5)


def test_a_cluster_trial_has_no_propensity_to_find():
    study = designs.cluster_trial(0)
    chance = fit_table(study.table, learner=False, **study.options).fit_.nuisance().propensity.chance
    assert np.abs(chance - 0.5).max() < 0.2


def test_each_model_is_fitted_once(monkeypatch):
    fits, original = [], regression.SmoothRegression.held_out
    monkeypatch.setattr(
        regression.SmoothRegression, "held_out", lambda self: fits.append(1) or original(self)
    )
    model = fit_table(designs.uneven_strata(0, n=600).table, learner=False, strata="region")
    for asked in ({}, {"scale": "rmst", "horizon": 1}, {"scale": "survival", "horizon": 0.5}):
        (
            model.average_effect(**asked),
            model.heterogeneity_test(**asked).p_value,
            model.subgroups("x1", **asked),
        )
    assert not model.fit_.nuisance().model().drifts
    assert len(fits) == 3
