"""Several rows for one patient: making clusters of them, and saying what they seem to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.lookup import locate
from fddstat._utils.notes import Note
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.copies import group_codes
from fddstat.data.tables.designs import can_be_clusters
from fddstat.data.tables.identifiers import cell_codes, doubt_repeats, fill_gaps, read_identifier
from fddstat.data.tables.intervals import Start, count_links, doubt_intervals, events_come_last, find_starts
from fddstat.data.tables.outcomes import Outcomes, StudyTable

_MOST_COLUMNS_TRIED = 20


def cluster_patients(
    table: StudyTable, outcomes: Outcomes, covariates: Sequence[Floats], notes: list[Note]
) -> Cohort:
    """The unsorted cohort, with each identifier's rows as a cluster unless the user gave clusters."""
    roles, cohort, rows = table.roles, outcomes.cohort, outcomes.rows
    codes = None if roles.id is None else read_identifier(table.column(roles.id, rows))
    patients = None if codes is None else fill_gaps(codes)
    joined = roles.id is not None and cohort.survival is not None and cohort.survival.entry is not None
    doubt = None if joined else _doubt_start_and_stop(table, outcomes, patients, covariates)
    if doubt is not None:
        notes.append(doubt)
    if roles.id is None or patients is None or cohort.design.cluster is not None:
        return cohort
    if joined:
        message = f"Some patients in {roles.id!r} have a gap in follow-up, so they stay on several rows."
        notes.append(Note("noticed", roles.id, message))
    elif doubt is None:
        taken = locate(
            table.frame, [name for name in (roles.time, roles.event, roles.treatment) if name is not None]
        )
        others = table.frame.iloc[rows, np.setdiff1d(np.arange(table.frame.shape[1]), taken)]
        notes.append(doubt_repeats(roles.id, roles.treatment, patients, cohort, others))
    return cohort.with_design(cluster=patients) if can_be_clusters(patients, cohort.treated) else cohort


def _doubt_start_and_stop(
    table: StudyTable, outcomes: Outcomes, patients: Ints | None, covariates: Sequence[Floats]
) -> Note | None:
    roles, cohort, rows = table.roles, outcomes.cohort, outcomes.rows
    if roles.time is None or (survival := cohort.survival) is None:
        return None
    time, entered = survival.time, survival.entry is not None
    groups = [(roles.id, patients), (roles.cluster, cohort.design.cluster)]
    given = [(name, codes) for name, codes in groups if codes is not None]
    alike = (None, group_codes([cohort.treated, *covariates], len(rows)))
    if survival.entry is None:
        starts = list(find_starts(table.frame, rows, time))
    else:
        starts = [Start(str(roles.entry), survival.entry, len(rows))]
    for patient, codes in chain(given, _possible_identifiers(table, rows), [alike]) if starts else ():
        for start in starts:
            if links := count_links(codes, start, time):
                return doubt_intervals(roles.time, start.name, patient, links, entered=entered)
    ended = survival.ended > 0
    for patient, codes in () if entered else (*given, alike):
        if events_come_last(codes, time, ended):
            return doubt_intervals(roles.time, None, patient, 0, entered=False)
    return None


def _possible_identifiers(table: StudyTable, rows: Ints) -> Iterator[tuple[str | None, Ints]]:
    """The first columns with no role, if each of their values has a few rows."""
    taken = locate(table.frame, [name for _, name in table.roles.named])
    for position in np.setdiff1d(np.arange(table.frame.shape[1]), taken)[:_MOST_COLUMNS_TRIED]:
        codes = cell_codes(table.frame.iloc[rows, position])
        if codes.max() >= len(rows) / 1000:
            yield str(table.frame.columns[position]), codes
