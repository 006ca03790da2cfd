"""Estimates for many patients."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Estimates:
    """Log hazard ratios. `std_error` allows for smoothing bias as well as noise.

    `flagged` marks an estimate that rests on the penalty, since an arm has no events in her neighbourhood.
    """

    value: Floats
    std_error: Floats
    flagged: Flags

    def take(self, rows: Ints | slice) -> Estimates:
        return Estimates(self.value[rows], self.std_error[rows], self.flagged[rows])
