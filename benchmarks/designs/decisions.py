"""Studies with a known best arm for every patient. A lower outcome is better in all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fddstat._utils.arrays import Floats

HORIZON = 1.0
_MEANS: dict[str, Callable[[Floats], Floats]] = {
    "continuous": np.asarray,
    "binary": expit,
    "count": np.exp,
    "survival": lambda linear: 1 - np.exp(-HORIZON * np.exp(linear)),
}


@dataclass(frozen=True)
class Design:
    """`effects` has one function of the covariates for each treated arm, on the linear predictor."""

    family: str
    patients: int
    margin: float
    effects: tuple[Callable[[Floats], Any], ...]
    prognosis: Callable[[Floats], Any] = lambda x: 0.6 * x[3] + 0.4 * x[4] + 0.4 * x[1] - 0.8
    confounding: float = 0.0

    def covariates(self, rng: np.random.Generator, count: int) -> Floats:
        """Two markers, and six normal covariates."""
        return np.vstack([rng.random((2, count)) < 0.5, rng.normal(size=(6, count))])

    def linear(self, x: Floats) -> Floats:
        return self.prognosis(x) + np.array([0 * x[0], *(effect(x) + 0 * x[0] for effect in self.effects)])

    def study(self, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        rng = np.random.default_rng([51, seed])
        x, count = self.covariates(rng, self.patients), self.patients
        arm = rng.integers(len(self.effects) + 1, size=count)
        if self.confounding:
            arm = (rng.random(count) < expit(self.confounding * (x[3] + 0.5 * x[2]))) * 1
        own, table = self.linear(x)[arm, np.arange(count)], pd.DataFrame(x.T).add_prefix("x")
        roles: dict[str, Any] = {
            "treatment": "arm",
            "covariates": list(table),
            "randomised": not self.confounding,
            "n_jobs": 1,
        }
        if self.family == "survival":
            death, end = rng.exponential(np.exp(-own)), rng.uniform(0.5, 3, count)
            return table.assign(arm=arm, y=np.minimum(death, end), event=1 * (death < end)), roles | {
                "time": "y",
                "event": "event",
            }
        noisy = {
            "continuous": own + rng.normal(size=count),
            "binary": 1 * (rng.random(count) < expit(own)),
            "count": rng.poisson(np.exp(own)),
        }
        return table.assign(arm=arm, y=noisy[self.family]), roles | {
            "outcome": "y",
            "family": self.family,
            "better": "lower",
        }

    def new(self, count: int = 3000) -> tuple[pd.DataFrame, Floats]:
        """Patients, and their true net benefit in each arm, with the control first."""
        x = self.covariates(np.random.default_rng(52), count)
        means = _MEANS[self.family](self.linear(x))
        return pd.DataFrame(x.T).add_prefix("x"), means[0] - means - self.margin * (
            np.arange(len(means)) > 0
        )[:, None]


DESIGNS = {
    "marker": Design("binary", 3000, 0.05, (lambda x: -0.8 * x[0],)),
    "by risk": Design("binary", 4000, 0.08, (lambda x: -0.5,)),
    "slope": Design("continuous", 1000, 0.2, (lambda x: -0.2 - 0.3 * x[2],)),
    "corner": Design("continuous", 1500, 0.2, (lambda x: -0.8 * (x[2] > 0) * (x[5] < 0.5),)),
    "wave, confounded": Design(
        "continuous", 2000, 0.1, (lambda x: -0.5 * np.sin(x[2] + x[5]),), confounding=0.7
    ),
    "count": Design("count", 2000, 0.15, (lambda x: -0.3 - 0.3 * x[2].clip(-1, 1),)),
    "survival": Design("survival", 2000, 0.05, (lambda x: -0.2 - 0.4 * np.tanh(x[2]),)),
    "survival, confounded": Design("survival", 2000, 0.05, (lambda x: -0.7 * x[0] + 0.1,), confounding=0.7),
    "three arms": Design("continuous", 2400, 0.1, (lambda x: -0.5 * x[0], lambda x: -0.2 - 0.3 * x[2])),
}
