"""The codings of an export: with round knots, and without small strata or small sites."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.wording import listed, roundest
from fddstat.data.tables.adjuster import Adjuster
from fddstat.data.tables.columns import label_of
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import OTHER_STRATA, Curve, Indicators, Strata
from fddstat.data.tables.reader import PatientReader
from fddstat.data.tables.study import Study
from fddstat.outcomes.design import LEAST_STRATUM
from fddstat.results.averages.projection import MOST_VALUES
from fddstat.results.export.state import LEAST_PATIENTS, Field


def values_of(study: Study) -> dict[str, Floats]:
    """Each coded column's values in the study: numbers, or the codes of levels."""
    columns = dict(study.covariates.items())
    if study.adjuster is not None and study.cohort.adjustment is not None:
        columns |= study.adjuster.decode(study.cohort.adjustment)
    # Decoding leaves rounding errors, which would hide ties.
    return {
        str(name): np.where(column.isna(), np.nan, column.cat.codes)
        if column.dtype == "category"
        else column.to_numpy()
        if name in study.covariates
        else column.to_numpy().round(9)
        for name, column in columns.items()
    }


def check_levels(whole: Study, study: Study) -> None:
    """Refuse levels that too few of this pair's patients have."""
    values, rare = values_of(study), []
    everywhere = {coding.name: coding.levels for coding in whole.encoder.codings}
    for coding in (*study.encoder.codings, *(study.adjuster.encoder.codings if study.adjuster else ())):
        if isinstance(coding, Strata):
            continue
        counts = pd.Series(values[coding.name]).value_counts()
        if coding.levels or len(counts) == 2:
            few = [
                coding.levels[int(code)] if coding.levels else label_of(code)
                for code in counts.index[counts < LEAST_PATIENTS]
            ]
            few += [level for level in everywhere.get(coding.name, ()) if level not in coding.levels]
            rare += [f"{listed(sorted(few))} of {listed([coding.name])}"] * bool(few)
    if rare:
        raise InputError(
            f"An export holds nothing of fewer than {LEAST_PATIENTS} patients, and these levels are that "
            f"rare: {'; '.join(rare)}. Merge each with another level, or leave its column out, and fit again."
        )


def common_sites(study: Study) -> list[Ints]:
    """For each column of sites, the codes of those that are large enough to be named."""
    sites = () if study.cohort.adjustment is None else study.cohort.adjustment.sites.T
    return [np.flatnonzero(np.bincount(codes[codes >= 0]) >= LEAST_PATIENTS) for codes in sites]


def exported_reader(study: Study) -> PatientReader:
    values, adjuster, design = values_of(study), None, study.cohort.design
    if study.adjuster is not None:
        sites = zip(study.adjuster.sites, common_sites(study), strict=True)
        named = tuple((name, tuple(levels[code] for code in kept)) for (name, levels), kept in sites)
        adjuster = Adjuster(_encoder(study.adjuster.encoder, values, dict(named)), named)
    large = np.flatnonzero(np.bincount(design.strata) >= LEAST_STRATUM)[: len(study.strata_levels)]
    levels = tuple(study.strata_levels[code] for code in large)
    strata = {name: tuple(level[k] for level in levels) for k, name in enumerate(study.roles.strata)}
    others = 0 if len(large) < len(study.strata_levels) else -1
    return PatientReader(
        _encoder(study.encoder, values, strata),
        adjuster,
        study.roles.strata,
        levels,
        design.groups[large],
        others,
    )


def _encoder(encoder: Encoder, values: dict[str, Floats], named: dict[str, tuple[str, ...]]) -> Encoder:
    """`named` has the strata or sites that keep their names. Other ones lose their value labels too."""
    assert encoder.possible is not None
    codings: list[Curve | Indicators | Strata] = []
    possible = encoder.possible.copy()
    for coding, row in zip(encoder.codings, possible, strict=True):
        own = values[coding.name]
        if isinstance(coding, Strata):
            kept = np.flatnonzero(np.bincount(own.astype(np.intp)) >= LEAST_PATIENTS)
            levels = (
                *(coding.levels[code] for code in kept),
                *[OTHER_STRATA] * (len(kept) < len(coding.levels)),
            )
            row[:] = np.where(np.isin(row, kept), np.searchsorted(kept, row), len(kept))
            codings.append(Strata(coding.name, levels, np.searchsorted(kept, coding.sizeable), coding.shares))
        else:
            codings.append(
                _curve(coding, own) if isinstance(coding, Curve) else _indicators(coding, len(own))
            )
    known = {coding.name: coding.levels for coding in codings}
    labels = tuple(
        (
            name,
            tuple(
                pair
                for pair in pairs
                if name in encoder.required or set(pair) & {*named.get(name, ()), *known.get(name, ())}
            ),
        )
        for name, pairs in encoder.value_labels
        if name in known or name in named
    )
    return Encoder(
        tuple(codings), encoder.given, encoder.by_position, encoder.missing, encoder.units, labels, possible
    )


def _indicators(coding: Indicators, patients: int) -> Indicators:
    """The share of a few patients who lack the covariate is replaced by a fixed one."""
    if coding.missing_feature is None or coding.shares[-1] * patients > LEAST_PATIENTS - 0.5:
        return coding
    missing = LEAST_PATIENTS / 2 / patients
    return replace(
        coding, shares=np.append(coding.shares[:-1] / coding.shares[:-1].sum() * (1 - missing), missing)
    )


def _curve(coding: Curve, values: Floats) -> Curve:
    if coding.levels:
        return coding
    spread = float(np.nanstd(np.clip(values, coding.knots[0], coding.knots[-1])))
    low, high = coding.usual
    usual = roundest(low - spread / 5, low), roundest(high, high + spread / 5)
    median = _rounded(coding.median, spread / 100, values)
    tails = None if coding.tails is None else _moved(coding.tails[0], coding.tails[1], values)
    knots, scores = _moved(coding.knots, coding.scores, values)
    return Curve(coding.name, (), knots, scores, median, coding.missing_share, usual, tails)


def _moved(knots: Floats, scores: Floats, values: Floats) -> Floats:
    """The same line through round knots. A knot that many patients share stays."""
    gaps = np.diff(knots)
    reach = np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps)) * (
        0.02 if len(knots) == 2 else 0.1
    )
    moved = np.array([_rounded(knot, each, values) for knot, each in zip(knots, reach, strict=True)])
    side = (np.searchsorted(knots, moved) - 1).clip(0, len(gaps) - 1)
    return np.array([moved, scores[side] + (moved - knots[side]) * np.diff(scores)[side] / gaps[side]])


def _rounded(value: float, reach: float, values: Floats) -> float:
    is_common = np.count_nonzero(values == value) >= LEAST_PATIENTS
    return float(value) if is_common else roundest(value - reach, value + reach)


def fields_of(study: Study, reader: PatientReader) -> tuple[Field, ...]:
    values, found = values_of(study), {}
    for coding in (*reader.encoder.codings, *(reader.adjuster.encoder.codings if reader.adjuster else ())):
        found[coding.name] = (
            Field(coding.name, coding.levels) if coding.levels else _number(coding.name, values[coding.name])
        )
    for name, levels in reader.adjuster.sites if reader.adjuster else ():
        found.setdefault(name, Field(name, levels))
    for place, name in enumerate(reader.strata if reader.groups.any() else ()):
        levels = (*(level[place] for level in reader.levels), *[OTHER_STRATA] * (reader.others >= 0))
        found.setdefault(name, Field(name, tuple(dict.fromkeys(levels))))
    return tuple(found.values())


def _number(name: str, values: Floats) -> Field:
    seen = np.sort(values[~np.isnan(values)])
    distinct, counts = np.unique(seen, return_counts=True)
    if len(distinct) <= MOST_VALUES and counts.min() >= LEAST_PATIENTS:
        return Field(name, tuple(map(label_of, distinct)))
    tail = min(max(len(seen) // 100, LEAST_PATIENTS), len(seen) // 2)
    low, high = seen[tail], seen[-1 - tail]
    span = (
        _rounded(end, min(high - low, abs(end) or np.inf) / 20 or abs(end) / 20, seen) for end in (low, high)
    )
    return Field(name, (), tuple(span), bool(seen[0] < 0))
