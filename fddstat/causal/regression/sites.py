"""Adjustment columns, which enter only the first part of a regression, and random effects for sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from fddstat._utils.arrays import Flags, Floats
from fddstat.causal.regression.shrinkage import ShrinkagePrior, posterior
from fddstat.causal.regression.terms import SITE, Terms
from fddstat.diffusion.structure import Structure, widen

# The between-site variance starts wide, and is shrunk towards a small value as if by one more site.
FIRST_VARIANCE, USUAL_VARIANCE = 0.25, 0.01
# The prior variance of the part of a site's effect that follows its trend: in effect a flat prior.
TREND_VARIANCE = 4.0


@dataclass(frozen=True)
class Columns:
    """How many columns hold the covariates' features, further features, and the codes of sites."""

    covariates: int
    features: int
    sites: int

    def widen(self, x: Floats, structure: Structure | None) -> Floats:
        """Insert derived features before the site codes. Absent adjustment columns take average values."""
        own, plain = self.covariates, self.covariates + self.features
        if x.shape[1] == own:
            x = np.hstack([x, np.zeros((len(x), self.features)), np.full((len(x), self.sites), -1.0)])
        return np.hstack([x[:, :plain], widen(x[:, :own], structure)[:, own:], x[:, plain:]])

    def is_further(self, count: int) -> Flags:
        """Which of `count` wide features serve only for adjustment."""
        return (np.arange(count) >= self.covariates) & (np.arange(count) < self.covariates + self.features)


class SiteEffects:
    """A random intercept for each code in the last `count` columns, with an empirical-Bayes variance.

    The component along `trend`, which has a value for each of `terms`, is not shrunk. With the sites' log
    odds of treatment as the trend, shrinkage leaves no confounding behind (Mundlak, Econometrica 1978).
    """

    def __init__(self, x: Floats, count: int, trend: Floats | None) -> None:
        columns = range(x.shape[1] - count, x.shape[1])
        codes = [np.unique(x[x[:, column] >= 0, column]) for column in columns]
        self._kind = np.repeat(np.arange(count), [len(each) for each in codes])
        size, first = len(self._kind), columns.start + self._kind
        self.terms = Terms(
            -1 - np.arange(size),
            np.full(size, SITE),
            first,
            first,
            np.concatenate(codes),
            *np.zeros((3, size)),
        )
        trend = np.zeros(size) if trend is None else trend
        along = (trend[self._kind == kind] for kind in range(count))
        self._along = block_diag(*(np.outer(each, each) / (each @ each + 1e-300) for each in along))
        self._variance = np.full(count, FIRST_VARIANCE)

    def learn(
        self, prior: ShrinkagePrior, gram: Floats, moment: Floats, sites: Flags, rounds: int
    ) -> tuple[Floats, Floats]:
        """As `ShrinkagePrior.learn`, where `sites` marks the rows of these terms."""
        shrunk, variance = np.eye(len(self._kind)) - self._along, self._variance[self._kind]
        precision = gram[np.ix_(sites, sites)] + shrunk / variance
        loose = TREND_VARIANCE * np.bincount(self._kind)[self._kind]
        alone, own_root = posterior(precision, moment[sites], loose)
        shared = gram[np.ix_(sites, ~sites)]
        taken = own_root @ shared
        regression = own_root.T @ taken
        coefficients, root = np.empty(len(gram)), np.zeros(gram.shape)
        coefficients[~sites], rest = prior.learn(
            gram[np.ix_(~sites, ~sites)] - taken.T @ taken, moment[~sites] - shared.T @ alone, rounds=rounds
        )
        coefficients[sites] = alone - regression @ coefficients[~sites]
        root[np.ix_(~sites, ~sites)], root[np.ix_(sites, sites)] = rest, own_root
        root[np.ix_(~sites, sites)] = -rest @ regression.T
        df = shrunk.diagonal() - ((root[:, sites] @ shrunk) ** 2).sum(axis=0) / variance
        squares = np.bincount(self._kind, (shrunk @ coefficients[sites]) ** 2)
        self._variance = (squares + USUAL_VARIANCE) / (np.bincount(self._kind, df) + 1)
        return coefficients, root
