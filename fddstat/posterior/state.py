"""What the compiled sampler reads and writes. It allocates nothing itself.

All that has a fixed size is in one record, which is passed as a pointer: a tuple of arrays is passed field by
field, which doubles the time to compile.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.posterior.prior import BY_PROPENSITY, BY_SHARE, EFFECT, KINDS, MOST_FEATURES, MOST_TERMS, Prior
from fddstat.posterior.terms import CHUNK, COUNT, FEATURES, SHAPE, TERM, WEIGHTS, Singles

# The first terms have no factors and are always there: the constant effect, under each of these roles.
FIXED_ROLES = (BY_PROPENSITY, BY_SHARE)
FIXED = len(FIXED_ROLES)
# The spare slot after the last term holds a proposed one.
_SLOTS = FIXED + MOST_TERMS + 1
# Room for an inner product with each column, rounded up since they are taken in fours.
_PRODUCTS = _SLOTS + 4
# The slopes are in groups: plain and derived features for the prognosis, and then for the effect.
_GROUPS = 2 * len(KINDS)
_PRIORS = [(name, float, (len(KINDS), *np.shape(value))) for name, value in Prior()._asdict().items()]
_CHAIN = np.dtype(
    [
        ("prior", _PRIORS),
        ("seed", np.uint64),
        # The slots in use, and the number of terms of each kind that are not fixed.
        ("count", np.intp),
        ("counts", np.intp, len(KINDS)),
        ("shared_size", float, len(KINDS)),
        ("information", float, len(KINDS)),
        # For each group of slopes: its rows of the basis, the prior of its variance, and that one's index.
        ("ends", np.intp, _GROUPS + 1),
        ("slope_chances", float, (_GROUPS, len(Prior().variances))),
        ("variance", np.intp, _GROUPS),
        # By kind, the uses of each shape, number of features, number of factors and role; and their total.
        ("forms", float, (len(KINDS), 4, MOST_FEATURES + 1)),
        *((name, np.intp, _SLOTS) for name in ("kind", "role")),
        # For each term: its log prior scale, its floored variance, its prior precision and the part of that
        # for rounding, and the log of its prior's factor for overlap.
        *((name, float, _SLOTS) for name in ("log_size", "spread", "precision", "rounding", "overlap")),
        # The columns' inner products with each other (X'X) and with the residual (X'y).
        ("gram", float, (_SLOTS, _SLOTS)),
        ("moment", float, _SLOTS),
        # The coefficients' posterior, a centred draw from it, and one term's regression on the others.
        ("covariance", float, (_SLOTS, _SLOTS)),
        *((name, float, _SLOTS) for name in ("mean", "noise", "regression")),
        ("products", float, _PRODUCTS),
        ("terms", np.float32, (_SLOTS, *TERM)),
        *((name, np.float32, CHUNK) for name in ("ones", "scratch")),
    ],
    align=True,
)
Chain: TypeAlias = Any
# Each kind's urn has these rows, and a column for each feature: its prior probability, its proposal
# probability, and its count in a chain's terms. One more column has the total count.
CHANCE, GUIDE, USES = range(3)
# The first row of `columns` is the response less the slopes' part.
RESIDUAL, FIRST_TERM = range(2)
# `overlap` has a row for each basis vector: its inner products with the columns, and last its coefficient and
# the information on it for a unit of prior variance.
SLOPE, POWER = -2, -1
# A chain's columns take at most this many bytes, so a huge cohort has room for fewer terms.
COLUMN_BYTES = 500_000_000


class Problem(NamedTuple):
    """A linear model: `response` is `root` times the predictor, centred in cells, plus standard normal noise.

    Attributes
    ----------
    x, binary : the features, a row for each; and which take only two values.
    root : the square root of the information.
    multipliers, squares : an effect term's multiplier and its expected square, with a row for each role.
    cells, held : where each cell's rows begin and end, and its total information.
    basis, power, ends : rows that span the slopes and are orthonormal within a group, the information on each
        for a unit of prior variance, and where each group's rows begin and end.
    """

    x: Singles
    binary: Flags
    root: Singles
    response: Singles
    multipliers: Singles
    squares: Singles
    cells: Ints
    held: Floats
    basis: Singles
    power: Floats
    ends: Ints


class Kept(NamedTuple):
    """A row for each draw. `counts` includes the fixed terms."""

    counts: Ints
    terms: Singles
    sizes: Singles
    kinds: Ints
    roles: Ints
    slopes: Floats

    @classmethod
    def empty(cls, problem: Problem, count: int) -> Kept:
        return cls(
            np.zeros(count, dtype=np.intp),
            np.zeros((count, _SLOTS, *TERM), dtype=np.float32),
            np.zeros((count, _SLOTS), dtype=np.float32),
            np.zeros((count, _SLOTS), dtype=np.int8),
            np.zeros((count, _SLOTS), dtype=np.int8),
            np.zeros((count, len(problem.power))),
        )


class State:
    """One chain. It has only the fixed terms at first. `priors` and `chances` have an entry for each kind."""

    def __init__(self, problem: Problem, priors: Sequence[Prior], chances: Floats, seed: int) -> None:
        chain = self.chain = np.zeros(1, _CHAIN)[0]
        chain["prior"], chain["seed"] = tuple(map(np.array, zip(*priors, strict=True))), seed
        chain["shared_size"] = np.log([prior.size for prior in priors])
        chain["slope_chances"] = [each for prior in priors for each in (prior.plain, prior.derived)]
        chain["variance"] = chain["slope_chances"].argmax(axis=1)
        chain["ones"] = 1
        chain["count"], chain["kind"][:FIXED], chain["role"][:FIXED] = FIXED, EFFECT, FIXED_ROLES
        self.urns = np.pad(np.stack([chances, chances, 0 * chances], axis=1), ((0, 0), (0, 0), (0, 1)))
        slots = int(np.clip(COLUMN_BYTES // problem.root.nbytes, FIXED + 20, _SLOTS))
        self.columns = np.zeros((FIRST_TERM + slots, len(problem.root)), dtype=np.float32)
        self.move_to(problem, np.zeros(len(problem.power)))

    def add(self, kind: int, terms: Singles, roles: Ints) -> None:
        """Start with these terms of one kind, as far as there is room."""
        chain, first = self.chain, self.chain["count"]
        room = len(self.columns) - FIRST_TERM - 1 - first
        terms, roles = terms[:room], roles[:room]
        own = slice(first, first + len(terms))
        chain["count"], chain["counts"][kind] = own.stop, len(terms)
        chain["terms"][own], chain["kind"][own], chain["role"][own] = terms, kind, roles
        chain["log_size"][own] = chain["shared_size"][kind]
        factors = terms[terms[:, :, COUNT] > 0]
        counts = factors[:, COUNT]
        forms = factors[:, SHAPE], counts - 1, (terms[:, :, COUNT] > 0).sum(axis=1) - 1, roles
        features = factors[:, FEATURES:WEIGHTS][np.arange(MOST_FEATURES) < counts[:, None]]
        for uses, dealt in zip(
            (*chain["forms"][kind], self.urns[kind, USES]), (*forms, features), strict=True
        ):
            uses[:] = np.append(np.bincount(dealt.astype(np.intp), minlength=len(uses) - 1), len(dealt))

    def move_to(self, problem: Problem, slopes: Floats) -> None:
        """Keep the terms under a new expansion of the likelihood, with these slopes on its basis."""
        self.columns[RESIDUAL] = problem.response - slopes.astype(np.float32) @ problem.basis
        information = np.square(problem.root, dtype=float)
        self.chain["information"] = information.sum(), information @ problem.multipliers[BY_PROPENSITY] ** 2
        self.chain["ends"] = problem.ends
        self.overlap = np.zeros((len(problem.power), _PRODUCTS + 2))
        self.overlap[:, SLOPE], self.overlap[:, POWER] = slopes, problem.power
