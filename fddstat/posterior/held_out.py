"""Leave-one-out posteriors of the training patients, leaving out whole independent units.

They come from importance sampling: the draws are weighted by one over the unit's likelihood. Where a few
draws would dominate, as for a large cluster with a term of its own, the posterior is sampled again without
the unit.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints, evenly, group_sums
from fddstat._utils.parallel import Workers, blocks
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.observed import Observed
from fddstat.posterior.sampling import predictor_moments

# A unit's importance weights are trusted while the variance that its effects give its log likelihood over the
# draws, and its leverage (its share of the information on those), are below these. Lower refits sooner.
MOST_VARIANCE, MOST_LEVERAGE = 1.0, 0.6
# Nor are they if they move an effect by this many posterior deviations, as only a few wild draws can.
LONGEST_MOVE = 2.0
# Draws about whose mean the likelihood is expanded.
CENTRE_DRAWS = 48


class HeldOut(NamedTuple):
    """By patient and period: the effect's mean and standard deviation, and the move in the mean prognosis."""

    effect: Floats
    deviation: Floats
    shift: Floats


def held_out(
    joint: JointPosterior,
    observed: Observed,
    refit: Callable[[Flags], JointPosterior],
    folds: int,
    workers: Workers,
) -> HeldOut:
    """`refit` leaves out the patients that it is given, who hold at most about one part in `folds`."""
    count, inputs, contrast = len(observed.inputs), observed.inputs, observed.contrast[:, None]
    few, rough = joint.take(evenly(len(joint), CENTRE_DRAWS)), observed.at(observed.pilot).information
    quadratic = observed.expanded(*predictor_moments(few, observed, rough))
    information, levels = quadratic.information, cell_levels(joint, observed, rough, workers)
    unit = np.arange(count) if observed.unit is None else np.unique(observed.unit, return_inverse=True)[1]
    order = np.argsort(unit, kind="stable")
    starts = np.searchsorted(unit[order], unit[order][:: joint.block_rows])
    batches = [order[start:stop] for start, stop in pairwise([*np.unique(starts), count])]
    found, (variance, leverage) = np.empty((3, *information.shape)), np.zeros((2, unit.max() + 1))
    is_wild = np.zeros(count, dtype=bool)

    def drawn(rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The means of the prognosis and the effect, and their draws less those."""
        prognosis, effect = joint.at(inputs.take(rows))
        prognosis -= levels[observed.strata[rows]]
        means = prognosis.mean(axis=2), effect.mean(axis=2)
        prognosis -= means[0][:, :, None]
        effect -= means[1][:, :, None]
        return *means, prognosis, effect

    def reweigh(which: slice) -> None:
        batch = batches[which.start]
        parts = [batch[rows] for rows in blocks(len(batch), 2 * joint.block_rows)]
        own = np.unique(unit[batch])
        weights, of_effect = np.zeros((2, len(own), len(joint)))
        for rows in parts:
            (usual, mean, prognosis, effect), (units, first) = (
                drawn(rows),
                np.unique(unit[rows], return_index=True),
            )
            change, held, mine = contrast[rows, :, None] * effect, information[rows], units - own[0]
            score = quadratic.score[rows] - held * (usual + contrast[rows] * mean - quadratic.centre[rows])
            leverage[units] += np.add.reduceat(np.einsum("ij,ijs,ijs->i", held, change, change), first) / len(
                joint
            )
            of_effect[mine] += _by_unit(np.einsum("ij,ijs->is", score, change), first)
            change += prognosis
            weights[mine] += _by_unit(
                np.einsum("ijs,ijs->is", change, held[:, :, None] / 2 * change - score[:, :, None]), first
            )
        variance[own] = of_effect.var(axis=1)
        weights = np.exp(weights - weights.max(axis=1, keepdims=True))
        # Truncated, so that no one draw decides (Ionides, JCGS 2008).
        np.minimum(weights, weights.sum(axis=1, keepdims=True) / np.sqrt(len(joint)), out=weights)
        weights /= weights.sum(axis=1, keepdims=True)
        for rows in parts:
            _, mean, prognosis, effect = (usual, mean, prognosis, effect) if len(parts) == 1 else drawn(rows)
            by_draw = weights[unit[rows] - own[0]]
            move, shift = (np.einsum("ijs,is->ij", each, by_draw) for each in (effect, prognosis))
            square = np.einsum("ijs,ijs,is->ij", effect, effect, by_draw)
            found[:, rows] = mean + move, np.sqrt(np.maximum(square - move * move, 0)), shift
            is_wild[rows] = (np.abs(move) > LONGEST_MOVE * effect.std(axis=2) + 1e-6).any(axis=1)

    list(workers.over_blocks(reweigh, len(batches), 1, "Held out"))
    unreliable = (variance > MOST_VARIANCE) | (leverage > MOST_LEVERAGE) | (np.bincount(unit, is_wild) > 0)
    to_refit = np.bincount(unit, information.sum(axis=1)) * unreliable
    fold = np.where(unreliable, (np.cumsum(to_refit) - to_refit / 2) * folds // information.sum(), -1)[unit]
    for number in np.unique(fold[fold >= 0]):
        without, patients = refit(fold == number).of_effect(1.0), np.flatnonzero(fold == number)
        for some in blocks(len(patients), without.block_rows):
            draws = without.at(inputs.x[patients[some]])
            found[:2, patients[some]] = draws.mean(axis=2), draws.std(axis=2)
    return HeldOut(*found)


def _by_unit(values: Floats, first: Ints) -> Floats:
    return values if len(first) == len(values) else np.add.reduceat(values, first)


def cell_levels(joint: JointPosterior, observed: Observed, weights: Floats, workers: Workers) -> Floats:
    """The weighted mean of the predictor, by stratum, period and draw. The baseline absorbs it."""
    strata = observed.strata
    sums = np.zeros((strata.max() + 1, observed.periods, len(joint)), dtype=np.float32)

    def block(rows: slice) -> tuple[Ints, Floats]:
        prognosis, effect = joint.at(observed.inputs.take(rows))
        prognosis += observed.contrast[rows, None, None] * effect
        return group_sums(strata[rows], weights[rows, :, None] * prognosis)

    for present, part in workers.over_blocks(block, len(strata), joint.block_rows):
        sums[present] += part
    sums /= np.column_stack([np.bincount(strata, column) + 1e-30 for column in weights.T])[:, :, None]
    return sums
