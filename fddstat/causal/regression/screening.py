"""Choosing the terms of a smooth regression, within budgets that keep its cost bounded.

Terms compete for a fixed number of places, so nothing changes abruptly with the number of covariates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.causal.regression.terms import TermMaker, Terms

# More terms miss less, at a cost that grows as their square.
MOST_LINEAR_TERMS = 300
# Hinges, sigmoids and products together. Beyond the usual number, a curve needs evidence of its own, and the
# places grow as the root of the information.
USUAL_CURVED_TERMS, MOST_CURVED_TERMS, CURVES_BY_INFORMATION = 60, 400, 4.0
# Curves are sought among this many features. The products to screen grow as its square.
MOST_CURVED_FEATURES = 200
# A curve's squared z gets a bonus: a share of its covariates' own, past a threshold and up to a cap. A larger
# bonus finds interactions of strong covariates sooner, and those of weak ones later.
CREDIT_FROM, CREDIT_CAP, CREDIT_SHARE = 3, 12, 0.25
# The bonus for a curve in derived features. More keeps them in against chance winners among many plain ones.
DERIVED_CREDIT = 6
# No score, and a trace of information, so that a constant column divides safely.
LEAST_EVIDENCE = np.array([[0], [1e-6]])


@dataclass(frozen=True)
class Screened:
    """The terms kept, and those left out with the score and information that each would have alone.

    `is_unfinished` says that some curve clearly explained more of the residuals.
    """

    kept: Terms
    rejected: Terms
    evidence: Floats
    is_unfinished: bool


def screen(
    maker: TermMaker,
    x: Floats,
    score: Floats,
    information: Floats,
    current: Terms | None = None,
    strength: Floats | None = None,
    *,
    barred: Flags,
) -> Screened:
    """The next set of terms: linear terms alone at first, and then curves too.

    `strength` is the squared z of each `current` term, and `score` is the residual score after those terms.
    No term uses a `barred` feature.
    """
    linear = maker.linear()
    evidence = np.array([score @ x, np.einsum("i,ij,ij->j", information, x, x)]) + LEAST_EVIDENCE
    priority = np.where(barred, -np.inf, _priority(linear, evidence, current, strength))
    # The derived features are few, and always have a place.
    is_derived = np.arange(len(linear)) >= maker.plain
    keep = _best(priority, MOST_LINEAR_TERMS) | is_derived
    candidates, is_unfinished = [linear], True
    if current is not None and strength is not None:
        features = np.flatnonzero((_best(priority, MOST_CURVED_FEATURES) | is_derived) & ~barred)
        shapes, products = maker.shapes(features), maker.products(features)
        curves = Terms.join([shapes, products])
        curve_evidence = np.hstack(
            [
                _evidence(shapes, x, score, information),
                _product_evidence(products, features, x, score, information),
            ]
        )
        curve_priority = _priority(curves, curve_evidence, current, strength)
        by_chance = 2 * np.log(len(curves) + 1)
        evident = np.count_nonzero(curve_priority > by_chance)
        is_unfinished = bool((curve_evidence[0] ** 2 > by_chance * curve_evidence[1]).any())
        room = min(CURVES_BY_INFORMATION * np.sqrt(information.sum()), MOST_CURVED_TERMS, len(x) / 10)
        places = int(max(min(evident, room), USUAL_CURVED_TERMS))
        # A covariate that matters already is likelier to bend, or to interact.
        np.maximum.at(priority, shapes.first, curve_priority[: len(shapes)])
        credit = np.clip(priority - CREDIT_FROM, 0, CREDIT_CAP) * CREDIT_SHARE
        curve_priority += credit[curves.first] + credit[curves.second]
        curve_priority += DERIVED_CREDIT * (is_derived[curves.first] & is_derived[curves.second])
        candidates.append(curves)
        evidence = np.hstack([evidence, curve_evidence])
        keep = np.concatenate([keep, _best(curve_priority, places)])
    terms = Terms.join(candidates)
    keep, rest = keep & ~barred[terms.first], ~keep & ~barred[terms.first]
    return Screened(
        Terms.join([maker.constant(), terms.take(keep)]), terms.take(rest), evidence[:, rest], is_unfinished
    )


def _best(priority: Floats, count: int) -> Flags:
    chosen = np.zeros(len(priority), dtype=bool)
    # Rounded, so that terms which tie but for rounding are taken in order.
    chosen[np.argsort(-priority.round(7), kind="stable")[:count]] = True
    return chosen


def _priority(terms: Terms, evidence: Floats, current: Terms | None, strength: Floats | None) -> Floats:
    priority = evidence[0] ** 2 / evidence[1]
    if current is not None and strength is not None:
        _, here, there = np.intersect1d(terms.key, current.key, assume_unique=True, return_indices=True)
        priority[here] += strength[there]
    return priority


def _evidence(terms: Terms, x: Floats, score: Floats, information: Floats) -> Floats:
    evidence = np.zeros((2, len(terms)))
    for rows in blocks(len(x)):
        columns = terms.columns(x[rows])
        evidence[0] += columns @ score[rows]
        evidence[1] += np.square(columns, out=columns) @ information[rows]
    return evidence + LEAST_EVIDENCE


def _product_evidence(
    products: Terms, features: Ints, x: Floats, score: Floats, information: Floats
) -> Floats:
    evidence = np.zeros((2, len(features), len(features)))
    for rows in blocks(len(x)):
        part = x[rows][:, features]
        evidence[0] += (part.T * score[rows]) @ part
        squares = part**2 * np.sqrt(information[rows])[:, None]
        evidence[1] += squares.T @ squares
    first, second = np.searchsorted(features, [products.first, products.second])
    return evidence[:, first, second] + LEAST_EVIDENCE
