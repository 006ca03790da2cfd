"""Algorithm 1: embed, build a tree, weigh the covariates, and repeat until stable."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.diffusion.groups import GroupFunction
from fddstat.diffusion.maps import DiffusionMap, Walk, diffusion_map, make_walk
from fddstat.diffusion.options import Geometry
from fddstat.diffusion.structure import Structure, widen
from fddstat.diffusion.tree import partition_tree
from fddstat.diffusion.weights import Weigher, coupled_weigher, grade, point_weights, set_function_weigher

# The eigenproblem depends on the spread of the points alone, which this many describe well.
EIGEN_SAMPLE = 1000
# An eigenproblem holds about six square matrices, which at this size take 3 GiB.
BYTES_PER_PAIR = 48
MOST_LANDMARKS = 8000


@dataclass(frozen=True)
class Metric:
    """A learnt embedding, and the share by which each round changed the weights.

    Its methods take plain features. With a `structure`, `diffusion` itself is on the wide ones.
    """

    diffusion: DiffusionMap
    changes: Floats
    structure: Structure | None = None

    def has_converged(self, geometry: Geometry) -> bool:
        """False if the rounds ran out while the weights were still changing by more than the tolerance."""
        return not len(self.changes) or bool(self.changes[-1] < geometry.tolerance)

    def transform(self, points: Floats) -> Floats:
        return self.diffusion.transform(self.widen(points))

    def widen(self, points: Floats) -> Floats:
        """The points in the space of the landmarks."""
        return widen(points, self.structure)

    @property
    def feature_weights(self) -> Floats:
        """The weight of each plain feature at each landmark."""
        weights = self.diffusion.walk.weights
        return weights if self.structure is None else self.structure.share_out(weights)

    def weights_at(self, points: Floats) -> Floats:
        """The weight of each plain feature near each point."""
        return self.diffusion.walk.average(self.widen(points), self.feature_weights)


@dataclass(frozen=True)
class Landmarks:
    """The training points that serve as landmarks, and those on which the eigenproblem is solved."""

    landmarks: Ints
    sample: Ints


def reference_count(points: int, geometry: Geometry) -> int:
    """The number of landmarks, refusing one whose kernel would not fit in memory."""
    count = points if geometry.dense or geometry.landmarks is None else min(points, geometry.landmarks)
    if count > MOST_LANDMARKS:
        needed = BYTES_PER_PAIR * count**2 / 2**30
        raise InputError(
            f"A kernel on {count:,} landmarks needs about {needed:,.0f} GiB of memory; the limit is "
            f"{MOST_LANDMARKS:,} points. Use {arg.dense(False)} with {arg.landmarks(MOST_LANDMARKS)} or "
            f"fewer (the default is {Geometry.landmarks})."
        )
    return count


def draw_landmarks(points: int, geometry: Geometry, rng: np.random.Generator) -> Landmarks:
    count = reference_count(points, geometry)
    size = count if geometry.dense else min(points, max(EIGEN_SAMPLE, count))
    drawn = rng.choice(points, size, replace=False)
    return Landmarks(drawn[:count], drawn)


def normalised(weights: Floats, ridge: float) -> Floats:
    """Weights that sum to one at an average landmark, plus the ridge."""
    total = weights.sum(axis=1).mean()
    scaled = weights / total if total > 0 else np.full_like(weights, 1 / weights.shape[1])
    return scaled + ridge / weights.shape[1]


def walk_under(
    x: Floats, drawn: Landmarks, weights: Floats, geometry: Geometry, *, first: bool = False
) -> Walk:
    """The random walk under the given weights at the landmarks."""
    kernel = "symmetric" if geometry.dense else "reference"
    if first and geometry.kernel == "correlation":
        kernel = "correlation"
    return make_walk(kernel, x[drawn.sample], x[drawn.landmarks], weights, geometry)


def embed(
    x: Floats, drawn: Landmarks, weights: Floats, geometry: Geometry, *, first: bool = False
) -> DiffusionMap:
    return diffusion_map(walk_under(x, drawn, weights, geometry, first=first), x[drawn.sample], geometry)


def learn_weights(
    x: Floats,
    weigh: Weigher,
    information: Floats,
    drawn: Landmarks,
    geometry: Geometry,
    start: Floats | None = None,
    coarse: int | None = None,
) -> tuple[Floats, Floats]:
    """The weights at the landmarks, and the change in each round.

    `start` weighs the first embedding. The embeddings that serve only a tree use `coarse` of the landmarks.
    """
    some = replace(drawn, landmarks=drawn.landmarks[: None if geometry.dense else coarse])
    shape = (len(drawn.landmarks), x.shape[1])
    weights = normalised(np.ones(shape) * (1 if start is None else start), geometry.ridge)
    raw, changes = np.zeros(shape), []
    for done in range(geometry.rounds):
        coordinates = embed(x, some, weights[: len(some.landmarks)], geometry, first=done == 0).transform(x)
        tree = partition_tree(coordinates, information, geometry)
        # A running mean: each round's tree is noisy, and replacing the weights outright never settles.
        raw += (point_weights(tree, weigh, geometry.decay, drawn.landmarks) - raw) / (done + 1)
        previous, weights = weights, normalised(raw, geometry.ridge)
        changes.append(np.abs(weights - previous).sum() / (2 * weights.sum()))
        if changes[-1] < geometry.tolerance:
            break
    return weights, np.array(changes, dtype=float)


def learn_metric(
    x: Floats,
    source: Ints,
    function: GroupFunction,
    information: Floats,
    geometry: Geometry,
    structure: Structure | None = None,
    random_state: int = 0,
) -> Metric:
    """The metric of a set function. With a `structure`, folders of covariates are weighed by their means."""
    x, start = widen(x, structure), None
    weigh = set_function_weigher(grade(x), function, information, geometry.bins)
    if structure is not None:
        # The diffusion coordinates together count as one, shared by squared eigenvalue as in a distance.
        crowding, slowness = structure.crowding(source), structure.diffusion.eigenvalues**2
        crowding[-len(slowness) :] = slowness.sum() / slowness
        weigh = coupled_weigher(weigh, structure.plain, crowding)
        start = (np.arange(x.shape[1]) >= structure.plain) / crowding
    drawn = draw_landmarks(len(x), geometry, np.random.default_rng(random_state))
    weights, changes = learn_weights(x, weigh, information, drawn, geometry, start)
    return Metric(embed(x, drawn, weights, geometry, first=not geometry.rounds), changes, structure)
