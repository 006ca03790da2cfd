"""The prior for a coefficient that varies by period, and the Bayes factor that it does."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import softmax

from fddstat._utils.arrays import Floats

# Prior standard deviations of the change, with their probabilities. The largest is like stratifying on a
# factor; weight on the smallest finds slight changes, and gives weaker evidence for proportional hazards.
SPREADS = np.array([0.15, 0.3, 0.6, 1.2, 2.5])
SPREAD_CHANCES = np.array([0.3, 0.3, 0.2, 0.12, 0.08])
# How the change divides into a steady trend, a random walk and noise. More trend is more powerful against
# a steady change, and blurs an abrupt one.
TREND, WALK, NOISE = 0.4, 0.55, 0.05
# The prior variance of the coefficient's mean over time: wide, so that only the change counts as evidence.
LEVEL_VARIANCE = 4.0


@cache
def _shape(periods: int) -> Floats:
    """The covariance of the departures from the mean, with an average variance of one."""
    place = np.arange(periods)
    centring = np.eye(periods) - 1 / periods
    kernels = (np.outer(place, place), np.minimum.outer(place, place), np.eye(periods))
    centred = [centring @ kernel @ centring for kernel in kernels]
    return np.sum(
        [share * periods * k / np.trace(k) for share, k in zip((TREND, WALK, NOISE), centred, strict=True)],
        axis=0,
    )


def covariance(periods: int, spread: float) -> Floats:
    return LEVEL_VARIANCE + spread**2 * _shape(periods)


@cache
def _priors(periods: int) -> Floats:
    return np.array([covariance(periods, spread) for spread in (0.0, *SPREADS)])


def _log_factors(score: Floats, information: Floats) -> Floats:
    """Log Bayes factors against a constant coefficient, plus log prior probabilities, by term and spread."""
    periods, root = score.shape[1], np.sqrt(information + 1e-9)
    z, marginal = score / root, np.zeros((len(score), len(SPREADS) + 1, periods + 1, periods + 1))
    marginal[..., :-1, :-1] = np.eye(periods) + _priors(periods) * (
        root[:, None, :, None] * root[:, None, None, :]
    )
    # With z as a border, one Cholesky factor has both the determinant and the quadratic form.
    marginal[..., -1, :-1], marginal[..., -1, -1] = z[:, None], 1 + 2 * (z * z).sum(axis=1, keepdims=True)
    factor = np.linalg.cholesky(marginal)
    fit = -(factor[..., -1, :-1] ** 2).sum(axis=2) / 2 - np.log(
        np.einsum("...ii->...i", factor)[..., :-1]
    ).sum(axis=2)
    return fit[:, 1:] - fit[:, :1] + np.log(SPREAD_CHANCES)


def log_evidence(score: Floats, information: Floats) -> Floats:
    """For each row of scores by period, the log of the Bayes factor for a change in time."""
    return np.logaddexp.reduce(_log_factors(score, information), axis=1)


def posterior_spread(score: Floats, information: Floats) -> Floats:
    return np.sqrt(softmax(_log_factors(score, information), axis=1) @ SPREADS**2)


def misfit(score: Floats, information: Floats) -> Floats:
    """A cheap screening statistic: a weighted mean of the chi-squares for a trend and for any change."""
    information = information + 1e-9
    total = information.sum(axis=1, keepdims=True)
    residual = score - information * score.sum(axis=1, keepdims=True) / total
    place = np.arange(score.shape[1])
    place = place - information @ place[:, None] / total
    trend = (residual * place).sum(axis=1) ** 2 / (information * place**2).sum(axis=1)
    return (1 - WALK) * trend + WALK * (residual**2 / information).sum(axis=1)
