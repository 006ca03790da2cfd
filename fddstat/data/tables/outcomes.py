"""Everything but the covariates: which rows are kept, and their arms, outcomes and design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import select
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted
from fddstat.data.tables import designs
from fddstat.data.tables.codings import Statuses, check_events, read_arms, read_statuses
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.columns import refuse_rows
from fddstat.data.tables.designs import StrataLevels
from fddstat.data.tables.endpoints import check_seen_strata, note_empty_arms, read_endpoint
from fddstat.data.tables.identifiers import fill_gaps, read_identifier
from fddstat.data.tables.intervals import Histories
from fddstat.data.tables.landmark import from_landmark, past_landmark, values_at_landmark
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.times import (
    merge_close_times,
    note_empty_stretches,
    read_entry,
    read_time,
    tie_times,
)
from fddstat.data.tables.unknowns import doubt_codes
from fddstat.data.tables.value_labels import ValueLabels
from fddstat.outcomes.design import Design
from fddstat.outcomes.events import Events
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.survival import Survival

_FIXED_ROLES = ("treatment", "covariates", "adjust", "weights", "propensity", "strata", "cluster")


@dataclass(frozen=True)
class StudyTable:
    """A frame whose declared codes are gaps, with its roles and its columns' value labels.

    `trusted` are the columns said to have no codes for unknown. `outside` says that the roles were
    given for another table, so that a competing value need not occur.
    """

    frame: pd.DataFrame
    roles: Roles
    labels: Mapping[str, ValueLabels]
    trusted: frozenset[str]
    outside: bool = False

    def column(self, name: str, rows: Ints) -> pd.Series:
        """The given rows, which are increasing positions."""
        return take(select(self.frame, [name])[0], rows)


@dataclass(frozen=True)
class Outcomes:
    """The rows kept. The cohort is unsorted and has no features, and the other fields are as in `Study`."""

    cohort: Cohort
    rows: Ints
    rows_joined: int
    arms: tuple[str, str]
    strata_levels: StrataLevels
    causes: tuple[str, ...]
    other_statuses: tuple[str, ...]


def take(column: pd.Series, rows: Ints) -> pd.Series:
    """The rows at these increasing positions, with no copy if that is all of them."""
    return column if len(rows) == len(column) else column.iloc[rows]


def read_outcomes(table: StudyTable, notes: list[Note]) -> Outcomes:
    """Check all that a table says of its patients, apart from their covariates."""
    roles = table.roles
    if not len(table.frame):
        raise InputError("The table has no rows. Give a row for each patient.")
    rows, weights, treated, arms = _rows_in_use(table, notes)
    in_use, entry = len(rows), None
    if roles.time is not None and roles.entry is not None:
        kept, entry = _join_rows(table, roles.time, roles.entry, rows, notes)
        rows, weights = rows[kept], weights[kept]
    joined, treated = in_use - len(rows), treated[rows]
    if roles.family is None:
        past, outcome, statuses = _events(table, rows, treated, arms, entry, notes)
        rows, weights, treated = rows[past], weights[past], treated[past]
        causes, others = statuses.causes, statuses.other_statuses
    else:
        outcome, causes, others = _endpoint(table, rows, treated, arms, notes), (), ()
    strata, levels = designs.read_strata([table.column(name, rows) for name in roles.strata], len(rows))
    designs.check_strata(strata, treated, roles.strata)
    known = table.column(roles.propensity, rows) if isinstance(roles.propensity, str) else roles.propensity
    design = Design(
        weights / weights.max(),
        strata,
        None if known is None else designs.read_propensity(known, len(rows)),
        None if roles.cluster is None else designs.read_cluster(table.column(roles.cluster, rows), notes),
    )
    check_seen_strata(outcome, design, roles.strata, levels)
    if roles.randomised and known is None:
        design = replace(design, propensity=designs.allocation(design, treated))
    elif roles.randomised:
        notes += designs.doubt_uneven_allocation(design, str(roles.propensity))
    cohort = Cohort(np.empty((len(rows), 0)), np.empty(0, dtype=np.intp), treated, outcome, design)
    return Outcomes(cohort, rows, joined, arms, levels, causes, others)


def _events(
    table: StudyTable,
    rows: Ints,
    treated: Floats,
    arms: tuple[str, str],
    entry: Floats | None,
    notes: list[Note],
) -> tuple[Ints, Outcome, Statuses]:
    """The positions among `rows` of those followed past any landmark, their outcome, and the statuses."""
    roles, past = table.roles, np.arange(len(rows))
    statuses = _statuses(table, rows, notes)
    cause, time = statuses.cause, None
    if roles.time is not None:
        time, entry = _follow_up(table, roles.time, rows, cause, entry, notes)
        if roles.landmark is not None:
            reached = past_landmark(roles.landmark, roles.time, time, treated, arms, notes)
            past, cause = past[reached], cause[reached]
            time, entry = from_landmark(roles.landmark, time, entry, reached)
    event = (cause == 1).astype(float)
    check_events(event, treated[past], roles.event, arms)
    if time is not None:
        causes = cause if statuses.causes else None
        return past, Survival(event, time, entry, causes, better=roles.better), statuses
    if event.all():
        raise InputError(
            f"Every patient has the event in {roles.event!r}, so without times the arms cannot differ. Name "
            f"the follow-up time with {arg.time}."
        )
    return past, Events(event, better=roles.better), statuses


def _endpoint(
    table: StudyTable, rows: Ints, treated: Floats, arms: tuple[str, str], notes: list[Note]
) -> Outcome:
    roles, name = table.roles, table.roles.event
    exposure = None if roles.exposure is None else table.column(roles.exposure, rows)
    column, labels = table.column(name, rows), table.labels.get(name)
    outcome = read_endpoint(column, exposure, roles, labels, treated, arms, notes)
    if name not in table.trusted:
        notes += doubt_codes(name, outcome.value[~outcome.unseen], labels or {}, "outcome")
    notes += note_empty_arms(outcome, name, treated, arms)
    return outcome


def at_landmark(table: StudyTable) -> StudyTable:
    """The table with each patient's baseline columns, in (start, stop) rows, set to their landmark values."""
    roles = table.roles
    if roles.landmark is None or roles.entry is None or roles.id is None or not len(table.frame):
        return table
    identifier, start = select(table.frame, [roles.id, roles.entry])
    if (codes := read_identifier(identifier)) is None:
        return table
    names = [name for role, name in roles.named if role in _FIXED_ROLES]
    entry = read_entry(start, None, [])
    return replace(
        table, frame=values_at_landmark(table.frame, names, fill_gaps(codes), entry, roles.landmark)
    )


def _rows_in_use(table: StudyTable, notes: list[Note]) -> tuple[Ints, Floats, Floats, tuple[str, str]]:
    """The rows in either arm with some weight, their weights, every row's arm, and the arms' names."""
    roles, rows = table.roles, np.arange(len(table.frame))
    column, labels = table.column(roles.treatment, rows), table.labels.get(roles.treatment)
    treated, in_arms, arms = read_arms(
        column, roles.treated, roles.control, notes, labels, all_must_occur=not table.outside
    )
    rows = rows[in_arms]
    if roles.weights is None:
        return rows, np.ones(len(rows)), treated, arms
    weights = designs.read_weights(table.column(roles.weights, rows), notes)
    notes += _doubt_codes(table, roles.weights, weights)
    if zeros := int(np.count_nonzero(weights == 0)):
        message = f"Left out {counted(zeros, 'row')} with a weight of zero in {roles.weights!r}."
        notes.append(Note("left_out", roles.weights, message))
    return rows[weights > 0], weights[weights > 0], treated, arms


def _doubt_codes(table: StudyTable, name: str, values: Floats) -> list[Note]:
    if name in table.trusted:
        return []
    return doubt_codes(name, values, table.labels.get(name, {}), "design")


def _statuses(table: StudyTable, rows: Ints, notes: list[Note]) -> Statuses:
    roles = table.roles
    return read_statuses(
        table.column(roles.event, rows),
        roles.event_value,
        roles.competing,
        notes,
        table.labels.get(roles.event),
        all_must_occur=not table.outside,
        doubt_unknowns=roles.event not in table.trusted,
    )


def _join_rows(
    table: StudyTable, time_name: str, entry_name: str, rows: Ints, notes: list[Note]
) -> tuple[Ints, Floats | None]:
    """Which of the rows end a stretch of one patient's follow-up, and when each stretch began."""
    kept: Ints = np.arange(len(rows))
    # These two are read again once the rows are joined, and only that reading leaves notes.
    ended = _statuses(table, rows, []).cause > 0
    time, unit = read_time(table.column(time_name, rows), ended, [])
    column = table.column(entry_name, rows)
    given = read_entry(column, unit, notes)
    entry = np.maximum(given, 0.0)
    tied_time, tied_entry = tie_times(time, entry)
    refuse_rows(
        column,
        "entry",
        (tied_entry > 0) & (tied_entry >= tied_time),
        f"is at or after the exit in {time_name!r}",
        "Both count from the same origin, so the exit is not the time since entry: add the entry to it if it "
        "is. Where the two fall on one day, put the exit half a day later.",
    )
    first = kept
    if entry.any() and table.roles.id is not None:
        (identifier,) = select(table.frame, [table.roles.id])
        if (codes := read_identifier(identifier)) is not None:
            histories = Histories(take(identifier, rows), fill_gaps(codes[rows]))
            remedy = f"With {arg.entry}, it says which rows are one patient's. Fill in those rows."
            refuse_rows(histories.identifier, "id", codes[rows] < 0, "is missing", remedy)
            first, kept = histories.join(tied_entry, tied_time, ended)
            _refuse_changes(table, identifier, codes, rows)
    if len(kept) < len(rows):
        message = (
            f"Joined the adjoining rows of each patient in {table.roles.id!r}: {len(rows):,} became "
            f"{len(kept):,}. Her result is on the last of them."
        )
        notes.append(Note("recoded", str(table.roles.id), message))
    notes += _doubt_codes(table, entry_name, given[first])
    if early := int(np.count_nonzero(given[first] < 0)):
        message = f"In {entry_name!r}, {counted(early, 'negative time')} counted as entry at time zero."
        notes.append(Note("recoded", entry_name, message))
    return kept, entry[first] if entry[first].any() else None


def _refuse_changes(table: StudyTable, identifier: pd.Series, codes: Ints, rows: Ints) -> None:
    """Refuse what changes within the patients of these rows, also on their rows that are not in use."""
    theirs = np.flatnonzero(np.isin(codes, codes[rows]))
    roles, names = zip(*(pair for pair in table.roles.named if pair[0] in _FIXED_ROLES), strict=True)
    columns = (take(column, theirs) for column in select(table.frame, names))
    histories = Histories(take(identifier, theirs), fill_gaps(codes[theirs]))
    histories.refuse_changes(zip(roles, columns, strict=True))


def _follow_up(
    table: StudyTable, name: str, rows: Ints, cause: Ints, entry: Floats | None, notes: list[Note]
) -> tuple[Floats, Floats | None]:
    """The times of exit and of entry, with near ties merged."""
    given, _ = read_time(table.column(name, rows), cause > 0, notes)
    notes += _doubt_codes(table, name, given)
    time, tied_entry = (merge_close_times(given), None) if entry is None else tie_times(given, entry)
    if moved := int(np.count_nonzero(time != given)):
        message = f"In {name!r}, {counted(moved, 'time')} within rounding error of another counted as tied."
        notes.append(Note("recoded", name, message))
    if cause.all():
        message = (
            f"No patient is censored in {table.roles.event!r}. If those without an event were removed, the "
            "result is biased: put them back, each with her last follow-up."
        )
        notes.append(Note("noticed", table.roles.event, message))
    if tied_entry is None:
        return time, None
    notes += note_empty_stretches(str(table.roles.entry), tied_entry, time)
    if not time.all():
        # Those observed from the start are at risk for an event at time zero, as they are without entry.
        tied_entry = np.where(tied_entry > 0, tied_entry, -np.finfo(float).tiny)
    return time, tied_entry
