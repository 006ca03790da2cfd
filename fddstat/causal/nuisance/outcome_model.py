"""The model of an outcome, or of one of its causes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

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

    @abstractmethod
    def prognosis_variance(self, x: Floats, group: Ints, ends: Floats) -> Floats:
        """The variance of prognosis plus log baseline, from `ends[0]` to each later end (columns)."""

    def by_arm(self, risks: Risks, group: Ints, chance: Floats, entry: Floats | None = None) -> Floats:
        """`information` times the arm's probability. Treatment is centred at the treated arm's share."""
        return np.array([1 - chance, chance])[:, :, None] * (self.information(risks, group, entry) + 1e-12)

    def with_effect(self, risks: Risks, group: Ints, effect: Floats) -> tuple[Risks, Floats]:
        """Put this effect in each period, keeping the expected number of events.

        Returns the new risks, and the treated share of those events, at which the treatment is centred.
        """
        information = self.by_arm(risks, group, risks.propensity)
        centre, change = information[1] / information.sum(axis=0), effect - risks.effect
        prognosis = risks.prognosis - (centre - risks.propensity[:, None]) * change
        return replace(risks, prognosis=prognosis, effect=risks.effect + change), centre
