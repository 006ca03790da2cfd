"""From the text of cells to typed columns: missing values, flags, and numbers in any spelling."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import MISSING_WORDS
from fddstat._utils.meanings import says_unknown
from fddstat._utils.messages import arg

# A column's cells are held as one string, joined by this: far smaller than a list, and searched at once.
JOINT = "\0"

MISSING = MISSING_WORDS | {word.upper() for word in MISSING_WORDS} | {"NaN", "Null", "\\N"}

# Missing only among numbers: special missing values of SAS and Stata, and a spreadsheet's errors.
_MISSING_NUMBER = r"\.[a-z_]|#(?:DIV/0!|VALUE!|NULL!|NUM!|REF!|NV)|n/?a|n\.a\.|nan|null"
_NUMBER_LIKE = re.compile(r"[-+\u2212]?[.,]?[0-9][-+0-9.,'\u2019 \xa0\u202fe]*%?|[-+]?inf(?:inity)?", re.I)
_OTHER_MARK = {".": ",", ",": "."}
EXACT_INTEGERS = 2**53
_SAMPLE = 5000
_MOST_CODES = 10
_PLAIN_NUMBER = re.compile(r"-?\d+(\.(?!\d{3}$)\d+)?")
_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789.,+-%"}


def _misfit(cell: str) -> re.Pattern[str]:
    """Finds, in text that starts and ends with a joint, the first cell that does not match `cell`."""
    return re.compile(rf"\0(?!(?:{cell})\0|\Z)([^\0]*)", re.I)


def _number(mark: str) -> str:
    group = rf"[{_OTHER_MARK[mark]}'\u2019 \xa0\u202f]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}"
    digits = rf"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return rf"[-+\u2212]?(?:(?:{digits})(?:e[-+]?[0-9]+)?(?:\s?%)?|inf|infinity)|{_MISSING_NUMBER}"


_NOT_NUMBER = {mark: _misfit(_number(mark)) for mark in _OTHER_MARK}
_NOT_ANY_NUMBER = _misfit(f"{_number('.')}|{_number(',')}")
_NOT_FLAG = _misfit("true|false")
_MARKED = re.compile(r"\0([^\0]*[0-9][.,][0-9][^\0]*)")
_SPECIAL_MISSING = re.compile(rf"\0(?:{_MISSING_NUMBER})(?=\0)", re.I)


@dataclass(frozen=True)
class TextColumn:
    """A column as written: its name, its cells joined by `JOINT`, and the line of each cell."""

    name: str
    joined: str
    lines: Ints

    def cells(self) -> list[str]:
        if not len(self.lines):
            return []
        return list(map(str.strip, self.joined.split(JOINT)))

    def place(self, cell: str) -> str:
        """For a message: a cell, as `_plain_digits` leaves it, quoted with its line number."""
        cells = _plain_digits(JOINT.join(["", *self.cells(), ""])).split(JOINT)[1:]
        return f"{cell!r} (line {self.lines[cells.index(cell)]})"


@dataclass(frozen=True)
class _Undecided:
    """Numbers such as 1,234, which either decimal mark would explain."""

    column: TextColumn
    example: str
    absent: Collection[str]


def looks_numeric(cell: str) -> bool:
    """Whether a stripped cell could be a number, under any convention."""
    return _NUMBER_LIKE.fullmatch(cell) is not None


def parse_columns(
    columns: Sequence[TextColumn],
    *,
    decimal: str | None,
    separator: str | None,
    missing: Collection[str],
    as_text: Collection[int],
) -> list[Any]:
    """The values of each column. Those at the positions `as_text` stay as written."""
    absent = MISSING | set(missing)
    marks_seen: set[str] = set()
    parsed = []
    for position, column in enumerate(columns):
        if position in as_text:
            parsed.append(np.array([cell or None for cell in column.cells()], dtype=object))
            continue
        values, mark = _parse_plain(column, absent, decimal) or _parse(column, absent, decimal)
        parsed.append(values)
        marks_seen.update(mark)
    for position, values in enumerate(parsed):
        if isinstance(values, _Undecided):
            parsed[position], _ = _parse(values.column, values.absent, _settle(values, marks_seen, separator))
    return parsed


def _parse_plain(column: TextColumn, absent: Collection[str], decimal: str | None) -> tuple[Any, str] | None:
    """What `_parse` gives for a long column of plainly written numbers, only sooner; otherwise None."""
    start = [cell for cell in column.joined[:_SAMPLE].split(JOINT)[:-1] if cell not in absent]
    if len(column.joined) < _SAMPLE or not all(map(looks_numeric, start)):
        return None
    text = JOINT + column.joined + JOINT
    for word in absent:
        if all(letter in text for letter in word):
            for _ in range(2):  # Neighbours share a joint, so one pass finds every other one.
                text = text.replace(JOINT + word + JOINT, f"{JOINT}nan{JOINT}")
    mark = "," if "," in text else "." if "." in text else ""
    # The first cells must rule out the other mark, as 1.5 does and 1.500 does not.
    proven = not mark or _NOT_NUMBER[_OTHER_MARK[mark]].search(JOINT.join(["", *start, ""]))
    if not proven or (mark and decimal not in (None, mark)) or (mark == "," and "." in text):
        return None
    try:
        line = text[1:-1].replace(",", ".").replace(JOINT, ",")
        values = np.loadtxt([line], delimiter=",", comments=None, ndmin=1)
    except ValueError:
        return None
    if (np.abs(values) >= EXACT_INTEGERS).any():
        return None
    whole = not any(sign in text for sign in ".,eE") and not np.isnan(values).any()
    return (values.astype(np.int64) if whole else values), mark


def _parse(column: TextColumn, absent: Collection[str], decimal: str | None) -> tuple[Any, str]:
    """A column's values, and the decimal mark that it proves, if any."""
    cells = column.cells()
    filled = [cell for cell in cells if cell not in absent]
    present = np.ones(len(cells), dtype=bool)
    if len(filled) < len(cells):
        present = np.array([cell not in absent for cell in cells])
    if not filled:
        return np.full(len(cells), np.nan), ""
    text = JOINT + JOINT.join(filled) + JOINT

    if not _NOT_FLAG.search(text):
        flags = np.zeros(len(cells), dtype=bool)
        flags[present] = [cell.lower() == "true" for cell in filled]
        return (flags if present.all() else pd.arrays.BooleanArray(flags, ~present)), ""

    text = _plain_digits(text)
    misfits = {mark: _NOT_NUMBER[mark].search(text) for mark in _OTHER_MARK}
    fitting = [mark for mark, misfit in misfits.items() if misfit is None]
    mark = decimal or (fitting[0] if fitting else ".")
    if mark in fitting:
        marked = _MARKED.search(text) if len(fitting) == 2 and ("." in text or "," in text) else None
        if marked and decimal is None:
            return _Undecided(column, marked[1], absent), ""
        numbers = _numbers(text, mark, present)
        if numbers is not None:
            return numbers, mark if len(fitting) == 1 else ""
    elif not _NOT_ANY_NUMBER.search(text):
        examples = " and ".join(column.place(misfit[1]) for misfit in misfits.values() if misfit)
        fault = (
            f"does not fit {arg.decimal(decimal)}" if fitting else "mixes decimal points and decimal commas"
        )
        raise InputError(
            f"Column {column.name!r} {fault}: it holds {examples}. Use one decimal mark throughout, or keep "
            f"the column as text with {arg.text(column.name)}."
        )
    words = np.full(len(cells), None, dtype=object)
    shared: dict[str, str] = {}
    words[present] = [shared.setdefault(cell, cell) for cell in filled]
    if unknown := _unknown_among_numbers(shared):
        with suppress(InputError):
            values, _ = _parse(column, {*absent, *unknown}, decimal)
            if isinstance(values, _Undecided) or values.dtype.kind == "f":
                return values, ""
    return words, ""


def _unknown_among_numbers(distinct: Collection[str]) -> set[str]:
    """The words for unknown, such as [Not Available], in a column that is otherwise numbers.

    They must go now, as the numbers' decimal mark may depend on the whole file. A column of a few plain codes
    keeps them, since there they may be a status or a level.
    """
    unknown, numbers = set(), []
    for cell in distinct:
        if looks_numeric(cell):
            numbers.append(cell)
        elif says_unknown(cell):
            unknown.add(cell)
        else:
            return set()
    are_codes = len(numbers) <= _MOST_CODES and all(map(_PLAIN_NUMBER.fullmatch, numbers))
    return set() if are_codes else unknown


def _plain_digits(text: str) -> str:
    """The text without full-width digits, and without a currency sign that is the only one in it."""
    if not text.isascii() and re.search("[\uff10-\uff19]", text):
        text = text.translate(_FULL_WIDTH)
    signs = [sign for sign in "$\u20ac\xa3\xa5" if sign in text]
    if len(signs) == 1:
        text = re.sub(rf"(?<=[-\0])[{signs[0]}]\s?(?=[-0-9])|(?<=[0-9])\s?[{signs[0]}](?=\0)", "", text)
    return text


def _numbers(text: str, mark: str, present: Flags) -> Any:
    """Integers or floats, or None where numbers would change the meaning."""
    text = _SPECIAL_MISSING.sub("\0nan", text)
    for grouping in (_OTHER_MARK[mark], " ", "'", "\u2019", "\xa0", "\u202f"):
        text = text.replace(grouping, "")
    text = text.replace("\u2212", "-")
    percents = text.count("%")
    cells = text.replace(mark, ".").replace("%", "")[1:-1].split(JOINT)
    try:
        numbers = np.fromiter(map(float, cells), dtype=float, count=len(cells))
    except ValueError:
        return None
    if percents:
        if percents != np.count_nonzero(~np.isnan(numbers)):
            return None
        numbers /= 100
    elif np.isfinite(numbers).all() and not any(sign in text for sign in (mark, "e", "E")):
        if np.abs(numbers).max() >= EXACT_INTEGERS:
            return None  # Identifiers, which floats would merge.
        if present.all():
            return numbers.astype(np.int64)
    values = np.full(len(present), np.nan)
    values[present] = numbers
    return values


def _settle(undecided: _Undecided, seen: set[str], separator: str | None) -> str:
    """The decimal mark of a column that either mark would fit, decided from the rest of the file."""
    column, example, absent = undecided.column, undecided.example, undecided.absent
    # A comma-separated file may quote a list such as "1,2", which says nothing of its numbers.
    if seen == {"."} or (seen == {","} and separator not in (",", None)):
        return next(iter(seen))
    if not seen and "," not in column.joined:
        always_marked = all("." in cell for cell in column.cells() if cell not in absent)
        if separator in (",", None) or (always_marked and separator != ";"):
            return "."
    raise InputError(
        f"Column {column.name!r} holds {column.place(example)}, whose mark could be a decimal mark or a "
        f"thousands mark. Give the file's decimal mark with {arg.decimal('.')} or {arg.decimal(',')}."
    )
