"""The studies of `fddstat demo`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

import fddstat


@dataclass(frozen=True)
class Demo:
    """`roles` are keywords of `fddstat.fit`, and `subgroups` are named in advance."""

    table: pd.DataFrame
    roles: dict[str, Any]
    horizon: float | None = None
    subgroups: dict[str, list[float]] | None = None


def _actg() -> Demo:
    """The README's example."""
    from sksurv.datasets import load_aids

    trial, outcome = load_aids()
    roles = {
        "time": "days",
        "event": "aids",
        "treatment": "tx",
        "covariates": ["age", "sex", "cd4", "karnof", "priorzdv"],
        "randomised": True,
        "time_unit": "days",
        "labels": {"aids": "AIDS or death", "tx": {0: "two drugs", 1: "with indinavir"}},
    }
    return Demo(trial.assign(days=outcome["time"], aids=outcome["censor"]), roles, 300, {"cd4": [50]})


def _rotterdam() -> Demo:
    """The paper's cohort."""
    cohort = fddstat.datasets.load_rotterdam()
    roles = {"time": "time", "event": "event", "treatment": "hormon"}
    return Demo(cohort, {**roles, "covariates": [name for name in cohort if name not in roles.values()]})


DEMOS: dict[str, Callable[[], Demo]] = {"actg320": _actg, "rotterdam": _rotterdam}
