"""Events alone: whether each patient had the event, after the same follow-up for all."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat._utils.arrays import Floats
from fddstat._utils.messages import arg
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.families import CLOGLOG
from fddstat.outcomes.scales import HR, LOG_HR, RISK_DIFFERENCE, RR, SURVIVAL, Scale


@dataclass(frozen=True)
class Events(Untimed):
    name = "events alone"
    family = CLOGLOG
    scales = (LOG_HR, HR, RISK_DIFFERENCE, RR)

    @property
    def effective_events(self) -> Floats:
        return self.value

    @property
    def valued(self) -> Scale:
        return self.facing(SURVIVAL)

    def _no_such_scale(self, scale: Scale) -> str:
        return (
            f"This model was fitted without follow-up times, so it has no {arg.scale(scale.name)}. Use "
            f"{arg.scale('risk_difference')} with no horizon, or fit again with {arg.time}."
        )
