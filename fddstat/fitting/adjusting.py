"""From a cohort to its nuisance models, and from those to the comparison of its arms on any scale."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from fddstat._utils.parallel import Workers, single_threaded_blas
from fddstat.causal.estimands.comparison import Comparison
from fddstat.causal.estimands.difference import DifferenceEstimand
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.causal.estimands.risk_ratio import RiskRatioEstimand
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.nuisance.timed import TimedNuisance
from fddstat.causal.nuisance.untimed import UntimedNuisance
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.structure import Structure, learn_structure
from fddstat.fitting.settings import Settings
from fddstat.outcomes.scales import Target, Window


def structure_of(cohort: Cohort, settings: Settings) -> Structure | None:
    with single_threaded_blas():
        return None if settings.geometry.coupled is False else learn_structure(cohort.x, cohort.source)


def nuisance_of(
    cohort: Cohort, settings: Settings, workers: Workers, known: dict[Hashable, Any] | None = None
) -> Nuisance:
    known = {} if known is None else known
    if "structure" not in known:
        known["structure"] = structure_of(cohort, settings)
    kind = UntimedNuisance if cohort.survival is None else TimedNuisance
    return kind(cohort, settings.estimator, settings.ties, known["structure"], workers, known)


def ratio(nuisance: Nuisance, cause: int = 1) -> RatioEstimand:
    return nuisance.keep(("ratio", cause), lambda: RatioEstimand.of(nuisance, cause))


def difference(nuisance: Nuisance, window: Window) -> DifferenceEstimand:
    key = ("difference", window)
    return nuisance.keep(key, lambda: DifferenceEstimand.of(nuisance.cohort, nuisance.scores(window), window))


def comparison(nuisance: Nuisance, target: Target) -> Comparison:
    if target.window is None:
        return ratio(nuisance, target.cause)
    found = difference(nuisance, target.window)
    return RiskRatioEstimand(found) if target.scale.is_ratio else found
