"""The report's results as tables of plain numbers, for a spreadsheet."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, spell
from fddstat.outcomes.scales import Scale
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.results.averages.effect_curve import effect_curve
from fddstat.results.averages.unadjusted import unadjusted
from fddstat.results.checks.assumptions import assumptions
from fddstat.results.patients.effects import COLUMNS
from fddstat.results.subgroups.modifiers import modifiers


def table(found: Findings, name: str) -> pd.DataFrame:
    """One of `TABLES`. If it cannot be computed, it is a `note` that says why."""
    try:
        frame = TABLES[name](found)
    except InputError as refusal:
        return pd.DataFrame({"note": [spell(refusal)]})
    study = found.query.study
    if study.causes and "cause" not in frame:
        frame = frame.assign(cause=study.causes[0])
    return frame.assign(treated_arm=study.arms[1], control_arm=study.arms[0])


def _on(found: Findings, scale: Scale, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with columns that say what its estimates measure: the scale, any window, and the level."""
    window = {"horizon": found.horizon, "start": found.start}
    times = {name: time if scale.absolute else np.nan for name, time in window.items() if time is not None}
    return frame.assign(scale=scale.name, **times, level=LEVEL)


def _average(found: Findings) -> pd.DataFrame:
    labels, frames = ("all", *found.query.study.causes), []
    for cause in found.causes:
        for scale in found.scales:
            row: dict[str, object] = {"cause": labels[cause]} if len(labels) > 1 else {}
            row |= dict.fromkeys((*COLUMNS, "p_value", "treated", "control", "unadjusted"), np.nan)
            try:
                test = found.average(scale, cause)
                row |= {name: getattr(test, name) for name in (*COLUMNS, "p_value")}
                if scale.absolute:
                    row["control"], row["treated"] = found.arm_means(scale, cause)
                row |= {"unadjusted": found.unadjusted(scale, cause).estimate, "note": ""}
            except InputError as refusal:
                row["note"] = spell(refusal)
            frames.append(_on(found, scale, pd.DataFrame([row])))
    return pd.concat(frames, ignore_index=True).assign(population=found.query.population.name)


def _arm_means(found: Findings) -> pd.DataFrame:
    scales = [scale for scale in found.scales if scale.absolute and not scale.is_ratio]
    return pd.concat([_on(found, scale, found.means_table(scale)) for scale in scales], ignore_index=True)


def _subgroups(found: Findings) -> pd.DataFrame:
    scales = [found.own] if found.named is None else found.scales
    frames = [_on(found, scale, found.subgroups(scale)) for scale in scales]
    return pd.concat(frames, ignore_index=True).assign(named_in_advance=found.named is not None)


def _modifiers(found: Findings) -> pd.DataFrame:
    frame = modifiers(found.query, found.target(found.compared_on))
    return frame.assign(members=frame["members"].map("; ".join), p_heterogeneity=found.test.p_value)


def _unadjusted(found: Findings) -> pd.DataFrame:
    frame = unadjusted(found.query, found.horizon, LEVEL, 1, found.start)
    times = {name: time for name in ("horizon", "start") if (time := frame.attrs.get(name)) is not None}
    return frame.assign(**times, level=LEVEL)


def _effect_curves(found: Findings) -> pd.DataFrame:
    if not found.markers:
        raise InputError(f"No continuous marker was named in {arg.subgroups}.")
    curves = {name: effect_curve(found.query, name, found.target(found.own), LEVEL) for name in found.markers}
    frames = [each.assign(covariate=name, p_value=each.attrs["p_value"]) for name, each in curves.items()]
    return _on(found, found.own, pd.concat(frames, ignore_index=True))


def _of_patients(table: Callable[[Findings], pd.DataFrame]) -> Callable[[Findings], pd.DataFrame]:
    def checked(found: Findings) -> pd.DataFrame:
        if not found.has_covariates:
            raise InputError("This fit has no covariates, so it cannot tell patients apart.")
        return table(found)

    return checked


TABLES: dict[str, Callable[[Findings], pd.DataFrame]] = {
    "average": _average,
    "risk_groups": _of_patients(lambda found: _on(found, found.absolute, found.risk_groups)),
    "subgroups": _subgroups,
    "modifiers": _of_patients(_modifiers),
    "pockets": _of_patients(lambda found: _on(found, found.compared_on, found.pockets)),
    "hazard_ratio_over_time": lambda found: found.over_time.assign(scale=found.own.name, level=LEVEL),
    "checks": lambda found: assumptions(found.query),
    "unadjusted": _unadjusted,
    "effect_curves": _effect_curves,
    "arm_means": _arm_means,
}
