import numpy as np
import pytest

from fddstat.causal.regression.smooth import SmoothRegression


def regress(x, y):
    ones = np.ones(len(x))
    return SmoothRegression(x, np.arange(x.shape[1]), [ones], lambda fitted: (y - fitted, ones))


def draw(p, n=1000):
    rng = np.random.default_rng(p)
    return rng.normal(size=(n, p)), rng.normal(size=n), rng.normal(size=(500, p))


def surface(x):
    return x[:, 0] + np.tanh(3 * x[:, 1]) + 0.7 * x[:, 2] * x[:, 3]


@pytest.mark.parametrize("p", [4, 11, 16, 60, 200])
def test_lines_steps_and_products_are_found_among_any_number_of_covariates(p):
    x, noise, new = draw(p)
    assert np.std(regress(x, surface(x) + noise).smooths()[0].predict(new) - surface(new)) < 0.25


@pytest.mark.parametrize("p", [10, 50])
def test_screening_does_not_pass_noise_off_as_signal(p):
    rng = np.random.default_rng(0)
    draws = [(rng.normal(size=(300, p)), rng.normal(size=300)) for _ in range(8)]
    # Least squares on the terms that screening keeps would explain over a fifth of the noise.
    assert np.mean([np.cov(regress(x, noise).held_out()[0], noise)[0, 1] for x, noise in draws]) < 0.04


def test_held_out_values_err_as_new_patients_do():
    x, noise, new = draw(8, n=300)
    y = surface(x) + noise
    regression = regress(x, y)
    smooth = regression.smooths()[0]
    in_sample, held_out = np.corrcoef(
        [noise, smooth.predict(x) - surface(x), regression.held_out()[0] - surface(x)]
    )[0, 1:]
    assert abs(held_out) < 0.1 < in_sample
    variance = np.einsum("ij,ik,kj->j", smooth.columns(new), smooth.covariance, smooth.columns(new))
    assert np.mean((smooth.predict(new) - surface(new)) ** 2 < 4 * variance) > 0.85


def test_a_feature_has_a_large_wald_statistic_if_it_acts_in_any_way():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1000, 6))
    y = 0.4 * x[:, 0] + 0.5 * np.abs(x[:, 1]) + 0.4 * x[:, 2] * x[:, 3] + rng.standard_normal(1000)
    found = regress(x, y).smooths()[0].wald_statistics(6)
    assert found[:4].min() > 40 and found[4:].max() < 6
