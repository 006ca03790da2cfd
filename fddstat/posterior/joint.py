"""The joint posterior of the prognosis and the effect. It holds no patient's covariates or outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.diffusion.structure import Structure, widen
from fddstat.posterior.draws import BLOCK_ROWS, Draws
from fddstat.posterior.fitted import Posterior, with_occasions
from fddstat.posterior.observed import Inputs
from fddstat.posterior.prior import BY_PROPENSITY


@dataclass(frozen=True)
class Layout:
    """The features of a patient in each period.

    The effect has the wide ones, and then the period if there are several. The prognosis also has those for
    adjustment, and last the propensity, less the `share` treated and over its `spread`.
    """

    structure: Structure | None
    periods: int
    share: float
    spread: float

    def features(self, inputs: Inputs) -> Floats:
        """A row for each of a patient's periods in turn."""
        further = np.column_stack([inputs.further, (inputs.propensity - self.share) / self.spread])
        wide = with_occasions(widen(inputs.x, self.structure), self.periods)
        return np.hstack([wide, np.repeat(further, self.periods, axis=0)])

    def shifts(self, inputs: Inputs) -> Floats:
        """By row and role, the propensity less that role's centre."""
        chance = np.repeat(inputs.propensity, self.periods)
        return np.column_stack([0 * chance, chance - self.share, chance, chance - 1])


@dataclass(frozen=True)
class JointPosterior:
    """Under arm w, a patient's linear predictor is `prognosis + (w - propensity) * effect`, and a baseline.

    An effect term whose role has another centre than the propensity adds to the prognosis too. `error` is the
    Monte Carlo error of patients' effects, over their posterior standard deviation.
    """

    prognosis: Draws
    effect: Draws
    layout: Layout
    error: float = 0.0

    def __len__(self) -> int:
        return len(self.effect)

    @property
    def block_rows(self) -> int:
        return max(BLOCK_ROWS // self.layout.periods, 1)

    def of_effect(self, unit: float) -> Posterior:
        """The effect alone, where a predictor of one stands for this `unit`."""
        return Posterior(self.effect.times(unit), self.layout.structure, self.error, self.layout.periods)

    def at(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """Draws of the prognosis, without its offset, and of the effect: by patient, period and draw."""
        x, shape = self.layout.features(inputs), (len(inputs), self.layout.periods, len(self))
        wide, shifting = x[:, : len(self.effect.binary)], self._shifting
        prognosis = self.prognosis.at(
            x, shifting.summed(wide, shifting.draw, len(self), self.layout.shifts(inputs))
        )
        return prognosis.reshape(shape), self.effect.at(wide).reshape(shape)

    @cached_property
    def _shifting(self) -> Draws:
        return self.effect.with_terms(self.effect.role != BY_PROPENSITY)

    def take(self, chosen: Ints) -> JointPosterior:
        return replace(self, prognosis=self.prognosis.take(chosen), effect=self.effect.take(chosen))

    @classmethod
    def joined(cls, parts: Sequence[JointPosterior]) -> JointPosterior:
        prognosis, effect = (
            Draws.joined([each.prognosis for each in parts]),
            Draws.joined([each.effect for each in parts]),
        )
        return cls(prognosis, effect, parts[0].layout)
