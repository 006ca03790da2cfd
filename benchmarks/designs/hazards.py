"""Populations whose hazards are not proportional, so that no one log hazard ratio is true."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fddstat._utils.arrays import Floats, Ints
from fddstat.datasets.simulation import RATE, SHAPE, Population


@dataclass(frozen=True, eq=False)
class Switching(Population):
    """`effect` holds until the baseline cumulative hazard reaches `switch`, and `late_effect` after."""

    late_effect: Floats = field(kw_only=True)
    switch: float = field(kw_only=True)

    def event_times(self, treated: Ints, exposure: Floats) -> Floats:
        early = np.exp(self.risk + treated * self.effect)
        late = np.exp(self.risk + treated * self.late_effect)
        left = exposure - early * self.switch
        baseline = np.where(left <= 0, exposure / early, self.switch + left / late)
        return (baseline / RATE) ** (1 / SHAPE)

    def cumulative_hazard(self, rows: slice, arm: int, times: Floats) -> Floats:
        baseline = RATE * times**SHAPE
        before = np.minimum(baseline, self.switch)
        early = np.exp(self.risk[rows] + arm * self.effect[rows])
        late = np.exp(self.risk[rows] + arm * self.late_effect[rows])
        return np.outer(early, before) + np.outer(late, baseline - before)


@dataclass(frozen=True, eq=False)
class LogNormal(Population):
    """Log time is normal with unit spread and mean ``-(risk + treated * effect)``."""

    def event_times(self, treated: Ints, exposure: Floats) -> Floats:
        return np.exp(-self.risk - treated * self.effect - ndtri_exp(-exposure))

    def cumulative_hazard(self, rows: slice, arm: int, times: Floats) -> Floats:
        mean = -(self.risk[rows] + arm * self.effect[rows])
        return -log_ndtr(mean[:, None] - np.log(times))
