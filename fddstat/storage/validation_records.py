"""The records of a validation, which R keeps beside its fit."""

from __future__ import annotations

import math

import pandas as pd

from fddstat.causal.coefficient import EffectTest
from fddstat.results.validation.ranking import Ranking
from fddstat.results.validation.result import Validation
from fddstat.storage.tree import Record

_TEST = dict.fromkeys(("estimate", "std_error", "p_value", "lower", "upper", "level"), float)
_EFFECT = _TEST | {"freedom": float, "scale": str | None, "horizon": float | None, "start": float | None}
_POPULATION = {
    "population": str | None,
    "effective_sample_size": float | None,
    "unsupported": tuple[int, ...] | None,
}

_VALIDATION = (
    {"null_hypothesis": str, "p_value": float, "effect": EffectTest, "slope": EffectTest}
    | dict.fromkeys(("groups", "curves", "splits", "value", "gain", "calibration"), pd.DataFrame)
    | {
        "source": str,
        "patients": int,
        "events": int,
        "no_overlap": float,
        "threshold": float,
        "horizon": float | None,
        "arms": tuple[str, str],
        "notes": tuple[str, ...],
        "scale": str,
        "start": float | None,
        "ranking": Ranking | None,
        "cause": str | None,
        "family": str,
        "better": str,
    }
)

VALIDATION_RECORDS = (
    Record(
        "validation",
        Validation,
        _VALIDATION | dict.fromkeys(("outcome_calibration", "discrimination"), pd.DataFrame | None),
        version=2,
    ),
    Record(
        "validation",
        Validation,
        _VALIDATION,
        defaults={
            "scale": "log_hr",
            "start": None,
            "ranking": None,
            "cause": None,
            "family": "survival",
            "better": "lower",
        },
    ),
    Record("test", EffectTest, _EFFECT | _POPULATION, version=2),
    Record(
        "test",
        EffectTest,
        _EFFECT,
        defaults={"freedom": math.inf, "scale": None, "horizon": None, "start": None},
    ),
    Record("ranking", Ranking, _TEST | {"curve": pd.DataFrame, "scale": str}),
)
