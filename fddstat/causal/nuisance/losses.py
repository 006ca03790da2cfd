"""Expected loss (risk, or restricted mean time lost) in a window under the hazard models, by interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.hazards import HazardModel
from fddstat.causal.nuisance.regression import Risks
from fddstat.outcomes.scales import ALL_CAUSES, Window
from fddstat.outcomes.survival import Survival

# Intervals at quantiles of the event times. More follow a steep hazard more exactly, at a cost in time.
INTERVALS = 24


def intervals(times: Floats, window: Window, edges: Floats, only: bool = False) -> tuple[Floats, Floats]:
    """The ends of intervals that cover the window, and the mean loss by an event in each.

    They are cut at the `edges`, and unless at those `only`, at quantiles of the sorted event `times` too.
    """
    times = times[(times > window.opening) & (times <= window.horizon)]
    quantiles = times[np.arange(1, INTERVALS) * len(times) // INTERVALS] if len(times) else times
    # Even steps too, so that a long stretch with few events does not hide the censoring in it.
    even = np.linspace(window.start or 0.0, window.horizon, INTERVALS // 3 + 1)[1:]
    inner = edges if only else np.concatenate([quantiles, even, edges])
    inner = np.unique(inner[(inner > window.opening) & (inner < window.horizon)])
    ends = np.concatenate([[window.opening], inner, [window.horizon]])
    if not window.in_time:
        return ends, np.ones(len(ends) - 1)
    place, count = np.searchsorted(ends, times) - 1, len(ends) - 1
    events = np.bincount(place, minlength=count)
    when = np.where(events > 0, np.bincount(place, times, count) / np.maximum(events, 1), ends[1:])
    return ends, window.horizon - when


@dataclass(frozen=True)
class Grid:
    """Interval j runs from `ends[j]` to `ends[j + 1]`, which it includes.

    An event in it loses `loss[j]` on average. `models` has one for each cause.
    """

    models: tuple[HazardModel, ...]
    window: Window
    ends: Floats
    loss: Floats

    @classmethod
    def of(cls, outcome: Survival, models: tuple[HazardModel, ...], window: Window) -> Grid:
        edges = np.concatenate([each.edges for each in models])
        return cls(models, window, *intervals(np.sort(outcome.time[outcome.ended > 0]), window, edges))

    @property
    def middles(self) -> Floats:
        return (np.maximum(self.ends[:-1], 0) + self.ends[1:]) / 2


@dataclass(frozen=True)
class PredictedCurves:
    """Predicted curves under one arm, with a row for each interval or end and a column for each patient.

    Attributes
    ----------
    reached : event-free survival at each end.
    ending, counting : given that, the probability of any event in the interval, and of the window's cause.
    remaining : given that, the expected loss from there on. Its first row is the whole window's.
    """

    grid: Grid
    reached: Floats
    ending: Floats
    counting: Floats
    remaining: Floats

    @classmethod
    def of(cls, grid: Grid, risks: Sequence[Risks], group: Ints, arm: int) -> PredictedCurves:
        pairs = zip(grid.models, risks, strict=True)
        hazards = [model.increments(each.predictor(arm), group, grid.ends) for model, each in pairs]
        total, cause = np.sum(hazards, axis=0), grid.window.cause
        counting = ending = -np.expm1(-total)
        if len(hazards) > 1 and cause != ALL_CAUSES:
            counting = ending * hazards[cause - 1] / (total + 1e-300) if cause <= len(hazards) else 0 * ending
        shape = len(grid.ends), len(group)
        reached, remaining = np.ones(shape), np.zeros(shape)
        np.cumprod(1 - ending, axis=0, out=reached[1:])
        for j in reversed(range(len(grid.loss))):
            remaining[j] = counting[j] * grid.loss[j] + (1 - ending[j]) * remaining[j + 1]
        return cls(grid, reached, ending, counting, remaining)

    def residual_variance(self) -> Floats:
        """The variance of the martingale increment of the expected loss in each interval, if at risk."""
        before, after = self.remaining[:-1], self.remaining[1:]
        squares = self.counting * self.grid.loss[:, None] ** 2 + (1 - self.ending) * after**2
        return np.maximum(squares - before**2, 0)
