"""A binary outcome, compared by odds or by risks."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat._utils.arrays import Flags, Floats
from fddstat.outcomes.interface import Nouns, Untimed
from fddstat.outcomes.likelihoods.families import LOGIT
from fddstat.outcomes.scales import LOG_OR, OR, RISK_DIFFERENCE, RR


@dataclass(frozen=True)
class Binary(Untimed):
    """Effective events count the `rarer` value, so that it does not matter which is called the event."""

    name = "binary"
    family = LOGIT
    scales = (LOG_OR, OR, RISK_DIFFERENCE, RR)
    nouns = Nouns("the outcome", "risk", "event", ("case of the rarer outcome", "cases of the rarer outcome"))

    rarer: float

    @classmethod
    def of(cls, value: Floats, treated: Floats, better: str, seen: Flags | None = None) -> Binary:
        """If both values are equally common, the one with fewer controls counts as the rarer."""
        signs = (2 * value - 1) * (True if seen is None else seen)
        return cls(value, float((signs.sum() or signs @ (1 - treated)) <= 0), better=better, seen=seen)

    @property
    def polarity(self) -> int:
        return 1 if self.rarer else -1

    @property
    def effective_events(self) -> Floats:
        return (self.value == self.rarer) * self.exposure

    @property
    def keys(self) -> tuple[Floats, ...]:
        return self._among_seen(self.effective_events)
