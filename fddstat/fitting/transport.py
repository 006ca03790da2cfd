"""Transporting an effect to another sample, by the doubly robust estimator of Dahabreh and others.

The estimate is the mean of the modelled effect in the target, plus the study's residuals, weighted by each
patient's odds of being in the target. It is right if the model of the outcome is, or that of those odds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.lookup import has_column, select
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.estimands.difference import DifferenceEstimand
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.causal.nuisance.regression import Regressor
from fddstat.data.tables.cohort import Adjustment, Cohort, canonical_order
from fddstat.data.tables.columns import read_labels, refuse_missing
from fddstat.data.tables.designs import read_weights
from fddstat.data.tables.study import Study
from fddstat.outcomes.binary import Binary
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.families import LOGIT
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.newton import maximise
from fddstat.outcomes.scales import Window


@dataclass(frozen=True)
class TargetSample:
    """Patients who are not the study's, in an order of their own.

    Attributes
    ----------
    patients, covariates : as the nuisance models read them, and in their own units.
    studied : the study's patients without the strata or adjustment columns that the target lacks, if any.
    design : the weights and units of the study's patients, and then of these.
    units : these patients' clusters, or else their rows, as the user's table has them.
    odds : the factors on the study's weights that make it like the target.
    unsupported : the positions in the user's table of those who are unlike anyone in the study.
    """

    patients: Patients
    covariates: pd.DataFrame
    studied: Patients | None
    design: Design
    units: Ints
    odds: Floats
    unsupported: tuple[int, ...]

    @property
    def effective_size(self) -> float:
        """Kish's effective number of the study's patients, under their weights for the target."""
        weights = self.design.weights[: len(self.odds)] * self.odds
        return float(weights.sum() ** 2 / (weights @ weights))

    def extend(self, found: DifferenceEstimand, nuisance: Nuisance, window: Window) -> DifferenceEstimand:
        """The study's estimand, followed by these patients, who have predictions and no residuals."""
        scores = found.by_patient
        if self.studied is not None:
            # What the absent columns add to a prediction becomes part of the residual.
            coarse = nuisance.expected(window, self.studied)
            scores = replace(scores, predicted=coarse, level=scores.level + scores.predicted - coarse)
        none = np.zeros(len(self.patients))
        return replace(
            found,
            by_patient=scores.followed_by(nuisance.expected(window, self.patients)),
            population=self.design,
            precision=np.append(found.precision, none),
            events=np.append(found.events, none),
        )


def target_sample(
    study: Study, nuisance: Nuisance, table: pd.DataFrame, unsupported: tuple[int, ...]
) -> TargetSample:
    """Strata and adjustment columns are used if it has them, and so are the study's weights and clusters."""
    cohort, reader, (weights, unit) = study.cohort, study.reader, _weights_and_units(study, table)
    if reader.adjuster is not None and not all(has_column(table, name) for name in reader.adjuster.names):
        reader = replace(reader, adjuster=None)
    x, group = reader.context(table), reader.group(table, must_be_known=False)
    known = Patients(cohort.context[:, : x.shape[1]].copy(), cohort.design.group)
    if lacks_strata := bool((group < 0).any()):
        of_strata = np.flatnonzero(cohort.source >= len(reader.encoder.required))
        x[:, of_strata] = known.x[:, of_strata] = 0
        known, group = replace(known, group=np.full(len(cohort), -1)), np.full(len(x), -1)
    order = canonical_order((group, *x.T, weights), np.zeros(len(x)))[0]
    patients = Patients(x, group).take(order)
    units = np.arange(len(cohort)) if cohort.design.unit is None else cohort.design.unit
    design = Design(
        np.append(cohort.design.weights * cohort.compared, weights[order]),
        np.zeros(len(cohort) + len(x), dtype=np.intp),
        cluster=np.append(units, units.max() + 1 + pd.factorize(unit[order])[0]),
    )
    with single_threaded_blas():
        odds = _odds(study, nuisance, known, patients, design)
    is_coarser = lacks_strata or x.shape[1] < cohort.context.shape[1]
    covariates = study.covariates_of(table).iloc[order]
    studied = known if is_coarser else None
    return TargetSample(patients, covariates, studied, design, unit[order], odds, unsupported)


def _weights_and_units(study: Study, table: pd.DataFrame) -> tuple[Floats, Ints]:
    roles = study.roles
    weights: Floats = np.ones(len(table))
    unit: Ints = np.arange(len(table))
    if roles.weights is not None and has_column(table, roles.weights):
        notes: list[Note] = []
        weights = read_weights(select(table, [roles.weights])[0], notes)
        issue_warnings(notes)
    if roles.cluster is not None and has_column(table, roles.cluster):
        unit = read_labels(column := select(table, [roles.cluster])[0]).codes
        refuse_missing(column, "cluster", unit < 0)
    return weights / weights.mean(), unit


def _odds(study: Study, nuisance: Nuisance, known: Patients, target: Patients, design: Design) -> Floats:
    """Held-out odds of being in the target, scaled so that the two samples have the same total weight."""
    cohort, count = study.cohort, len(known)
    x, group = np.vstack([known.x, target.x]), np.append(known.group, target.group).clip(0)
    is_target, width, further = (np.arange(len(x)) >= count) * 1.0, len(cohort.source), None
    if study.adjuster is not None and cohort.adjustment is not None and x.shape[1] > width:
        # A site tells the samples apart by its name alone.
        sites, names = dict(study.adjuster.sites), study.adjuster.encoder.names
        kept = np.flatnonzero([names[k] not in sites for k in cohort.adjustment.source])
        further = Adjustment(x[:, width + kept], cohort.adjustment.source[kept], np.empty((len(x), 0), int))
    both = Cohort(x[:, :width], cohort.source, is_target, Binary(is_target, 1.0), design, further)
    likelihood = GlmLikelihood(LOGIT, is_target, effective_weights(design.weights), group, group)
    log_odds = Regressor(both, nuisance.structure, nuisance.workers).fit(likelihood.at).held_out()[0]
    log_odds += likelihood.at(log_odds[:, None]).levels[group]
    weights, wanted = design.weights[:count], design.weights[count:]
    means = np.average(both.context[count:], axis=0, weights=wanted)
    odds = _calibrated(log_odds[:count], weights, both.context[:count] - means)
    return odds * wanted.sum() / (weights @ odds)


def _calibrated(log_odds: Floats, weights: Floats, gaps: Floats) -> Floats:
    """Tilt the odds until the features' `gaps` from the target's means average zero (entropy balancing).

    The regression shrinks, and would leave the samples unlike where the target is small. The ridge keeps
    many features from piling the weight on a few patients.
    """
    ridge = gaps.shape[1] / len(gaps)

    def odds(slopes: Floats) -> Floats:
        tilted = log_odds + gaps @ slopes
        found = np.exp(tilted - tilted.max())
        return found / (weights @ found + 1e-300)

    def derivatives(slopes: Floats) -> tuple[Floats, Floats]:
        shares = weights * odds(slopes)
        mean = shares @ gaps
        covariance = (gaps.T * shares) @ gaps - np.outer(mean, mean)
        return -mean - ridge * slopes, covariance + ridge * np.eye(len(mean))

    return odds(maximise(derivatives, np.zeros(gaps.shape[1]), None, tolerance=1e-6))
