"""An effect on an absolute scale: the mean of doubly robust scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient, robust_variance, summed_influence
from fddstat.causal.estimands.comparison import Comparison, NullScores, PopulationWeights
from fddstat.causal.few_events import TwoArms
from fddstat.causal.nuisance.scores import Scores
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.scales import Target, Window

# With fewer events, the scores' own variance may be far too small by chance, so the models' is its floor.
FEW_EVENTS = 20


@dataclass(frozen=True)
class DifferenceEstimand(Comparison):
    """A difference in mean loss, by doubly robust (AIPW) scores. Strata with one arm have no weight in it.

    Attributes
    ----------
    precision : of each patient's score, with her weight.
    events : those within the window.
    most : the greatest possible loss, or None for a measurement, which has no events.
    population_weights : those of a target population, unless it is everyone.
    """

    by_patient: Scores
    population: Design
    precision: Floats
    events: Floats
    loss_unit: float
    is_dispersed: bool
    most: float | None
    population_weights: PopulationWeights | None = None

    @classmethod
    def of(cls, cohort: Cohort, scores: Scores, window: Window) -> DifferenceEstimand:
        """The unit makes the total information a quarter of the events, as a log hazard ratio's is."""
        outcome, target = cohort.outcome, Target(window=window, cause=window.cause)
        events, weights = outcome.effective_events_for(target), cohort.design.weights * cohort.compared
        population, weights = (
            replace(cohort.design, weights=weights / weights.mean()),
            effective_weights(weights),
        )
        dispersion = max(float(np.average(scores.correction**2 / scores.variance, weights=weights)), 1e-6)
        precision = weights / (scores.variance * dispersion)
        unit = float(np.sqrt(max(float(weights @ events), 1) / 4 / precision.sum()))
        most = None if outcome.tally(target) is None else window.most
        return cls(scores, population, precision, events * cohort.compared, unit, outcome.is_dispersed, most)

    @property
    def design(self) -> Design:
        return self.population

    @property
    def unit(self) -> float:
        return self.loss_unit

    @property
    def effective_events(self) -> Floats:
        return self.events

    @property
    def shares(self) -> Floats:
        return self.population.weights

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        information = self.precision * self.unit**2
        return information * (self.by_patient.effect / self.unit - effect), information

    def take(self, rows: Ints | Flags) -> DifferenceEstimand:
        parts = self.by_patient.take(rows), self.population.take(rows), self.precision[rows]
        weights = self.population_weights and self.population_weights.take(rows)
        return DifferenceEstimand(*parts, self.events[rows], self.unit, self.is_dispersed, self.most, weights)

    @property
    def factors(self) -> Floats:
        """Those on each patient's residual, and on her modelled outcome, for the target population."""
        weights = self.population_weights
        return np.ones((2, 1)) if weights is None else np.array([weights.residual, weights.modelled])

    def regress(self, terms: Floats, asked: Floats | None = None) -> list[Coefficient]:
        scores, modelled = self.by_patient, self.by_patient.predicted[1] - self.by_patient.predicted[0]
        least = scores.variance * (self.events.sum() < FEW_EVENTS)
        return self._regress(modelled, scores.effect - modelled, terms, asked, least)

    def arm_means(self) -> list[Coefficient]:
        """The mean loss under control, and under treatment."""
        scores, one = self.by_patient, np.ones((1, len(self.events)))
        return [
            self._regress(modelled, score - modelled, one, None, 0 * one[0], scores.treated == arm)[0]
            for arm, (modelled, score) in enumerate(zip(scores.predicted, scores.by_arm, strict=True))
        ]

    def _regress(
        self,
        modelled: Floats,
        residual: Floats,
        terms: Floats,
        asked: Floats | None,
        least: Floats,
        seen: Flags | bool = True,
    ) -> list[Coefficient]:
        """`least` is each score's least variance, and those who are `seen` give the degrees of freedom."""
        of_correction, of_model = self.shares * self.factors
        correction = of_correction * residual
        solver = np.linalg.solve((terms * of_model) @ terms.T, terms)
        coefficients = solver @ (of_model * modelled + correction)
        left = of_model * (modelled - coefficients @ terms) + correction * self.by_patient.inflation
        found = []
        for row in np.eye(len(terms)) if asked is None else asked:
            expected, influence = (row @ solver * of_correction) ** 2 * seen, row @ solver * left
            found.append(
                summed_influence(row @ coefficients, influence, expected, self.cluster, expected @ least)
            )
        return found

    def average(self) -> Coefficient:
        found, scores = super().average(), self.by_patient
        if self.most is None or found.influence is None:
            return found
        of_correction, of_model = self.shares * self.factors
        shares, arms = of_correction / of_model.sum(), scores.treated == np.arange(2)[:, None]
        modelled = scores.predicted @ of_model / of_model.sum()
        means = modelled + (scores.by_arm - scores.predicted) @ shares
        sizes = (arms @ shares) ** 2 / (arms @ shares**2 + 1e-300)
        if (few := TwoArms.if_few(means, sizes, arms @ self.events, self.most)) is None:
            return found
        # Few events say little of the design effect, so the sandwich is pooled with the models' variance.
        variance = robust_variance(found.influence, shares**2, self.cluster)[0] + shares**2 @ scores.variance
        return replace(found, arms=few.calibrated(float(variance), modelled))

    def null_scores(self) -> NullScores:
        return NullScores.of(
            self.design, self.precision * self.by_patient.effect, self.precision, self.is_dispersed
        )
