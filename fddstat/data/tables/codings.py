"""How the event, its competing causes and the treatment are coded."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.meanings import (
    CENSORED_WORDS,
    CONTROL_WORDS,
    EVENT_WORDS,
    TREATED_WORDS,
    is_reversed,
    plain_words,
    says_event,
    says_treated,
    says_unknown,
    says_yes,
)
from fddstat._utils.messages import arg, call
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted, listed
from fddstat.data.tables.columns import (
    label_of,
    meaning_of,
    number_in,
    read_labels,
    refuse_missing,
    truth_values,
)
from fddstat.data.tables.roles import Arm, Value
from fddstat.data.tables.unknowns import declaration, is_status_code
from fddstat.data.tables.value_labels import ValueLabels, codes_and_words, reversal_text
from fddstat.data.tables.words import POOLED
from fddstat.outcomes.scales import ALL_CAUSES

MIN_EVENTS = 10
MOST_STATUSES = 9

_CENSORING_NAME = re.compile(r"cnsr|censor|(?<![a-z])(cens|alive|survived)(?![a-z])")
_CODE_AND_WORDS = re.compile(r"(\d+)\s*[:=]\s*(\D.*)")


@dataclass(frozen=True)
class _Values:
    """An event or treatment column with no missing values. `rows` index its distinct `cells`.

    Each cell has an entry in `codes` and in `words`. Those differ from the cell only under value labels, or
    in text such as "1:DECEASED".
    """

    name: str
    rows: Ints
    cells: tuple[str, ...]
    codes: tuple[str, ...]
    words: tuple[str, ...]
    labels: ValueLabels

    def position(self, value: Value) -> int | None:
        """The cell that a keyword's value names: as it is written, by its label, or by its code."""
        wanted = meaning_of(label_of(value))
        is_word = isinstance(value, str) and number_in(value) is None
        # Beside the codes 0 and 1, the number 1 names its code and not the label "Yes".
        first = self.words if is_word else self.codes if truth_values(self.codes) else self.cells
        for spellings in (first, self.cells, self.codes):
            meanings = [meaning_of(spelling) for spelling in spellings]
            if wanted in meanings:
                return meanings.index(wanted)
        truths, truth = truth_values(self.cells), truth_values([wanted])
        return truths.index(truth[0]) if truths and truth and truth[0] in truths else None

    def find(self, value: Value, keyword: str) -> int:
        if (position := self.position(value)) is None:
            raise InputError(
                f"{arg[keyword](value)} does not occur in column {self.name!r}. Choose from: "
                f"{listed(self.cells)}."
            )
        return position

    def named(self, position: int, value: Value | None) -> str:
        """A cell's name in results: its label, if that is what the user called it."""
        word = self.words[position]
        by_label = self.labels and isinstance(value, str) and value.strip().casefold() == word.casefold()
        return word if by_label else self.cells[position]


@dataclass(frozen=True)
class Statuses:
    """`cause` is 0 for censoring, 1 for the event, and then counts through the competing values.

    `causes` and `other_statuses` are as in `Study`.
    """

    cause: Ints
    causes: tuple[str, ...]
    other_statuses: tuple[str, ...]


def _read_values(column: pd.Series, role: str, labels: ValueLabels | None) -> _Values:
    """Read a column, merging the spellings of one value under the first of them."""
    read = read_labels(column, missing_words=True)
    refuse_missing(column, role, read.codes < 0)
    truths = truth_values(read.labels)
    meanings = np.array(truths) if truths else np.array([meaning_of(label) for label in read.labels])
    _, merged = np.unique(meanings, return_inverse=True)
    merged = pd.factorize(merged)[0]
    cells = tuple(read.labels[code] for code in np.unique(merged, return_index=True)[1])
    codes, words = codes_and_words(column, cells, labels or {})
    parts = [found for found in map(_CODE_AND_WORDS.fullmatch, cells) if found]
    if not labels and len({part[1] for part in parts}) == len(cells):
        codes, words = tuple(part[1] for part in parts), tuple(part[2] for part in parts)
        labels = dict(zip(codes, words, strict=True))
    return _Values(str(column.name), merged[read.codes], cells, codes, words, labels or {})


def read_statuses(
    column: pd.Series,
    event_value: Value | None,
    competing: Sequence[Value] | None,
    notes: list[Note],
    labels: ValueLabels | None = None,
    *,
    all_must_occur: bool = True,
    doubt_unknowns: bool = True,
) -> Statuses:
    """What ended each row. Without `all_must_occur`, a competing value that is absent keeps its code."""
    values = _read_values(column, "event", labels)
    name, cells = values.name, values.cells
    rivals = [values.find(v, "competing") if all_must_occur else values.position(v) for v in competing or ()]
    free = [position for position in range(len(cells)) if position not in rivals]
    if event_value is None:
        events = _evident_events(values, free, notes)
    else:
        events = [values.find(event_value, "event_value")]
    if both := [cells[position] for position in events if position in rivals]:
        raise InputError(
            f"{arg.competing} has {listed(both)}, which is the event in {name!r}. Give only the other causes."
        )
    if twice := [cells[at] for k, at in enumerate(rivals) if at is not None and at in rivals[:k]]:
        raise InputError(
            f"{arg.competing} has {listed(twice)} of {name!r} more than once. Give each cause once."
        )
    code = np.zeros(len(cells), dtype=np.int64)
    code[events] = 1
    others = []
    for number, (position, value) in enumerate(zip(rivals, competing or (), strict=True), start=2):
        others.append(label_of(value) if position is None else values.named(position, value))
        if position is not None:
            code[position] = number
    censored = [position for position in free if position not in events]
    if event_value is not None or others or truth_values(cells) is None:
        message = f"In {name!r}, the event is {listed([cells[position] for position in events])}"
        message += f"; competing: {listed(others)}" if others else ""
        message += f"; censored: {listed([cells[position] for position in censored])}" if censored else ""
        notes.append(Note("recoded", name, f"{message}."))
    if doubt_unknowns:
        notes += _doubt_unknown_statuses(values, censored)
    causes = (values.named(events[0], event_value), *others) if others else ()
    undecided = competing is None and len(cells) > 2
    return Statuses(code[values.rows], causes, tuple(cells[at] for at in censored) if undecided else ())


def _evident_events(values: _Values, free: list[int], notes: list[Note]) -> list[int]:
    """The cells that mark the event, among those that do not compete with it."""
    name = values.name
    codes, words = ([each[position] for position in free] for each in (values.codes, values.words))
    plain = [plain_words(word) for word in words]
    flags = truth_values(codes)
    reverse = flags is not None and is_reversed(values.labels, says_event)
    flags = truth_values(words) if flags is None else flags
    if flags is not None:
        # Under such a name, a yes says that there was no event.
        misleading = _CENSORING_NAME.search(name.casefold()) is not None
        if reverse and not (misleading and is_reversed(values.labels, says_yes)):
            flags = [not flag for flag in flags]
            message = (
                f"{reversal_text(name, values.labels)}. The labels were followed, so 0 is the event. "
                f"{arg.event_value(0)} confirms that; if the column was recoded after reading, give "
                f"{arg.event_value(1)}."
            )
            notes.append(Note("suspect", name, message, warning=True))
        elif misleading:
            message = (
                f"The event column {name!r} is named like a censoring flag, but 1 (or true) was taken as "
                f"the event. If it means censored, give {arg.event_value(0)}; if it means the event, "
                f"{arg.event_value(1)}."
            )
            notes.append(Note("suspect", name, message, warning=True))
    elif len(plain) <= 2 and set(plain) <= EVENT_WORDS | CENSORED_WORDS and set(plain) & EVENT_WORDS:
        flags = [word in EVENT_WORDS for word in plain]
    elif len(codes) > MOST_STATUSES and all(number_in(code) is not None for code in codes):
        raise InputError(
            f"The event column {name!r} holds {len(codes):,} different numbers, so it is no status. Give a "
            f"measurement or a count as {arg.outcome}, with {arg.family}; or name the event with "
            f"{arg.event_value}."
        )
    else:
        rest = "the others then count as censored"
        rest += f", unless {arg.competing} names them as other causes" if len(values.cells) > 2 else ""
        raise InputError(
            f"The event column {name!r} has the values {listed(values.cells)}, not 0 and 1. Say which one "
            f"is the event with {arg.event_value}; {rest}."
        )
    if not any(flags) and len(free) < len(values.cells):
        taken = [cell for position, cell in enumerate(values.cells) if position not in free]
        raise InputError(
            f"{arg.competing} has {listed(taken)}, which leaves no value of {name!r} to be the event. Give "
            f"only the other causes, and name the event with {arg.event_value}."
        )
    return [position for position, flag in zip(free, flags, strict=True) if flag]


def _doubt_unknown_statuses(values: _Values, censored: list[int]) -> list[Note]:
    unknown = [
        position
        for position in censored
        if says_unknown(values.words[position])
        or (
            values.words[position] == values.codes[position]
            and is_status_code(values.codes[position], values.codes)
        )
    ]
    if not unknown:
        return []
    rows = counted(int(np.isin(values.rows, unknown).sum()), "row")
    message = (
        f"The event column {values.name!r} is {listed([values.words[at] for at in unknown])} in {rows}, "
        "which seems to mean unknown. Those were counted as censored, which is right only if each was known "
        f"to be free of the event at her time: say so with {declaration(values.name, [])}. Otherwise find "
        "their status, or censor each at the last time when it was known."
    )
    return [Note("suspect", values.name, message, warning=True)]


def read_arms(
    column: pd.Series,
    treated: Arm | None,
    control: Arm | None,
    notes: list[Note],
    labels: ValueLabels | None = None,
    *,
    all_must_occur: bool = True,
) -> tuple[Floats, Flags, tuple[str, str]]:
    """The treatment indicator, which rows are in either arm, and the control and treated labels.

    Without `all_must_occur`, one of the values that an arm pools is enough.
    """
    values = _read_arm_values(column, labels)
    name, cells = values.name, values.cells
    active, reference = (
        _arm_cells(values, arm, keyword, all_must_occur)
        for arm, keyword in ((treated, "treated"), (control, "control"))
    )
    if both := [cells[position] for position in active if position in reference]:
        raise InputError(
            f"{arg.treated} and {arg.control} name the same arm of {name!r}, {listed(both)}. Choose from: "
            f"{listed(cells)}."
        )
    if not active and not reference and len(cells) == 2:
        position, by_label = _evident_control(values, notes)
        reference = {position: values.words[position] if by_label else None}
    others = [position for position in range(len(cells)) if position not in active | reference]
    if not active or not reference:
        if len(others) != 1:
            raise InputError(
                f"The treatment column {name!r} has {len(cells):,} arms: {listed(cells)}. Pick two with "
                f"{arg.treated} and {arg.control}, each of which takes a list to pool arms; the other rows "
                f"are then left out. To compare every arm with a control, use {call.fit_arms}."
            )
        (reference if active else active)[others.pop()] = None
    kept = ~np.isin(values.rows, others)
    if others:
        left_out = listed([cells[position] for position in others])
        message = f"Left out {counted(int((~kept).sum()), 'row')} where {name!r} is {left_out}."
        notes.append(Note("left_out", name, message))
    by_label = any(values.named(at, value) != cells[at] for at, value in (active | reference).items())
    names = values.words if by_label else cells
    first, second = (POOLED.join(names[position] for position in arm) for arm in (reference, active))
    return np.isin(values.rows, list(active)).astype(float), kept, (first, second)


def other_arms(
    column: pd.Series, treated: Arm | None, control: Arm, labels: ValueLabels | None
) -> dict[str, int]:
    """The label and the rows of each treated arm: by default, of all but the control, in a factor's order."""
    values = _read_arm_values(column, labels)
    reference = _arm_cells(values, control, "control", True)
    by_label = any(values.named(at, value) != values.cells[at] for at, value in reference.items())
    places = [place for place in range(len(values.cells)) if place not in reference]
    if isinstance(column.dtype, pd.CategoricalDtype):
        declared = {label_of(level): place for place, level in enumerate(column.cat.categories)}
        places.sort(key=lambda place: declared[values.cells[place]])
    if not (places := list(_arm_cells(values, treated, "treated", True)) or places):
        raise InputError(f"{arg.control} names every arm of {values.name!r}. Leave one to compare with it.")
    names, sizes = values.words if by_label else values.cells, np.bincount(values.rows)
    return {names[place]: int(sizes[place]) for place in places}


def _read_arm_values(column: pd.Series, labels: ValueLabels | None) -> _Values:
    values = _read_values(column, "treatment", labels)
    if len(values.cells) < 2:
        raise InputError(
            f"The treatment column {values.name!r} has only one arm, {listed(values.cells)}. "
            "Two arms are needed: include both treated and control patients."
        )
    return values


def _arm_cells(
    values: _Values, arm: Arm | None, keyword: str, all_must_occur: bool
) -> dict[int, Value | None]:
    """Each cell of an arm, with the value that named it."""
    given = () if arm is None else arm if isinstance(arm, tuple) else (arm,)
    present = [value for value in given if all_must_occur or values.position(value) is not None]
    return {values.find(value, keyword): value for value in present or given}


def _evident_control(values: _Values, notes: list[Note]) -> tuple[int, bool]:
    """The control's cell, and whether its label showed that."""
    name = values.name
    if (truths := truth_values(values.codes)) is not None:
        if not is_reversed(values.labels, says_treated):
            return truths.index(False), False
        message = (
            f"{reversal_text(name, values.labels)}. The labels were followed, so 0 is the treated arm. "
            f"{arg.treated(0)} confirms that; if the column was recoded after reading, give "
            f"{arg.treated(1)}."
        )
        notes.append(Note("suspect", name, message, warning=True))
        return truths.index(True), True
    if (truths := truth_values(values.words)) is not None:
        return truths.index(False), True
    meanings = [meaning_of(word) for word in values.words]
    controls = {position for position, word in enumerate(meanings) if word in CONTROL_WORDS}
    controls |= {1 - position for position, word in enumerate(meanings) if word in TREATED_WORDS}
    if len(controls) == 1:
        return controls.pop(), True
    if not controls and "0" in values.cells:
        return values.cells.index("0"), False
    raise InputError(
        f"The treatment column {name!r} has the arms {listed(values.cells)}, and it is not evident which is "
        f"the control. Name the treated arm with {arg.treated}."
    )


def check_events(event: Floats, treated: Floats, name: str, arms: tuple[str, str]) -> None:
    """Refuse data from which no hazard ratio can be learnt."""
    needed = f"At least {MIN_EVENTS} events are needed, with at least 1 in each arm"
    total = int(event.sum())
    if total < MIN_EVENTS:
        raise InputError(
            f"The event column {name!r} has {counted(total, 'event') if total else 'no events'} among "
            f"{counted(len(event), 'patient')}. {needed}. Check its coding ({arg.event_value}), or add "
            "patients."
        )
    for arm, label in enumerate(arms):
        if not event[treated == arm].any():
            raise InputError(
                f"Arm {label!r} has no events in {name!r}, so the hazard ratio is not finite. {needed}. "
                "Add patients or follow-up."
            )


def cause_code(causes: tuple[str, ...], value: object) -> int:
    """The code in `Survival.cause` that `cause=` names, or `ALL_CAUSES`. None is the event.

    >>> [cause_code(("relapse", "death"), value) for value in (None, "Death", "all")]
    [1, 2, 0]
    """
    if value is None:
        return 1
    if isinstance(value, str) and value == "all":
        return ALL_CAUSES if causes else 1
    if not causes:
        raise InputError(
            f"{arg.cause(value)} needs a model with competing causes. Fit it with {arg.competing}, or leave "
            f"{arg.cause} out."
        )
    meanings = [meaning_of(label) for label in causes]
    if (wanted := meaning_of(label_of(value))) in meanings:
        return meanings.index(wanted) + 1
    raise InputError(
        f"{arg.cause(value)} is not one of this model's causes. Choose {listed(causes)} or 'all'."
    )
