"""An estimand's log likelihood, as a quadratic in each patient's effect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.causal.estimands.interface import Estimand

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
