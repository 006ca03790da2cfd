"""Events alone: whether each patient had the event, after the same follow-up for all."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat.arrays import Floats
from fddstat.likelihoods.families import CLOGLOG
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import HR, LOG_HR, RISK_DIFFERENCE, SURVIVAL


@dataclass(frozen=True)
class Events(Untimed):
    family = CLOGLOG
    scales = (LOG_HR, HR, RISK_DIFFERENCE)
    valued = SURVIVAL

    @property
    def size(self) -> Floats:
        return self.value
