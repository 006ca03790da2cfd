"""An effect on an absolute scale: the mean of doubly robust scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient, summed_influence
from fddstat.causal.estimands.comparison import Comparison, NullScores
from fddstat.causal.nuisance.scores import Scores
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.interface import effective_weights

# With fewer events, the scores' own spread may be far too small by luck, so the models' sets a floor.
FEW_EVENTS = 20


@dataclass(frozen=True)
class DifferenceEstimand(Comparison):
    """Strata with one arm have no weight in the `population`.

    Attributes
    ----------
    precision : of each patient's score, with her weight.
    events : those within the window.
    tilt : what her correction is multiplied by, beside her weight, and what her modelled effect is.
    """

    by_patient: Scores
    population: Design
    precision: Floats
    events: Floats
    loss_unit: float
    is_dispersed: bool
    population_weights: tuple[Floats, Floats] | None = None

    @classmethod
    def of(cls, cohort: Cohort, scores: Scores, events: Floats) -> DifferenceEstimand:
        """The unit makes the total information a quarter of the events, as a log hazard ratio's is."""
        weights = cohort.design.weights * cohort.compared
        population, weights = (
            replace(cohort.design, weights=weights / weights.mean()),
            effective_weights(weights),
        )
        dispersion = max(float(np.average(scores.correction**2 / scores.variance, weights=weights)), 1e-6)
        precision = weights / (scores.variance * dispersion)
        unit = float(np.sqrt(max(float(weights @ events), 1) / 4 / precision.sum()))
        return cls(scores, population, precision, events * cohort.compared, unit, cohort.outcome.is_dispersed)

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
        parts = (
            self.by_patient.take(rows),
            self.population.take(rows),
            self.precision[rows],
            self.events[rows],
        )
        return DifferenceEstimand(*parts, self.unit, self.is_dispersed)

    def for_population(self, population: str, chance: Floats) -> DifferenceEstimand:
        if population == "overlap":
            return replace(self, population_weights=(chance * (1 - chance),) * 2)
        # Who was treated is known, so only the correction needs the propensity.
        return replace(self, population_weights=(chance, self.by_patient.treated))

    def regress(self, terms: Floats, asked: Floats | None = None) -> list[Coefficient]:
        scores, modelled = self.by_patient, self.by_patient.predicted[1] - self.by_patient.predicted[0]
        of_correction, of_model = (self.shares * each for each in self.population_weights or (1, 1))
        correction = of_correction * (scores.effect - modelled)
        reach = np.linalg.solve((terms * of_model) @ terms.T, terms)
        coefficients = reach @ (of_model * modelled + correction)
        left = of_model * (modelled - coefficients @ terms) + correction
        found = []
        for row in np.eye(len(terms)) if asked is None else asked:
            expected = (row @ reach * of_correction) ** 2
            least = expected @ scores.variance * (self.events.sum() < FEW_EVENTS)
            found.append(
                summed_influence(row @ coefficients, row @ reach * left, expected, self.cluster, least)
            )
        return found

    def null_scores(self) -> NullScores:
        return NullScores.of(
            self.design, self.precision * self.by_patient.effect, self.precision, self.is_dispersed
        )
