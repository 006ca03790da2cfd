"""The log of the ratio of the arms' standardised risks or rates, from doubly robust scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient, summed_influence
from fddstat.causal.estimands.comparison import Comparison, NullScores
from fddstat.causal.estimands.difference import DifferenceEstimand
from fddstat.diffusion.local import PENALTY
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.newton import NO_INFORMATION, maximise

# An arm whose scores add up to fewer events than this is given this many, as in Haldane's correction.
LEAST_EVENTS = 0.5


@dataclass(frozen=True)
class RiskRatioEstimand(Comparison):
    """Each arm's scores get a log-linear model, and the effect is the gap between the two.

    `exposure` turns a rate into a patient's expected events.
    """

    difference: DifferenceEstimand
    exposure: float = 1.0

    @property
    def design(self) -> Design:
        return self.difference.design

    @property
    def effective_events(self) -> Floats:
        return self.difference.effective_events

    @property
    def shares(self) -> Floats:
        return self.design.weights * self.difference.by_patient.predicted[0]

    def take(self, rows: Ints | Flags) -> RiskRatioEstimand:
        return RiskRatioEstimand(self.difference.take(rows), self.exposure)

    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        scores, ratio = self.difference.by_patient, np.exp(effect)
        slope, (control, treated) = ratio * scores.predicted[0], scores.by_arm
        weight = self.difference.precision / ratio
        return weight * slope * (treated - ratio * control), weight * slope**2

    def null_scores(self) -> NullScores:
        scores, weights = (
            self.difference.by_patient,
            self.difference.precision * self.difference.by_patient.predicted[0],
        )
        control, treated = np.maximum(scores.by_arm @ weights, 1e-9 * weights.sum())
        return NullScores.of(self.design, *self.scores(np.log(treated / control)))

    def regress(self, terms: Floats, asked: Floats | None = None) -> list[Coefficient]:
        scores, weights = self.difference.by_patient, effective_weights(self.design.weights)
        of_correction, of_model = weights * self.difference.factors
        asked, arms = np.eye(len(terms)) if asked is None else asked, []
        for arm in (0, 1):
            # On the scale of the arm's own events, on which a prior or half an event means what it should.
            own = of_correction * (scores.treated == arm)
            share = self.exposure * max(own.sum() ** 2 / (own @ own + 1e-300), 1e-9) / of_model.sum()
            seen = of_model * scores.predicted[arm] + of_correction * (
                scores.by_arm[arm] - scores.predicted[arm]
            )
            arms.append(_log_linear(terms, share * seen, share * of_model, asked))
        (control, treated), unit = arms, self.cluster
        return [
            summed_influence(
                treated[0][k] - control[0][k],
                treated[1][k] - control[1][k],
                (asked[k] @ np.linalg.solve((terms * weights) @ terms.T, terms * of_correction)) ** 2,
                unit,
                treated[2][k] + control[2][k],
            )
            for k in range(len(asked))
        ]


def _log_linear(terms: Floats, seen: Floats, weights: Floats, asked: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of `asked`: its value, each patient's influence, and its least variance."""
    lacking = max(LEAST_EVENTS - seen.sum(), 0)
    seen = seen + lacking * weights / weights.sum()
    # The constant that the terms can make is left free, so that a prior draws only towards one risk for all.
    level = np.log(seen.sum() / weights.sum())
    start = np.linalg.lstsq(terms.T, np.full(len(seen), level))[0]
    ridge = np.full(len(terms), 1e-12)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        fitted = weights * np.exp(np.minimum(point @ terms, 30))
        return terms @ (seen - fitted) - ridge * (point - start), (terms * fitted) @ terms.T + np.diag(ridge)

    point = maximise(derivatives, start, None)
    if penalised := np.linalg.eigvalsh(derivatives(point)[1])[0] < NO_INFORMATION:
        ridge[:], point = PENALTY, start
    point = maximise(derivatives, point, "A regression for the risk ratio")
    solver = asked @ np.linalg.inv(derivatives(point)[1])
    influence = solver @ terms * (seen - weights * np.exp(point @ terms))
    return asked @ point, influence, (solver * asked).sum(axis=1) * (penalised or lacking > 0)
