"""The paper's method: an unadjusted hazard ratio on each patient's neighbourhood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import SERIAL, Workers
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.groups import Groups
from fddstat.diffusion.local import PENALTY, LocalModel, local_model
from fddstat.diffusion.metric import Metric, learn_metric
from fddstat.diffusion.neighbourhoods import SCALES, Extent, NeighbourIndex, neighbourhood_extent
from fddstat.diffusion.structure import Structure
from fddstat.fitting.folds import by_patient
from fddstat.fitting.settings import Settings
from fddstat.posterior.fitted import EffectModel, Estimates

# A bin with fewer events in an arm gives a hazard ratio that is mostly noise.
LEAST_BIN_EVENTS = 2
# An estimate's bias is gauged by its change in a neighbourhood this many times larger. More catches more of
# the bias, and mistakes real differences for it.
WIDENING = 2.0


@dataclass(frozen=True)
class LocalRule:
    """How local fits are made. It is saved, so that a model keeps its numbers when the defaults change."""

    extent: Extent
    scales: tuple[float, ...] = SCALES
    penalty: float = PENALTY
    widening: float = WIDENING


def local_rule(cohort: Cohort, settings: Settings) -> LocalRule:
    return LocalRule(neighbourhood_extent(settings.geometry, cohort.effective_events.sum()))


@dataclass(frozen=True)
class Neighbourhoods(EffectModel):
    """A cohort with its metric. `exposure` serves the method of moments."""

    cohort: Cohort
    exposure: Floats
    settings: Settings
    metric: Metric
    overall: float
    rule: LocalRule

    @cached_property
    def index(self) -> NeighbourIndex:
        return NeighbourIndex(self.metric, self.cohort.x, self.cohort.effective_events)

    @cached_property
    def model(self) -> LocalModel:
        return replace(plain_model(self.cohort, self.exposure, self.settings), penalty=self.rule.penalty)

    @property
    def extent(self) -> Extent:
        return self.rule.extent

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        return self.index.apply(
            lambda groups: self.model.fit(groups, self.overall)[0], x, self.extent, workers
        )

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        def fit(groups: Groups) -> Floats:
            fewest = _fewest_events(self.cohort, groups)
            return np.column_stack([*self.model.fit(groups, self.overall, robust=True), fewest])

        value, variance, fewest = self.index.apply(fit, x, self.extent, workers).T
        wider = self.index.apply(fit, x, self.extent.times(self.rule.widening), workers)[:, 0]
        # The change on widening the neighbourhood stands in for the smoothing bias.
        return Estimates(value, np.sqrt(variance + (wider - value) ** 2), fewest == 0)


def plain_model(cohort: Cohort, exposure: Floats, settings: Settings) -> LocalModel:
    risk = np.ones(len(cohort)) if settings.estimator == "cox" else exposure
    return local_model(cohort, settings.estimator, settings.ties, cohort.treated, risk, free_level=True)


def fit_plain(
    cohort: Cohort, exposure: Floats, settings: Settings, structure: Structure | None
) -> Neighbourhoods:
    model = plain_model(cohort, exposure, settings)
    overall = model.overall()

    def hazard_ratio(groups: Groups) -> Floats:
        return np.where(
            _fewest_events(cohort, groups) < LEAST_BIN_EVENTS, np.nan, model.fit(groups, overall)[0]
        )

    metric = learn_metric(
        cohort.x,
        cohort.source,
        hazard_ratio,
        cohort.effective_events,
        settings.geometry,
        structure,
        settings.random_state,
    )
    return Neighbourhoods(cohort, exposure, settings, metric, overall, local_rule(cohort, settings))


def held_out_plain(whole: Neighbourhoods, fold: Ints, workers: Workers) -> Estimates:
    """Each fold's estimates, from a metric and neighbourhoods of the other folds alone."""
    task = partial(_estimate_fold, whole.cohort, whole.exposure, whole.settings, whole.metric.structure, fold)
    value, std_error, flagged = by_patient(fold, workers.run(task, range(fold.max() + 1), "Folds")).T
    return Estimates(value.copy(), std_error.copy(), flagged > 0)


def _estimate_fold(
    cohort: Cohort, exposure: Floats, settings: Settings, structure: Structure | None, fold: Ints, number: int
) -> Floats:
    rest = fold != number
    found = fit_plain(cohort.take(rest), exposure[rest], settings, structure).estimate(cohort.x[~rest])
    return np.column_stack([found.value, found.std_error, found.flagged])


def _fewest_events(cohort: Cohort, groups: Groups) -> Floats:
    in_treated = groups.totals(cohort.effective_events, cohort.treated)
    return np.minimum(in_treated, groups.totals(cohort.effective_events) - in_treated)
