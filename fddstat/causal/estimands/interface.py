"""All that the learner knows of an outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.diffusion.local import PENALTY
from fddstat.outcomes.likelihoods.newton import maximise


class Estimand(ABC):
    """One scalar effect for each patient, known through her score and information.

    The learner's priors expect effects of about one, so an estimand chooses its unit to suit.
    """

    @abstractmethod
    def scores(self, effect: Floats | float) -> tuple[Floats, Floats]:
        """Each patient's score and information for her effect, at the given effect."""

    @property
    @abstractmethod
    def effective_events(self) -> Floats:
        """How much each patient counts towards a neighbourhood."""

    @property
    def unit(self) -> float:
        """What an effect of one stands for: about as easily seen as a log hazard ratio of one."""
        return 1.0

    @property
    def cluster(self) -> Ints | None:
        """Codes from 0 of the independent units, or None when each patient is one."""
        return None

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
