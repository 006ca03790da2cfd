"""Leave-one-out posteriors of the training patients' effects, leaving out whole independent units.

They come from importance sampling: the draws are weighted by one over the unit's likelihood. Where a few
draws would dominate, as for a large cluster with a term of its own, the posterior is sampled again without
the unit.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import Workers, blocks
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.problem import Quadratic

# A unit's importance weights are trusted while the variance of its log likelihood over the draws, and its
# leverage (its share of the information on its own effects), are below these. Lower refits sooner.
MOST_VARIANCE, MOST_LEVERAGE = 1.0, 0.6


def held_out(
    posterior: Posterior,
    x: Floats,
    quadratic: Quadratic,
    unit: Ints | None,
    refit: Callable[[Flags], Posterior],
    folds: int,
    workers: Workers,
) -> Floats:
    """The leave-one-out posterior mean and standard deviation, by patient and occasion.

    `refit` leaves out the patients that it is given, who hold at most about one part in `folds` of the
    information.
    """
    unit = np.arange(len(x)) if unit is None else np.unique(unit, return_inverse=True)[1]
    order = np.argsort(unit, kind="stable")
    starts = np.searchsorted(unit[order], unit[order][:: posterior.block_rows])
    batches = [order[start:stop] for start, stop in pairwise([*np.unique(starts), len(x)])]
    linear, information = (each.reshape(len(x), -1) for each in (quadratic.linear, quadratic.information))
    found, (variance, leverage) = np.empty((2, *linear.shape)), np.zeros((2, unit.max() + 1))

    def powers(rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The posterior mean, the centred draws, and their squares."""
        draws = posterior.at(x[rows])
        mean = draws.mean(axis=2)
        draws -= mean[:, :, None]
        return mean, draws, draws * draws

    def reweigh(which: slice) -> None:
        batch = batches[which.start]
        parts = [batch[rows] for rows in blocks(len(batch), 2 * posterior.block_rows)]
        own = np.unique(unit[batch])
        weights = np.zeros((len(own), len(posterior.draws)))
        for rows in parts:
            (mean, centred, squares), (units, first) = powers(rows), np.unique(unit[rows], return_index=True)
            leverage[units] += np.add.reduceat((information[rows] * squares.mean(axis=2)).sum(axis=1), first)
            neg_log_lik = np.einsum("ij,ijs->is", information[rows] / 2, squares)
            neg_log_lik += np.einsum("ij,ijs->is", information[rows] * mean - linear[rows], centred)
            weights[units[0] - own[0] : units[-1] - own[0] + 1] += (
                neg_log_lik if len(units) == len(rows) else np.add.reduceat(neg_log_lik, first)
            )
        variance[own] = weights.var(axis=1)
        weights -= weights.max(axis=1, keepdims=True)
        np.exp(weights, out=weights)
        weights /= weights.sum(axis=1, keepdims=True)
        for rows in parts:
            mean, centred, squares = (mean, centred, squares) if len(parts) == 1 else powers(rows)
            by_draw = weights[unit[rows] - own[0]]
            shift, square = (np.einsum("ijs,is->ij", each, by_draw) for each in (centred, squares))
            found[:, rows] = mean + shift, np.sqrt(np.maximum(square - shift * shift, 0))

    list(workers.over_blocks(reweigh, len(batches), 1, "Held out"))
    unreliable = (variance > MOST_VARIANCE) | (leverage > MOST_LEVERAGE)
    to_refit = np.bincount(unit, information.sum(axis=1)) * unreliable
    fold = np.where(unreliable, (np.cumsum(to_refit) - to_refit / 2) * folds // information.sum(), -1)[unit]
    for number in np.unique(fold[fold >= 0]):
        without, patients = refit(fold == number), np.flatnonzero(fold == number)
        for some in blocks(len(patients), without.block_rows):
            draws = without.at(x[patients[some]])
            found[:, patients[some]] = draws.mean(axis=2), draws.std(axis=2)
    return found
