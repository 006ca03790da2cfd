"""The model of an outcome, or of one of its causes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.regression import Risks
from fddstat.causal.regression.smooth import Smooth


@dataclass(frozen=True)
class OutcomeModel(ABC):
    """The baseline belongs to a group of strata, so small strata share an average one.

    Attributes
    ----------
    edges : the ends of all periods but the last.
    prognosis, effect : the parts of `Risks` that are constant in time. This effect is only a pilot estimate.
    held_out : each training patient's risks, from a fit without her unit.
    """

    edges: Floats
    prognosis: Smooth
    effect: Smooth
    held_out: Risks

    @property
    def drifts(self) -> bool:
        """Whether the prognosis changes from period to period."""
        return False

    @property
    def effect_drifts(self) -> bool:
        """Whether the effect changes from period to period."""
        return False

    def predict(self, x: Floats, propensity: Floats) -> Risks:
        parts = (part.predict(x) for part in (self.prognosis, self.effect))
        return Risks.constant(propensity, parts, periods=len(self.edges) + 1)

    @abstractmethod
    def information(self, risks: Risks, group: Ints, entry: Floats | None = None) -> Floats:
        """Expected Fisher information by arm, patient and period, such as the chance of an observed event.

        `entry` is when each patient came under observation, if not at the usual time.
        """

    def by_arm(self, risks: Risks, group: Ints, chance: Floats, entry: Floats | None = None) -> Floats:
        """`information` times the arm's probability. Treatment is centred at the treated arm's share."""
        return np.array([1 - chance, chance])[:, :, None] * (self.information(risks, group, entry) + 1e-12)
