"""The result of a test on one quantity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from scipy.special import stdtr, stdtrit

from fddstat.checks import check_number


@dataclass(frozen=True)
class EffectTest:
    """An estimate with its error, its p-value, and a two-sided interval at `level`."""

    estimate: float
    std_error: float
    p_value: float
    lower: float
    upper: float
    level: float

    def __str__(self) -> str:
        return (
            f"{self.estimate:.3f} ({100 * self.level:g}% interval {self.lower:.3f} to {self.upper:.3f}), "
            f"p = {self.p_value:.2g}"
        )


@dataclass(frozen=True)
class Coefficient:
    """An estimate whose ratio to its error follows Student's t with `freedom` degrees of freedom."""

    estimate: float
    std_error: float
    freedom: float

    def test(self, level: float, alternative: Literal["either", "above", "below"] = "either") -> EffectTest:
        """Against zero. With no error there is nothing to test, and the p-value is 1."""
        p_value = 1.0
        if self.std_error > 0:
            ratio = self.estimate / self.std_error
            below, above = stdtr(self.freedom, ratio), stdtr(self.freedom, -ratio)
            p_value = float({"either": 2 * min(below, above), "above": above, "below": below}[alternative])
        margin = float(stdtrit(self.freedom, (1 + level) / 2)) * self.std_error
        return EffectTest(
            self.estimate, self.std_error, p_value, self.estimate - margin, self.estimate + margin, level
        )


def check_level(level: float) -> None:
    check_number("level", level, 0, 1)
