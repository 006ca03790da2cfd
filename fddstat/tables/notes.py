"""The record of what was imputed, recoded or left out, and the wording that messages share."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Literal

import numpy as np
import pandas as pd

from fddstat.arrays import Flags
from fddstat.errors import FddstatWarning

NoteKind = Literal["imputed", "recoded", "left_out", "suspect"]
_PACKAGE = str(Path(__file__).parent.parent) + os.sep


@dataclass(frozen=True)
class Note:
    """One thing done to a column, or noticed about it. The message is complete, and names the column."""

    kind: NoteKind
    column: str
    message: str
    warning: bool = False


def issue_warnings(notes: Iterable[Note]) -> None:
    """Issue the notes that are warnings, pointing at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for note in notes:
        if note.warning:
            warnings.warn(note.message, FddstatWarning, stacklevel=level)


def counted(count: int, noun: str) -> str:
    """For example "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(values: Sequence[str], most: int = 8) -> str:
    """The first few values, quoted and cut to a readable length."""
    shown = ", ".join(repr(value if len(value) <= 60 else value[:57] + "...") for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def rows_at_fault(index: pd.Index, faulty: Flags) -> str:
    """A count of the faulty rows, with the index labels of the first few."""
    rows = np.flatnonzero(faulty)
    first = ", ".join(str(label) for label in index[rows[:5]].tolist())
    return f"{counted(len(rows), 'row')} (index {first}{', ...' if len(rows) > 5 else ''})"
