"""The learner on an estimand that it has never heard of, and the blend by itself."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fddstat import Geometry
from fddstat.estimands.interface import Estimand
from fddstat.learning.blend import fit_blend
from fddstat.learning.folds import assign_folds
from fddstat.learning.linear_evidence import linear_evidence
from fddstat.learning.options import READINGS, Features, LearnerOptions
from fddstat.learning.stacking import stack
from fddstat.parallel import SERIAL


@dataclass(frozen=True)
class DifferenceInMeans(Estimand):
    """A continuous outcome of unit variance, centred, in a trial with equal arms."""

    outcome: np.ndarray
    contrast: np.ndarray

    def scores(self, effect):
        return self.contrast * (self.outcome - self.contrast * effect), self.contrast**2

    def take(self, rows):
        return DifferenceInMeans(self.outcome[rows], self.contrast[rows])

    @property
    def size(self):
        return np.ones(len(self.outcome))


def trial(effect, rng):
    contrast = rng.permutation(len(effect)) % 2 - 0.5
    return DifferenceInMeans(contrast * effect + rng.standard_normal(len(effect)), contrast)


def blend_shares(estimand, held_out):
    """With the held-out estimates as the only features, too."""
    count = held_out.shape[1]
    linear = linear_evidence(held_out, np.full(count, count), estimand)
    found = stack(estimand, ("local", "oblique", "trend")[:count], held_out, linear)
    return found.shares, found.chance


def gain(x):
    return 0.5 + np.tanh(2 * x[:, 0]) * (x[:, 1] > -0.5)


@pytest.mark.parametrize("readings", [READINGS, ("local",)])
def test_the_learner_recovers_a_difference_in_means(readings):
    rng = np.random.default_rng(0)
    x, new = rng.standard_normal((2, 2000, 5))
    estimand = trial(gain(x), rng)
    fold = assign_folds(estimand.size, estimand.contrast, None, 4, rng)
    options = LearnerOptions(Geometry(), readings)
    blend, held_out = fit_blend(Features(x, np.arange(5)), estimand, options, fold, SERIAL)
    found = blend.estimate(new)
    assert np.std(gain(new)) > 0.65
    assert np.sqrt(np.mean((found.value - gain(new)) ** 2)) < 0.33
    assert np.sqrt(np.mean((held_out.value - gain(x)) ** 2)) < 0.36
    assert np.mean(np.abs(found.value - gain(new)) < 1.96 * found.std_error) > 0.85


def test_the_blend_gives_its_weight_to_the_learner_that_is_right():
    rng = np.random.default_rng(1)
    truth, *noise = rng.standard_normal((3, 4000))
    shares, chance = blend_shares(trial(truth, rng), np.column_stack([noise[0], truth, noise[1]]))
    np.testing.assert_allclose(shares, [0, 1, 0], atol=0.08)
    assert chance > 0.999


def test_the_blend_averages_learners_whose_errors_are_independent():
    rng = np.random.default_rng(2)
    truth, *noise = rng.standard_normal((3, 20_000))
    estimand, learners = trial(truth, rng), (truth + 0.5 * np.array(noise)).T
    least_squares = np.linalg.lstsq(learners * estimand.contrast[:, None], estimand.outcome)[0]
    np.testing.assert_allclose(blend_shares(estimand, learners)[0], least_squares, atol=0.02)
    np.testing.assert_allclose(least_squares, 1 / 2.25, atol=0.06)


def test_the_blend_is_one_constant_when_no_learner_predicts_anything():
    rng = np.random.default_rng(3)
    shares, chance = blend_shares(trial(np.full(3000, 0.7), rng), rng.standard_normal((3000, 3)))
    assert not shares.any() and chance < 0.15


def test_the_bayes_factor_of_one_modifier_is_the_ratio_of_two_normal_densities():
    rng = np.random.default_rng(4)
    marker = (rng.random(60) < 0.3) * 1.0
    estimand = trial(1.5 * marker, rng)
    contrast, outcome = estimand.contrast, estimand.outcome
    # Scores no more variable than their information, so that nothing is discounted.
    estimand = DifferenceInMeans(0.7 * outcome, contrast)
    alike = np.eye(60) + 1e6 * np.outer(contrast, contrast)
    densities = [
        multivariate_normal(cov=cov).logpdf(0.7 * outcome)
        for cov in (alike, alike + np.outer(contrast * marker, contrast * marker))
    ]
    found = linear_evidence(marker[:, None], np.ones(1), estimand)
    assert found.of_one == pytest.approx(densities[1] - densities[0], abs=1e-4)


def test_a_rare_group_keeps_a_wider_interval_than_the_rest():
    rng = np.random.default_rng(5)
    x = np.column_stack([np.arange(600) < 20, rng.standard_normal((600, 3))])
    estimand = trial(np.zeros(600), rng)
    fold = assign_folds(estimand.size, estimand.contrast, None, 3, rng)
    _, found = fit_blend(Features(x, np.arange(4)), estimand, LearnerOptions(Geometry()), fold, SERIAL)
    assert found.std_error[:20].mean() > 1.3 * found.std_error[20:].mean()
