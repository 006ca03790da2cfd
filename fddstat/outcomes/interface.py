"""All that the rest of the package knows of an outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, constant
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.families import Family
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import Likelihood, effective_weights
from fddstat.outcomes.scales import Scale, Target, Usual, Window, scale_named


@dataclass(frozen=True)
class Nouns:
    """The words for the outcome, its `average` in an arm, and the thing that is `counted`, if any.

    `informative` is what `Outcome.effective_events` counts, in the singular and the plural.
    """

    outcome: str
    average: str
    counted: str | None
    informative: tuple[str, str] = ("event", "events")


@dataclass(frozen=True)
class Outcome(ABC):
    """Arrays with an entry for each patient.

    Attributes
    ----------
    name : the kind of outcome, as given to `family=`.
    scales : those that it can be reported on: its own, then any ratio of that, then its usual absolute one.
    most : the greatest value that a patient's loss can take.
    is_collapsible : whether patients who share an effect have that same effect when pooled.
    better : "lower" or "higher".
    """

    name: ClassVar[str]
    scales: ClassVar[tuple[Scale, ...]]
    nouns: ClassVar[Nouns] = Nouns("the event", "risk", "event")
    most: ClassVar[float] = 1.0
    is_collapsible: ClassVar[bool] = False

    better: str = field(default="lower", kw_only=True)

    def scale(self, name: str | None = None) -> Scale:
        """The scale of this name, by default the model's own, with its direction of benefit set."""
        scale = self.scales[0] if name is None else scale_named(name)
        if scale not in self.scales and isinstance(name, Usual):
            like = (
                each
                for each in self.scales
                if (each.absolute, each.is_ratio) == (scale.absolute, scale.is_ratio)
            )
            scale = next(like, self.scales[0])
        if scale not in self.scales:
            raise InputError(self._no_such_scale(scale))
        return self.facing(scale)

    def facing(self, scale: Scale) -> Scale:
        """The scale with its sign of `benefit` set by whether higher or lower is `better`."""
        return replace(scale, benefit=scale.sign * (1 if self.better == "higher" else -1))

    @property
    def valued(self) -> Scale:
        """The default scale for the value of a treatment rule."""
        return self.facing(next(scale for scale in self.scales if scale.absolute))

    @property
    def unseen(self) -> Flags:
        """The patients whose outcome is missing."""
        return np.zeros(len(self.effective_events), dtype=bool)

    @property
    def unit(self) -> float:
        """The effect on its own scale that a unit of the predictor stands for."""
        return 1.0

    @property
    def exposure_unit(self) -> float:
        """The factor that turns a patient's mean loss into her expected events."""
        return 1.0

    @property
    def polarity(self) -> int:
        """A sign that flips when the outcome's coding is reversed, so that random draws mirror exactly."""
        return 1

    @property
    def is_dispersed(self) -> bool:
        """Whether there is a dispersion parameter, which must be estimated from the patients' scores."""
        return False

    @property
    @abstractmethod
    def effective_events(self) -> Floats:
        """Each patient's information about an effect, as an equivalent number of events."""

    @property
    @abstractmethod
    def keys(self) -> tuple[Floats | Ints, ...]:
        """The arrays by which patients' outcomes are sorted and told apart."""

    @abstractmethod
    def likelihood(self, design: Design, ties: str, edges: Floats | None = None) -> Likelihood:
        """The likelihood of a linear predictor that has a column for each period between `edges`."""

    @abstractmethod
    def crude_loss(self, window: Window) -> float:
        """The unadjusted mean loss of these patients."""

    def effective_events_for(self, target: Target) -> Floats:
        """As `effective_events`, counting only the target's cause and window."""
        return self.effective_events

    def tally(self, target: Target) -> Floats | None:
        """Each patient's events as a reader would count them; None for a measurement."""
        return self.effective_events_for(target)

    def of_cause(self, cause: int) -> Self:
        """The outcome with this cause as the event, and any others as censoring."""
        return self

    def take(self, rows: Ints | Flags | slice) -> Self:
        arrays: dict[str, Any] = {
            name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)

    def _no_such_scale(self, scale: Scale) -> str:
        names = ", ".join(constant(each.name) for each in self.scales)
        return f"{arg.scale(scale.name)} is no scale of a {self.name} outcome. Use one of {names}."


@dataclass(frozen=True)
class Untimed(Outcome):
    """An outcome with one `value` for each patient. Her loss is that value divided by any exposure.

    If some are missing, `seen` marks the others. A missing one has a value and an exposure of zero.
    """

    family: ClassVar[Family]

    value: Floats
    seen: Flags | None = field(default=None, kw_only=True)

    @property
    def unseen(self) -> Flags:
        return np.zeros(len(self.value), dtype=bool) if self.seen is None else ~self.seen

    @property
    def exposure(self) -> Floats:
        return 1.0 - self.unseen

    @property
    def is_dispersed(self) -> bool:
        return self.family.is_dispersed

    @property
    def keys(self) -> tuple[Floats | Ints, ...]:
        return self._among_seen(self.value)

    def tally(self, target: Target) -> Floats | None:
        return self.value

    def likelihood(self, design: Design, ties: str, edges: Floats | None = None) -> GlmLikelihood:
        weights, exposure = effective_weights(design.weights), self.exposure
        rate = self.value / np.where(exposure > 0, exposure, 1)
        return GlmLikelihood(self.family, rate, weights, design.strata, design.group, exposure)

    def crude_loss(self, window: Window) -> float:
        return float(self.value.sum() / self.exposure.sum())

    def _among_seen(self, *keys: Floats) -> tuple[Floats, ...]:
        return keys if self.seen is None else (self.unseen * 1.0, *keys)
