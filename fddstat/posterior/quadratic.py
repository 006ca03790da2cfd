"""An estimand's log likelihood, as a quadratic in each patient's effect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.causal.estimands.interface import Estimand

# The share of a patient's curvature that is her squared score, which has the same mean as her information.
# With none, an event that the model thought impossible would pull on the effect without limit.
EMPIRICAL_SHARE = 0.15


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood is the sum of `pull * effect - information * effect ** 2 / 2`."""

    pull: Floats
    information: Floats

    @classmethod
    def around(cls, estimand: Estimand, effect: Floats | float) -> Quadratic:
        """Tempered where the scores of independent units vary more than their information says."""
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
