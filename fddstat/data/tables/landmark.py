"""Landmark analysis: only the patients still at risk at the landmark, with their time counted from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import locate
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted, listed


def past_landmark(
    landmark: float, name: str, time: Floats, treated: Floats, arms: tuple[str, str], notes: list[Note]
) -> Flags:
    """True for each patient followed past the landmark. An exit at it, to within rounding, is not past it."""
    kept = (time > landmark) & ~np.isclose(time, landmark, rtol=1e-9, atol=0)
    counts = []
    for arm in (1, 0):
        own = treated == arm
        if not kept[own].any():
            raise InputError(
                f"{arg.landmark(landmark)} is past the follow-up of arm {listed([arms[arm]])}, whose last "
                f"time in {name!r} is {time[own].max(initial=0):g}. Give an earlier one, in the unit of "
                "those times."
            )
        counts.append(
            f"{np.count_nonzero(own & ~kept):,} of {counted(int(own.sum()), 'patient')} in arm "
            f"{listed([arms[arm]])}"
        )
    message = (
        f"The landmark at {landmark:g} in {name!r} left out those whose follow-up had ended by then: "
        f"{' and '.join(counts)}. Results are for the rest, and all times and horizons count from the "
        "landmark. The arm and the covariates must be those known by then."
    )
    notes.append(Note("recoded", name, message))
    return kept


def from_landmark(
    landmark: float, time: Floats, entry: Floats | None, kept: Flags
) -> tuple[Floats, Floats | None]:
    """The times of exit and of entry of those kept. One who enters later is still at risk only from then."""
    late = np.zeros(1) if entry is None else np.maximum(entry[kept] - landmark, 0.0)
    return time[kept] - landmark, late if late.any() else None


def values_at_landmark(
    frame: pd.DataFrame, names: Sequence[str], patient: Ints, entry: Floats, landmark: float
) -> pd.DataFrame:
    """Start and stop rows, with these columns as on each patient's last row to start by the landmark.

    One who enters after it has the values of her first row.
    """
    order = np.lexsort((np.abs(entry - landmark), entry > landmark, patient))
    source = order[np.unique(patient[order], return_index=True)[1]][patient]
    frame = frame.copy(deep=False)
    for position in set(locate(frame, names)):
        frame.isetitem(position, frame.iloc[source, position].array)
    return frame
