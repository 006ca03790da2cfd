"""Empirical-Bayes priors for the coefficients of a smooth regression.

A coefficient's prior variance is a product of factors: one for its kind of term, one for each
covariate in it, and one of its own. So a covariate that matters anywhere loosens all its terms, and
a product is expected only of two covariates that both matter.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from fddstat.arrays import Floats, Ints
from fddstat.estimators.terms import CONSTANT, PRODUCT, Terms

# By kind of term: constant, line, bend, product.
START_VARIANCE = np.array([100.0, 0.02, 0.005, 0.002])
# How firmly a factor is held near one, in degrees of freedom: of a kind, a covariate, a single term.
FIRMNESS = np.array([0.1, 0.7, 0.7, 1.5])
# The factors of one coefficient move together, so each goes only part of the way.
DAMPING = 0.6
WIDEST_FACTOR = 9.0


class Prior:
    """The factors for the terms of several parts. `earlier` passes on the factors learnt so far."""

    def __init__(self, parts: Sequence[Terms], source: Ints, earlier: Prior | None = None) -> None:
        count = int(source.max()) + 1
        names = []
        for part, terms in enumerate(parts):
            one, other = source[terms.first], source[terms.second]
            own = (terms.kind * count + one) * count + other
            slots = np.array([4 * terms.kind, 4 * one + 1, 4 * other + 1, 4 * own + 3]) * len(parts) + part
            slots[2, (terms.kind != PRODUCT) | (one == other)] = -1
            slots[:, terms.kind == CONSTANT] = -1
            names.append(slots)
        self._names, slot = np.unique(np.hstack(names), return_inverse=True)
        self._slots = slot.reshape(4, -1)
        self._firmness = FIRMNESS[self._names // len(parts) % 4]
        self._start = np.log(START_VARIANCE[np.concatenate([terms.kind for terms in parts])])
        self._logs = np.zeros(len(self._names))
        if earlier is not None:
            _, here, there = np.intersect1d(self._names, earlier._names, return_indices=True)
            self._logs[here] = earlier._logs[there]

    def variance(self) -> Floats:
        return np.exp(
            np.minimum(self._start + self._logs[self._slots].sum(axis=0), np.log(START_VARIANCE[0]))
        )

    def learn(self, gram: Floats, moment: Floats, rounds: int) -> tuple[Floats, Floats]:
        """Raise the evidence by MacKay's updates. Returns the coefficients and a root of their covariance."""
        for _ in range(rounds):
            variance = self.variance()
            coefficients, root = posterior(gram, moment, variance)
            used = self._by_factor(np.maximum(1 - np.einsum("ij,ij->j", root, root) / variance, 0))
            seen = self._by_factor(coefficients**2 / variance)
            pull = 2 * self._firmness / (1 + np.exp(self._logs))
            move = np.log((seen + pull) / (used + 2 * self._firmness - pull))
            self._logs = np.clip(self._logs + DAMPING * move, -WIDEST_FACTOR, WIDEST_FACTOR)
            self._logs[0] = 0
        return posterior(gram, moment, self.variance())

    def _by_factor(self, values: Floats) -> Floats:
        return np.bincount(self._slots.ravel(), np.tile(values, 4), len(self._names)).astype(float)


def posterior(gram: Floats, moment: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The posterior mean, and a matrix R such that the covariance is R'R."""
    precision = gram.copy()
    # The relative jitter keeps collinear terms factorisable when the data swamp the prior.
    precision.flat[:: len(gram) + 1] += 1 / variance + 1e-11 * gram.diagonal()
    root = lapack.dtrtri(np.linalg.cholesky(precision).T, lower=0, overwrite_c=1)[0].T
    return root.T @ (root @ moment), root
