"""Coverage in a target population: transported effects, arms' means, several arms, and the curve's band."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import fddstat
from benchmarks.running import without_learner
from benchmarks.studies.study import Measures, Study, at_least, covers
from fddstat._utils.arrays import Floats

NAMES = ["x1", "x2", "x3", "x4"]
HORIZON, CLUSTER_SIZE = 1.0, 10
SHAPES: dict[str, Callable[[Any], Any]] = {
    "line": lambda x: 0.5 * x,
    "bell": lambda x: 2 * np.exp(-2 * x**2),
    "step": lambda x: 1.5 * expit(6 * (x - 0.5)),
    "steep-step": lambda x: 2 * np.tanh(3 * x),
    "ripple": lambda x: 0.7 * np.sin(3 * x),
}


def _tangle(x: Floats) -> Floats:
    """A function that the nuisance models' terms cannot make, and that follows x1."""
    return np.sin(2 * (x[0] + x[1] + x[2])) + np.tanh(x[0] + x[0] * x[1] * x[2])


def _predictors(x: Floats, wrong: str, frailty: Floats | float) -> Floats:
    prognosis = 0.5 * x[1] + (0.7 * _tangle(x) if wrong == "outcome" else 0.5 * x[0]) + frailty - 0.5
    effect = -0.4 + (0.6 * _tangle(x) if wrong == "outcome" else 0.6 * x[0])
    return np.array([prognosis, prognosis + effect])


def _risk(kind: str, predictor: Floats) -> Floats:
    return expit(predictor) if kind == "binary" else 1 - np.exp(-HORIZON * np.exp(predictor))


def _patients(rng: np.random.Generator, count: int, wrong: str, in_target: bool) -> Floats:
    x = rng.normal(size=(len(NAMES), 5 * count + 200))
    leaning = _tangle(x) if wrong == "membership" else 0.8 * x[0] - 0.4 * x[1]
    return x[:, (rng.random(x.shape[1]) < expit(leaning)) == in_target][:, :count]


def _observed(
    kind: str, predictor: Floats, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    if kind == "binary":
        roles = {"outcome": "y", "family": "binary", "better": "lower"}
        return {"y": rng.random(len(predictor)) < expit(predictor)}, roles
    death, lost = rng.exponential(np.exp(-predictor)), rng.uniform(0.3, 3, len(predictor))
    return {"time": np.minimum(death, lost), "event": death < lost}, {"time": "time", "event": "event"}


@cache
def _true_risks(kind: str, wrong: str, clustered: bool, in_target: bool) -> Floats:
    rng, count = np.random.default_rng(0), 300_000
    x = _patients(rng, count, wrong, in_target)
    return _risk(kind, _predictors(x, wrong, rng.normal(0, 0.5 * clustered, count))).mean(axis=1)


def _holds(table: pd.DataFrame, truth: Floats | float) -> float:
    return float(((table["lower"] <= truth) & (truth <= table["upper"])).mean())


def transported(kind: str, wrong: str, clustered: bool, seed: int) -> Measures:
    """A trial of 1,000, randomised by patient or by cluster, and a target of 500."""
    rng, count = np.random.default_rng([30, seed]), 1000
    x, target = _patients(rng, count, wrong, False), _patients(rng, count // 2, wrong, True)
    unit = np.arange(count) // (CLUSTER_SIZE if clustered else 1)
    arm, frailty = rng.integers(2, size=count)[unit], rng.normal(0, 0.5 * clustered, count)[unit]
    columns, roles = _observed(kind, _predictors(x, wrong, frailty)[arm, np.arange(count)], rng)
    table = pd.DataFrame(x.T, columns=NAMES).assign(arm=arm, unit=unit, **columns)
    roles |= {"cluster": "unit" if clustered else None, "randomised": True, "n_jobs": 1}
    with without_learner(True):
        model = fddstat.fit(table, treatment="arm", covariates=NAMES, **roles)
    asked: dict[str, Any] = {"horizon": HORIZON if kind == "survival" else None}
    others, truth = pd.DataFrame(target.T, columns=NAMES), _true_risks(kind, wrong, clustered, True)
    found = model.average_effect(population=others, **asked)
    return {
        "effect: coverage": covers(found, truth[1] - truth[0]),
        "effect: bias": found.estimate - truth[1] + truth[0],
        "effect: error": found.std_error,
        "target's means: coverage": _holds(model.arm_means(population=others, **asked), truth),
        "study's means: coverage": _holds(
            model.arm_means(**asked), _true_risks(kind, wrong, clustered, False)
        ),
    }


def unequal_allocation(kind: str, clustered: bool, seed: int) -> Measures:
    """Two identical arms, each common in one of two strata, in which the effect is opposite."""
    rng, count = np.random.default_rng([31, seed]), 1500
    unit = np.arange(count) // (CLUSTER_SIZE if clustered else 1)
    stratum, x = rng.integers(2, size=count)[unit], rng.normal(size=count)
    arm = (rng.random(count)[unit] > [[0.3], [0.85]] - np.array([[0], [0.4]]) * stratum).sum(axis=0)

    def predictor(x: Floats, stratum: Any, given: Any, frailty: Floats) -> Floats:
        return 0.5 * x + frailty + 0.4 * stratum - 0.5 + given * (stratum - 0.7)

    frailty = rng.normal(0, 0.5 * clustered, count)[unit]
    columns, roles = _observed(kind, predictor(x, stratum, arm > 0, frailty), rng)
    table = pd.DataFrame({"x": x, "stratum": stratum, "arm": arm, "unit": unit, **columns})
    roles |= {"cluster": "unit" if clustered else None, "strata": "stratum", "randomised": True, "n_jobs": 1}
    with without_learner(True):
        arms = fddstat.fit_arms(table, treatment="arm", control=0, covariates=["x"], **roles)
    many = np.random.default_rng(0).normal(size=(2, 100_000)) * [[1], [0.5 * clustered]]
    truth = np.array(
        [_risk(kind, predictor(many[0], np.arange(100_000) % 2, k, many[1])).mean() for k in (0, 1, 1)]
    )
    asked: dict[str, Any] = {"scale": "risk_difference", "horizon": HORIZON if kind == "survival" else None}
    return {
        "effect: coverage": _holds(arms.average_effects(**asked), truth[1] - truth[0]),
        "study's means: coverage": _holds(arms.arm_means(**asked), truth),
    }


def band(shape: str, count: int, seed: int) -> Measures:
    rng = np.random.default_rng([32, seed])
    x, arm = rng.normal(size=count), rng.integers(2, size=count)
    table = pd.DataFrame({"arm": arm, "y": arm * SHAPES[shape](x) + rng.normal(size=count)})
    roles: dict[str, Any] = {"outcome": "y", "family": "continuous", "better": "lower", "randomised": True}
    curve = fddstat.fit(table, treatment="arm", covariates=[], n_jobs=1, **roles).effect_curve(pd.Series(x))
    return {
        "band holds the whole curve": _holds(curve, SHAPES[shape](curve["value"])) == 1,
        "width": (curve["upper"] - curve["lower"]).mean(),
    }


_COVERS = dict.fromkeys(
    ("effect: coverage", "target's means: coverage", "study's means: coverage"), at_least(0.93)
)
_DESIGNS = [(kind, clustered) for kind in ("survival", "binary") for clustered in (False, True)]
POPULATION_STUDIES = {
    **{
        f"target-{kind}-wrong-{wrong}{'-clusters' * clustered}": Study(
            partial(transported, kind, wrong, clustered), 400, _COVERS
        )
        for kind, clustered in _DESIGNS
        for wrong in ("outcome", "membership")
    },
    **{
        f"allocation-{kind}{'-clusters' * clustered}": Study(
            partial(unequal_allocation, kind, clustered), 400, _COVERS
        )
        for kind, clustered in _DESIGNS
    },
}
BAND_STUDIES = {
    f"band-{shape}-{count}": Study(
        partial(band, shape, count), 200, {"band holds the whole curve": at_least(0.9)}
    )
    for shape in SHAPES
    for count in (500, 5000)
}
