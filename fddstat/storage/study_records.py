"""The records of a checked table."""

from __future__ import annotations

import pandas as pd

from fddstat._utils.notes import Note
from fddstat.data.tables.adjuster import Adjuster
from fddstat.data.tables.cohort import Adjustment, Cohort
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import Curve, Indicators, Strata
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.study import AmongArms, Study
from fddstat.data.tables.words import Words
from fddstat.outcomes.binary import Binary
from fddstat.outcomes.continuous import Continuous
from fddstat.outcomes.count import Count
from fddstat.outcomes.design import Design
from fddstat.outcomes.events import Events
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.survival import Survival
from fddstat.storage.tree import Array, Record

_Value = str | bool | int | float | None
_Labels = tuple[tuple[str, str | None, str], ...]
_UNTIMED = {"value": Array, "better": str}
_CodesByColumn = tuple[tuple[str, tuple[str, ...]], ...]

_CURVE = {
    "name": str,
    "levels": tuple[str, ...],
    "knots": Array,
    "scores": Array,
    "median": float,
    "missing_share": float | None,
    "usual": tuple[float, float],
}
_STUDY = {
    "cohort": Cohort,
    "encoder": Encoder,
    "covariates": pd.DataFrame,
    "index": pd.Index,
    "input_rows": Array,
    "position": Array,
    "arms": tuple[str, str],
    "roles": Roles,
    "strata_levels": tuple[tuple[str, ...], ...],
    "notes": tuple[Note, ...],
    "rows_left_out": int,
    "causes": tuple[str, ...],
    "other_statuses": tuple[str, ...],
    "rows_joined": int,
    "adjuster": Adjuster | None,
    "words": Words,
}
_ROLES = {
    "time": str | None,
    "event": str,
    "treatment": str,
    "covariates": tuple[str, ...],
    "event_value": _Value,
    "treated": _Value | tuple[_Value, ...],
    "control": _Value | tuple[_Value, ...],
    "propensity": float | str | None,
    "weights": str | None,
    "strata": tuple[str, ...],
    "cluster": str | None,
    "by_position": bool,
    "id": str | None,
    "entry": str | None,
    "competing": tuple[_Value, ...] | None,
    "family": str | None,
    "better": str,
    "exposure": str | None,
    "missing": _CodesByColumn,
    "landmark": float | None,
    "dismiss": tuple[str, ...],
    "randomised": bool,
    "adjust": tuple[str, ...],
    "labels": _Labels,
    "time_unit": str | None,
}
_ENCODER = {
    "codings": tuple[Curve | Indicators | Strata, ...],
    "given": tuple[str, ...],
    "by_position": bool,
    "missing": _CodesByColumn,
    "units": tuple[tuple[str, str], ...],
    "value_labels": tuple[tuple[str, tuple[tuple[str, str], ...]], ...],
}
_SEEN = _UNTIMED | {"seen": Array | None}
STUDY_RECORDS = (
    Record(
        "study",
        Study,
        _STUDY,
        defaults={"causes": (), "other_statuses": (), "rows_joined": 0, "adjuster": None, "words": Words()},
    ),
    Record(
        "study",
        Study,
        _STUDY | {"among_arms": AmongArms | None, "arm_values": tuple[_Value, ...]},
        version=2,
        defaults={"arm_values": ()},
    ),
    Record("among arms", AmongArms, {"patients": int, "inclusion": Array, "overlap": Array}),
    Record(
        "cohort",
        Cohort,
        {
            "x": Array,
            "source": Array,
            "treated": Array,
            "outcome": Outcome,
            "design": Design,
            "adjustment": Adjustment | None,
        },
        version=2,
        defaults={"adjustment": None},
    ),
    Record("adjustment", Adjustment, {"x": Array, "source": Array, "sites": Array}),
    Record("adjuster", Adjuster, {"encoder": Encoder, "sites": _CodesByColumn}),
    Record("words", Words, {"labels": _Labels, "time_unit": str | None}),
    Record(
        "design",
        Design,
        {"weights": Array, "strata": Array, "propensity": Array | None, "cluster": Array | None},
    ),
    Record(
        "survival",
        Survival,
        {"event": Array, "time": Array, "entry": Array | None, "cause": Array | None, "better": str},
        defaults={"better": "lower"},
    ),
    Record("events", Events, _UNTIMED, defaults={"better": "lower"}),
    Record("binary", Binary, _UNTIMED | {"rarer": float}),
    Record("continuous", Continuous, _UNTIMED | {"centre": float, "spread": float}),
    Record("count", Count, _UNTIMED | {"followed": Array}),
    Record("binary", Binary, _SEEN | {"rarer": float}, version=2),
    Record("continuous", Continuous, _SEEN | {"centre": float, "spread": float}, version=2),
    Record("count", Count, _SEEN | {"followed": Array}, version=2),
    Record("encoder", Encoder, _ENCODER | {"possible": Array | None}, version=2),
    Record(
        "encoder",
        Encoder,
        _ENCODER,
        defaults={"missing": (), "units": (), "value_labels": ()},
    ),
    Record("curve", Curve, _CURVE),
    Record("curve", Curve, _CURVE | {"tails": Array | None}, version=2),
    Record("indicators", Indicators, {"name": str, "levels": tuple[str, ...], "shares": Array}),
    Record("strata", Strata, {"name": str, "levels": tuple[str, ...], "sizeable": Array, "shares": Array}),
    Record(
        "roles",
        Roles,
        _ROLES,
        defaults=dict.fromkeys(("id", "entry", "competing", "family", "exposure", "landmark", "time_unit"))
        | dict.fromkeys(("missing", "dismiss", "adjust", "labels"), ())
        | {"better": "lower", "randomised": False},
    ),
    Record("roles", Roles, _ROLES | {"missing_outcome": str | None}, version=2),
    Record("note", Note, {"kind": str, "column": str, "message": str, "warning": bool}),
)
