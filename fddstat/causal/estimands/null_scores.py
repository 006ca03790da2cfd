"""Each patient's score under the null hypothesis that all share one effect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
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
