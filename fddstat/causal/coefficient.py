"""An estimate with its robust error, and its test."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.checks import check_number
from fddstat._utils.wording import html_table, interval, p_text


@dataclass(frozen=True)
class EffectTest:
    """An estimate with its error, its p-value, and a two-sided interval at `level`.

    `freedom` is the degrees of freedom of the t distribution behind both. An average effect also names its
    `scale`, with any `horizon` and `start`.
    """

    estimate: float
    std_error: float
    p_value: float
    lower: float
    upper: float
    level: float
    freedom: float = math.inf
    scale: str | None = field(default=None, kw_only=True, compare=False)
    horizon: float | None = field(default=None, kw_only=True, compare=False)
    start: float | None = field(default=None, kw_only=True, compare=False)

    def __str__(self) -> str:
        return (
            f"{self.estimate:.3f} ({100 * self.level:g}% interval {self.lower:.3f} to {self.upper:.3f}), "
            f"p = {self.p_value:.2g}{self._about(', ')}"
        )

    def _repr_html_(self) -> str:
        estimate, _, ends = interval(self.estimate, self.lower, self.upper).partition(" (")
        rows = {
            "Estimate": estimate,
            f"{100 * self.level:g}% interval": ends[:-1],
            "Test": p_text(self.p_value),
        }
        return html_table(f"The estimate{self._about(' ')}", rows)

    def _about(self, link: str) -> str:
        times = {"from": self.start, "at horizon": self.horizon}
        window = "".join(f" {name} {time:g}" for name, time in times.items() if time is not None)
        return "" if self.scale is None else f"{link}on the scale {self.scale!r}{window}"


@dataclass(frozen=True)
class Coefficient:
    """An estimate whose ratio to its error follows Student's t with `degrees_of_freedom`.

    `influence` is each patient's share of its error, where that is known.
    """

    estimate: float
    std_error: float
    degrees_of_freedom: float
    influence: Floats | None = field(default=None, compare=False, repr=False)

    def times(self, sign: int) -> Coefficient:
        return Coefficient(sign * self.estimate, self.std_error, self.degrees_of_freedom)

    def test(self, level: float, alternative: Literal["either", "above", "below"] = "either") -> EffectTest:
        """Against zero. With no error there is nothing to test, and the p-value is 1."""
        p_value = 1.0
        if self.std_error > 0:
            ratio = self.estimate / self.std_error
            below, above = stdtr(self.degrees_of_freedom, ratio), stdtr(self.degrees_of_freedom, -ratio)
            p_value = float({"either": 2 * min(below, above), "above": above, "below": below}[alternative])
        margin = float(stdtrit(self.degrees_of_freedom, (1 + level) / 2)) * self.std_error
        return EffectTest(
            self.estimate,
            self.std_error,
            p_value,
            self.estimate - margin,
            self.estimate + margin,
            level,
            self.degrees_of_freedom,
        )


def check_level(level: float) -> None:
    check_number("level", level, 0, 1)


def robust_variance(influence: Floats, size: Floats, unit: Ints) -> tuple[float, float]:
    """The variance of the sum of `influence` over independent units, and its degrees of freedom.

    `size` is proportional to what each patient is expected to add. A unit pulls the fit towards itself,
    so its total is inflated by its share (Mancl and DeRouen); the degrees of freedom are Satterthwaite's.
    """
    from statsmodels.stats.sandwich_covariance import S_crosssection

    if not size.sum() > 0:
        return 0.0, 1.0
    unit = np.unique(unit, return_inverse=True)[1]
    share = np.bincount(unit, size) / size.sum()
    inflated = influence / (1 - np.minimum(share, 0.75))[unit]
    return float(S_crosssection(inflated[:, None], unit).item()), max(1 / float(share @ share) - 1, 1.0)


def weighted_mean(values: Floats, weights: Floats, unit: Ints | None) -> Coefficient:
    share = weights / weights.sum()
    mean = float(share @ values)
    return summed_influence(mean, share * (values - mean), share**2, unit)


def summed_influence(
    estimate: float, influence: Floats, size: Floats, unit: Ints | None, least_variance: float = 0.0
) -> Coefficient:
    """The arguments are as in `robust_variance`. With no `unit`, patients are independent."""
    variance, degrees_of_freedom = robust_variance(
        influence, size, np.arange(len(size)) if unit is None else unit
    )
    return Coefficient(
        float(estimate), float(max(variance, least_variance)) ** 0.5, degrees_of_freedom, influence
    )
