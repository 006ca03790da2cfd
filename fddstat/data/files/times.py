"""Dates and durations from the counts that files hold."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags
from fddstat._utils.errors import FddstatWarning
from fddstat._utils.wording import counted

DAY = 86_400
# In seconds from 1970: the years 1 to 9999, which Python's dates can hold.
_EARLIEST, _LATEST = -719_162 * DAY, 2_932_897 * DAY


def as_dates(name: str, seconds: pd.Series, origin: str = "1970-01-01") -> pd.Series:
    """Seconds from `origin` as dates."""
    shifted = seconds.astype(float) + np.datetime64(origin, "s").astype(np.int64)
    return _in_microseconds(shifted.mask(beyond_calendar(name, shifted)), "datetime64[us]")


def as_durations(name: str, seconds: pd.Series) -> pd.Series:
    seconds = seconds.astype(float)
    endless = (seconds.abs() > _LATEST).to_numpy()
    _warn_of(name, endless, "duration", "of thousands of years")
    return _in_microseconds(seconds.mask(endless), "timedelta64[us]")


def beyond_calendar(name: str, seconds: Any) -> Flags:
    """Which of these seconds from 1970 are no date, and so to be missing. It warns of any."""
    beyond = np.asarray((seconds < _EARLIEST) | (seconds >= _LATEST))
    _warn_of(name, beyond, "date", "outside the years 1 to 9999")
    return beyond


def _warn_of(name: str, faulty: Flags, noun: str, fault: str) -> None:
    if faulty.any():
        warnings.warn(
            f"Column {name!r} has {counted(int(faulty.sum()), noun)} {fault} or infinite, the first in row "
            f"{faulty.argmax() + 1}, read as missing. If that means no event yet, put in the last follow-up.",
            FddstatWarning,
            stacklevel=2,
        )


def _in_microseconds(seconds: pd.Series, dtype: str) -> pd.Series:
    # A float cannot hold the microseconds of a far date, so whole seconds are scaled as integers.
    whole, part = np.divmod(seconds.fillna(0).to_numpy(), 1)
    counts = whole.astype(np.int64) * 10**6 + np.rint(part * 10**6).astype(np.int64)
    return pd.Series(counts.view(dtype)).mask(seconds.isna().to_numpy())
