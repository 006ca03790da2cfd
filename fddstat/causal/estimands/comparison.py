"""All that averages, tests, subgroups and validation know of an outcome, on any scale."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient
from fddstat.causal.estimands.interface import Estimand
from fddstat.outcomes.design import Design


@dataclass(frozen=True)
class NullScores:
    """Scores that sum to zero, at the common effect.

    Attributes
    ----------
    information : a group's effect exceeds that by about its total score over its total information.
    variance : of each score, for use where `unit` is None.
    unit : codes of the independent sets of patients, or None where each is one.
    """

    score: Floats
    information: Floats
    variance: Floats
    unit: Ints | None

    @classmethod
    def of(cls, design: Design, score: Floats, information: Floats, is_dispersed: bool = False) -> NullScores:
        """The variance is halfway between the model's and the squared score: steady, and robust enough.

        Where the outcome `is_dispersed`, the model cannot know how its variance follows the covariates.
        """
        score = score - information * score.sum() / information.sum()
        squares, expected = score**2, information * design.weights
        if np.ptp(design.weights) > 0:
            # Weights may follow the outcome, which the model's variance knows nothing of.
            expected = expected * (squares.sum() / expected.sum())
        return cls(score, information, squares if is_dispersed else (expected + squares) / 2, design.unit)


@dataclass(frozen=True)
class PopulationWeights:
    """The factors on each patient's sampling weight that give a target population.

    On an absolute scale they are those on her `residual` and on her `modelled` outcome. A conditional `ratio`
    has one, beside the overlap weights that centring the treatment gives it.
    """

    residual: Floats
    modelled: Floats
    ratio: Floats

    def take(self, rows: Ints | Flags) -> PopulationWeights:
        return PopulationWeights(self.residual[rows], self.modelled[rows], self.ratio[rows])


class Comparison(Estimand):
    """Results are losses in the scale's own unit. `scores` takes effects in multiples of `unit`."""

    @property
    @abstractmethod
    def design(self) -> Design:
        """With weights that describe the population which the effect is for."""

    @property
    def cluster(self) -> Ints | None:
        return self.design.unit

    @property
    @abstractmethod
    def shares(self) -> Floats:
        """The weights with which a constant effect averages the patients'."""

    @abstractmethod
    def take(self, rows: Ints | Flags) -> Self:
        """A subset, by a mask or by increasing positions."""

    @abstractmethod
    def regress(self, terms: Floats, asked: Floats | None = None) -> list[Coefficient]:
        """The best effect that is linear in `terms`: a row for each, on about a unit scale.

        The result has each coefficient, or each combination of them in a row of `asked`.
        """

    @abstractmethod
    def null_scores(self) -> NullScores: ...

    def retained(self, terms: Floats) -> float:
        """The share of the patients' information on these terms that is left once baselines are fitted."""
        return 1.0

    def average(self) -> Coefficient:
        return self.regress(np.ones((1, len(self.effective_events))))[0]
