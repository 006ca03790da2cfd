"""Trials and cohorts with a binary, continuous or count outcome, whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import fddstat
from benchmarks.running import without_learner
from fddstat._utils.arrays import Floats

Shape = Callable[[Floats], Floats]
# How the effect differs between patients, on the outcome's own scale.
SHAPES: dict[str, Shape] = {
    "constant": lambda x: 0 * x[:, 0] - 0.4,
    "linear": lambda x: -0.3 + 0.4 * x[:, 1],
    "threshold": lambda x: -0.9 * (x[:, 1] > 0.3),
    "corner": lambda x: -1.2 * (x[:, 1] > -0.2) * (x[:, 4] > 0),
    "curved": lambda x: -0.9 * np.exp(-(x[:, 1] ** 2 + x[:, 3] ** 2) / 2) + 0.2 * x[:, 5],
}
# Each outcome's family, and its predictor in a typical control.
OUTCOMES = {
    "binary": ("binary", -0.7),
    "rare": ("binary", -3.9),
    "normal": ("continuous", 0.0),
    "heavy-tailed": ("continuous", 0.0),
    "unequal-variances": ("continuous", 0.0),
    "poisson": ("count", 0.3),
    "overdispersed": ("count", 0.3),
}
DIFFERENCES = {"binary": "risk_difference", "continuous": "mean_difference", "count": "rate_difference"}
_MEANS: dict[str, Shape] = {"binary": expit, "continuous": lambda eta: eta, "count": np.exp}


@dataclass(frozen=True)
class Endpoint:
    """`effect` and `difference` are each patient's truth, on the outcome's own scale and as a difference."""

    table: pd.DataFrame
    family: str
    effect: Floats
    difference: Floats

    def fit(self, *, learner: bool = True, **options: Any) -> "fddstat.LocalHazardRatio":
        roles = {
            "outcome": "y",
            "family": self.family,
            "better": "lower",
            "treatment": "treated",
            "n_jobs": 1,
        }
        roles |= {"exposure": "years"} if "years" in self.table else {}
        with without_learner(not learner):
            return fddstat.fit(self.table, covariates=list(self.table.filter(regex="^x")), **roles | options)


def draw(
    outcome: str, shape: str, seed: int, n: int = 1000, confounded: bool = False, exposed: bool = True
) -> Endpoint:
    """Ten covariates, of which x5 is binary. Risk follows x1, x2 and x3, and so may treatment."""
    rng, (family, level) = np.random.default_rng([21, seed]), OUTCOMES[outcome]
    x = rng.normal(size=(n, 10))
    x[:, 4] = x[:, 4] > 0
    risk = level + 0.5 * x[:, 0] + 0.3 * x[:, 1] + 0.4 * (np.abs(x[:, 2]) - 0.8)
    treated = (rng.random(n) < expit(confounded * (0.6 * x[:, 0] + 0.4 * x[:, 1] - 0.3))) * 1
    effect, mean = SHAPES[shape](x), _MEANS[family]
    table, own = (
        pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(10)]).assign(treated=treated),
        mean(risk + treated * effect),
    )
    if family == "binary":
        y = (rng.random(n) < own) * 1
    elif family == "count":
        if exposed:
            table["years"] = rng.uniform(0.3, 2, n) * np.exp(-0.2 * x[:, 0])
        y = rng.poisson(
            own * table.get("years", 1) * (rng.gamma(0.7, 1 / 0.7, n) if outcome == "overdispersed" else 1)
        )
    else:
        spread = np.exp(0.5 * x[:, 3] + 0.4 * treated) if outcome == "unequal-variances" else 1
        y = own + spread * (rng.standard_t(2.5, n) if outcome == "heavy-tailed" else rng.normal(size=n))
    return Endpoint(table.assign(y=y), family, effect, mean(risk + effect) - mean(risk))
