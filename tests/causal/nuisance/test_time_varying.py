import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from fddstat.causal.nuisance import time_varying_prior as drift_prior


def test_the_bayes_factor_is_a_ratio_of_normal_densities():
    rng = np.random.default_rng(0)
    information, estimate = rng.uniform(5, 30, 6), np.linspace(-0.6, 0.9, 6)
    constant, *changing = (
        multivariate_normal(cov=drift_prior.covariance(6, spread) + np.diag(1 / information)).pdf(estimate)
        for spread in (0, *drift_prior.SPREADS)
    )
    found = drift_prior.log_evidence((estimate * information)[None], information[None])
    assert found.item() == pytest.approx(np.log(drift_prior.SPREAD_CHANCES @ changing / constant))


def test_a_threshold_in_the_timing_is_found_and_proportional_hazards_are_mostly_left_alone():
    fit = fit_table(trial_designs.stark(0).train, learner=False).fit_
    term = fit.nuisance().model().drift.terms[0]
    assert (term.shape, term.column) == ("step", 5)
    assert np.mean(fit.cohort.x[:, 5] > term.knot) == pytest.approx(0.38, abs=0.04)
    fits = (fit_table(trial_designs.alike(seed).train, learner=False).fit_ for seed in range(10))
    assert sum(each.nuisance().model().drifts for each in fits) <= 2
