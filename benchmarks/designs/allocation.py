"""Studies whose strata, clusters, matched sets or weights decide who can be compared with whom.

Times are exponential, so each patient's risk has a closed form.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fddstat._utils.arrays import Floats

HORIZON = 1.0


@dataclass(frozen=True)
class Allocated:
    """A table with the keywords for its design, and each patient's risk difference by `HORIZON`."""

    table: pd.DataFrame
    options: dict[str, Any]
    risk_difference: Floats

    def truth(self) -> float:
        """In the strata that have both arms."""
        arms = self.table.groupby(self.options["strata"])["treated"].transform("nunique")
        return float(self.risk_difference[arms == 2].mean())


def _follow(
    rng: np.random.Generator, table: pd.DataFrame, risk: Any, effect: Any, **options: Any
) -> Allocated:
    rate, count = 0.7 * np.exp(np.asarray(risk)), len(table)
    onset, last = (
        rng.exponential(size=count) / (rate * np.exp(effect * table["treated"])),
        rng.uniform(0.7, 3, count),
    )
    table = table.assign(time=np.minimum(onset, last), event=(onset <= last) * 1)
    return Allocated(
        table, options, np.exp(-HORIZON * rate) - np.exp(-HORIZON * rate * np.exp(np.asarray(effect)))
    )


def _start(seed: int, n: int) -> tuple[np.random.Generator, pd.DataFrame]:
    rng = np.random.default_rng([19, seed])
    return rng, pd.DataFrame({"x1": rng.normal(size=n), "x2": rng.normal(size=n)})


def cluster_trial(seed: int, clusters: int = 30, size: int = 30, paired: bool = False) -> Allocated:
    """No effect. Clinics with a shared frailty and four covariates of their own are randomised."""
    rng, table = _start(seed, clusters * size)
    clinic = np.arange(len(table)) // size
    arm = rng.permuted(np.tile([0, 1], (clusters // 2, 1)), axis=1).ravel()
    table[["x3", "x4", "x5", "x6"]] = rng.normal(size=(clusters, 4))[clinic]
    table = table.assign(clinic=clinic, pair=clinic // 2, treated=arm[clinic])
    risk = 0.5 * rng.normal(size=clusters)[clinic] + 0.3 * table["x1"]
    return _follow(rng, table, risk, 0.0, cluster="clinic", strata="pair" if paired else None)


def small_strata(seed: int, effect: float, strata: int = 600, size: int = 6) -> Allocated:
    """Riskier practices treat more, and within each so are riskier patients."""
    rng, table = _start(seed, strata * size)
    practice = np.arange(len(table)) // size
    frailty = rng.normal(size=strata)[practice]
    table = table.assign(
        practice=practice, treated=(rng.random(len(table)) < expit(frailty + 0.4 * table["x1"])) * 1
    )
    return _follow(rng, table, 0.8 * frailty + 0.5 * table["x1"], effect, strata="practice")


def varying_sets(seed: int, effect: float, sets: int = 500) -> Allocated:
    """One treated patient has from one to five controls. Riskier ones have fewer."""
    sizes = np.random.default_rng([19, seed, 1]).integers(2, 7, sets)
    rng, table = _start(seed, sizes.sum())
    table["set"] = member = np.repeat(np.arange(sets), sizes)
    table["treated"] = ~table["set"].duplicated() * 1
    frailty = 0.6 * rng.normal(size=sets) - 0.4 * (sizes - 4)
    return _follow(rng, table, frailty[member] + 0.5 * table["x1"], effect, strata="set")


def pairs(seed: int, gap: float, shared: bool = True, count: int = 500) -> Allocated:
    """The log hazard ratio differs by `gap` with the binary x3, which a pair may have been matched on."""
    rng, table = _start(seed, 2 * count)
    pair = np.arange(len(table)) // 2
    marker = rng.integers(2, size=len(table))[2 * pair if shared else np.arange(len(table))]
    table = table.assign(pair=pair, treated=np.arange(len(table)) % 2, x3=marker * 1.0)
    risk = rng.normal(size=count)[pair] + 0.3 * table["x1"]
    return _follow(rng, table, risk, gap * (marker - 0.5), strata="pair")


def uneven_strata(seed: int, effect: float = -1.0, n: int = 2000) -> Allocated:
    """One region treats 15% of its patients, and the other 85%."""
    rng, table = _start(seed, n)
    region = rng.integers(2, size=n)
    table = table.assign(region=region, treated=(rng.random(n) < 0.15 + 0.7 * region) * 1)
    return _follow(rng, table, 0.5 * table["x1"], effect, strata="region")


def reweighted(seed: int, kind: str, n: int = 1500) -> Allocated:
    """No effect. A propensity stands for a confounder that is no covariate, and weights were made from it."""
    rng, table = _start(seed, n)
    severity = rng.uniform(-1.7, 1.7, n)
    chance = expit(severity)
    treated = (rng.random(n) < chance) * 1
    own = np.where(treated, chance, 1 - chance)
    weight = {"inverse": 1 / own, "overlap": 1 - own, "treated": chance / own}[kind]
    table = table.assign(chance=chance, treated=treated, weight=weight)
    return _follow(rng, table, 0.7 * severity, 0.0, weights="weight", propensity="chance")
