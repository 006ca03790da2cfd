"""Populations for reporting only. Tuning on them would spoil them as a test."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.designs.hazards import LogNormal, Switching
from fddstat.datasets.scenarios import banded_normal
from fddstat.datasets.simulation import Population


def waning(rng: Generator, n: int) -> Population:
    """An early benefit for some that fades to slight harm for all."""
    x = rng.random((n, 10))
    early = 0.3 - 1.8 * x[:, 0] * expit(10 * (x[:, 1] - 0.35))
    risk = 1.5 * (x[:, 2] - 0.5) + np.abs(x[:, 3] - x[:, 4])
    return Switching(x, risk, early, event_share=0.75, late_effect=np.full(n, 0.25), switch=0.3)


def reversal(rng: Generator, n: int) -> Population:
    """Each patient's hazards cross, in directions that cancel in the whole cohort."""
    x = rng.standard_normal((n, 10))
    early = 0.9 * np.tanh(1.5 * x[:, 0])
    late = -early + 0.4 * np.tanh(x[:, 1])
    return Switching(x, 0.5 * x[:, 4], early, event_share=0.8, late_effect=late, switch=0.55)


def accelerated(rng: Generator, n: int) -> Population:
    """Log-normal times that treatment stretches or shrinks, under confounding."""
    x = banded_normal(rng, n, 10)
    effect = 0.5 * np.minimum(x[:, 2], x[:, 6]) + 0.15
    return LogNormal(x, 0.6 * x[:, 0] + 0.3 * np.abs(x[:, 8]), effect, expit(0.7 * x[:, 0]), 0.7)


def events_confounded(rng: Generator, n: int) -> Population:
    """No times, with confounding and one event in four patients."""
    x = banded_normal(rng, n, 10)
    effect = -0.2 + 0.5 * x[:, 4] - 0.6 * (x[:, 7] > 0.3)
    risk = 0.7 * x[:, 0] + 0.5 * np.maximum(x[:, 2], 0)
    return Population(x, risk, effect, expit(0.9 * x[:, 0] - 0.3), event_share=0.25, dropout=0.0)


def n800(rng: Generator, n: int) -> Population:
    """A trial of 800, randomised two to one; a marker matters only past a threshold of age."""
    x = banded_normal(rng, n, 10)
    x[:, 5] = x[:, 5] > 0
    effect = 0.2 - 1.2 * x[:, 5] * expit(3 * x[:, 1] + 1) + 0.2 * x[:, 8]
    return Population(x, 0.5 * x[:, 1] + 0.4 * x[:, 3] ** 2, effect, 2 / 3)


def p20(rng: Generator, n: int) -> Population:
    """Twenty noisy readings of four hidden factors, two of which modify the effect together."""
    factors = rng.standard_normal((n, 4))
    x = 0.8 * np.repeat(factors, 5, axis=1) + 0.6 * rng.standard_normal((n, 20))
    means = x.reshape(n, 4, 5).mean(axis=2)
    effect = np.tanh(1.5 * means[:, 0] * means[:, 1]) - 0.2
    return Population(x, 0.8 * means[:, 2] + 0.3 * x[:, 0], effect, expit(0.6 * means[:, 2]))


def near_cure(rng: Generator, n: int) -> Population:
    """A log hazard ratio of -3.5 in a third of 600 patients, and none in the rest."""
    x = rng.standard_normal((n, 8))
    return Population(x, 0.6 * x[:, 1] + 0.3 * x[:, 3], np.where(x[:, 3] > 0.43, -3.5, 0.0))


def oblique_edge(rng: Generator, n: int) -> Population:
    """Benefit within a sharp oblique band, and harm on both sides of it."""
    x = rng.uniform(-1, 1, (n, 10))
    inside = np.abs(x[:, 1] - x[:, 4] + x[:, 8]) < 0.7
    return Population(x, x[:, 0] + 0.7 * np.cos(3 * x[:, 2]), np.where(inside, -0.8, 0.5))


def spread_curved(rng: Generator, n: int) -> Population:
    """Twelve small effects, of four shapes, among fifteen covariates."""
    x = rng.standard_normal((n, 15))
    shapes = np.tanh(2 * x[:, :3]) + 1.3 * (np.abs(x[:, 3:6]) - 0.8) + np.sin(2 * x[:, 6:9])
    effect = 0.24 * (shapes - 1.6 * (x[:, 9:12] > 0) + 0.8).sum(axis=1)
    return Population(x, 0.5 * x[:, 12] + 0.4 * x[:, 0], effect)


def skewed(rng: Generator, n: int) -> Population:
    """Laboratory values with long tails, counts and excess zeros; the effect follows a ratio."""
    z = banded_normal(rng, n, 6)
    zero_inflated = (rng.random(n) < 0.4) * rng.exponential(50, n)
    counts, flags = rng.negative_binomial(1, 0.25, n), rng.random((n, 2)) < [0.15, 0.5]
    x = np.column_stack([np.exp(1.4 * z), zero_inflated, counts, flags])
    effect = 0.7 * np.tanh(np.log(x[:, 0] / x[:, 3]) / 1.5) - 0.5 * (zero_inflated > 0)
    risk = 0.6 * z[:, 5] + 0.5 * np.log1p(counts) + 0.6 * flags[:, 0]
    return Population(x, risk, effect, expit(0.6 * z[:, 5]))


def confounded(rng: Generator, n: int) -> Population:
    """An interaction drives both treatment and risk, and neither covariate does alone."""
    x = rng.standard_normal((n, 10))
    agreement = np.tanh(2 * x[:, 2]) * np.tanh(2 * x[:, 6])
    effect = -0.3 + 0.5 * np.tanh(x[:, 0])
    return Population(x, agreement + 0.4 * x[:, 8], effect, expit(1.6 * agreement))


def censoring(rng: Generator, n: int) -> Population:
    """Four patients in five are censored, most of all those at high risk and those who benefit."""
    x = banded_normal(rng, n, 10)
    effect = 0.5 - 0.8 * np.logaddexp(0, 2 * x[:, 3]) / 2 + 0.4 * np.sin(1.5 * x[:, 6])
    dropout = 4 * np.exp(0.7 * x[:, 0] + 0.6 * x[:, 3])
    return Population(x, 0.7 * x[:, 0] + 0.4 * np.abs(x[:, 8]), effect, dropout=dropout)
