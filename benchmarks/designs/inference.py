"""Studies with no effect, and with weights, strata, clusters or a known propensity."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fddstat._utils.arrays import Floats
from fddstat.datasets.scenarios import banded_normal
from fddstat.datasets.simulation import Population, run_study

EFFECT = -0.5
COVARIATES = ["x1", "x2", "x3", "x4", "x5"]


@dataclass(frozen=True)
class Design:
    """A table, and the keywords of `fddstat.fit` that describe how it was collected."""

    table: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)


def _follow(rng: np.random.Generator, population: Population) -> pd.DataFrame:
    return run_study(lambda *_: population, len(population.x), 0, int(rng.integers(2**32))).train


def _start(seed: int, n: int) -> tuple[np.random.Generator, Floats, Floats]:
    """A generator, covariates, and a log hazard for them."""
    rng = np.random.default_rng(seed)
    x = banded_normal(rng, n, len(COVARIATES))
    return rng, x, 0.6 * x[:, 0] - 0.4 * x[:, 2]


def randomised(seed: int, n: int = 600) -> Design:
    """No effect, in a randomised trial."""
    rng, x, risk = _start(seed, n)
    return Design(_follow(rng, Population(x, risk, np.zeros(n))))


def shared_interaction(seed: int, n: int = 1000) -> Design:
    """No effect. Treatment and risk both follow the first covariate and its product with the third."""
    rng, x, risk = _start(seed, n)
    product = x[:, 0] * x[:, 2]
    propensity = expit(0.6 * x[:, 0] + 0.7 * product)
    return Design(_follow(rng, Population(x, risk + 0.6 * product, np.zeros(n), propensity)))


def biased_sample(seed: int, n: int = 2500, effect: float = EFFECT) -> Design:
    """Treated patients with an event are sampled less often than the others."""
    rng, x, risk = _start(seed, n)
    table = _follow(rng, Population(x, risk, np.full(n, effect)))
    chance = np.where((table["treated"] == 1) & (table["event"] == 1), 0.3, 0.7)
    return Design(table.assign(weight=1 / chance)[rng.random(n) < chance], {"weights": "weight"})


def stratified(seed: int, n: int = 1500, effect: float = EFFECT) -> Design:
    """Four centres, whose baseline hazards differ in level and shape. The riskier ones treat more."""
    rng, x, risk = _start(seed, n)
    centre = rng.integers(4, size=n)
    propensity = expit(0.6 * (centre - 1.5) + 0.4 * x[:, 0])
    table = _follow(rng, Population(x, risk + 0.5 * centre, np.full(n, effect), propensity))
    time = (table["time"] / table["time"].max()) ** (0.5 + 0.5 * centre)
    return Design(table.assign(centre=centre, time=time), {"strata": "centre"})


def clustered(seed: int, n: int = 1500, effect: float = EFFECT, size: int = 15) -> Design:
    """Whole clusters are randomised, and each shares a frailty."""
    rng, x, risk = _start(seed, n)
    cluster = np.arange(n) // size
    arm, frailty = rng.permutation(cluster[-1] + 1) % 2, rng.normal(0, 0.6, cluster[-1] + 1)
    table = _follow(rng, Population(x, risk + frailty[cluster], np.full(n, effect), arm[cluster]))
    return Design(table.assign(ward=cluster), {"cluster": "ward"})


def known_propensity(seed: int, n: int = 1500) -> Design:
    """No effect. The chance of treatment is recorded, and follows a risk factor that is not."""
    rng, x, risk = _start(seed, n)
    hidden = rng.standard_normal(n)
    chance = expit(0.8 * hidden)
    table = _follow(rng, Population(x, risk + 0.5 * hidden, np.zeros(n), chance))
    return Design(table.assign(chance=chance), {"propensity": "chance"})


def events_alone(seed: int, n: int = 800) -> Design:
    """One hazard ratio for all, and no times."""
    rng, x, risk = _start(seed, n)
    table = _follow(rng, Population(x, risk, np.full(n, EFFECT), dropout=0.0))
    return Design(table.drop(columns="time"))


def tripled(seed: int, n: int = 300) -> Design:
    """No effect, and every row three times."""
    table = randomised(seed, n).table
    return Design(pd.concat([table] * 3, ignore_index=True))


def resampled(seed: int, n: int = 500) -> Design:
    """No effect, in a bootstrap sample."""
    return Design(randomised(seed, n).table.sample(n, replace=True, random_state=seed, ignore_index=True))
