"""An effect on the outcome model's own scale, adjusted for confounding and prognosis.

The predictor is `offset + contrast * effect(x)`, where the contrast is the treatment less its probability
among patients with an event. The score is then Neyman-orthogonal: a small error in the offset or in that
probability moves the effect only to second order (Gao and Hastie, arXiv:2103.04277).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient, summed_influence
from fddstat.causal.estimands.comparison import Comparison, NullScores, PopulationWeights
from fddstat.causal.nuisance import time_varying_prior as drift_prior
from fddstat.causal.nuisance.models import Nuisance
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.local import PENALTY, LocalModel, TimeVaryingOffset, local_model
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.families import TRACE
from fddstat.outcomes.likelihoods.interface import Likelihood, Profile, effective_weights
from fddstat.outcomes.likelihoods.newton import NO_INFORMATION, TOLERANCE, maximise

# A guard against overflow: no study can tell a ratio of 3,000 from a larger one.
WIDEST_EFFECT = 8.0
# With fewer degrees of freedom the sandwich variance is often too small, so the model-based one is its floor.
STEADY_DEGREES_OF_FREEDOM = 30
# From this Bayes factor on, the common effect under the test's null may vary by period. Lower guards better
# against mistaking a late effect for one in low-risk patients, and costs a little power where the modifier is
# prognostic.
CHANGING_EFFECT = 3.0


@dataclass(frozen=True)
class Periods:
    """The contrast and the offset, with treatment centred among those who have an event in each period.

    An error in the shape of a patient's hazard then moves her score only to second order.
    """

    edges: Floats
    contrast: Floats
    offset: Floats


@dataclass(frozen=True)
class RatioEstimand(Comparison):
    """`expected` is each patient's cumulative hazard with no effect, from the baseline, `offset` and `drift`.

    `periods` serves the test of heterogeneity and the effects by period. A subset of the cohort has none.
    """

    cohort: Cohort
    estimator: str
    ties: str
    contrast: Floats
    offset: Floats
    expected: Floats
    drift: TimeVaryingOffset | None = None
    periods: Periods | None = field(default=None, metadata={"saved": False})

    @classmethod
    def of(cls, nuisance: Nuisance, cause: int = 1) -> RatioEstimand:
        cohort = replace(nuisance.cohort, outcome=nuisance.cohort.outcome.of_cause(cause))
        if (seen := nuisance.chance_seen) is not None:
            # Those who were seen stand for everyone.
            weights = cohort.design.weights / np.where(cohort.treated > 0, seen[1], seen[0])
            cohort = cohort.with_design(weights=weights / weights.mean())
        model, entry = nuisance.model(cause), None if cohort.survival is None else cohort.survival.entry
        risks, treated = model.held_out, cohort.treated
        information = model.by_arm(risks, cohort.design.group, nuisance.propensity.chance, entry)
        by_period, centre = (
            information[1] / information.sum(axis=0),
            information[1].sum(axis=1) / information.sum(axis=(0, 2)),
        )
        periods = Periods(model.edges, treated[:, None] - by_period, risks.predictor(by_period))
        predictor = risks.predictor(centre)
        expected = (nuisance.exposure(cause) * np.exp(predictor)).sum(axis=1)
        offset = predictor.mean(axis=1)
        drift = TimeVaryingOffset(model.edges, predictor - offset[:, None]) if model.drifts else None
        return cls(
            cohort, nuisance.estimator, nuisance.ties, treated - centre, offset, expected, drift, periods
        )

    @property
    def design(self) -> Design:
        return self.cohort.design

    @property
    def unit(self) -> float:
        return self.cohort.outcome.unit

    @property
    def effective_events(self) -> Floats:
        return self.cohort.effective_events

    @property
    def shares(self) -> Floats:
        return self.scores(0.0)[1] + 1e-12

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        score, information = self._terms(self._at(self.contrast * effect), self.contrast[:, None])
        return score.sum(axis=1), information.sum(axis=1)

    def take(self, rows: Ints | Flags) -> RatioEstimand:
        arrays = self.contrast[rows], self.offset[rows], self.expected[rows]
        drift = None if self.drift is None else self.drift.take(rows)
        return RatioEstimand(self.cohort.take(rows), self.estimator, self.ties, *arrays, drift)

    def for_population(self, population: PopulationWeights) -> RatioEstimand:
        weights = self.design.weights * population.ratio
        design = replace(self.design, weights=weights / weights.mean())
        return replace(self, cohort=replace(self.cohort, design=design))

    def local_estimator(self) -> LocalModel:
        risk = np.exp(self.offset) if self.estimator == "cox" else self.expected
        return local_model(
            self.cohort, self.estimator, self.ties, self.contrast, risk, free_level=False, drift=self.drift
        )

    def regress(self, terms: Floats, asked: Floats | None = None) -> list[Coefficient]:
        """Where the maximum likelihood estimate is infinite, use a normal prior of standard deviation 2."""
        count, asked = len(terms), self.unit * (np.eye(len(terms)) if asked is None else asked)
        if not self.effective_events.any():
            return [Coefficient(0.0, float(np.sqrt(row @ row / PENALTY)), 1.0) for row in asked]
        # Each term's main effect absorbs any prognosis along it that the offset missed.
        columns = np.vstack([terms * self.contrast, terms[np.ptp(terms, axis=1) > 0]])
        ridge = np.where(np.arange(len(columns)) < count, TRACE**2, PENALTY)

        def derivatives(point: Floats) -> tuple[Floats, Floats]:
            profile = self._at(point @ columns)
            return columns @ profile.score.sum(axis=1) - ridge * point, _information(
                profile, columns
            ) + np.diag(ridge)

        point = maximise(derivatives, np.zeros(len(columns)), None)
        score, information = derivatives(point)
        if penalised := np.linalg.eigvalsh(information)[0] < NO_INFORMATION:
            ridge[:], point[:] = PENALTY, 0
        if penalised or np.abs(np.linalg.solve(information, score)).max() >= TOLERANCE:
            point = maximise(derivatives, point, "A regression for the effect")
            information = derivatives(point)[1]
        profile, inverse = self._at(point @ columns), np.linalg.inv(information)[:count]
        weights, found = effective_weights(self.design.weights), []
        # Matched sets may cut across the clusters.
        sets = None if self.design.cluster is None else replace(self.design, cluster=None).unit
        for row in asked:
            term = (row @ inverse @ columns)[:, None]
            influence = profile.influence(term).sum(axis=1)
            expected = weights * profile.spread(term).sum(axis=1)
            each = summed_influence(float(row @ point[:count]), influence, expected, self.cluster)
            df = max(min(each.degrees_of_freedom, self.effective_events.sum() - 1), 1.0)
            variance = each.std_error**2
            if sets is not None:
                variance = max(variance, summed_influence(0, influence, expected, sets).std_error ** 2)
            if df < STEADY_DEGREES_OF_FREEDOM or penalised:
                variance = max(variance, float(row @ inverse[:, :count] @ row))
            found.append(replace(each, std_error=float(np.sqrt(variance)), degrees_of_freedom=float(df)))
        return found

    def retained(self, terms: Floats) -> float:
        profile = self._at(np.zeros(len(self.contrast)))
        exact = sum(profile.spread((term * self.contrast)[:, None]).sum() for term in terms)
        return float(exact / ((terms**2).sum(axis=0) @ self.shares))

    def null_scores(self) -> NullScores:
        assert self.periods is not None
        contrast, offset, level = self.periods.contrast, self.periods.offset, self.constant_effect()[0]
        likelihood = self.cohort.outcome.likelihood(self.design, self.ties, self.periods.edges)

        def terms(effect: Floats) -> tuple[Floats, Floats]:
            return self._terms(likelihood.at(offset + contrast * effect), contrast)

        def derivatives(effect: Floats) -> tuple[Floats, Floats]:
            score, information = (each.reshape(-1, len(effect)).sum(axis=0) for each in terms(effect))
            return score - PENALTY * (effect - level), information + PENALTY

        effect = np.full(contrast.shape[1], level)
        by_period = (each[None] for each in derivatives(effect))
        if len(effect) == 1 or drift_prior.log_evidence(*by_period)[0] < np.log(CHANGING_EFFECT):
            effect = effect[:1]
        score, information = terms(maximise(derivatives, effect, "The common effect"))
        return NullScores.of(
            self.design,
            score.sum(axis=1) / self.unit,
            information.sum(axis=1) / self.unit**2,
            self.cohort.outcome.is_dispersed,
        )

    def _terms(self, profile: Profile, contrast: Floats) -> tuple[Floats, Floats]:
        """Score and information. Profiling out the baseline costs a centred contrast only in small strata."""
        small = self.design.has_small_strata
        return contrast * profile.score, profile.spread(
            contrast
        ) if small else contrast**2 * profile.information

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.cohort.outcome.likelihood(
            self.design, self.ties, None if self.drift is None else self.drift.edges
        )

    def _at(self, shift: Floats) -> Profile:
        predictor = (self.offset + np.clip(shift, -4 * WIDEST_EFFECT, 4 * WIDEST_EFFECT))[:, None]
        return self._likelihood.at(predictor if self.drift is None else predictor + self.drift.log_hazard)


def _information(profile: Profile, columns: Floats) -> Floats:
    absorbed = profile.absorbed(columns)
    return (columns * profile.information.sum(axis=1)) @ columns.T - absorbed @ absorbed.T
