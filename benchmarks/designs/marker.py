"""Populations with many correlated markers, on which the method may be tuned."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.designs.trial import NEW_PATIENTS, Trial, proportional
from fddstat._utils.arrays import Floats
from fddstat.datasets.simulation import Population


def readings_of(rng: Generator, pathways: Floats, count: int) -> Floats:
    """Noisy markers, each of one pathway, taken in turn."""
    signal = pathways[:, np.arange(count) % pathways.shape[1]] * rng.uniform(0.3, 0.7, count)
    return signal + rng.standard_normal(signal.shape)


def waves_of(rng: Generator, place: Floats, count: int, frequency: float) -> Floats:
    """Noisy markers that rise and fall smoothly over a manifold."""
    phase = frequency * place @ rng.standard_normal((place.shape[1], count)) + rng.uniform(0, 7, count)
    return 0.7 * np.cos(phase) + rng.standard_normal(phase.shape)


def lone(rng: Generator, n: int) -> Population:
    """One marker decides the effect, beside 120 correlated ones that do not."""
    z, marker = rng.standard_normal((n, 4)), rng.standard_normal(n)
    x = np.column_stack([marker, readings_of(rng, z, 120)])
    return Population(x, 0.6 * z[:, 0] + 0.4 * z[:, 1], 0.8 * np.tanh(1.5 * marker) - 0.2)


def trajectory(rng: Generator, n: int) -> Population:
    """150 markers along one curved path of progression. Benefit comes and goes along it."""
    stage = rng.uniform(-1, 1, n)
    return Population(waves_of(rng, stage[:, None], 150, 4.0), 0.8 * stage, 0.8 * np.sin(6 * stage) - 0.2)


def counts(rng: Generator, n: int) -> Population:
    """Overdispersed counts of 200 genes in five programmes, at unequal depths. Two modify the effect."""
    z, depth = rng.standard_normal((n, 5)), 0.4 * rng.standard_normal((n, 1))
    rate = np.exp(z[:, np.arange(200) % 5] * rng.uniform(-0.6, 0.6, 200) + depth + rng.normal(1.0, 1.0, 200))
    x = rng.poisson(rate * rng.gamma(2, 0.5, rate.shape)) * 1.0
    return Population(x, 0.6 * z[:, 0], 0.6 * np.tanh(1.5 * z[:, 1]) - 0.35 * z[:, 2] - 0.2)


def referral(rng: Generator, n: int) -> Population:
    """Eight subtypes of unequal size decide the treatment, the risk and the effect."""
    kind = rng.choice(8, n, p=np.arange(3, 11) / 52)
    x = 0.4 * rng.standard_normal((8, 160))[kind] + rng.standard_normal((n, 160))
    risk, effect = rng.permutation(np.linspace(-1, 1, 8)), rng.permutation(np.linspace(-1.1, 0.7, 8))
    return Population(x, risk[kind], effect[kind], expit(1.2 * risk[kind]))


def mixed(rng: Generator, n: int) -> Population:
    """A pathway and a mutation both modify the effect, among 150 markers and five clinical covariates."""
    z, clinical = rng.standard_normal((2, n, 5))
    clinical[:, :2] = clinical[:, :2] > 0.3
    x = np.column_stack([clinical, readings_of(rng, z, 150)])
    effect = 0.2 - 0.9 * clinical[:, 0] + 0.45 * z[:, 1]
    return Population(x, 0.5 * clinical[:, 3] + 0.5 * z[:, 0], effect)


def quiet(rng: Generator, n: int) -> Population:
    """One effect for all, with a pathway of 120 markers' four that drives both treatment and risk."""
    z = rng.standard_normal((n, 4))
    return Population(readings_of(rng, z, 120), 0.7 * z[:, 0], np.full(n, -0.4), expit(0.7 * z[:, 0]))


def panel(seed: int) -> Trial:
    """240 noisy readings of six pathways, and 60 of nothing. One pathway decides the effect."""
    rng = np.random.default_rng(seed)
    n = 800 + NEW_PATIENTS
    z = rng.standard_normal((n, 6))
    signal = np.c_[z[:, np.arange(240) % 6] * rng.uniform(0.3, 0.7, 240), np.zeros((n, 60))]
    x = signal + rng.standard_normal((n, 300))
    return proportional(rng, x, 0.6 * z[:, 0] + 0.4 * z[:, 1], 0.8 * np.tanh(1.5 * z[:, 2]) - 0.2)


def subtypes(seed: int, effects: tuple[float, ...] = (-1.2, 0.3, 0.3, -0.3, 0.3)) -> Trial:
    """Five subtypes that none of 200 markers tells apart alone. One subtype responds."""
    rng = np.random.default_rng(seed)
    n = 800 + NEW_PATIENTS
    kind = rng.integers(0, 5, n)
    x = 0.35 * rng.standard_normal((5, 200))[kind] + rng.standard_normal((n, 200))
    return proportional(rng, x, np.array([0, 0.5, 1, 0.2, 0.7])[kind] - 0.5, np.array(effects)[kind])
