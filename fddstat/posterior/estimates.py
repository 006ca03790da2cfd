"""Estimates for many patients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import SERIAL, Workers


@dataclass(frozen=True)
class Estimates:
    """`flagged` marks an estimate that rests on a penalty: an arm has no events in the neighbourhood."""

    value: Floats
    std_error: Floats
    flagged: Flags

    def take(self, rows: Ints | slice) -> Estimates:
        return Estimates(self.value[rows], self.std_error[rows], self.flagged[rows])


class EffectModel(ABC):
    """What a fit keeps to give new patients their effects, from their plain features."""

    @abstractmethod
    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats: ...

    @abstractmethod
    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates: ...

    def saved_readings(self, x: Floats, workers: Workers) -> dict[str, tuple[Floats, float]]:
        """The estimates and the share of each reading that was fitted by itself."""
        return {}
