"""What the compiled sampler reads and writes. It allocates nothing itself.

All that has a fixed size is in one record, which is passed as a pointer: a tuple of arrays is passed field by
field, which doubles the time to compile.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.posterior.prior import MOST_FEATURES, MOST_TERMS, Prior
from fddstat.posterior.terms import CHUNK, COUNT, FEATURES, SHAPE, TERM, WEIGHTS, Singles

# The spare slot after the last term holds a proposed one.
_SLOTS = MOST_TERMS + 1
# Room for an inner product with each column, rounded up since they are taken in threes.
_PRODUCTS = _SLOTS + 4
_PRIOR = [(name, float, np.shape(value)) for name, value in Prior()._asdict().items()]
_CHAIN = np.dtype(
    [
        ("prior", _PRIOR),
        ("seed", np.uint64),
        ("count", np.intp),
        ("shared_size", float),
        # For each kind of slope: its rows of the basis, the prior of its variance, and that variance's index.
        ("ends", np.intp, 3),
        ("kinds", float, (2, len(Prior().variances))),
        ("variance", np.intp, 2),
        # How often each shape, number of features and number of factors is in use; the last is the total.
        ("forms", float, (3, MOST_FEATURES + 1)),
        ("information", float),
        # For each term: its log prior scale, its column's mean and floored variance, and its prior precision.
        *((name, float, _SLOTS) for name in ("log_size", "centre", "spread", "precision")),
        # The centred columns' inner products with each other (X'X) and with the residual (X'y).
        ("gram", float, (_SLOTS, _SLOTS)),
        ("moment", float, _SLOTS),
        # The coefficients' posterior, a centred draw from it, and one term's regression on the others.
        ("covariance", float, (_SLOTS, _SLOTS)),
        *((name, float, _SLOTS) for name in ("mean", "noise", "regression")),
        ("products", float, _PRODUCTS),
        ("terms", np.float32, (_SLOTS, *TERM)),
        ("scratch", np.float32, CHUNK),
    ],
    align=True,
)
Chain: TypeAlias = Any
# An urn has these rows, and a column for each feature: its prior probability, its proposal probability, and
# its count in a chain's terms. One more column has the total count.
CHANCE, GUIDE, USES = range(3)
# The first rows of `columns`: the square root of the information, and the response less the slopes' part.
ROOT, RESIDUAL, FIRST_TERM = range(3)
# `overlap` has a row for each basis vector: its inner products with the columns, and last its coefficient and
# the information on it for a unit of prior variance.
SLOPE, POWER = -2, -1


class Problem(NamedTuple):
    """A linear model: `response` is `root` times the centred effect, plus standard normal noise.

    `root` is the square root of the information.

    Attributes
    ----------
    x, binary : the features, a row for each; and which take only two values.
    basis, power, ends : orthonormal rows that span the slopes, the information on each for a unit of prior
        variance, and where each kind's rows begin and end.
    """

    x: Singles
    binary: Flags
    root: Singles
    response: Singles
    basis: Singles
    power: Floats
    ends: Ints


class Kept(NamedTuple):
    """A row for each draw. `level` is the mean of the sum of the terms, to be taken off the intercept."""

    counts: Ints
    terms: Singles
    sizes: Singles
    level: Floats
    slopes: Floats

    @classmethod
    def empty(cls, problem: Problem, count: int) -> Kept:
        return cls(
            np.zeros(count, dtype=np.intp),
            np.zeros((count, MOST_TERMS, *TERM), dtype=np.float32),
            np.zeros((count, MOST_TERMS), dtype=np.float32),
            np.zeros(count),
            np.zeros((count, len(problem.power))),
        )


class State:
    """One chain. It has no terms at first."""

    def __init__(self, problem: Problem, prior: Prior, chance: Floats, guide: Floats, seed: int) -> None:
        self.chain: Chain = np.zeros(1, _CHAIN)[0]
        self.chain["prior"], self.chain["seed"] = tuple(prior), seed
        self.chain["shared_size"], self.chain["kinds"] = np.log(prior.size), (prior.plain, prior.derived)
        self.chain["variance"] = self.chain["kinds"].argmax(axis=1)
        self.urn = np.pad([chance, guide, 0 * chance], ((0, 0), (0, 1)))
        self.columns = np.zeros((FIRST_TERM + _SLOTS, len(problem.root)), dtype=np.float32)
        self.move_to(problem)

    def start_from(self, terms: Singles) -> None:
        count = self.chain["count"] = len(terms)
        self.chain["terms"][:count], self.chain["log_size"][:count] = terms, self.chain["shared_size"]
        factors = terms[terms[:, :, COUNT] > 0]
        counts = factors[:, COUNT]
        forms = factors[:, SHAPE], counts - 1, (terms[:, :, COUNT] > 0).sum(axis=1) - 1
        features = factors[:, FEATURES:WEIGHTS][np.arange(MOST_FEATURES) < counts[:, None]]
        for uses, dealt in zip((*self.chain["forms"], self.urn[USES]), (*forms, features), strict=True):
            uses[:] = np.append(np.bincount(dealt.astype(np.intp), minlength=len(uses) - 1), len(dealt))

    def move_to(self, problem: Problem) -> None:
        """Keep the terms under a new expansion of the likelihood. The slopes start again from zero."""
        self.columns[ROOT], self.columns[RESIDUAL] = problem.root, problem.response
        self.chain["information"] = np.square(problem.root, dtype=float).sum()
        self.chain["ends"] = problem.ends
        self.overlap = np.zeros((len(problem.power), _PRODUCTS + 2))
        self.overlap[:, POWER] = problem.power
