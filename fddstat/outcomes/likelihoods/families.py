"""Generalised linear models: how one value for each patient follows from her predictor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from fddstat._utils.arrays import Floats, Ints
from fddstat.outcomes.likelihoods.newton import maximise

# A tiny ridge penalty, which keeps the intercept of a stratum with no events finite.
TRACE = 1e-6


class Family(ABC):
    # Whether its variance is known only up to a factor.
    is_dispersed = False

    @abstractmethod
    def mean(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The expected value, and its derivative in the predictor."""

    def expected(self, predictor: Floats) -> Floats:
        """The expected value alone, for many draws."""
        return self.mean(predictor)[0]

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The predictor that has this mean; finite even at the ends of its range."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    def terms(self, value: Floats, predictor: Floats) -> tuple[Floats, Floats]:
        """Each patient's score and Fisher information."""
        mean, slope = self.mean(predictor)
        gain = slope / self.variance(mean)
        return gain * (value - mean), gain * slope

    def levels(self, value: Floats, predictor: Floats, weights: Floats, strata: Ints) -> Floats:
        """The maximum likelihood intercept of each stratum, with the predictor as an offset."""
        total = np.bincount(strata, weights) + 1e-300
        crude = self.link(np.bincount(strata, weights * value) / total)
        crude -= np.bincount(strata, weights * predictor) / total

        def derivatives(level: Floats) -> tuple[Floats, Floats]:
            terms = self.terms(value, predictor + level[strata])
            score, information = (np.bincount(strata, weights * each) for each in terms)
            return score - TRACE * (level - crude), information + TRACE

        return maximise(derivatives, crude, None)

    def within(
        self, value: Floats, predictor: Floats, weights: Floats, strata: Ints
    ) -> tuple[Floats, Floats]:
        """As `terms`, but conditional on each stratum's total, for strata too small for an intercept."""
        return self.terms(value, predictor + self.levels(value, predictor, weights, strata)[strata])


class Bernoulli(Family):
    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def within(
        self, value: Floats, predictor: Floats, weights: Floats, strata: Ints
    ) -> tuple[Floats, Floats]:
        mean, slope = self.mean(predictor)
        gain, chance = slope / self.variance(mean), given_totals(value, logit(mean), weights, strata)
        score, information = gain * (value - chance), gain**2 * _bessel_factor(strata) * self.variance(chance)
        # With a non-canonical link a stratum's scores need not sum to zero, so project out its intercept.
        excess = np.bincount(strata, weights * score) / (np.bincount(strata, weights * information) + 1e-300)
        return score - information * excess[strata], information


class Logit(Bernoulli):
    def mean(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = expit(np.clip(predictor, -30, 30))
        return mean, self.variance(mean)

    def link(self, mean: Floats) -> Floats:
        return logit(np.clip(mean, 1e-6, 1 - 1e-6))


class Cloglog(Bernoulli):
    """The predictor is the log of a cumulative hazard."""

    def mean(self, predictor: Floats) -> tuple[Floats, Floats]:
        hazard = self._hazard(predictor)
        return -np.expm1(-hazard), hazard * np.exp(-hazard)

    def expected(self, predictor: Floats) -> Floats:
        return 1 - np.exp(-self._hazard(predictor))

    @staticmethod
    def _hazard(predictor: Floats) -> Floats:
        return np.exp(np.clip(predictor, -30, 3.4))

    def link(self, mean: Floats) -> Floats:
        return np.log(-np.log1p(-np.clip(mean, 1e-6, 1 - 1e-6)))


class Poisson(Family):
    is_dispersed = True

    def mean(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(np.clip(predictor, -60, 60))
        return mean, mean

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-6 * mean.max() + 1e-20))

    def variance(self, mean: Floats) -> Floats:
        return mean


@dataclass(frozen=True)
class Normal(Family):
    """The predictor is in units of `spread`, from `centre`."""

    is_dispersed = True

    centre: float
    spread: float

    def mean(self, predictor: Floats) -> tuple[Floats, Floats]:
        return self.centre + self.spread * predictor, np.full(predictor.shape, self.spread)

    def link(self, mean: Floats) -> Floats:
        return (mean - self.centre) / self.spread

    def variance(self, mean: Floats) -> Floats:
        return np.full(mean.shape, self.spread**2)

    def terms(self, value: Floats, predictor: Floats) -> tuple[Floats, Floats]:
        return self.link(value) - predictor, np.ones(len(value))


LOGIT, CLOGLOG, POISSON = Logit(), Cloglog(), Poisson()


def given_totals(value: Floats, log_odds: Floats, weights: Floats, strata: Ints) -> Floats:
    """Each patient's chance of a 1, given how many her stratum has.

    It is conditional logistic regression's: exactly in pairs, and otherwise to first order in the log odds.
    """
    corrected = _bessel_factor(strata) * log_odds
    chance = expit(corrected + LOGIT.levels(value, corrected, weights, strata)[strata])
    ones = np.bincount(strata, value)
    return np.where(((ones == 0) | (ones == np.bincount(strata)))[strata], value, chance)


def _bessel_factor(strata: Ints) -> Floats:
    """The factor n / (n - 1), which restores the variance lost by fitting an intercept to n patients."""
    sizes = np.bincount(strata)
    return (sizes / np.maximum(sizes - 1, 1))[strata]
