"""A number of events, compared by its rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.outcomes.interface import Nouns, Untimed
from fddstat.outcomes.likelihoods.families import POISSON
from fddstat.outcomes.scales import LOG_RATE_RATIO, RATE_DIFFERENCE, RATE_RATIO


@dataclass(frozen=True)
class Count(Untimed):
    """`followed` is each patient's exposure: all ones when the user gave none."""

    name = "count"
    family = POISSON
    scales = (LOG_RATE_RATIO, RATE_RATIO, RATE_DIFFERENCE)
    nouns = Nouns("the outcome", "rate", "event", ("patient with events", "patients with events"))
    most = np.inf
    is_collapsible = True

    followed: Floats

    @property
    def exposure(self) -> Floats:
        return self.followed

    @property
    def exposure_unit(self) -> float:
        return float(self.followed.mean())

    @property
    def effective_events(self) -> Floats:
        """At most one for each patient: counts are often overdispersed, so further events add less."""
        return np.minimum(self.value, 1)

    @property
    def keys(self) -> tuple[Floats, ...]:
        return self._among_seen(self.value, self.followed)
