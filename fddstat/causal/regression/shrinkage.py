"""Empirical-Bayes priors for the coefficients of a smooth regression.

A coefficient's prior variance is a product of factors: one for its kind of term, one for each covariate in
it, and one of its own. So a covariate that matters anywhere has all its terms shrunk less, and an interaction
is expected only of two covariates that both matter. The shared factors maximise the marginal likelihood. A
term's own factor is averaged over a heavy-tailed prior, which lets a few terms stand out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.compiled import compiled
from fddstat.causal.regression.screening import Screened
from fddstat.causal.regression.terms import CONSTANT, PRODUCT

# By kind of term: constant, linear, hinge, product, sigmoid. Larger follows weak terms sooner, and noise too.
USUAL_VARIANCE = np.array([100.0, 1e-3, 5e-5, 1.5e-5, 5e-5])
# The same for terms of derived features, each of which stands for many covariates.
DERIVED_VARIANCE = np.array([100.0, 1e-2, 3e-4, 1e-4, 3e-4])
# Beside derived features, the plain ones share the prior variance of this many: what is spread over them
# is in the derived ones already. More finds a lone marker sooner, and fits the noise of all the others.
PLAIN_BUDGET = 10
# The strength of the hyperprior that holds a shared factor near one, in degrees of freedom. A covariate's is
# multiplied by the log of the number of covariates, since the largest chance association grows with that.
KIND_DF, COVARIATE_DF = 0.4, 0.3
# The heavy tail: more weight on the large factors shrinks a lone strong term less, and a spurious one too.
OWN_FACTORS = np.array([1.0, 10.0, 100.0, 1000.0])
OWN_CHANCES = np.array([1.0, 0.15, 0.03, 0.006])
# Bounds on a shared factor and on a variance, so that neither runs away on separated data.
WIDEST_FACTOR, WIDEST_VARIANCE = 1e4, 25.0
# A new term starts with this many times the usual prior variance, so that the first step can detect it.
FIRST_FACTOR = 5
# Correlated terms and factors are updated at once, so each update is damped.
DAMPING = 0.65
# More rounds settle the factors within a step, at a cost in time.
FACTOR_ROUNDS = 4


class ShrinkagePrior:
    """The prior variances of the terms in all parts of a regression, as products of factors.

    `rejected` holds each part's terms that screening left out. They count as evidence on the shared
    factors: without them, selection would bias the factors upwards. Features from `plain` on are derived, and
    their kinds of term have factors of their own.
    """

    def __init__(
        self, screened: Sequence[Screened], source: Ints, plain: int, earlier: ShrinkagePrior | None
    ) -> None:
        parts, rejected = [part.kept for part in screened], [part.rejected for part in screened]
        usual = np.append(USUAL_VARIANCE, DERIVED_VARIANCE)
        if plain < len(source):
            usual[1 : len(USUAL_VARIANCE)] *= min(PLAIN_BUDGET / plain, 1)
        kinds, covariates, derived = len(usual), int(source.max()) + 1, len(source) - plain
        slots = []
        for part, terms in [*enumerate(parts), *enumerate(rejected)]:
            one, other = kinds + source[terms.first], kinds + source[terms.second]
            kind = terms.kind + len(USUAL_VARIANCE) * (np.minimum(terms.first, terms.second) >= plain)
            slot = np.array([kind, one, other]) + part * (kinds + covariates)
            # The factor of the constant kind stays at one, so it fills the unused places.
            slot[2, (terms.kind != PRODUCT) | (one == other)] = CONSTANT
            slot[:, terms.kind == CONSTANT] = CONSTANT
            slots.append(slot)
        self._slots = np.hstack(slots)
        self._usual = usual[self._slots[0] % (kinds + covariates)]
        counts = [covariates - derived, derived]
        prior_df = [KIND_DF, *COVARIATE_DF * np.log(np.maximum(counts, 5))]
        self._prior_df = np.tile(np.repeat(prior_df, [kinds, *counts]), len(parts))
        self._factors: Floats = np.ones(len(self._prior_df)) if earlier is None else earlier._factors
        self._rejected = np.hstack([part.evidence for part in screened])
        self._keys: Ints = np.concatenate([terms.key * len(parts) + part for part, terms in enumerate(parts)])
        self._variance: Floats = FIRST_FACTOR * self._usual[: len(self._keys)]
        if earlier is not None:
            _, here, there = np.intersect1d(
                self._keys, earlier._keys, assume_unique=True, return_indices=True
            )
            self._variance[here] = earlier._variance[there]

    def learn(self, gram: Floats, moment: Floats, rounds: int) -> tuple[Floats, Floats]:
        """Update the factors. Returns the coefficients and a root of their covariance."""
        for _ in range(rounds):
            coefficients, root = posterior(gram, moment, self._variance)
            spread = np.einsum("ij,ij->j", root, root)
            # Each term's score and information with its own prior divided out (the cavity distribution).
            alone = np.array([coefficients / spread, np.maximum(1 / spread - 1 / self._variance, 1e-6)])
            score, information = np.hstack([alone, self._rejected])
            fresh = _update(score, information, self._usual, self._slots, self._prior_df, self._factors)
            self._variance = self._variance ** (1 - DAMPING) * fresh[: len(gram)] ** DAMPING
        return posterior(gram, moment, self._variance)


@compiled
def _update(
    score: Floats, information: Floats, usual: Floats, slots: Ints, prior_df: Floats, factors: Floats
) -> Floats:
    """MacKay's updates of `factors`, in place, treating the terms as independent.

    Returns the variance that gives each term its posterior mean under the heavy-tailed prior.
    """
    result = usual.copy()
    for done in range(FACTOR_ROUNDS + 1):
        used, seen = np.zeros(len(factors)), np.zeros(len(factors))
        for k in range(len(score)):
            if slots[0, k] == CONSTANT:
                continue
            base = usual[k] * factors[slots[0, k]] * factors[slots[1, k]] * factors[slots[2, k]]
            half_z2 = 0.5 * score[k] ** 2 / information[k]
            least = 1 / (1 + base * OWN_FACTORS[-1] * information[k])
            total = kept = kept_twice = 0.0
            for j in range(len(OWN_FACTORS)):
                rest = 1 / (1 + base * OWN_FACTORS[j] * information[k])
                chance = OWN_CHANCES[j] * np.sqrt(rest) * np.exp(half_z2 * (least - rest))
                total += chance
                kept += chance * (1 - rest)
                kept_twice += chance * (1 - rest) * rest
            kept /= total
            result[k] = min(max(kept / max(1 - kept, 1e-12) / information[k], 1e-10), WIDEST_VARIANCE)
            for slot in slots[:, k]:
                used[slot] += kept
                seen[slot] += 2 * half_z2 * kept_twice / total
        if done == FACTOR_ROUNDS:
            break
        for f in range(1, len(factors)):
            hyperprior = 2 * prior_df[f] / (1 + factors[f])
            factors[f] *= ((seen[f] + hyperprior) / (used[f] + hyperprior * factors[f])) ** DAMPING
            factors[f] = min(max(factors[f], 1 / WIDEST_FACTOR), WIDEST_FACTOR)
    return result


def posterior(gram: Floats, moment: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The posterior mean, and a matrix R such that the covariance is R'R."""
    precision = gram.copy()
    # The relative jitter keeps collinear terms factorisable when the data swamp the prior.
    precision.flat[:: len(gram) + 1] += 1 / variance + 1e-11 * gram.diagonal()
    root = lapack.dtrtri(np.linalg.cholesky(precision).T, lower=0, overwrite_c=1)[0].T
    return root.T @ (root @ moment), root
