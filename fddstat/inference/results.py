"""The result of a test on one quantity."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class EffectTest:
    """An estimate with its error, its p-value, and an interval at `level`."""

    estimate: float
    std_error: float
    p_value: float
    lower: float
    upper: float
    level: float
