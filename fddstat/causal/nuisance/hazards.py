"""A Cox model whose coefficients vary in time only where the data reject proportional hazards."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.nuisance.outcome_model import OutcomeModel
from fddstat.causal.nuisance.propensity import Propensity
from fddstat.causal.nuisance.regression import Regressor, Risks
from fddstat.causal.nuisance.time_varying import (
    TimeVaryingFit,
    TimeVaryingFitter,
    TimeVaryingInputs,
    TimeVaryingTerm,
    period_edges,
)
from fddstat.causal.regression.smooth import WIDEST_PREDICTOR
from fddstat.diffusion.local import PENALTY
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.kaplan_meier import still_followed, survival_at
from fddstat.outcomes.likelihoods.newton import maximise
from fddstat.outcomes.likelihoods.partial import Baseline
from fddstat.outcomes.survival import Survival

# A time-varying treatment effect is fitted from this posterior probability on: shrinkage keeps it cheap.
LEAST_DRIFT_CHANCE = 0.35
# A floor on the chance of being uncensored, so that an arm no longer followed keeps a share of the events.
LEAST_FOLLOWED = 0.01
# A cumulative hazard so large that survival is zero at any relative risk.
CERTAIN = 1e9


@dataclass(frozen=True)
class Continuation:
    """Extrapolates a group's baseline hazard past its `end`, as the `whole` cohort's times its `ratio`.

    A group is `spent` if nobody in it was left event-free, and its last event was of this cause.
    """

    whole: Baseline
    end: Floats
    ratio: Floats
    spent: Flags

    @classmethod
    def of(cls, outcome: Survival, design: Design, predictor: Floats, edges: Floats) -> Continuation:
        """The strata of the `design` are the groups."""
        group = design.strata
        shared = outcome.likelihood(replace(design, strata=0 * group), "breslow", edges)

        def derivatives(levels: Floats) -> tuple[Floats, Floats]:
            profile = shared.at(predictor + levels[group, None])
            score, information = (
                np.bincount(group, each.sum(axis=1)) for each in (profile.score, profile.information)
            )
            return score - PENALTY * levels, information + PENALTY

        last = outcome.last_rows(group)
        levels = maximise(derivatives, np.zeros(len(last)), None, tolerance=1e-2)
        whole, spent = shared.at(predictor + levels[group, None]).baseline(), outcome.is_spent(group)
        return cls(whole, outcome.time[last], np.exp(levels), spent & (outcome.event[last] > 0))

    def at(self, group: Ints, time: Floats) -> Floats:
        end = self.end[group]
        later = np.maximum(self.whole.at(0, time) - self.whole.at(0, end), 0) * self.ratio[group]
        return later + CERTAIN * (self.spent[group] & (time > end))


@dataclass(frozen=True)
class HazardModel(OutcomeModel):
    """The cause-specific hazard model of one cause.

    Attributes
    ----------
    drift : the terms that change in time, if any.
    outcome, design, treated : of the training patients, with this cause as the event and the strata pooled.
    """

    drift: TimeVaryingFit | None
    baseline: Baseline
    outcome: Survival
    design: Design
    treated: Floats

    @property
    def drifts(self) -> bool:
        return self.drift is not None and not all(term.of_effect for term in self.drift.terms)

    @property
    def effect_drifts(self) -> bool:
        return self.drift is not None and any(term.of_effect for term in self.drift.terms)

    def predict(self, x: Floats, propensity: Floats) -> Risks:
        risks = super().predict(x, propensity)
        if self.drift is None:
            return risks
        prognosis, effect = (self.drift.values(x, kind) @ self.drift.coefficients for kind in (False, True))
        return Risks(propensity, risks.prognosis + prognosis, risks.effect + effect)

    def increments(self, log_hazard: Floats, group: Ints, ends: Floats) -> Floats:
        """The cumulative hazard between successive `ends` (rows), which must include the edges they span."""
        present, place = np.unique(group, return_inverse=True)
        baseline = np.diff(self.baseline.at(present, ends[:, None]), axis=0)
        if self.design.strata.any():
            baseline += np.diff(self._continuation.at(present, ends[:, None]), axis=0)
        return baseline[:, place] * np.exp(log_hazard.T)[np.searchsorted(self.edges, ends[1:])]

    def information(self, risks: Risks, group: Ints, entry: Floats | None = None) -> Floats:
        if entry is None and self.outcome.entry is not None:
            # Use the median entry: a new patient has none, and no estimate should depend on her own.
            entry = np.full(len(group), np.median(self.outcome.entry))
        ends = np.array([-np.inf, *self.edges, np.inf])
        start = np.zeros((1, 1)) if entry is None else np.maximum(entry, 0)[:, None]
        reached = ends if entry is None else np.maximum(ends, entry[:, None])
        baseline = np.diff(self.baseline.at(group[:, None], reached), axis=1)
        places = np.searchsorted(self._event_times, ends, side="right")
        middles = np.append(self._event_times, 0.0)[(places[:-1] + places[1:]) // 2]
        chances = np.empty((2, *baseline.shape))
        for arm, curve in enumerate(self._follow_up):
            hazard = baseline * np.exp(risks.predictor(arm))
            followed = np.maximum(survival_at(curve, np.nextafter(middles - start, -np.inf)), LEAST_FOLLOWED)
            before = np.minimum(np.cumsum(hazard, axis=1) - hazard, WIDEST_PREDICTOR)
            chances[arm] = followed * np.exp(-before) * -np.expm1(-hazard)
        return chances

    @cached_property
    def _continuation(self) -> Continuation:
        return Continuation.of(self.outcome, self.design, self.held_out.predictor(self.treated), self.edges)

    @cached_property
    def _event_times(self) -> Floats:
        return np.sort(self.outcome.time[self.outcome.event > 0])

    @cached_property
    def _follow_up(self) -> list[tuple[Floats, Floats]]:
        """For each arm, the reverse Kaplan-Meier curve of the time under observation."""
        outcome, arms = self.outcome, (self.treated == 0, self.treated == 1)
        return [
            still_followed(outcome.observed[own], outcome.event[own], self.design.weights[own])
            for own in arms
        ]


def fit_hazards(regressor: Regressor, outcome: Survival, propensity: Propensity, ties: str) -> HazardModel:
    """Fit proportional hazards, search for time-varying terms, and refit beside any that are found."""
    cohort, design, edges = regressor.cohort, regressor.cohort.design.pooled(), period_edges(outcome)
    likelihood, by_period = (outcome.likelihood(design, ties, each) for each in (None, edges))
    regression = regressor.fit(likelihood.at, propensity.chance)
    held_out = Risks.constant(propensity.usual, regression.held_out(), periods=len(edges) + 1)
    drift = None
    if len(edges):
        inputs = TimeVaryingInputs.of(regression.smooths(), held_out)
        fitter = TimeVaryingFitter(
            by_period, inputs, cohort.x, cohort.treated - propensity.chance, regressor.units()
        )
        predictor = replace(held_out, propensity=propensity.chance).predictor(cohort.treated)[:, :1]
        chance = fitter.search(predictor)
        if (
            chance > LEAST_DRIFT_CHANCE
            and (overall := TimeVaryingTerm("constant", 0, True)) not in fitter.terms
        ):
            fitter.add(overall, predictor)
        if fitter.terms:
            regression = regressor.fit(fitter.following, propensity.chance)
            parts = (a[:, None] + b for a, b in zip(regression.held_out(), fitter.held_out(), strict=True))
            held_out, drift = Risks(propensity.usual, *parts), fitter.fitted()
    baseline = by_period.at(held_out.predictor(cohort.treated)).baseline()
    prognosis, effect = regression.smooths()
    return HazardModel(edges, prognosis, effect, held_out, drift, baseline, outcome, design, cohort.treated)
