"""An effect for each patient in each period, from which her curves and her gains follow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat.arrays import Floats, Ints
from fddstat.estimands.interface import Estimand
from fddstat.estimands.ratio import WIDEST_EFFECT, Periods
from fddstat.likelihoods.interface import Likelihood
from fddstat.nuisance.models import Nuisance


@dataclass(frozen=True)
class PeriodEstimand(Estimand):
    """It has a row for each of a patient's periods in turn.

    Small strata share a baseline here, since a ratio within matched sets is no ratio of the arms' curves.
    """

    likelihood: Likelihood
    periods: Periods
    events: Floats
    units: Ints | None

    @classmethod
    def of(cls, nuisance: Nuisance, periods: Periods, cause: int) -> PeriodEstimand:
        outcome, design = nuisance.cohort.outcome.of_cause(cause), nuisance.cohort.design
        return cls(
            outcome.likelihood(design.pooled(), nuisance.ties, periods.edges),
            periods,
            outcome.size,
            design.unit,
        )

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        contrast = self.periods.contrast
        shift = np.clip(contrast.ravel() * effect, -WIDEST_EFFECT, WIDEST_EFFECT).reshape(contrast.shape)
        profile = self.likelihood.at(self.periods.offset + shift)
        return (contrast * profile.score).ravel(), profile.spread(contrast).ravel()

    @property
    def size(self) -> Floats:
        return np.repeat(self.events / self._count, self._count)

    @property
    def cluster(self) -> Ints | None:
        return None if self.units is None else np.repeat(self.units, self._count)

    @property
    def _count(self) -> int:
        return len(self.periods.edges) + 1
