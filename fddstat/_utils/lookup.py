"""Finding a table's columns by name, and the words that mean a missing value."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.wording import listed

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"})


def locate(frame: pd.DataFrame, names: Sequence[str]) -> list[int]:
    """Positions of the named columns. Letter case and padding count only where they tell two apart."""
    exact, loose = defaultdict(list), defaultdict(list)
    asked = set(names)
    for position, header in enumerate(map(str, frame.columns)):
        exact[header].append(position)
        if header not in asked:
            loose[header.strip().casefold()].append(position)
    found = [exact.get(name) or loose.get(name.strip().casefold(), []) for name in names]
    if absent := list({name: None for name, positions in zip(names, found, strict=True) if not positions}):
        headers = list(exact)
        near = difflib.get_close_matches(absent[0], headers, n=1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        raise InputError(f"The table has no column {listed(absent)}. {hint}It has: {listed(headers, 20)}.")
    for name, positions in zip(names, found, strict=True):
        if len(positions) > 1:
            raise InputError(f"The table has {len(positions)} columns named {name!r}. Rename or drop one.")
    return [positions[0] for positions in found]


def select(frame: pd.DataFrame, names: Sequence[str]) -> list[pd.Series]:
    """The named columns, each under the name that it was asked for by."""
    columns = []
    for name, position in zip(names, locate(frame, names), strict=True):
        column = frame.iloc[:, position].copy(deep=False)
        column.name = name
        columns.append(column)
    return columns


def has_column(frame: pd.DataFrame, name: str) -> bool:
    """Whether any column answers to this name."""
    return name.strip().casefold() in {str(header).strip().casefold() for header in frame.columns}
