"""The calculator: an export as one HTML file, whose script repeats what `Predictor` computes."""

from __future__ import annotations

import base64
import os
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from fddstat.causal.regression.smooth import Smooth
from fddstat.data.files.writing import atomic_write
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import OTHER_STRATA, Curve
from fddstat.diffusion.structure import Structure
from fddstat.fitting.baselines import Levels
from fddstat.fitting.predictions import OutcomePredictor
from fddstat.posterior.draws import Draws
from fddstat.posterior.packed_draws import pack
from fddstat.reporting.card import range_text
from fddstat.reporting.names import arm_names, outcome_name, period_text
from fddstat.results.export.state import ExportedArm, ExportState, Field

# A number this many times the usual range beyond that range is taken for a mistake.
IMPOSSIBLE = 3


def write_calculator(state: ExportState, path: str | os.PathLike[str]) -> None:
    study, times = state.arms[0].study, state.times
    outcome, unit, names = (
        study.cohort.outcome,
        study.words.time_unit,
        [arm_names(arm.study) for arm in state.arms],
    )
    per = f" per unit of {study.words.column(study.roles.exposure)}" if study.roles.exposure else ""
    data = {
        "fields": [_field(state, field) for field in state.fields],
        "arms": list(map(_arm, state.arms)),
        "names": [names[0][0], *(treated for _, treated in names)],
        "measure": f"{outcome.nouns.average} of {outcome_name(study)}{per}",
        "outcome": outcome_name(study),
        "isRisk": outcome.most == 1,
        "benefit": 1 if outcome.better == "higher" else -1,
        "start": times and times.start,
        "unit": unit or "time",
        "horizons": [[each, period_text(unit, each, times.start)] for each in times.horizons]
        if times
        else [],
    }
    environment = Environment(
        loader=PackageLoader("fddstat.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "default": _plain,
        "separators": (",", ":"),
        "allow_nan": False,
    }
    scripts = [
        (files("fddstat.reporting") / "templates" / name).read_text("utf-8")
        for name in ("posterior.js", "calculator.js")
    ]
    page = environment.get_template("calculator.html").render(data=data, card=state.card, scripts=scripts)
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))


def _plain(value: Any) -> Any:
    """An array as the name of a typed array and its bytes."""
    if isinstance(value, np.generic):
        return value.item()
    is_small = value.dtype.kind in "biu" and value.max(initial=0) < 2**15
    kind, dtype = (
        ("Int16", "<i2")
        if is_small
        else ("Float32", "<f4")
        if value.dtype == np.float32
        else ("Float64", "<f8")
    )
    return {"$type": f"{kind}Array", "$bytes": base64.b64encode(value.astype(dtype).tobytes()).decode()}


def _field(state: ExportState, field: Field) -> dict[str, Any]:
    study, reader = state.arms[0].study, state.arms[0].reader
    encoders = [reader.encoder, *([reader.adjuster.encoder] if reader.adjuster else [])]
    curves = [
        each
        for encoder in encoders
        for each in encoder.codings
        if isinstance(each, Curve) and each.name == field.name
    ]
    low, high = curves[0].usual if curves else (0.0, 0.0)
    units = {name: unit for encoder in encoders for name, unit in encoder.units}
    return {
        "name": field.name,
        "label": study.words.column(field.name),
        "options": [
            [each, "another" if each == OTHER_STRATA else study.words.level(field.name, each)]
            for each in field.options
        ],
        "hint": f"Mostly {range_text(field)} {units.get(field.name, '')}".strip(),
        "least": low - IMPOSSIBLE * (high - low)
        if field.can_be_negative
        else max(low - IMPOSSIBLE * (high - low), 0),
        "most": high + IMPOSSIBLE * (high - low),
        "isRequired": field.name in reader.strata and bool(reader.groups.any()),
    }


def _arm(arm: ExportedArm) -> dict[str, Any]:
    reader, first = arm.reader, arm.outcomes[0].joints
    return {
        "codings": _codings(reader.encoder),
        "further": _codings(reader.adjuster.encoder) if reader.adjuster else [],
        "sites": reader.adjuster.sites if reader.adjuster else [],
        "strata": {
            "names": reader.strata * bool(reader.groups.any()),
            "levels": reader.levels,
            "groups": reader.groups,
            "others": reader.others,
        },
        "structure": _structure(first[min(first)].posterior.layout.structure),
        "support": vars(arm.support) | {"followed": arm.followed},
        "parts": [[_cause(each, cause) for cause in each.joints] for each in arm.outcomes],
    }


def _codings(encoder: Encoder) -> list[dict[str, Any]]:
    assert encoder.possible is not None
    return [
        vars(coding) | {"kind": type(coding).__name__, "possible": None if np.isnan(row[0]) else row}
        for coding, row in zip(encoder.codings, encoder.possible, strict=True)
    ]


def _structure(structure: Structure | None) -> dict[str, Any] | None:
    if structure is None:
        return None
    walk = structure.diffusion.walk
    arrays = {name: getattr(structure, name) for name in ("centre", "factors", "scores", "widest")}
    return arrays | {
        "landmarks": walk.landmarks,
        "bandwidth": walk.bandwidth,
        "projection": structure.diffusion.projection,
    }


def _cause(predictor: OutcomePredictor, cause: int) -> dict[str, Any]:
    joint, baseline = predictor.joints[cause], predictor.baselines[cause]
    layout, background, fixed = joint.posterior.layout, joint.background, vars(baseline)
    if isinstance(baseline, Levels):
        fixed = {"levels": baseline.levels, "family": type(baseline.family).__name__, **vars(baseline.family)}
    return {
        "prognosis": _draws(joint.posterior.prognosis),
        "effect": _draws(joint.posterior.effect),
        "layout": {"periods": layout.periods, "share": layout.share, "spread": layout.spread},
        "propensity": _smooth(background.propensity) | {"levels": background.levels},
        "sites": _smooth(background.sites),
        "baseline": fixed,
    }


def _draws(draws: Draws) -> dict[str, Any]:
    return {name: each for name, each in pack(draws).items() if name != "sloped"} | {"slopes": draws.slopes}


def _smooth(smooth: Smooth) -> dict[str, Any]:
    terms = {
        name: getattr(smooth.terms, name) for name in ("kind", "first", "second", "knot", "slope", "width")
    }
    return terms | {"coefficients": smooth.coefficients}
