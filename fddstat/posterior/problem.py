"""Turns the rows and a quadratic log likelihood into the weighted regression that the chains sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import blocks
from fddstat.posterior.observed import Quadratic
from fddstat.posterior.prior import BY_PROPENSITY
from fddstat.posterior.rows import Rows
from fddstat.posterior.state import Problem
from fddstat.posterior.terms import Singles

# The share of proposals that pick a feature by its score statistic. The rest follow the prior, so that a
# feature which matters only in an interaction is still tried.
GUIDED_SHARE = 0.5
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Posed:
    """A `Problem`, with the maps between coefficients on its basis and slopes on the features.

    `to_features` and `from_features` have a row for each basis vector, and a column for each feature of the
    prognosis and then of the effect.
    """

    problem: Problem
    to_features: Floats
    from_features: Floats


def pose(rows: Rows, quadratic: Quadratic, polarity: int) -> Posed:
    information = rows.gathered(quadratic.information)
    root, cells = np.sqrt(information), rows.cells
    held, sizes = np.add.reduceat(information, cells[:-1]) + 1e-30, np.diff(cells, append=len(root))

    def absorbed(values: Floats) -> Floats:
        means = np.append(np.add.reduceat(values * root, cells[:-1]) / held, 0.0)
        return values - root * np.repeat(means, sizes)

    working = root * rows.gathered(quadratic.centre) + rows.gathered(quadratic.score) / np.maximum(
        root, 1e-30
    )
    bases, powers, maps, count = [], [], [], len(rows.x)
    for group, features in enumerate(rows.groups):
        by = root * rows.multipliers[BY_PROPENSITY] if group > 1 else root
        columns = np.empty((len(features), len(root)), dtype=np.float32)
        for column, feature in zip(columns, features, strict=True):
            column[:] = absorbed(rows.x[feature] * by)
        power, axes = _axes(columns)
        # As if the slopes together added unit variance, before any is absorbed by the cells.
        powers.append(
            power * (by @ by) / max(sum(np.square(rows.x[each] * by).sum() for each in features), 1e-300)
        )
        bases.append((axes / np.sqrt(power)).T.astype(np.float32) @ columns)
        maps.append(np.zeros((2, len(power), 2 * count)))
        maps[-1][:, :, features + count * (group > 1)] = (axes / np.sqrt(power)).T, (axes * np.sqrt(power)).T
    # All is rounded to single precision, so that a study and its mirror image give the chains the same bits.
    problem = Problem(
        rows.x,
        rows.binary,
        root.astype(np.float32),
        (polarity * absorbed(working)).astype(np.float32),
        rows.multipliers,
        rows.squares,
        cells,
        held.astype(np.float32),
        np.vstack(bases),
        np.concatenate(powers).astype(np.float32),
        np.cumsum([0, *map(len, powers)]),
    )
    return Posed(problem, *np.concatenate(maps, axis=1))


def _axes(columns: Singles) -> tuple[Floats, Floats]:
    """The principal axes of some design columns, and the information on each."""
    if len(columns) > columns.shape[1]:
        whole = columns.astype(float)
        power, patients = np.linalg.eigh(whole.T @ whole)
        axes = whole @ patients / np.sqrt(np.maximum(power, 1e-300))
    else:
        parts = (columns[:, some].astype(float) for some in blocks(columns.shape[1]))
        power, axes = np.linalg.eigh(sum(part @ part.T for part in parts))
    kept = power > _NEGLIGIBLE * power.max(initial=_NEGLIGIBLE)
    # Rounding must not decide an axis's sign.
    return power[kept], axes[:, kept] * np.sign(np.cos(np.arange(len(columns))) @ axes[:, kept])


def guide(rows: Rows, problem: Problem) -> Floats:
    """Each feature's proposal probability, by kind: higher with a linear or V-shaped trend in it."""
    roots = problem.root * np.array([np.ones(len(problem.root)), problem.multipliers[BY_PROPENSITY]])
    squares = np.zeros(rows.chances.shape)
    for some in blocks(len(problem.x), max(2**20 // len(problem.root), 1)):
        for values in (problem.x[some], np.abs(problem.x[some]) * ~problem.binary[some, None]):
            for total, root in zip(squares, roots, strict=True):
                centred = (values - (values @ root**2 / (root @ root))[:, None]) * root
                total[some] += (centred @ problem.response) ** 2 / ((centred**2).sum(axis=1) + 1)
    with np.errstate(divide="ignore"):
        guided = softmax(np.log(rows.chances) + np.minimum(squares / 2, 2 + np.log(len(problem.x))), axis=1)
    return (1 - GUIDED_SHARE) * rows.chances + GUIDED_SHARE * guided
