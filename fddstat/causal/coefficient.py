"""An estimate with its robust error, and its test."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.checks import check_number
from fddstat._utils.wording import html_table, interval, p_text
from fddstat.causal.few_events import TwoArms


@dataclass(frozen=True)
class EffectTest:
    """An estimate with its error, its p-value, and a two-sided interval at `level`.

    `freedom` is the degrees of freedom of the t distribution behind both. An average effect also names its
    `scale`, with any `horizon` and `start`, and its `population`. In another sample it has the study's
    `effective_sample_size` for that target, and the positions of the target's `unsupported` patients. An
    estimate pooled over imputations has its fraction of `missing_information`.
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
    population: str | None = field(default=None, kw_only=True, compare=False)
    effective_sample_size: float | None = field(default=None, kw_only=True, compare=False)
    unsupported: tuple[int, ...] | None = field(default=None, kw_only=True, compare=False, repr=False)
    missing_information: float | None = field(
        default=None, kw_only=True, compare=False, metadata={"saved": False}
    )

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
        whose = "" if self.population is None else f", in {self.population}"
        if self.effective_sample_size is not None:
            whose += (
                f" (an effective sample size of {self.effective_sample_size:,.0f}, with "
                f"{len(self.unsupported or ()):,} of the target unlike the study)"
            )
        return "" if self.scale is None else f"{link}on the scale {self.scale!r}{window}{whose}"


@dataclass(frozen=True)
class Coefficient:
    """An estimate whose ratio to its error follows Student's t with `degrees_of_freedom`.

    `influence` is each patient's share of its error, where that is known. A difference between `arms` with
    few events has a score test and interval in place of Wald's. Pooling over imputations adds the relative
    `increase` in variance, and gives the fraction of `missing_information`.
    """

    estimate: float
    std_error: float
    degrees_of_freedom: float
    influence: Floats | None = field(default=None, compare=False, repr=False)
    arms: TwoArms | None = field(default=None, compare=False, repr=False)
    increase: float = field(default=0.0, kw_only=True)
    missing_information: float | None = field(default=None, kw_only=True)

    def times(self, sign: int) -> Coefficient:
        arms = self.arms.swapped() if self.arms and sign < 0 else self.arms
        return replace(self, estimate=sign * self.estimate, influence=None, arms=arms)

    def test(self, level: float, alternative: Literal["either", "above", "below"] = "either") -> EffectTest:
        """Against zero. With no error there is nothing to test, and the p-value is 1."""
        p_value, df, estimate = 1.0, self.degrees_of_freedom, self.estimate
        arms = self.arms and replace(self.arms, design_effect=self.arms.design_effect * (1 + self.increase))
        if (error := arms.std_error(0) if arms else self.std_error) > 0:
            below, above = stdtr(df, estimate / error), stdtr(df, -estimate / error)
            p_value = float({"either": 2 * min(below, above), "above": above, "below": below}[alternative])
        lower, upper = (
            arms.limit(estimate, quantile) if arms else estimate + quantile * self.std_error
            for quantile in (stdtrit(df, (1 + level) / 2) * np.array([-1, 1])).tolist()
        )
        return EffectTest(
            estimate,
            self.std_error,
            p_value,
            lower,
            upper,
            level,
            df,
            missing_information=self.missing_information,
        )


def check_level(level: float) -> None:
    check_number("level", level, 0, 1)


def robust_variance(influence: Floats, size: Floats, unit: Ints | None) -> tuple[float, float]:
    """The sandwich variance over independent units, by default patients, and its degrees of freedom.

    `size` is proportional to each patient's expected variance. A unit pulls the fit towards itself,
    so its total is inflated by its share (Mancl and DeRouen); the degrees of freedom are Satterthwaite's.
    """
    from statsmodels.stats.sandwich_covariance import S_crosssection

    if not size.sum() > 0:
        return 0.0, 1.0
    unit = np.arange(len(size)) if unit is None else np.unique(unit, return_inverse=True)[1]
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
    """An estimate with the sandwich error of `robust_variance`."""
    variance, df = robust_variance(influence, size, unit)
    return Coefficient(float(estimate), float(max(variance, least_variance)) ** 0.5, df, influence)
