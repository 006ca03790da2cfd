"""Populations on which the method may be tuned."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.designs.hazards import Switching
from fddstat.datasets.scenarios import banded_normal
from fddstat.datasets.simulation import Population


def crossing(rng: Generator, n: int) -> Population:
    """Crossing hazards, as after surgery: early harm, then benefit, each with its own modifier."""
    x = rng.standard_normal((n, 10))
    risk = 0.5 * x[:, 2] + 0.3 * np.abs(x[:, 3])
    early, late = 0.6 + 0.4 * np.tanh(x[:, 0]), -1.0 + 0.8 * np.tanh(x[:, 1])
    return Switching(x, risk, early, event_share=0.8, late_effect=late, switch=0.25)


def ties(rng: Generator, n: int) -> Population:
    """Times recorded in eight periods; a smooth step and a hinge."""
    x = banded_normal(rng, n, 10)
    risk = 0.7 * x[:, 0] + 0.5 * np.cos(2 * x[:, 5])
    return Population(x, risk, np.tanh(2 * x[:, 2]) * 0.6 - 0.5 * np.maximum(x[:, 7], 0), event_share=0.75)


def no_effect(rng: Generator, n: int) -> Population:
    """Treatment does nothing, and goes to the sicker by a nonlinear rule."""
    x = banded_normal(rng, n, 10)
    risk = 0.8 * np.abs(x[:, 0]) + 0.6 * x[:, 3] + 0.5 * np.sin(2 * x[:, 6])
    return Population(x, risk, np.zeros(n), expit(np.abs(x[:, 0]) - 0.8 + 0.5 * x[:, 3]))


def events_alone(rng: Generator, n: int) -> Population:
    """No times, and equal follow-up; benefit in a window of one covariate."""
    x = rng.uniform(-1, 1, (n, 10))
    effect = 0.4 - 1.3 * np.exp(-((x[:, 0] / 0.5) ** 2)) + 0.4 * x[:, 1]
    return Population(x, x[:, 2] + 0.8 * x[:, 3] * x[:, 4], effect, event_share=0.45, dropout=0.0)


def n300(rng: Generator, n: int) -> Population:
    """A trial of 300, with one saturating modifier."""
    x = banded_normal(rng, n, 8)
    return Population(x, 0.6 * x[:, 0] - 0.4 * x[:, 4], -0.3 + 0.8 * np.tanh(x[:, 2]), event_share=0.7)


def p200(rng: Generator, n: int) -> Population:
    """200 covariates: three modify the effect, ten are prognostic, and two confound."""
    x = banded_normal(rng, n, 200)
    effect = 0.7 * np.tanh(1.5 * x[:, 7]) + 0.5 * (np.abs(x[:, 90]) - 0.8) - 0.3 * x[:, 151]
    return Population(x, 0.25 * x[:, ::20].sum(axis=1), effect, expit(0.5 * (x[:, 0] + x[:, 20])))


def large(rng: Generator, n: int) -> Population:
    """Very large effects: log hazard ratios from -3 to 1."""
    x = rng.standard_normal((n, 10))
    effect = 1 - 4 * expit(2.5 * x[:, 0]) * expit(2 * x[:, 1] + 2)
    return Population(x, 0.5 * x[:, 2] + 0.3 * x[:, 0], effect)


def oblique(rng: Generator, n: int) -> Population:
    """A smooth step along a direction in five covariates, which the seed chooses."""
    direction = rng.choice([-1, 1], 5) * rng.uniform(0.6, 1.4, 5)
    x = rng.standard_normal((n, 10))
    index = x[:, :5] @ direction / np.linalg.norm(direction)
    return Population(x, 0.5 * x[:, 4] + 0.5 * x[:, 7], 0.9 * np.tanh(2 * index) - 0.1)


def curved_oblique(rng: Generator, n: int) -> Population:
    """A wave along one oblique direction, bent by a second."""
    x = rng.standard_normal((n, 10))
    along, across = (x[:, 0] + x[:, 1] - x[:, 2]) / np.sqrt(3), (x[:, 3] - x[:, 4]) / np.sqrt(2)
    effect = 0.9 * np.sin(1.6 * along + 0.8 * np.abs(across))
    return Population(x, 0.6 * x[:, 5] + 0.3 * x[:, 0], effect, expit(0.5 * x[:, 5]))


def spread(rng: Generator, n: int) -> Population:
    """A linear effect spread thinly over all of 30 covariates."""
    effect_signs, risk_slopes = rng.choice([-1, 1], 30), rng.standard_normal(30)
    x = rng.standard_normal((n, 30))
    return Population(x, 0.13 * x @ risk_slopes, 0.11 * x @ effect_signs - 0.15)


def binary(rng: Generator, n: int) -> Population:
    """Fifteen correlated markers, common and rare; the effect is a logical rule on four."""
    x = (banded_normal(rng, n, 15) > np.resize([0.0, 0.5, -0.3, 1.3, 0.8], 15)) * 1.0
    effect = 0.3 - 1.1 * x[:, 0] * (1 - x[:, 6]) + 0.6 * x[:, 9] - 0.7 * x[:, 13]
    risk = 0.8 * x[:, 1] + 0.7 * x[:, 2] * x[:, 10] + x[:, 3]
    return Population(x, risk, effect, expit(-0.4 + x[:, 1]))


def prognosis(rng: Generator, n: int) -> Population:
    """Strong nonlinear prognosis, with a modest effect that the same covariates modify."""
    x = rng.standard_normal((n, 10))
    risk = 1.5 * np.sin(2 * x[:, 0]) + 1.2 * np.abs(x[:, 1] - x[:, 2]) + 1.5 * (x[:, 3] > 0.5)
    return Population(x, risk, -0.4 + 0.5 * np.tanh(x[:, 1] + x[:, 5]))
