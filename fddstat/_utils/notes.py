"""The record of what was imputed, recoded, left out or did not converge, and its warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Literal

from fddstat._utils.errors import FddstatWarning
from fddstat._utils.messages import Message, arg

NoteKind = Literal["imputed", "recoded", "left_out", "noticed", "suspect"]
_PACKAGE = str(Path(__file__).parents[1]) + os.sep


@dataclass(frozen=True)
class Note:
    """One thing done to a column, or noticed about it. The message is complete, and names the column.

    A suspect note is also a concern in the verdict.
    """

    kind: NoteKind
    column: str
    message: str
    warning: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", Message(self.message))


def or_dismiss(suspicion: str, check: str) -> str:
    return f"{suspicion} If the data are right as they are, give {arg.dismiss(check)}."


def issue_warnings(notes: Iterable[Note]) -> None:
    """Issue the notes that are warnings, pointing at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for note in notes:
        if note.warning:
            warnings.warn(FddstatWarning(note.message), stacklevel=level)


def warn_unconverged(what: str) -> None:
    message = (
        f"{what} did not converge, so the results that rest on it may be off. Look for extreme weights, "
        "or a covariate that separates the events from the rest."
    )
    issue_warnings([Note("suspect", "", message, warning=True)])


def warn_unsettled(error: float) -> None:
    message = (
        "The sampler's chains had not fully agreed when they stopped: with another seed, patients' estimates "
        f"would move by about {error * 2**0.5:.1f} of their standard errors. The intervals span all the "
        "chains, and averages and tests are not affected. To steady the estimates, average those of fits "
        f"that differ in {arg.random_state}."
    )
    issue_warnings([Note("suspect", "", message, warning=True)])
