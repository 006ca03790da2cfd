"""Reading a binary, continuous or count outcome."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, phrase
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted, listed, rows_at_fault
from fddstat.data.tables.codings import read_statuses
from fddstat.data.tables.columns import read_labels, read_numbers, refuse_missing, refuse_rows
from fddstat.data.tables.designs import StrataLevels
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.value_labels import ValueLabels
from fddstat.outcomes.binary import Binary
from fddstat.outcomes.continuous import Continuous
from fddstat.outcomes.count import Count
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Outcome, Untimed

# Draws are in single precision, and a log rate is bounded against overflow.
WIDEST_UNIT, WIDEST_RATE_UNIT = 1e35, 1e18


def read_endpoint(
    column: pd.Series,
    exposure: pd.Series | None,
    roles: Roles,
    labels: ValueLabels | None,
    treated: Floats,
    arms: tuple[str, str],
    notes: list[Note],
) -> Untimed:
    if roles.family == Binary.name:
        cells = read_labels(column, missing_words=True)
        seen = _seen(column, cells.codes < 0, roles, treated, arms)
        _refuse_constant(column, len(cells.labels) < 2)
        value = np.zeros(len(column))
        value[cells.codes >= 0] = _two_values(column[cells.codes >= 0], cells.labels, roles, labels, notes)
        return Binary.of(value, treated, roles.better, seen)
    given = read_numbers(column, "outcome")
    gaps = np.isnan(given)
    seen, value = _seen(column, gaps, roles, treated, arms), np.where(gaps, 0.0, given)
    followed = 1.0 - gaps
    if exposure is not None:
        followed[~gaps] = _read_exposure(exposure[~gaps], value[~gaps])
    if roles.family == Continuous.name:
        _refuse_extreme_unit(column, value)
        _refuse_constant(column, np.ptp(value[~gaps]) <= 4 * np.spacing(np.abs(value).max()))
        return Continuous.of(value, roles.better, seen)
    remedy = (
        f"Give the number of events, and any time at risk in {arg.exposure}. For a measurement, use "
        f"{arg.family('continuous')}."
    )
    refuse_rows(column, "outcome", value < 0, "is negative, and so no count,", remedy)
    refuse_rows(column, "outcome", value != np.round(value), "is fractional, and so no count,", remedy)
    _refuse_constant(column, not value.any() or np.ptp(value[~gaps]) == np.ptp(followed[~gaps]) == 0)
    _refuse_extreme_unit(column, value, WIDEST_RATE_UNIT)
    if exposure is not None:
        _refuse_extreme_unit(exposure, followed, WIDEST_RATE_UNIT)
    for arm, label in enumerate(arms):
        if not followed[treated == arm].any():
            raise InputError(f"Arm {label!r} has no exposure in {roles.exposure!r}, so it has no rate.")
    return Count(value, followed, better=roles.better, seen=seen)


def _refuse_extreme_unit(column: pd.Series, values: Floats, widest: float = WIDEST_UNIT) -> None:
    if (largest := float(np.abs(values).max())) and not 1 / widest < largest < widest:
        raise InputError(
            f"The values of {column.name!r} reach {largest:.3g}, which the arithmetic cannot hold. Change "
            f"its unit, so that the largest is between {1 / widest:g} and {widest:g}."
        )


def note_empty_arms(outcome: Untimed, name: str, treated: Floats, arms: tuple[str, str]) -> list[Note]:
    """A warning for an arm in which the outcome never varies from its commonest value."""
    return [
        Note(
            "suspect",
            name,
            f"In arm {label!r}, {name!r} is the same for every patient, so the data give no finite ratio. A "
            "prior keeps it finite: trust only its direction, and report the difference instead.",
            warning=True,
        )
        for arm, label in enumerate(arms)
        if not outcome.effective_events[treated == arm].any()
        or (
            isinstance(outcome, Binary) and outcome.effective_events[(treated == arm) & ~outcome.unseen].all()
        )
    ]


def _two_values(
    column: pd.Series, values: tuple[str, ...], roles: Roles, labels: ValueLabels | None, notes: list[Note]
) -> Floats:
    name = str(column.name)
    if len(values) > 2:
        raise InputError(
            f"The outcome column {name!r} has {len(values):,} values, {listed(values)}, and a binary one has "
            f"two. Recode it, or use {arg.family('continuous')} or {arg.family('count')}."
        )
    # The notes of `read_statuses` are mostly about censoring, of which there is none here.
    found: list[Note] = []
    try:
        value = read_statuses(column, roles.event_value, None, found, labels, doubt_unknowns=False).cause
    except InputError:
        if roles.event_value is not None:
            raise
        raise InputError(
            f"The outcome column {name!r} has the values {listed(values)}, not 0 and 1. Say which one's risk "
            f"is meant with {arg.event_value}."
        ) from None
    notes += [note for note in found if note.warning and labels]
    if (counts := str(column.iloc[int(value.argmax())])) not in ("1", "1.0", "True"):
        notes.append(Note("recoded", name, f"In {name!r}, the risk is that of {listed([counts])}."))
    return value.astype(float)


def _read_exposure(column: pd.Series, events: Floats) -> Floats:
    followed = read_numbers(column, "exposure")
    refuse_missing(column, "exposure", np.isnan(followed))
    refuse_rows(column, "exposure", followed < 0, "is negative", "Give the time at risk itself, not its log.")
    remedy = "A patient with events was at risk for some time: correct those rows."
    refuse_rows(column, "exposure", (followed == 0) & (events > 0), "is zero where there are events,", remedy)
    return followed


def _seen(
    column: pd.Series, missing: Flags, roles: Roles, treated: Floats, arms: tuple[str, str]
) -> Flags | None:
    """Whose outcome is known, or None if everyone's is. Gaps are refused unless said to be at random."""
    if not missing.any():
        return None
    control, other = (
        f"{missing[rows].sum():,} of {counted(int(rows.sum()), 'patient')} in arm {label!r}"
        for rows, label in zip((treated == 0, treated == 1), arms, strict=True)
    )
    fact = (
        f"The outcome column {column.name!r} is missing in {rows_at_fault(column.index, missing)}: "
        f"{control}, and {other}."
    )
    if any(missing[treated == arm].all() for arm in (0, 1)):
        raise InputError(f"{fact} With no outcome in an arm, there is nothing to compare.")
    if roles.missing_outcome is None:
        raise InputError(
            f"{fact} If the covariates and the arm explain who is missing, give "
            f"{arg.missing_outcome('at_random')}, which keeps those patients. {phrase('Removing them')} can "
            f"bias the result even then."
        )
    return ~missing


def check_seen_strata(outcome: Outcome, design: Design, names: tuple[str, ...], levels: StrataLevels) -> None:
    """A baseline needs some outcomes."""
    is_empty = (np.bincount(design.group, ~outcome.unseen) == 0)[design.groups]
    if is_empty.any():
        empty = [", ".join(level) for level, flag in zip(levels, is_empty, strict=True) if flag]
        raise InputError(
            f"Where {listed(names)} is {listed(empty)}, every outcome is missing, so nothing is known of "
            f"that stratum's level. Leave those patients out, or give the column in {arg.adjust}."
        )


def _refuse_constant(column: pd.Series, is_constant: bool) -> None:
    if is_constant:
        raise InputError(
            f"The outcome column {column.name!r} is constant, so the arms cannot differ. Check that it is "
            "the right column."
        )
