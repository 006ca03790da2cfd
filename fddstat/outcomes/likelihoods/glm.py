"""The likelihood of a generalised linear model, with an intercept ("level") for each stratum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.outcomes.likelihoods.families import Family

# Keeps the information finite where the covariates and the arm explain all of the outcome.
LEAST_DISPERSION = 1e-3


@dataclass(frozen=True)
class GlmLikelihood:
    """Strata that share a `group` are too small for their own intercepts, so their totals are conditioned on.

    A `value` that is a rate is weighted by its `exposure`.
    """

    family: Family
    value: Floats
    weights: Floats
    strata: Ints
    group: Ints
    exposure: Floats | float = 1.0

    def at(self, predictor: Floats) -> GlmProfile:
        weights = self.weights * self.exposure
        levels = self.family.levels(self.value, predictor[:, 0], weights, self.group)
        whole = predictor[:, 0] + levels[self.group]
        score, information = self.family.terms(self.value, whole)
        small = np.bincount(self.strata)[self.strata] < np.bincount(self.group)[self.group]
        if (small := small & (weights > 0)).any():
            score[small], information[small] = self.family.within(
                self.value[small], whole[small], weights[small], self.strata[small]
            )
        if self.family.is_dispersed:
            dispersion = self.weights @ (self.exposure * score) ** 2 / (weights @ information + 1e-300)
            weights = weights / max(float(dispersion), LEAST_DISPERSION)
        weights, exposure = weights[:, None], (self.exposure * np.exp(levels)[self.group])[:, None]
        return GlmProfile(
            weights * score[:, None], weights * information[:, None], exposure, levels, self.strata
        )


@dataclass
class GlmProfile:
    """A `Profile`. `levels` has the intercept of each group."""

    score: Floats
    information: Floats
    exposure: Floats
    levels: Floats
    strata: Ints

    def spread(self, term: Floats) -> Floats:
        return self.information * self._centred(term) ** 2

    def influence(self, term: Floats) -> Floats:
        return self.score * self._centred(term)

    def absorbed(self, terms: Floats) -> Floats:
        totals = [np.bincount(self.strata, self.information[:, 0] * term) for term in terms]
        return np.array(totals) / np.sqrt(self._held)

    @property
    def _held(self) -> Floats:
        return np.bincount(self.strata, self.information[:, 0]) + 1e-300

    def _centred(self, term: Floats) -> Floats:
        return (
            term - (np.bincount(self.strata, (self.information * term)[:, 0]) / self._held)[self.strata, None]
        )
