"""Nuisance models and doubly robust (AIPW) scores for survival (Cui and others, arXiv:2001.09887)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.censoring import fit_censoring, fit_presence
from fddstat.causal.nuisance.hazards import HazardModel, fit_hazards
from fddstat.causal.nuisance.losses import Grid, PredictedCurves
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.nuisance.regression import Risks
from fddstat.causal.nuisance.scores import LEAST_CHANCE, Scores
from fddstat.outcomes.scales import Window
from fddstat.outcomes.survival import Survival


class TimedNuisance(Nuisance):
    @property
    def outcome(self) -> Survival:
        assert self.cohort.survival is not None
        return self.cohort.survival

    @property
    def causes(self) -> range:
        return range(1, 2 if self.outcome.cause is None else max(self.outcome.cause.max(), 1) + 1)

    def model(self, cause: int = 1) -> HazardModel:
        return self.keep(("model", cause), lambda: self._fit(cause))

    def grid(self, window: Window) -> Grid:
        models = tuple(self.model(cause) for cause in self.causes)
        return self.keep(("grid", window), lambda: Grid.of(self.outcome, models, window))

    def losses(self, window: Window, risks: Sequence[Risks], group: Ints, arm: int) -> Floats:
        return PredictedCurves.of(self.grid(window), risks, group, arm).remaining[0]

    def _fit(self, cause: int) -> HazardModel:
        outcome = replace(self.outcome, event=self.outcome.events_of(cause))
        return fit_hazards(self.regressor, outcome, self.propensity, self.ties)

    def _scores(self, window: Window) -> Scores:
        cohort, outcome, grid = self.cohort, self.outcome, self.grid(window)
        if outcome.entry is None:
            censoring = self.keep(
                "censoring", lambda: fit_censoring(self.regressor, outcome, self.propensity)
            )
            before = None if window.start is None else self.grid(Window(window.start))
        else:
            presence = fit_presence(self.regressor, outcome, self.propensity, grid)
        event_times = np.sort(outcome.time[outcome.ended > 0])

        def block(rows: slice) -> Floats:
            own, group, seen = cohort.treated[rows], cohort.design.group[rows], outcome.take(rows)
            risks, found = [model.held_out.take(rows) for model in grid.models], np.zeros((6, len(own)))
            for arm in (0, 1):
                curves = PredictedCurves.of(grid, risks, group, arm)
                if outcome.entry is not None:
                    followed = presence.followed(rows, arm, curves)
                else:
                    followed = censoring.followed(rows, arm, np.nextafter(grid.middles, -np.inf))
                    if before is not None:
                        # The window is conditional on reaching its start, so an earlier event censors too.
                        followed *= PredictedCurves.of(before, risks, group, arm).reached[-1]
                weight = 1 / np.maximum(followed, LEAST_CHANCE)
                residuals = _martingale_residuals(seen, curves, event_times) * (own == arm)
                found[arm] = curves.remaining[0]
                found[2 + arm] = (curves.reached[:-1] * curves.residual_variance() * weight).sum(axis=0)
                found[4] += (residuals * weight).sum(axis=0)
                found[5] += ((followed < LEAST_CHANCE) & (residuals != 0)).any(axis=0)
            return found

        found = np.hstack(list(self.workers.over_blocks(block, len(cohort))))
        return Scores.of(cohort, self.propensity.chance, found[:2], found[4], found[2:4], found[5] > 0)


def _martingale_residuals(seen: Survival, curves: PredictedCurves, event_times: Floats) -> Floats:
    """The martingale increments of each patient's expected loss, by interval, while under observation.

    With no censoring these sum to her loss less its prediction. Part of an interval counts by its share of
    the interval's events, so that tied times need no rule of their own.
    """
    window, ends, time = curves.grid.window, curves.grid.ends[:, None], seen.time
    passed = np.searchsorted(event_times, ends, side="right")

    def share(times: Floats) -> Floats:
        so_far = np.searchsorted(event_times, times, side="right") - passed[:-1]
        return np.where(
            times >= ends[1:], 1.0, np.clip(so_far / np.maximum(np.diff(passed, axis=0), 1), 0, 1)
        )

    before, change = curves.remaining[:-1], np.diff(curves.remaining, axis=0)
    lost = seen.events_of(window.cause) * (window.horizon - time if window.in_time else 1.0)
    residuals = np.where((seen.ended > 0) & (time <= ends[1:]), lost - before, share(time) * change)
    if seen.entry is not None:
        residuals = (residuals - share(seen.entry) * change) * (seen.entry < ends[1:])
    return residuals * (time > ends[:-1])
