"""The adjusted method: each fold learns a metric and reads the effect on it; the readings are blended."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from fddstat.arrays import Floats, Ints
from fddstat.estimators.estimates import Estimates, by_patient
from fddstat.estimators.settings import Settings
from fddstat.estimators.smooth import Smooth, SmoothRegression
from fddstat.estimators.trial import Trial
from fddstat.geometry.metric import Metric, learn_metric
from fddstat.geometry.weights import grade, score_weigher
from fddstat.parallel import SERIAL, Workers


@dataclass(frozen=True)
class Blend:
    """The effect is `level` plus the readings, each a departure from the constant effect, times `shares`."""

    members: tuple[Smooth, ...]
    level: float
    level_variance: float
    names: tuple[str, ...]
    shares: Floats

    def readings(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        """Each reading's own estimate, a column for each of `names`."""
        return self.predict(x)[:, None][:, : len(self.names)]

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        if not self.members:
            return np.full(len(x), self.level)
        return self.level + self.shares[0] * (
            np.mean([m.predict(x) for m in self.members], axis=0) - self.level
        )

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        variance = self.level_variance + sum(m.variance(x) for m in self.members[:1]) + np.zeros(len(x))
        return Estimates(self.predict(x), np.sqrt(variance), np.zeros(len(x), dtype=bool))


def fit_constant(trial: Trial) -> Blend:
    return Blend((), *trial.constant_effect(), (), np.empty(0))


def fit_blend(trial: Trial, settings: Settings, fold: Ints, workers: Workers) -> tuple[Blend, Estimates]:
    members = workers.run(partial(_member, trial, fold), range(fold.max() + 1), "Folds")
    x = trial.cohort.x
    level, variance = trial.constant_effect()
    held = by_patient(fold, [m.predict(x[fold == k]) for k, m in enumerate(members)]) - level
    score, information = trial.scores(level)
    share = np.clip(score @ held / (information @ held**2 + 1), 0, 1)
    blend = Blend(tuple(members), level, variance, ("trend",), np.array([share]))
    whole = blend.estimate(x)
    return blend, Estimates(level + share * held, whole.std_error, whole.flagged)


def _member(trial: Trial, fold: Ints, number: int) -> Smooth:
    part = trial.take(fold != number)
    return SmoothRegression(part.cohort.x, part.cohort.source, [part.contrast], part.likelihood).smooths()[0]


def common_metric(trial: Trial, blend: Blend, settings: Settings) -> Metric:
    cohort, geometry = trial.cohort, settings.geometry
    weigh = score_weigher(grade(cohort.x), *trial.scores(blend.level), geometry.bins)
    return learn_metric(cohort.x, weigh, cohort.event, geometry, np.random.default_rng(settings.random_state))
