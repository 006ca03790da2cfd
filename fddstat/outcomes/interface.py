"""All that the rest of the package knows of an outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from fddstat.arrays import Flags, Floats, Ints
from fddstat.likelihoods.families import Family
from fddstat.likelihoods.interface import Likelihood, effective_weights
from fddstat.likelihoods.levelled import LevelledLikelihood
from fddstat.outcomes.design import Design
from fddstat.outcomes.scales import Scale, Target, Window


@dataclass(frozen=True)
class Outcome(ABC):
    """Arrays with an entry for each patient.

    Attributes
    ----------
    scales : those that it can be reported on, its own first.
    valued : the scale on which a rule of treatment is valued, unless another is asked for.
    """

    scales: ClassVar[tuple[Scale, ...]]
    valued: ClassVar[Scale]

    @property
    @abstractmethod
    def size(self) -> Floats:
        """How much each patient tells of an effect, counted in events."""

    @property
    @abstractmethod
    def keys(self) -> tuple[Floats | Ints, ...]:
        """The arrays that tell patients' outcomes apart, as they are sorted."""

    @abstractmethod
    def likelihood(self, design: Design, ties: str, edges: Floats | None = None) -> Likelihood:
        """For a predictor with a column for each period between `edges`."""

    @abstractmethod
    def crude_loss(self, window: Window) -> float:
        """The mean loss of these patients, with no model."""

    def size_for(self, target: Target) -> Floats:
        """As `size`, counting only the target's cause and window."""
        return self.size

    def of_cause(self, cause: int) -> Self:
        """With this cause as the event, and any others as censoring."""
        return self

    def take(self, rows: Ints | Flags | slice) -> Self:
        arrays = {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True)
class Untimed(Outcome):
    """One `value` for each patient, which is also her loss."""

    family: ClassVar[Family]

    value: Floats

    @property
    def keys(self) -> tuple[Floats | Ints, ...]:
        return (self.value,)

    def likelihood(self, design: Design, ties: str, edges: Floats | None = None) -> LevelledLikelihood:
        weights = effective_weights(design.weights)
        return LevelledLikelihood(self.family, self.value, weights, design.strata, design.group)

    def crude_loss(self, window: Window) -> float:
        return float(self.value.mean())
