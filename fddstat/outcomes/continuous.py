"""A continuous outcome, compared by its means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats
from fddstat.outcomes.interface import Nouns, Untimed
from fddstat.outcomes.likelihoods.families import Normal
from fddstat.outcomes.scales import MEAN_DIFFERENCE, Target


@dataclass(frozen=True)
class Continuous(Untimed):
    """The outcome is standardised for modelling, so that its unit and origin do not matter."""

    name = "continuous"
    scales = (MEAN_DIFFERENCE,)
    nouns = Nouns("the outcome", "mean", None, ("patient", "patients"))
    most = np.inf
    is_collapsible = True

    centre: float
    spread: float

    @classmethod
    def of(cls, value: Floats, better: str, seen: Flags | None = None) -> Continuous:
        # Sorted, so that the order of the rows changes no bit; and scaled, so that no square overflows.
        ordered = np.sort(value if seen is None else value[seen])
        widest = float(np.ptp(ordered))
        spread = widest * float((ordered / widest).std())
        return cls(value, float(ordered.mean()), spread, better=better, seen=seen)

    @property
    def family(self) -> Normal:  # type: ignore[override]
        return Normal(self.centre, self.spread)

    @property
    def unit(self) -> float:
        return self.spread

    @property
    def polarity(self) -> int:
        """The sign of the skewness."""
        return -1 if np.round((self.family.link(np.sort(self.value[~self.unseen])) ** 3).mean(), 9) < 0 else 1

    @property
    def keys(self) -> tuple[Floats, ...]:
        return self._among_seen(self.polarity * self.value)

    @property
    def effective_events(self) -> Floats:
        return self.exposure

    def tally(self, target: Target) -> None:
        return None
