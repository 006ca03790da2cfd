"""Times of exit and of entry."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, phrase
from fddstat._utils.notes import Note
from fddstat.data.tables.columns import holds_dates, holds_numbers, read_numbers, refuse_missing, refuse_rows
from fddstat.data.tables.roles import ONLY_RIGHT_CENSORING
from fddstat.data.tables.units import strip_unit

_TOLERANCE = float(np.sqrt(np.finfo(float).eps))
_MOSTLY = 0.9
_SIZEABLE_SHARE = 0.05


def merge_close_times(time: Floats) -> Floats:
    """Give finite times that are equal but for rounding the smallest of their values.

    This is the relative rule of `aeqSurv` in R's survival: neighbours tie when their gap is at most 1.5e-8
    of the mean distinct time. Its absolute rule is left out, since that depends on the unit of time.
    """
    distinct, codes = np.unique(np.asarray(time, dtype=float), return_inverse=True)
    if len(distinct) < 2:
        return distinct[codes]
    sizes = np.abs(distinct)
    # The cap keeps one absurd time from tying all the others.
    typical = min(sizes.mean(), 1e3 * np.median(sizes))
    starts = np.concatenate([[True], np.diff(distinct) > _TOLERANCE * typical])
    return distinct[starts][np.cumsum(starts) - 1][codes]


def read_time(column: pd.Series, ended: Flags, notes: list[Note]) -> tuple[Floats, str | None]:
    """Checked follow-up times, and their unit if they state one. `ended` marks the rows not censored."""
    time, unit = _read_durations(column, "time", notes)
    gaps = np.isnan(time)
    if gaps.any() and not _MOSTLY > ended[gaps].mean() > 1 - _MOSTLY:
        who, wanted = (
            ("had an event", "the time of her event")
            if ended[gaps].mean() >= _MOSTLY
            else ("are censored", "the time of her last follow-up")
        )
        share = "All" if np.ptp(ended[gaps].astype(int)) == 0 else "Nearly all"
        remedy = (
            f"{share} of those {who}. Give each {wanted}, which exports often keep in another column. "
            "A result without them would be biased."
        )
        refuse_rows(column, "time", gaps, "is missing", remedy)
    refuse_missing(column, "time", gaps)
    remedy = "Correct those rows. If that is a code for unknown, put in the true time."
    refuse_rows(column, "time", time < 0, "is negative", remedy)
    return time, unit


def stated_unit(column: pd.Series) -> str | None:
    """The unit of a column of times, if they are durations or are written with one."""
    return "days" if column.dtype.kind in "mO" and holds_numbers(column) else strip_unit(column, [])[1]


def read_entry(column: pd.Series, time_unit: str | None, notes: list[Note]) -> Floats:
    """Checked times of entry, which may be negative."""
    entry, unit = _read_durations(column, "entry", notes)
    if unit and time_unit and unit != time_unit:
        raise InputError(
            f"The entry column {column.name!r} is in {unit}, but the times are in {time_unit}. Use one unit."
        )
    remedy = "Fill in those rows, with 0 for a patient who was observed from the start."
    refuse_rows(column, "entry", np.isnan(entry), "is missing", remedy)
    return entry


def _read_durations(column: pd.Series, role: str, notes: list[Note]) -> tuple[Floats, str | None]:
    name = str(column.name)
    if isinstance(column.dtype, pd.IntervalDtype):
        raise InputError(f"The {role} column {name!r} holds intervals. {ONLY_RIGHT_CENSORING}")
    if holds_dates(column):
        raise InputError(
            f"The {role} column {name!r} holds dates, where a duration belongs. "
            "Subtract each patient's start date, and give the difference."
        )
    if column.dtype.kind == "b":
        raise InputError(
            f"The {role} column {name!r} holds true and false. Are {phrase('the time and the event')} "
            "swapped?"
        )
    column, unit = strip_unit(column, notes)
    if column.dtype.kind in "mO" and holds_numbers(column):
        unit = "days"
        notes.append(Note("recoded", name, f"The durations in {name!r} are counted in days."))
    return read_numbers(column, role) + 0.0, unit  # adding zero turns -0.0 into 0.0


def tie_times(time: Floats, entry: Floats) -> tuple[Floats, Floats]:
    """The times of exit and of entry, with near ties merged within and between the two."""
    merged = merge_close_times(np.concatenate([time, entry]))
    return merged[: len(time)], merged[len(time) :]


def note_empty_stretches(name: str, entry: Floats, time: Floats) -> list[Note]:
    """A note if nobody is at risk for a while between the first entry and the last exit."""
    order = np.argsort(entry)
    reached, following = np.maximum.accumulate(time[order])[:-1], entry[order][1:]
    gaps = np.flatnonzero(following > reached)
    if not len(gaps):
        return []
    shown = ", ".join(f"from {reached[gap]:.6g} to {following[gap]:.6g}" for gap in gaps[:3])
    message = (
        f"By the entry times in {name!r}, nobody is at risk {shown}{', ...' if len(gaps) > 3 else ''}. The "
        "data say nothing of the hazard there, so curves and absolute scales should not span it: choose "
        f"{arg.start} and {arg.horizon} on one side."
    )
    # The first few to enter often leave before the next arrives, which is no cause for alarm.
    divides = bool((np.minimum(gaps + 1, len(time) - gaps - 1) >= _SIZEABLE_SHARE * len(time)).any())
    return [Note("suspect" if divides else "noticed", name, message, warning=divides)]
