"""Numbers written with a unit, such as "62 years" or "030 mm"."""

from __future__ import annotations

import re
from collections import Counter
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import (
    holds_numbers,
    is_gap_among_numbers,
    number_in,
    read_labels,
    refuse_rows,
)

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(\+?)(\s*)((?:[^\W\d_]|[%\u00b0]|x\s?10\S*/)[^,;:]{0,19})")
_BOUNDED = re.compile(r"[<>=~\u2264\u2265\s]+")
_SPELLINGS = {
    "years": "year years yr yrs y yo",
    "months": "month months mo mos mth mths",
    "weeks": "week weeks wk wks",
    "days": "day days d",
    "hours": "hour hours hr hrs h",
    "minutes": "minute minutes min mins",
    "seconds": "second seconds sec secs",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_UNITS |= {
    unit: unit for unit in ("mm", "cm", "m", "in", "kg", "g", "mg", "lb", "ml", "l", "gy", "mmhg", "%")
}
_UNITS |= {"lbs": "lb"}
_DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7, "days": 1, "hours": 1 / 24, "minutes": 1 / 1440}
_DAYS["seconds"] = 1 / 86_400
# Fewer values than this, with a suffix that is no familiar unit, may well be codes.
_MOST_CODES = 10


def quantity_in(label: str) -> tuple[float, str] | None:
    """The number and the unit that a label spells. "90+ years", a registry's top value, is 90.

    >>> [quantity_in(label) for label in ("030 mm", "1 yr", "90+ years", "2B", "60-64 years")]
    [(30.0, 'mm'), (1.0, 'years'), (90.0, 'years'), None, None]
    """
    found = _QUANTITY.fullmatch(label)
    if found is None or number_in(label) is not None:
        return None
    number, _, space, suffix = found.groups()
    unit = suffix.casefold().removesuffix(".").removesuffix(" old")
    if unit in _UNITS and (space or len(suffix) > 1 or not suffix.isupper()):
        return float(number), _UNITS[unit]
    # "to 64 years" and "or more" are no units, and 2B is a stage.
    if " " in unit or not (space or "/" in unit):
        return None
    return float(number), unit


def strip_unit(column: pd.Series, notes: list[Note], least: int = 1) -> tuple[pd.Series, str | None]:
    """The numbers and their unit, if at least `least` distinct values all have one; else the column."""
    if holds_numbers(column):
        return column, None
    cells = read_labels(column)
    found = {label: quantity_in(label) for label in cells.labels if not is_gap_among_numbers(label)}
    quantities = {label: quantity for label, quantity in found.items() if quantity is not None}
    units = {unit for _, unit in quantities.values()}
    if len(quantities) < max(len(found), least) or len(units) != 1:
        return column, None
    unit, name = units.pop(), str(column.name)
    if not _is_familiar(unit) and len(quantities) <= _MOST_CODES:
        return column, None
    message = f"The text in {name!r} was read as numbers, in {unit}."
    if tops := [label for label in quantities if "+" in label[1:]]:
        message += f" {listed(tops)} counts as its lowest value."
    notes.append(Note("recoded", name, message))
    values = cells.spread([quantities.get(label, (float("nan"), ""))[0] for label in cells.labels])
    return pd.Series(values, index=column.index, name=column.name), unit


def in_unit(column: pd.Series, unit: str) -> pd.Series:
    """New patients' values, with or without the unit that training had, as text without it."""
    if holds_numbers(column):
        return column
    cells = read_labels(column)
    quantities = [quantity_in(label) for label in cells.labels]
    other = [quantity is not None and quantity[1] != unit for quantity in quantities]
    strays = [label for label, flag in zip(cells.labels, other, strict=True) if flag]
    fault = f"was in {unit} in training, but has {listed(strays, 5)}"
    refuse_rows(column, "covariate", cells.spread(other) == 1, fault, f"Convert those to {unit}.")
    bare = [label if q is None else q[0] for label, q in zip(cells.labels, quantities, strict=True)]
    values = pd.Series([*bare, None], dtype=object).to_numpy()[cells.codes]
    return pd.Series(values, index=column.index, name=column.name, dtype=object)


def usual_spelling(unit: str | None) -> str | None:
    """A unit's standard name, such as "years" for "Yr". None for a unit that is not familiar."""
    return _UNITS.get((unit or "").casefold())


def in_time_unit(value: Any, keyword: str, unit: str | None) -> Any:
    """A duration as a number in the unit of the follow-up times. Any other value is left as it is."""
    if not isinstance(value, timedelta | np.timedelta64):
        return value
    is_calendar = isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in (
        "Y",
        "M",
        "generic",
    )
    if unit not in _DAYS or is_calendar:
        why = (
            "has no fixed length"
            if is_calendar
            else "cannot be converted, since the follow-up times state no unit"
        )
        raise InputError(
            f"The duration in {arg[keyword]} {why}. Give a number, in the unit of the follow-up times."
        )
    return pd.Timedelta(value) / pd.Timedelta(days=1) / _DAYS[unit]


def doubt_units(name: str, levels: tuple[str, ...]) -> list[Note]:
    """A warning for a factor whose levels are mostly measurements."""
    present = [level for level in levels if not is_gap_among_numbers(level)]
    units = {level: quantity[1] for level in present if (quantity := _bounded_quantity(level))}
    tally = Counter(units.values())
    numbers = sum(number_in(level) is not None for level in present)
    repeated = sum(count for unit, count in tally.items() if _is_familiar(unit) or count > _MOST_CODES)
    many = repeated + numbers > _MOST_CODES and 2 * (repeated + numbers) > len(present)
    mixed = len(tally) > 1 and repeated == len(present) and all(map(quantity_in, present))
    if not (repeated and (many or mixed)):
        return []
    usual = tally.most_common(1)[0][0]
    example = next(level for level in present if units.get(level) == usual)
    odd = [level for level in present if (quantity_in(level) or (0, ""))[1] != usual]
    if not odd:
        return []
    message = (
        f"Covariate {name!r} holds numbers with a unit, as {example!r}, but also {listed(odd, 3)}. It was "
        "taken as a factor with no order, which can hide its effect. Convert it to numbers in one unit."
    )
    return [Note("suspect", name, message, warning=True)]


def _bounded_quantity(label: str) -> tuple[float, str] | None:
    bound = _BOUNDED.match(label)
    return quantity_in((label[bound.end() :] if bound else label).replace(",", "."))


def _is_familiar(unit: str) -> bool:
    return unit in _UNITS or unit.partition("/")[0] in _UNITS
