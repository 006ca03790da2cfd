"""Counting-process (start, stop) rows: joining each patient's, and detecting them if undeclared."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted, listed, rows_at_fault
from fddstat.data.tables.columns import holds_numbers, label_of, read_labels
from fddstat.data.tables.identifiers import cell_codes

_LEAST_LINKS = 10
_MOSTLY = 0.8
_GLANCE = 200

_BASELINE = (
    "Covariates that change with time are not supported: give each patient her value at the start of "
    "treatment on all her rows, or leave the column out."
)
_REMEDIES = {
    "covariates": _BASELINE,
    "treatment": (
        "A treatment that changes with time is not supported. Give each patient the arm in which she began; "
        "or choose a landmark time, and compare those still followed then by their arm at that time."
    ),
}


@dataclass(frozen=True)
class Histories:
    """A table with several rows for some patients. `identifier` is the column, and `patients` its codes."""

    identifier: pd.Series
    patients: Ints

    def refuse(self, faulty: Flags, fault: str, remedy: str) -> None:
        """Refuse the table if any row is faulty, naming the first such patients and rows."""
        if faulty.any():
            first = np.unique(self.patients[faulty], return_index=True)[1]
            names = [label_of(value) for value in self.identifier[faulty].iloc[first[:4]]]
            more = ", ..." if len(first) > len(names) else ""
            raise InputError(
                f"{fault} for {counted(len(first), 'patient')} of {self.identifier.name!r} ({listed(names)}"
                f"{more}), in {rows_at_fault(self.identifier.index, faulty)}. {remedy}"
            )

    def refuse_changes(self, columns: Iterable[tuple[str, pd.Series]]) -> None:
        """Refuse a column, given with its role, that is not the same on all of a patient's rows."""
        first = np.unique(self.patients, return_index=True)[1][self.patients]
        for role, column in columns:
            codes = cell_codes(column)
            if (codes != codes[first]).any() and not holds_numbers(column):
                codes = read_labels(column).codes
            noun = "covariate" if role == "covariates" else role
            remedy = _REMEDIES.get(role, "Give each patient one value, the same on all her rows.")
            self.refuse(codes != codes[first], f"The {noun} column {column.name!r} changes", remedy)

    def join(self, entry: Floats, time: Floats, ended: Flags) -> tuple[Ints, Ints]:
        """The first and the last row of each run of a patient's adjoining rows, in the last rows' order."""
        order = np.lexsort((time, entry, self.patients))
        earlier, later = order[:-1], order[1:]
        follows = self.patients[earlier] == self.patients[later]

        def both_rows(pairs: Flags) -> Flags:
            return np.isin(np.arange(len(order)), np.r_[earlier[pairs], later[pairs]])

        self.refuse(
            both_rows(follows & (entry[later] < time[earlier])),
            "Rows overlap in time",
            "Each of a patient's rows must start at or after the stop of her last. If the column marks "
            f"groups of patients, give it as {arg.cluster} instead of {arg.id}.",
        )
        first_event = "Keep each patient's rows up to her first event, and the result is about that event."
        several = np.bincount(self.patients, ended)[self.patients] > 1
        self.refuse(
            several & ended, "There are several events", f"Recurrent events are not supported. {first_event}"
        )
        self.refuse(both_rows(follows & ended[earlier]), "Follow-up goes on after the event", first_event)
        adjoins = follows & (entry[later] == time[earlier])
        first, last = order[np.r_[True, ~adjoins]], order[np.r_[~adjoins, True]]
        in_input_order = np.argsort(last)
        return first[in_input_order], last[in_input_order]


@dataclass(frozen=True)
class Start:
    """A column that could hold the rows' starts. At most `matches` of them are another row's time."""

    name: str
    values: Floats
    matches: int


def find_starts(frame: pd.DataFrame, rows: Ints, time: Floats) -> Iterator[Start]:
    """The columns that are below the time, and often equal to another row's."""
    stops = pd.Series(time).value_counts(sort=False)
    for position, (header, column) in enumerate(frame.iloc[rows[:_GLANCE]].items()):
        if column.dtype.kind in "iufm" and np.mean(_numbers(column) < time[:_GLANCE]) > _MOSTLY:
            values = _numbers(frame.iloc[:, position])[rows]
            starts = pd.Series(values).value_counts(sort=False)
            matches = int(np.minimum(starts, stops.reindex(starts.index, fill_value=0)).sum())
            if matches >= _LEAST_LINKS:
                yield Start(str(header), values, matches)


def _numbers(column: pd.Series) -> Floats:
    days = column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column
    return days.to_numpy(dtype=float, na_value=np.nan)


def count_links(patients: Ints, candidate: Start, time: Floats) -> int:
    """How many rows start where the same patient's last one stopped; 0 unless most of her later rows do."""
    if not _LEAST_LINKS <= len(time) - patients.max() - 1 <= candidate.matches / _MOSTLY:
        return 0
    order = np.lexsort((time, patients))
    follows = np.diff(patients[order]) == 0
    start, time = candidate.values[order], time[order]
    links = int(
        np.count_nonzero(follows & np.isclose(start[1:], time[:-1], 1e-7, 0) & (start[1:] < time[1:]))
    )
    return links if links >= max(_LEAST_LINKS, _MOSTLY * follows.sum()) else 0


def events_come_last(patients: Ints, time: Floats, ended: Flags) -> bool:
    """Whether events fall on a patient's last row far more regularly than on the last of a group's rows."""
    sizes = np.bincount(patients)[patients]
    shared = ended & (sizes > 1)
    if shared.sum() < _LEAST_LINKS:
        return False
    order = np.lexsort((time, patients))
    follows = np.diff(patients[order]) == 0
    tied = follows & (np.diff(time[order]) == 0)
    early = np.count_nonzero(follows & ended[order[:-1]])
    outlasted = np.searchsorted(np.sort(time), time[shared], side="right") / len(time)
    expected = (1 - outlasted ** (sizes[shared] - 1)).sum()
    return bool(
        expected >= 2 * _LEAST_LINKS and early <= 0.05 * expected and tied.sum() <= 0.1 * follows.sum()
    )


def doubt_intervals(time: str, start: str | None, patient: str | None, links: int, *, entered: bool) -> Note:
    """The warning for start and stop rows. `entered` says that only the identifier was left out."""
    whose = "the same patient" if patient is None else f"the same {patient!r}"
    evidence = (
        f"of the rows of {whose}, hardly any but the last has an event"
        if start is None
        else f"in {counted(links, 'row')}, {start!r} is the {time!r} of an earlier row of {whose}"
    )
    entry, identifier = (
        arg[key](name) if name else arg[key] for key, name in (("entry", start), ("id", patient))
    )
    harm = (
        f"Each row was taken as a patient of its own. Give {identifier}, so that a patient's rows are joined."
        if entered
        else "Each row was taken as a patient followed from time zero, which overstates survival. "
        f"Give the start with {entry} and the patient with {identifier}."
    )
    return Note(
        "suspect", time, f"The table looks like start and stop rows: {evidence}. {harm}", warning=True
    )
