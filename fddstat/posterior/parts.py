"""Decompositions of the posterior mean: Shapley values, slopes, and shares by kind of term."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints, evenly
from fddstat._utils.parallel import Workers, blocks
from fddstat.diffusion.structure import widen
from fddstat.posterior.draws import BLOCK_ROWS, Draws
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.prior import CUT, MOST_FEATURES, READINGS, SHAPES
from fddstat.posterior.terms import COUNT, FEATURES, SHAPE, WEIGHTS

# Half the width of a central difference, in standard deviations: wide, so that a step has a slope too.
SLOPE_HALF_WIDTH = 0.5
# Draws used for the slopes: few, since the slopes serve only as weights on the features.
SLOPE_DRAWS = 100


def _features(draws: Draws) -> tuple[Ints, Flags]:
    """By term, factor and slot: the feature's index, and whether that slot is in use."""
    terms = draws.terms
    return terms[:, :, FEATURES:WEIGHTS].astype(np.intp), np.arange(MOST_FEATURES) < terms[:, :, COUNT, None]


def _pairs(draws: Draws, group: Ints) -> tuple[Ints, Ints]:
    """The distinct (term, group) pairs in which the term uses a feature of the group."""
    features, used = _features(draws)
    count = group.max() + 1
    return np.divmod(np.unique(np.nonzero(used)[0] * count + group[features[used]]), count)


def _differences(draws: Draws, term: Ints, first: Ints, second: Ints, column: Ints, binary: Flags) -> Draws:
    """Each term on the features `first` minus the same term on `second`, divided by the number of draws.

    The result's `draw` holds `column`, so that `summed` gives a posterior mean for each column.
    """
    terms, sizes = np.tile(draws.terms[term], (2, 1, 1)), draws.sizes[term] / np.float32(len(draws))
    terms[:, :, FEATURES:WEIGHTS] = np.concatenate([first, second])
    return replace(draws, terms=terms, sizes=np.append(sizes, -sizes), draw=np.tile(column, 2), binary=binary)


def slopes(posterior: Posterior, wide: Floats) -> Floats:
    """The gradient of the posterior mean in the wide features, by central differences: a row per patient."""
    draws, width = posterior.draws.take(evenly(len(posterior.draws), SLOPE_DRAWS)), wide.shape[1]
    term, feature = _pairs(draws, np.arange(width))
    features = _features(draws)[0][term]
    moved = features == feature[:, None, None]
    parts = _differences(
        draws, term, features + width * moved, features + 2 * width * moved, feature, np.tile(draws.binary, 3)
    )

    def block(x: Floats) -> Floats:
        up = np.where(draws.binary, wide.max(axis=0), x + SLOPE_HALF_WIDTH)
        down = np.where(draws.binary, wide.min(axis=0), x - SLOPE_HALF_WIDTH)
        return parts.summed(np.hstack([x, up, down]), parts.draw, width).T / np.maximum(up - down, 1)

    found = np.concatenate([block(wide[rows]) for rows in blocks(len(wide), BLOCK_ROWS)])
    return found + draws.slopes.mean(axis=0)


def contributions(
    posterior: Posterior, x: Floats, group: Ints, others: Floats, seed: int, workers: Workers
) -> Floats:
    """Shapley values of each `group` of plain features, with `others` as the background patients.

    They are estimated by permutation sampling. Each draw starts from one background patient, and swaps in
    this patient's features a group at a time, in a random order of its own. A derived feature's value is
    divided among the groups that it is built from.
    """
    draws, structure, rng = posterior.draws, posterior.structure, np.random.default_rng(seed)
    others, groups = widen(others, structure), group.max() + 1
    width = others.shape[1]
    wide_group = np.append(group, groups + np.arange(width - len(group)))
    term, column = _pairs(draws, wide_group)
    features, draw = _features(draws)[0][term], draws.draw[term, None, None]
    turn = rng.random((len(draws), wide_group.max() + 1))
    later = turn[draw, wide_group[features]] - turn[draw, column[:, None, None]]
    # The background values that are needed are appended to a patient's own, as extra features.
    needed, place = np.unique(draw % len(others) * width + features, return_inverse=True)
    theirs, values = width + place.reshape(features.shape), others.ravel()[needed]
    after, before = np.where(later <= 0, features, theirs), np.where(later < 0, features, theirs)
    parts = _differences(
        draws, term, after, before, column, np.append(draws.binary, draws.binary[needed % width])
    )
    shares = np.eye(groups)
    if structure is not None:
        by_feature = structure.share_out(np.eye(width - len(group), width, len(group)))
        shares = np.vstack([shares, [np.bincount(group, row, groups) for row in by_feature]])
    linear = draws.slopes.mean(axis=0, dtype=float)[:, None] * shares[wide_group]

    def added(patients: Floats) -> Floats:
        def block(rows: slice) -> Floats:
            wide = widen(patients[rows], structure)
            both = np.hstack([wide, np.broadcast_to(values, (len(wide), len(values)))], dtype=np.float32)
            return parts.summed(both, parts.draw, len(shares)).T @ shares + wide @ linear

        return np.concatenate(list(workers.over_blocks(block, len(patients), BLOCK_ROWS)))

    return added(x) - added(others).mean(axis=0)


def reading_shares(posterior: Posterior, x: Floats, readings: tuple[str, ...]) -> dict[str, float]:
    """Each reading's share of the variance of the posterior mean over these patients.

    A term that mixes features is "oblique". Any other goes by the shape of its first factor.
    """
    draws, wide = posterior.draws, widen(x, posterior.structure)

    def owner(allows: list[bool]) -> int:
        return int(np.argmax(allows))

    first, kinds = draws.terms[:, 0], [READINGS[name] for name in readings]
    is_indicator = (first[:, COUNT] == 1) & draws.binary[first[:, FEATURES].astype(np.intp)]
    by_shape = np.array(
        [owner([shape in kind.shapes and not kind.oblique for kind in kinds]) for shape in SHAPES]
    )
    row = by_shape[np.where(is_indicator, CUT, first[:, SHAPE].astype(np.intp))]
    row[(draws.terms[:, :, COUNT] > 1).any(axis=1)] = owner([kind.oblique for kind in kinds])
    parts = draws.summed(wide, row, len(readings)).astype(float) / len(draws)
    linear = wide * draws.slopes.mean(axis=0)
    parts[owner([kind.plain for kind in kinds])] += linear[:, : x.shape[1]].sum(axis=1)
    parts[owner([kind.derived for kind in kinds])] += linear[:, x.shape[1] :].sum(axis=1)
    parts -= parts.mean(axis=1, keepdims=True)
    shares = np.maximum(parts @ parts.sum(axis=0), 0)
    return dict(zip(readings, (shares / max(shares.sum(), 1e-12)).tolist(), strict=True))
