"""Populations with many correlated markers, for reporting only. Tuning on them would spoil them as a test."""

from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.designs.marker import readings_of, waves_of
from fddstat._utils.arrays import Floats
from fddstat.datasets.simulation import Population


def sheet(rng: Generator, n: int) -> Population:
    """200 markers over a curved sheet, with an island of benefit on it."""
    place = rng.uniform(-1, 1, (n, 2))
    island = np.exp(-((place - [0.3, -0.2]) ** 2).sum(axis=1) / 0.35)
    return Population(waves_of(rng, place, 200, 2.0), 0.7 * place[:, 0], 0.4 - 2.0 * island)


def cycle(rng: Generator, n: int) -> Population:
    """Counts of 150 genes that peak around a cycle. The drug works in two opposite phases."""
    phase = rng.uniform(0, 2 * np.pi, n)
    rate = np.exp(0.6 * np.cos(phase[:, None] - rng.uniform(0, 2 * np.pi, 150)) + rng.normal(0.5, 0.8, 150))
    x = rng.poisson(rate * rng.gamma(3, 1 / 3, rate.shape)) * 1.0
    return Population(x, 0.5 * np.sin(phase), 0.8 * np.cos(2 * phase + 1) - 0.2)


def gradients(rng: Generator, n: int) -> Population:
    """Three subtypes, each with a gradient of its own. The effect follows it in two of them."""
    kind, grade = rng.integers(0, 3, n), rng.standard_normal(n)
    centres, slopes = 0.35 * rng.standard_normal((2, 3, 180))
    x = centres[kind] + grade[:, None] * slopes[kind] + rng.standard_normal((n, 180))
    effect = np.array([-0.6, 0.2, 0.0])[kind] + np.array([0.7, 0.0, -0.6])[kind] * grade
    return Population(x, 0.4 * grade + 0.4 * (kind == 1), effect)


def channelled(rng: Generator, n: int) -> Population:
    """Twelve subtypes in four families. The family decides treatment and risk; three subtypes respond."""
    kind = rng.integers(0, 12, n)
    centres = 0.3 * rng.standard_normal((4, 250))[np.arange(12) % 4] + 0.3 * rng.standard_normal((12, 250))
    severity = np.array([-0.8, -0.2, 0.3, 0.8])[kind % 4]
    effect = np.where(np.isin(kind, [0, 5, 7]), -1.3, 0.2)
    return Population(centres[kind] + rng.standard_normal((n, 250)), severity, effect, expit(1.3 * severity))


def batches(rng: Generator, n: int) -> Population:
    """Batches and pathways that are beside the point. One member of a pathway decides the effect itself."""
    z, batch = rng.standard_normal((n, 5)), rng.integers(0, 4, n)
    x = readings_of(rng, z, 150) + 0.5 * rng.standard_normal((4, 150))[batch]
    return Population(x, 0.6 * z[:, 0], 0.3 - 1.2 * (x[:, 7] > np.median(x[:, 7])))


@cache
def _tumours() -> tuple[Floats, Floats]:
    from sksurv.datasets import load_breast_cancer

    table = load_breast_cancer()[0]
    genes = table.filter(regex="^X").to_numpy(float)
    return (genes - genes.mean(axis=0)) / genes.std(axis=0), (table["er"] == "positive").to_numpy(float)


def expression(rng: Generator, n: int) -> Population:
    """The 76 genes of 198 breast tumours (GSE7390, from scikit-survival), drawn again with assay noise.

    The effect follows the tumour's oestrogen receptor status, which is not among the covariates.
    """
    genes, positive = _tumours()
    tumour = rng.integers(0, len(genes), n)
    x = genes[tumour] + 0.7 * rng.standard_normal((n, genes.shape[1]))
    return Population(x, 1.5 * genes[tumour, :10].mean(axis=1), 0.5 - 1.2 * positive[tumour])
