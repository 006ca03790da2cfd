"""The public bias formulas, against reference values, adaptive quadrature and simulated trials."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from benchmarks.bias import ESTIMATORS, randomised_trial, unadjusted
from fddstat import InputError, bias
from fddstat.estimators import cox, moments

ALPHA = np.array([-0.7, -0.7, 0.7, 0.7, -0.7, 0])
VARIANCE = np.array([0.3, 0.5, 0.3, 0.5, 1.0, 0.5]) ** 2
HAZARD = np.array([0.5, 1.5, 0.5, 1.5, 1.0, 1.0])
# The exact bias, then its Taylor form.
REFERENCE = {
    "moments": (
        [0.01025, 0.05307, -0.01697, -0.05553, 0.14295, 0],
        [0.00992, 0.06064, -0.01720, -0.06899, 0.19020, 0],
    ),
    "events_alone": (
        [0.01173, 0.07942, -0.02244, -0.12285, 0.18212, 0],
        [0.01133, 0.09439, -0.02281, -0.19008, 0.25171, 0],
    ),
    "cox": (
        [0.01106, 0.06751, -0.01992, -0.09155, 0.16681, 0],
        [0.01060, 0.07445, -0.01989, -0.12047, 0.19230, 0],
    ),
}
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


@each_estimator
def test_reference_values(estimator):
    exact, taylor = REFERENCE[estimator]
    assert bias.exact_limit(ALPHA, VARIANCE, HAZARD, estimator) - ALPHA == pytest.approx(exact, abs=1e-5)
    assert bias.taylor(ALPHA, VARIANCE, HAZARD, estimator) == pytest.approx(taylor, abs=1e-5)
    bound = [0.02054, 0.11822, 0.03456, 0.12578, 0.38231, 0] if estimator == "moments" else 2 * np.abs(taylor)
    assert bias.taylor_bound(ALPHA, VARIANCE, HAZARD, estimator) == pytest.approx(bound, abs=2e-5)


def test_the_bound_can_be_exceeded():
    assert bias.exact_limit(-0.7, 1, 0.05, "moments") + 0.7 == pytest.approx(0.0283, abs=1e-4)
    assert bias.taylor_bound(-0.7, 1, 0.05, "moments") == pytest.approx(0.0263, abs=1e-4)


def test_quadrature_holds_at_a_large_variance():
    def log_hazard(alpha):
        alive = integrate.quad(lambda z: stats.norm.pdf(z) * np.exp(-2 * np.exp(alpha + 3 * z)), -9, 9)[0]
        return np.log(-np.log(alive))

    assert bias.exact_limit(1, 9, 2, "events_alone") == pytest.approx(log_hazard(1) - log_hazard(0), abs=1e-3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.sampled_from(ESTIMATORS),
    st.floats(0.01, 3),
    st.sampled_from([-1, 1]),
    st.floats(0.01, 4),
    st.floats(0.01, 10),
    st.floats(0.05, 0.95),
)
def test_the_limit_keeps_the_sign_shrinks_and_inverts(estimator, size, sign, variance, hazard, share):
    limit = bias.exact_limit(sign * size, variance, hazard, estimator, treated_share=share)
    assert 0 < sign * limit < size + 1e-9
    found = bias.corrected(limit, variance, hazard, estimator, treated_share=share)
    assert found == pytest.approx(sign * size, abs=1e-5)


@each_estimator
def test_taylor_is_the_slope_of_the_exact_bias(estimator):
    options = {"treated_share": 0.2} | ({} if estimator == "events_alone" else {"follow_up": [1, 0.2, 0.5]})
    exact = bias.exact_limit(0.9, 1e-4, 1.3, estimator, **options) - 0.9
    assert bias.taylor(0.9, 1e-4, 1.3, estimator, **options) == pytest.approx(exact, rel=1e-3)


def test_limits_under_censoring_and_unequal_arms():
    rng, n, ends = np.random.default_rng(0), 400_000, [0.1, 0.4, 1]
    treated = (rng.random(n) < 0.8) * 1
    death = rng.exponential(size=n) / np.exp(1.2 * rng.standard_normal(n) + 1.5 * treated)
    time = np.minimum(death, 2 * rng.choice(ends, n))
    event = (time == death) * 1
    for name, found in (
        ("cox", cox(time, event, treated)),
        ("moments", moments(event, treated, exposure=time)),
    ):
        limit = bias.exact_limit(1.5, 1.44, 2, name, treated_share=0.8, follow_up=ends)
        assert abs(found.estimate - limit) < 3 * found.std_error
        assert abs(found.estimate - bias.exact_limit(1.5, 1.44, 2, name)) > 4 * found.std_error


@each_estimator
@pytest.mark.parametrize("alpha", [-0.7, 0.0])
def test_simulated_trials_reach_the_limit_as_root_n(estimator, alpha):
    limit, spread = bias.exact_limit(alpha, 1, 1, estimator), []
    for n in (400, 6400):
        errors = [
            unadjusted(randomised_trial(seed, n, alpha, 1, p=1), estimator) - limit for seed in range(60)
        ]
        spread.append(np.sqrt(np.mean(np.square(errors))))
    assert abs(np.mean(errors)) < 3 * spread[1] / np.sqrt(60)
    assert 2.8 < spread[0] / spread[1] < 5.6


@each_estimator
@pytest.mark.parametrize("function", [bias.taylor, bias.taylor_bound, bias.exact_limit, bias.corrected])
def test_shapes_and_extremes(function, estimator):
    alpha, variance, hazard = np.ix_([-20, 0, 20], [0, 9], [1e-12, 1, 1e6])
    values = function(alpha, variance, hazard, estimator)
    assert values.shape == (3, 2, 3)
    assert np.isfinite(values).all()
    assert values[1] == pytest.approx(0, abs=1e-9)
    assert function([], 1, 1, estimator).shape == (0,)
    assert isinstance(function(1, 1, 1, estimator), float)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variance": -1}, "variance must be from 0 to 9"),
        ({"alpha": np.nan}, "alpha must be from"),
        ({"hazard": 0}, "hazard must be from"),
        ({"hazard": "long"}, "must be a number"),
        ({"estimator": "glm"}, "'cox', 'moments', 'events_alone'"),
        ({"treated_share": 1}, "treated_share"),
        ({"follow_up": [2]}, "follow_up"),
        ({"follow_up": [0.5], "estimator": "events_alone"}, "equal follow-up"),
        ({"alpha": [1, 2], "variance": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(InputError, match=words):
        bias.exact_limit(**{"alpha": 1, "variance": 1, "hazard": 1} | changes)
