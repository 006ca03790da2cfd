"""Each patient's score and expected information, under each kind of outcome."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from fddstat.arrays import Floats, Ints


def logistic(outcome: Floats, log_odds: Floats) -> tuple[Floats, Floats]:
    chance = expit(log_odds)
    return outcome - chance, chance * (1 - chance)


def event_terms(event: Floats, hazard: Floats, timed: bool) -> tuple[Floats, Floats]:
    """For the log of a cumulative hazard: Poisson with times, complementary log-log without."""
    if timed:
        return event - hazard, hazard
    hazard = np.clip(hazard, 1e-100, 30)
    chance = -np.expm1(-hazard)
    return (event - chance) * hazard / chance, hazard**2 / np.expm1(hazard)


def effective_weights(weights: Floats) -> Floats:
    """Sampling weights scaled to sum to the effective sample size, so that priors see the true noise."""
    return weights * (weights.sum() / (weights @ weights))


class StratumLevels:
    """A likelihood with a shrunken level for each stratum, which each call moves by a Newton step."""

    def __init__(
        self, terms: Callable[[Floats], tuple[Floats, Floats]], weights: Floats, strata: Ints, start: float
    ) -> None:
        self._terms, self._weights, self._strata, self._start = terms, weights, strata, start
        self.levels = np.full(strata.max() + 1, start)

    def __call__(self, predictor: Floats) -> tuple[Floats, Floats]:
        if len(self.levels) > 1:
            for _ in range(2):
                self._refit(*self._weighted(predictor))
        return self._weighted(predictor)

    def _weighted(self, predictor: Floats) -> tuple[Floats, Floats]:
        score, information = self._terms(predictor + self.levels[self._strata])
        return self._weights * score, self._weights * information

    def _refit(self, score: Floats, information: Floats) -> None:
        gained, held = np.bincount(self._strata, score), np.bincount(self._strata, information) + 1e-9
        gaps = self.levels + np.clip(gained / held, -2, 2)
        gaps -= held @ gaps / held.sum()
        # DerSimonian and Laird's moment estimate of the variance between strata.
        excess = held @ gaps**2 - np.count_nonzero(held > 1e-6) + 1
        between = max(excess, 0) / max(held.sum() - held @ held / held.sum(), 1e-9)
        self.levels = self._start + gaps * held * between / (1 + held * between)
