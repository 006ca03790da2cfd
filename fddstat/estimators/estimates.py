"""Estimates for many patients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Estimates:
    """Log hazard ratios. `std_error` allows for smoothing bias as well as noise.

    `flagged` marks an estimate that rests on the penalty, since an arm has no events in her neighbourhood.
    """

    value: Floats
    std_error: Floats
    flagged: Flags


def by_patient(fold: Ints, by_fold: list[Floats]) -> Floats:
    """Values for each fold's own patients, put back in the cohort's order."""
    stacked = np.concatenate(by_fold)
    result = np.empty_like(stacked)
    result[np.argsort(fold, kind="stable")] = stacked
    return result
