"""The baseline cumulative hazard of each stratum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Baseline:
    """Step functions, one after another in order of stratum, with a step at each event time."""

    strata: Ints
    time: Floats
    hazard: Floats

    def at(self, strata: Ints | int, time: Floats | float) -> Floats:
        """The cumulative hazard, for strata and times that broadcast together."""
        times, keys = self._index
        key = np.asarray(strata, np.int64) * (len(times) + 1) + np.searchsorted(times, time, side="right")
        step = np.searchsorted(keys, key, side="right")
        return np.append(0.0, self.hazard)[step] * (np.append(-1, self.strata)[step] == strata)

    @cached_property
    def _index(self) -> tuple[Floats, Ints]:
        times, rank = np.unique(self.time, return_inverse=True)
        return times, self.strata.astype(np.int64) * (len(times) + 1) + rank + 1
