"""Missing-value codes, such as 999: blanking those that were declared, and warning of those that were not."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.lookup import locate
from fddstat._utils.meanings import says_unknown
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted, listed
from fddstat.data.tables.columns import holds_numbers, label_of, number_in, read_labels, read_numbers
from fddstat.data.tables.units import quantity_in
from fddstat.data.tables.value_labels import ValueLabels, codes_and_words

_HIGH_CODE = re.compile(r"[89]|9+[5-9]|9{2,}\.9+|8{2,}|7{2,}")
# Among times and weights, 8, 9 and 96 are ordinary values.
_LONG_CODE = re.compile(r"99|9{2,}[5-9]|9{2,}\.9+|8{3,}|7{3,}")
_LOW_CODE = re.compile(r"-([1-9]|9+[5-9]|9{2,}\.9+|8{2,}|7{2,})")
_NINES = (99.0, 999.0, 9999.0, 99999.0, -99.0, -999.0, -9999.0)
_MOST_CODES = 8
_LEAST_ROWS = 20
_NEIGHBOURS = 5
# A pile holds this many times the rows of any value near it.
_PILE = 10


def is_declared(column: pd.Series, codes: Sequence[str], labels: ValueLabels) -> Flags:
    """Which cells hold one of these codes, however spelt, or its value label."""
    numbers = [number for number in map(number_in, codes) if number is not None]
    if holds_numbers(column) and not labels:
        values = read_numbers(column, "coded")
        single = getattr(column.dtype, "itemsize", 8) == 4 and column.dtype.kind == "f"
        return np.isin(values, np.array(numbers, dtype=np.float32 if single else float))
    cells = read_labels(column)
    wanted = {code.casefold() for code in codes}

    def matches(text: str) -> bool:
        quantity = quantity_in(text)
        return text.casefold() in wanted or (quantity[0] if quantity else number_in(text)) in numbers

    # A numeral names the code, where one code is another's label.
    found = [
        matches(code) or (word not in labels and word.casefold() in wanted)
        for code, word in zip(*codes_and_words(column, cells.labels, labels), strict=True)
    ]
    return cells.spread(found) == 1


def with_gaps(column: pd.Series, gaps: Flags) -> pd.Series:
    """The column with those cells missing, and every other as it was."""
    if not gaps.any():
        return column
    # Nullable types, since floats would round long identifiers.
    return (column.convert_dtypes() if column.dtype.kind in "biu" else column).mask(gaps)


def without_codes(
    frame: pd.DataFrame,
    missing: Mapping[str, Sequence[str]],
    labels: Mapping[str, ValueLabels],
    notes: list[Note],
) -> pd.DataFrame:
    """A table with a gap for each declared code. The one given is not changed."""
    if not missing:
        return frame
    frame = frame.copy(deep=False)
    for (name, codes), position in zip(missing.items(), locate(frame, list(missing)), strict=True):
        column = frame.iloc[:, position]
        gaps = is_declared(column, codes, labels.get(name, {}))
        if count := int(gaps.sum()):
            frame.isetitem(position, with_gaps(column, gaps).array)
            message = f"In {name!r}, {listed(codes)} was declared unknown: {counted(count, 'row')}."
            notes.append(Note("recoded", name, message))
    return frame


def declaration(name: str, codes: Sequence[str]) -> str:
    """The keyword that declares these codes, as one would type it."""
    numbers = map(number_in, codes)
    values = [
        code if n is None else int(n) if n.is_integer() else n for code, n in zip(codes, numbers, strict=True)
    ]
    return arg.missing({name: values})


def doubt_codes(
    name: str,
    values: Floats,
    labels: ValueLabels,
    role: Literal["covariate", "outcome", "design"] = "covariate",
) -> list[Note]:
    """A warning if some of a column's numbers look like codes for unknown."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    suspects = dict.fromkeys(_piles(distinct, counts), "far more than any value near it")
    for side, pattern in ((1, _LONG_CODE if role == "design" else _HIGH_CODE), (-1, _LOW_CODE)):
        # 8 is a code only beside 9.
        if (codes := _beyond(distinct, counts, side, pattern)) != [8]:
            suspects |= dict.fromkeys(codes, "")
    for code, label in labels.items():
        if says_unknown(label) and (number := number_in(code)) is not None and number in distinct:
            suspects[number] = f"labelled {label!r}"
    if not suspects:
        return []
    coded = np.isin(distinct, list(suspects))
    rest, codes_found = distinct[~coded], [_spelt(value) for value in distinct[coded]]
    evidence = next((text for text in suspects.values() if text), "")
    if not evidence:
        evidence = f"while all other values lie between {rest[0]:.6g} and {rest[-1]:.6g}"
    declare = declaration(name, codes_found)
    remedy = {
        "covariate": f"If so, declare it with {declare}",
        "outcome": f"If so, declare it with {declare} and {arg.missing_outcome('at_random')}",
        "design": f"If so, put in the true values, since this column cannot have the gaps made by {declare}",
    }[role]
    message = (
        f"Column {name!r} is {' or '.join(codes_found)} in {counted(int(counts[coded].sum()), 'row')}, "
        f"{evidence}. That was taken as a value, but looks like a code for unknown. {remedy}; "
        f"if it is real, say so with {declaration(name, [])}."
    )
    return [Note("suspect", name, message, warning=True)]


def _spelt(value: float) -> str:
    """In single precision, 99.9 is 99.90000153."""
    return label_of(value) if value == round(value) else f"{value:.7g}"


def _beyond(distinct: Floats, counts: Ints, side: int, pattern: re.Pattern[str]) -> list[float]:
    """The customary codes at the upper (1) or the lower (-1) end, if they stand apart from the rest."""
    ordered, counts = side * distinct[::side], counts[::side]
    first = len(ordered)
    while first > max(2, len(ordered) - _MOST_CODES) and pattern.fullmatch(_spelt(side * ordered[first - 1])):
        first -= 1
    for start in range(first, len(ordered)):
        rest = ordered[:start]
        if counts[:start].sum() >= _LEAST_ROWS and _stands_apart(ordered[start], counts[start], rest, side):
            return [side * value for value in ordered[start:]]
    return []


def _stands_apart(code: float, count: int, rest: Floats, side: int) -> bool:
    """Whether `code` lies far enough above the sorted `rest`. With fewer rows it needs a wider gap."""
    gap, span = code - rest[-1], rest[-1] - rest[0]
    # A long tail is sparse, so gaps there are wide anyway.
    steps = gap / np.diff(rest[-_NEIGHBOURS - 1 :]).max()
    if side < 0 and rest[-1] <= 0:
        # The only negative value of a measurement. A change, or a count of days, can really be -1.
        varied = len(rest) > _LEAST_ROWS and (code >= 7 or (count >= 5 and len(rest) > 50))
        if varied or (count >= 2 and steps >= 3):
            return True
    if count >= 5:
        return bool(gap >= 0.15 * span and steps >= 3)
    return bool(gap > span and steps >= (3 if count >= 3 else 10))


def _piles(distinct: Floats, counts: Ints) -> list[float]:
    """Codes such as 99 that may lie among the real values, but are far commoner than their neighbours."""
    found = []
    for code in _NINES if len(distinct) > _LEAST_ROWS else ():
        at = int(np.searchsorted(distinct, code))
        if at < len(distinct) and distinct[at] == code:
            near = np.r_[counts[max(at - _NEIGHBOURS, 0) : at], counts[at + 1 : at + 1 + _NEIGHBOURS]]
            if counts[at] >= _PILE * near.max():
                found.append(code)
    return found


def is_status_code(code: str, others: Sequence[str]) -> bool:
    """Whether one value of a status is 9, 99, -9 or the like, well apart from the others."""
    numbers = [number for number in map(number_in, others) if number is not None]
    if not (numbers and (_HIGH_CODE.fullmatch(code) or _LOW_CODE.fullmatch(code))):
        return False
    usual = [number for number in numbers if 0 <= number < 8]
    return len(usual) >= 2 and not min(usual) <= float(code) <= max(usual) + 2
