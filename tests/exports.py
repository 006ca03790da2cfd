"""Fitted models of every kind, with their exports, for the tests of the export and of the calculator."""

import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import fddstat

HORIZON = 0.8
MARKERS = [f"gene{j}" for j in range(14)]
SURVIVAL = {"time": "time", "event": "event"}
KINDS = {
    "survival": SURVIVAL,
    "competing": {
        "time": "time",
        "event": "cause",
        "event_value": 1,
        "competing": 2,
        "covariates": ["age", "sex"],
    },
    "whole-number times": {"time": "month", "event": "event", "covariates": ["age", "sex"]},
    "binary": {
        "outcome": "event",
        "family": "binary",
        "better": "lower",
        "strata": "region",
        "adjust": ["site", "dose"],
    },
    "continuous": {
        "outcome": "score",
        "family": "continuous",
        "better": "higher",
        "covariates": ["age", *MARKERS],
    },
    "count": {"outcome": "visits", "family": "count", "better": "lower", "exposure": "years"},
    "arms": SURVIVAL | {"treatment": "three", "control": "none", "covariates": ["age", "sex"]},
    "imputed": {"outcome": "event", "family": "binary", "better": "lower", "imputations": 3},
}


def study(patients=900, seed=0):
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=(2, 5, patients))
    sex, stage = rng.integers(2, size=patients), rng.choice(["early", "late", "middle"], patients)
    arm = (rng.random(patients) < expit(0.5 * z[0])) * 1
    linear = 0.5 * z[0] + 0.4 * z[1] + 0.5 * (stage == "late") + arm * (-0.4 + 0.5 * z[0] - 0.4 * sex)
    death, end = rng.exponential(np.exp(-linear)), rng.uniform(0.3, 2.5, patients)
    table = pd.DataFrame(
        {"age": 60 + 10 * z[0], "lab": np.exp(1.2 * z[1]), "sex": sex, "stage": stage, "arm": arm}
    )
    table["weight"] = np.where(rng.random(patients) < 0.1, np.nan, 70 + 9 * z[2])
    years = rng.uniform(0.5, 2, patients)
    return table.assign(
        time=np.minimum(death, end),
        month=lambda table: np.ceil(5 * table["time"]) / 5,
        event=(death < end) * 1,
        cause=(death < end) * rng.choice([1, 1, 2], patients),
        score=100 - 10 * (linear + noise[0]),
        years=years,
        visits=rng.poisson(years * np.exp(linear)),
        three=np.where(arm, rng.choice(["low", "high"], patients), "none"),
        region=rng.choice(["north", "south", "isle", "rock"], patients, p=[0.5, 0.47, 0.025, 0.005]),
        site=[f"site {k}" for k in rng.integers(15, size=patients)],
        dose=z[3].round(2),
        **{name: z[4 * (j % 2)] + 0.7 * rng.normal(size=patients) for j, name in enumerate(MARKERS)},
    )


def fitted(table, **given):
    roles = {"treatment": "arm", "covariates": ["age", "lab", "sex", "stage", "weight"]} | given
    fit = (
        fddstat.fit_arms
        if "control" in roles
        else fddstat.fit_imputed
        if "imputations" in roles
        else fddstat.fit
    )
    with warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        return fit(table, **roles)


def exported(model, **options):
    """The predictor, and the bytes of its file."""
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning),
    ):
        model.export(path := Path(folder, "shared.fdd"), **options)
        return fddstat.load(path), path.read_bytes()


@cache
def both(kind):
    """The model, its predictor, and the keywords that give the horizon."""
    model, asked = fitted(study(), **KINDS[kind]), {"horizon": HORIZON} if "time" in KINDS[kind] else {}
    return model, exported(model, horizons=asked.get("horizon"))[0], asked


def new_patients(count):
    """Some lack a number, a level or both."""
    new = study(count, 1)
    return new.assign(age=new["age"].mask(new.index % 5 == 1), sex=new["sex"].mask(new.index % 3 == 1))
