"""The regression behind every nuisance model. It holds out whole independent units."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import Workers
from fddstat.causal.regression.sites import Columns
from fddstat.causal.regression.smooth import WIDEST_PREDICTOR, SmoothRegression
from fddstat.causal.regression.units import Clusters, Units
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.structure import Structure
from fddstat.outcomes.likelihoods.interface import Profile


@dataclass(frozen=True)
class Risks:
    """Under arm w, the linear predictor is `prognosis + (w - propensity) * effect`, plus the baseline.

    `prognosis` and `effect` have a column for each period. `propensity` is as `Propensity.usual`.
    """

    propensity: Floats
    prognosis: Floats
    effect: Floats

    @classmethod
    def constant(cls, propensity: Floats, parts: Iterable[Floats], periods: int = 1) -> Risks:
        shape = len(propensity), periods
        return cls(propensity, *(np.broadcast_to(part[:, None], shape) for part in parts))

    def predictor(self, arm: Floats | float) -> Floats:
        """`arm` is one number, one for each patient, or one for each patient and period."""
        arm = arm[:, None] if isinstance(arm, np.ndarray) and arm.ndim == 1 else arm
        predictor = self.prognosis + (arm - self.propensity[:, None]) * self.effect
        return np.clip(predictor, -WIDEST_PREDICTOR, WIDEST_PREDICTOR)

    def take(self, rows: Ints | Flags | slice) -> Risks:
        return Risks(self.propensity[rows], self.prognosis[rows], self.effect[rows])


@dataclass(frozen=True)
class Regressor:
    """A cohort's features, with their geometry. `site_log_odds` are the sites' effects on treatment."""

    cohort: Cohort
    structure: Structure | None
    workers: Workers
    site_log_odds: Floats | None = None

    def units(self, *, within_sets: bool = False) -> Units:
        """`within_sets` is for a likelihood that is conditional on each matched set's total."""
        design = self.cohort.design
        if design.unit is None:
            return Units()
        return Clusters(design.unit, design.cluster, design.in_set & within_sets & (design.cluster is None))

    def fit(
        self, at: Callable[[Floats], Profile], chance: Floats | None = None, *, within_sets: bool = False
    ) -> SmoothRegression:
        """Fit a function of the features; with a propensity `chance`, also one times centred treatment."""
        cohort = self.cohort

        def terms(predictor: Floats) -> tuple[Floats, Floats]:
            profile = at(predictor[:, None])
            return profile.score.sum(axis=1), profile.information.sum(axis=1)

        source, layout = cohort.source, None
        if (further := cohort.adjustment) is not None:
            layout = Columns(len(source), len(further.source), further.sites.shape[1])
            source = np.append(source, source.max() + 1 + further.source)
        return SmoothRegression(
            cohort.context,
            source,
            [np.ones(len(cohort)), *([] if chance is None else [cohort.treated - chance])],
            terms,
            self.workers,
            structure=self.structure,
            units=self.units(within_sets=within_sets),
            layout=layout,
            trend=self.site_log_odds,
        )
