"""Choosing the terms of a smooth regression, within budgets that keep its cost bounded.

Terms compete for a fixed number of places, so nothing changes abruptly with the number of covariates.
"""

from __future__ import annotations

import numpy as np

from fddstat.arrays import Floats, Ints
from fddstat.estimators.terms import BEND, LINE, PRODUCT, TermMaker, Terms
from fddstat.parallel import blocks

MOST_LINES = 300
MOST_BENT = 10
MOST_PRODUCTS = 55
NO_FEATURES = np.empty(0, dtype=np.int64)


def straight_terms(maker: TermMaker, x: Floats, score: Floats) -> Terms:
    """Lines alone: all of them, or those that the per-patient scores ask for most."""
    return maker.make(_best(_line_evidence(x, score), MOST_LINES), NO_FEATURES, NO_FEATURES)


def curved_terms(
    maker: TermMaker, x: Floats, source: Ints, score: Floats, current: Terms, strength: Floats
) -> Terms:
    """The next set of terms. `strength` is the squared z of each current one, `score` what they leave."""
    line = _line_evidence(x, score) + _by_feature(current, strength, LINE, x.shape[1])
    lines = _best(line, MOST_LINES)
    bend = _by_feature(current, strength, BEND, x.shape[1])
    bendable = lines[maker.can_bend[lines]]
    if len(bendable) > MOST_BENT:
        bend += _bend_evidence(maker.make(NO_FEATURES, bendable, NO_FEATURES), x, score)
    # A covariate that matters already is likelier to bend, or to interact.
    credit = np.minimum(line + bend, 16) / 4
    first, second = np.triu_indices(len(lines))
    allowed = np.where(
        first == second, maker.can_bend[lines][first], source[lines][first] != source[lines][second]
    )
    first, second = first[allowed], second[allowed]
    pairs = np.column_stack([lines[first], lines[second]])
    if len(pairs) > MOST_PRODUCTS:
        evidence = np.zeros((x.shape[1], x.shape[1]))
        is_product = current.kind == PRODUCT
        evidence[current.first[is_product], current.second[is_product]] = strength[is_product]
        priority = evidence[tuple(pairs.T)] + _product_evidence(x, lines, score)[first, second]
        pairs = pairs[_best(priority + credit[pairs].sum(axis=1), MOST_PRODUCTS)]
    return maker.make(lines, bendable[_best((bend + credit)[bendable], MOST_BENT)], pairs)


def is_exhaustive(features: int) -> bool:
    """Whether the budgets have room for every term."""
    return features <= MOST_BENT and features * (features + 1) <= 2 * MOST_PRODUCTS


def _best(priority: Floats, count: int) -> Ints:
    return np.sort(np.argsort(-priority, kind="stable")[:count])


def _by_feature(terms: Terms, values: Floats, kind: int, features: int) -> Floats:
    result = np.zeros(features)
    np.maximum.at(result, terms.first[terms.kind == kind], values[terms.kind == kind])
    return result


def _line_evidence(x: Floats, score: Floats) -> Floats:
    return (score @ x) ** 2 / (np.einsum("i,ij,ij->j", score**2, x, x) + 1e-12)


def _bend_evidence(bends: Terms, x: Floats, score: Floats) -> Floats:
    total, spread = np.zeros((2, len(bends)))
    for rows in blocks(len(x)):
        columns = bends.columns(x[rows], score[rows])
        total += columns.sum(axis=1)
        spread += np.einsum("ij,ij->i", columns, columns)
    return _by_feature(bends, total**2 / (spread + 1e-12), BEND, x.shape[1])


def _product_evidence(x: Floats, features: Ints, score: Floats) -> Floats:
    total, spread = np.zeros((2, len(features), len(features)))
    for rows in blocks(len(x)):
        part = x[rows][:, features]
        total += (part.T * score[rows]) @ part
        squares = part**2 * np.abs(score[rows])[:, None]
        spread += squares.T @ squares
    return total**2 / (spread + 1e-12)
