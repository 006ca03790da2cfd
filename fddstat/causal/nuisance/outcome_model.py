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
    """Its baseline is that of a group of strata, so it is an average over the small ones.

    Attributes
    ----------
    edges : the ends of all periods but the last.
    prognosis, effect : the parts of `Risks` that are constant in time. This effect is a rough one.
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
        """For each arm, patient and period: what she is expected to tell in that arm, such as her chance of
        an event being seen then. `entry` is when each came under observation, if not at the usual time.
        """

    @abstractmethod
    def prognosis_variance(self, x: Floats, group: Ints, ends: Floats) -> Floats:
        """With that of the baseline, from the first of `ends` to each later one: a column for each."""

    def by_arm(self, risks: Risks, group: Ints, chance: Floats, entry: Floats | None = None) -> Floats:
        """As `information`, times the chance of that arm. The treated arm's share is the centre."""
        return np.array([1 - chance, chance])[:, :, None] * (self.information(risks, group, entry) + 1e-12)

    def with_effect(self, risks: Risks, group: Ints, effect: Floats) -> tuple[Risks, Floats]:
        """The risks with this effect in each period and the same expected events; and the treated share of
        those, about which the arms turn.
        """
        told = self.by_arm(risks, group, risks.propensity)
        centre, change = told[1] / told.sum(axis=0), effect - risks.effect
        prognosis = risks.prognosis - (centre - risks.propensity[:, None]) * change
        return replace(risks, prognosis=prognosis, effect=risks.effect + change), centre
