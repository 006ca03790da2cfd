"""Turns the features and a quadratic log likelihood into the weighted regression that the chains sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import blocks
from fddstat.causal.estimands.interface import Estimand
from fddstat.posterior.profiles import Profiles
from fddstat.posterior.state import Problem
from fddstat.posterior.terms import Singles

# The share of proposals that pick a feature by its score statistic. The rest follow the prior, so that a
# feature which matters only in an interaction is still tried.
GUIDED_SHARE = 0.5
_NEGLIGIBLE = 1e-6
# The weight of the squared score (empirical information) beside the Fisher information, which is its mean.
# With none, an event that the model thought impossible would have unbounded influence on the effect.
EMPIRICAL_SHARE = 0.15


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood is the sum of `linear * effect - information * effect ** 2 / 2`."""

    linear: Floats
    information: Floats

    @classmethod
    def around(cls, estimand: Estimand, effect: Floats | float) -> Quadratic:
        """The expansion about `effect`, divided by any overdispersion of the independent units' scores."""
        score, information = estimand.scores(effect)
        total = information.sum() + 1e-12
        curvature = (1 - EMPIRICAL_SHARE) * _shares(information) + EMPIRICAL_SHARE * _shares(score * score)
        curvature *= total
        by_unit = score if estimand.cluster is None else np.bincount(estimand.cluster, score)
        units = max(int(np.count_nonzero(by_unit)), 2)
        dispersion = max(by_unit @ by_unit * units / (units - 1) / total, 1.0)
        return cls((score + curvature * effect) / dispersion, curvature / dispersion)


def _shares(values: Floats) -> Floats:
    values = values + 1e-100
    return values / values.sum()


@dataclass(frozen=True)
class Posed:
    """A `Problem`, and what is needed to turn its draws back into effects.

    Attributes
    ----------
    level, centre : the means of the working response and of each feature, weighted by information.
    to_features : from coefficients on the problem's basis to slopes on the features.
    sign : makes the response the same when every effect is negated, so that the draws mirror exactly.
    """

    problem: Problem
    level: float
    centre: Floats
    to_features: Floats
    sign: float


def pose(profiles: Profiles, quadratic: Quadratic, sign: float | None = None) -> Posed:
    information, linear = profiles.totals(quadratic.information), profiles.totals(quadratic.linear)
    total, root, x = information.sum(), np.sqrt(information), profiles.x
    level = linear.sum() / total
    response = (linear - level * information) / np.maximum(root, 1e-30)
    sign = sign or (-1.0 if response[np.abs(response).round(6).argmax()] < 0 else 1.0)
    centre = np.array([row @ information for row in x]) / total
    kinds = profiles.plain, profiles.derived
    axes = [_axes(x[kind], centre[kind], root) for kind in kinds]
    ends = np.cumsum([0, *(len(power) for power, _ in axes)])
    to_features = np.zeros((ends[-1], len(x)))
    for kind, first, (power, directions) in zip(kinds, ends, axes, strict=False):
        to_features[first : first + len(power), kind] = directions
    basis = np.empty((ends[-1], len(root)), dtype=np.float32)
    for rows in blocks(len(root)):
        basis[:, rows] = to_features @ ((x[:, rows] - centre[:, None]) * root[rows])
    problem = Problem(
        x,
        profiles.binary,
        root.astype(np.float32),
        (sign * response).astype(np.float32),
        basis,
        np.concatenate([power for power, _ in axes]),
        ends,
    )
    return Posed(problem, float(level), centre, to_features, sign)


def _axes(x: Singles, centre: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The information-weighted principal axes of the features.

    Returns the information on each axis, scaled as if the slopes together added unit variance to the effect;
    and each axis as a combination of features, scaled to unit information.
    """
    parts = ((x[:, rows] - centre[:, None]) * root[rows] for rows in blocks(len(root)))
    if len(x) > len(root):
        whole = np.hstack(list(parts))
        power, patients = np.linalg.eigh(whole.T @ whole)
        axes = whole @ patients / np.sqrt(np.maximum(power, 1e-300))
    else:
        power, axes = np.linalg.eigh(sum(part @ part.T for part in parts))
    kept = power > _NEGLIGIBLE * power.max(initial=_NEGLIGIBLE)
    power, axes = power[kept], axes[:, kept]
    # Rounding must not decide an axis's sign.
    axes = axes * np.sign(np.cos(np.arange(len(x))) @ axes)
    return power * (root @ root) / max(power.sum(), 1e-300), (axes / np.sqrt(power)).T


def guide(profiles: Profiles, problem: Problem) -> Floats:
    """Each feature's proposal probability: higher where the response has a linear or V-shaped trend in it."""
    root, squares = problem.root.astype(float), np.zeros(len(problem.x))
    for rows in blocks(len(problem.x), max(2**20 // len(root), 1)):
        for values in (problem.x[rows], np.abs(problem.x[rows]) * ~problem.binary[rows, None]):
            centred = (values - (values @ root**2 / (root @ root))[:, None]) * root
            squares[rows] += (centred @ problem.response) ** 2 / ((centred**2).sum(axis=1) + 1)
    guided = softmax(np.log(profiles.chance) + np.minimum(squares / 2, 2 + np.log(len(squares))))
    return (1 - GUIDED_SHARE) * profiles.chance + GUIDED_SHARE * guided
