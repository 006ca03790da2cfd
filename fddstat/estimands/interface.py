"""All that the learner knows of an outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from fddstat.arrays import Flags, Floats, Ints
from fddstat.estimators.local import PENALTY
from fddstat.geometry.groups import Groups
from fddstat.likelihoods.newton import maximise


class LocalEstimator(Protocol):
    """The paper's set function."""

    def fit(self, groups: Groups, centre: float, closeness: Floats | None = None) -> tuple[Floats, Floats]:
        """Each group's estimate, drawn slightly to `centre`, and its variance.

        `closeness` weighs its rows.
        """


class Estimand(ABC):
    """One scalar effect for each patient, known through her score and information.

    The learner's priors expect effects of about one, so an estimand chooses its unit to suit.
    """

    @abstractmethod
    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        """Each patient's score and information for her effect, at the given effect."""

    @abstractmethod
    def take(self, rows: Ints | Flags) -> Self:
        """A subset, by a mask or by increasing positions."""

    @property
    @abstractmethod
    def size(self) -> Floats:
        """How much each patient counts towards a neighbourhood."""

    @property
    def unit(self) -> float:
        """What an effect of one stands for: about as easily seen as a log hazard ratio of one."""
        return 1.0

    @property
    def cluster(self) -> Ints | None:
        """Codes from 0 of the independent units, or None when each patient is one."""
        return None

    @property
    def sensitivity(self) -> Floats:
        """How far a unit of effect moves each patient's likelihood, never zero. It limits Newton's steps."""
        return np.ones(len(self.size))

    def local_estimator(self, effect: Floats | float = 0.0) -> LocalEstimator:
        """Fits what is left beside `effect`, on sets of patients."""
        return MomentEstimator(*self.scores(effect))

    def level(self, around: Floats | float = 0.0) -> tuple[float, float]:
        """The constant that the learner adds to the effect `around`, and its variance."""
        return self.constant_effect(around)

    def constant_effect(self, around: Floats | float = 0.0) -> tuple[float, float]:
        """The constant at which the scores sum to zero, beside `around`, and its variance, robust to
        clusters.
        """

        def derivatives(level: Floats) -> tuple[Floats, Floats]:
            score, information = self.scores(around + level[0])
            return score.sum() - PENALTY * level, information.sum(keepdims=True) + PENALTY

        level = float(maximise(derivatives, np.zeros(1), "The constant effect")[0])
        score, information = self.scores(around + level)
        precision = information.sum() + PENALTY
        if self.cluster is None:
            return level, float(max(score @ score, precision) / precision**2)
        totals = np.bincount(self.cluster, score)
        clusters = max(int(np.count_nonzero(totals)), 2)
        return level, float((totals @ totals * clusters / (clusters - 1) + PENALTY) / precision**2)


@dataclass(frozen=True)
class MomentEstimator:
    """A set's total score over its total information: exact where scores are linear in the effect."""

    score: Floats
    information: Floats

    def fit(self, groups: Groups, centre: float, closeness: Floats | None = None) -> tuple[Floats, Floats]:
        precision = groups.totals(self.information, closeness=closeness) + PENALTY
        return (groups.totals(self.score, closeness=closeness) + PENALTY * centre) / precision, 1 / precision
