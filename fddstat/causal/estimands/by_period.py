"""An effect for each patient in each period, from which her curves and absolute effects follow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.estimands.interface import Estimand
from fddstat.causal.estimands.ratio import WIDEST_EFFECT, Periods
from fddstat.causal.nuisance.models import Nuisance
from fddstat.outcomes.likelihoods.interface import Likelihood

# Where the outcome model found no change in the effect, periods are merged into this many spans. More could
# place a faint change better, and cost time in proportion.
STEADY_SPANS = 3


@dataclass(frozen=True)
class PeriodEstimand(Estimand):
    """There is a row for each of a patient's spans in turn. `span` maps each period to its span.

    Small strata share a baseline here: a ratio conditional on matched sets does not describe the arms'
    curves.
    """

    likelihood: Likelihood
    periods: Periods
    span: Ints
    events: Floats
    units: Ints | None

    @classmethod
    def of(cls, nuisance: Nuisance, periods: Periods, cause: int) -> PeriodEstimand:
        outcome, design = nuisance.cohort.outcome.of_cause(cause), nuisance.cohort.design
        count = len(periods.edges) + 1
        spans = count if nuisance.model(cause).effect_drifts else min(count, STEADY_SPANS)
        likelihood = outcome.likelihood(design.pooled(), nuisance.ties, periods.edges)
        span = (2 * np.arange(count) + 1) * spans // (2 * count)
        return cls(likelihood, periods, span, outcome.effective_events, design.unit)

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        contrast, joined = self.periods.contrast, np.eye(self._count)[self.span]
        by_period = np.reshape(effect, (-1, self._count))[:, self.span] if np.ndim(effect) else effect
        profile = self.likelihood.at(
            self.periods.offset + np.clip(contrast * by_period, -WIDEST_EFFECT, WIDEST_EFFECT)
        )
        return (contrast * profile.score @ joined).ravel(), (profile.spread(contrast) @ joined).ravel()

    @property
    def effective_events(self) -> Floats:
        return np.repeat(self.events / self._count, self._count)

    @property
    def cluster(self) -> Ints | None:
        return None if self.units is None else np.repeat(self.units, self._count)

    @property
    def _count(self) -> int:
        return int(self.span[-1]) + 1
