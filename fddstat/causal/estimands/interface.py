"""The estimand: all that the posterior's sampler knows of an outcome."""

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
        """Each patient's score and Fisher information for her effect, evaluated at `effect`."""

    @property
    @abstractmethod
    def effective_events(self) -> Floats:
        """Each patient's effective number of events, by which neighbourhoods are sized."""

    @property
    def unit(self) -> float:
        """The size of a unit effect, chosen to be about as easy to detect as a log hazard ratio of one."""
        return 1.0

    @property
    def cluster(self) -> Ints | None:
        """Codes from 0 of the independent units, or None when each patient is one."""
        return None

    def constant_effect(self, around: Floats | float = 0.0) -> tuple[float, float]:
        """The constant, added to `around`, that solves the penalised score equation; and its variance.

        That is a cluster-robust sandwich variance. Without clusters, it is at least the model-based one.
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
