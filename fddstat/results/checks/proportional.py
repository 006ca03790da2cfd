"""Tests of proportional hazards: score tests on Schoenfeld residuals, for everyone or by covariate.

Each adds `contrast * modifier(x) * g(t)` to the fitted log hazard, where g is the share of the events
that have happened by t. The same term without g is projected out, so that an effect which is merely
misjudged does not look like one that changes. Variances are sandwich ones, robust to clusters.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from fddstat._utils.arrays import Floats, Ints
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.local import TimeVaryingOffset
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.fit import Fit
from fddstat.outcomes.likelihoods.risk_sets import RiskSets

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
JOINT_FEATURES = 10
# Each test's share of the family-wise error, in a weighted Bonferroni correction.
SHARES = {"average": 0.4, "estimate": 0.2, "covariate": 0.25, "joint": 0.15}


@dataclass(frozen=True)
class Change:
    """The strongest evidence of a time-varying effect, with a p-value adjusted for all the tests.

    Attributes
    ----------
    kind : a key of `SHARES`.
    change : the log hazard ratio in the later half of the events less that in the earlier half, to first
        order. Except for "average", it is per standard deviation of the modifier.
    feature : for "covariate", which one.
    """

    p_value: float
    kind: str
    change: float
    feature: int


@dataclass(frozen=True)
class Score:
    """The score of one time-varying term, with a part for each independent unit, and its information."""

    parts: Floats
    information: float

    @property
    def p_value(self) -> float:
        if self.information <= 0:
            return 1.0
        return float(chdtrc(1, self.parts.sum() ** 2 / max(self.parts @ self.parts, 1e-300)))

    @property
    def change(self) -> float:
        return float(self.parts.sum() / self.information / 2) if self.information > 0 else 0.0


class TimeScores:
    """Score tests at a fitted log hazard. Ties are put in random order, which Efron's rule averages."""

    def __init__(
        self,
        cohort: Cohort,
        log_hazard: Floats,
        rng: np.random.Generator,
        drift: TimeVaryingOffset | None = None,
    ) -> None:
        outcome = cohort.survival
        assert outcome is not None
        order = np.lexsort((rng.random(len(cohort)), -outcome.event, outcome.time))
        rank = np.argsort(order).astype(float)
        entry = (
            None
            if outcome.entry is None
            else np.searchsorted(outcome.time[order], outcome.entry, "right") - 0.5
        )
        # A row for each patient and each period that she reaches, with the periods as further strata.
        last = np.searchsorted([] if drift is None else drift.edges, outcome.time)
        self._owner, period = np.nonzero(last[:, None] >= np.arange(last.max() + 1))
        who, weights = self._owner, cohort.design.weights[self._owner]
        strata = cohort.design.strata[who] * (last.max() + 1) + period
        event = outcome.event[who] * (period == last[who])
        self._sets = sets = RiskSets(rank[who], event, strata, None if entry is None else entry[who])
        self._unit = who if cohort.design.unit is None else cohort.design.unit[who]
        log_hazard = log_hazard[who] + (0 if drift is None else drift.log_hazard[who, period])
        # Bounded, so that the running sums keep their digits.
        self._risk = weights * np.exp(np.clip(log_hazard, -8, 8))
        self._at_risk = np.maximum(sets.among_at_risk(self._risk), sets.among_dying(self._risk))
        times, when = np.sort(outcome.time[outcome.event > 0]), sets.among_dying(outcome.time[who])
        g = sum(np.searchsorted(times, when, side) for side in _SIDES) / (2 * len(times)) - 0.5
        self._jumps = [g**power * sets.among_dying(weights) for power in range(3)]
        self._exposures = [sets.while_at_risk(jumps / self._at_risk) for jumps in self._jumps]

    def score(self, term: Floats) -> Score:
        """The efficient score of `term * g(t)`, with the time-constant `term` projected out."""
        z = term[self._owner]
        sets, step = self._sets, self._sets.past[self._sets.died] - 1
        mean = sets.among_at_risk(self._risk * z) / self._at_risk
        parts: list[Floats] = []
        information = []
        for jumps, exposure in zip(self._jumps, self._exposures, strict=True):
            information.append(self._risk @ (z * z * exposure) - jumps @ mean**2)
            if len(parts) < 2:
                parts.append(self._risk * (sets.while_at_risk(jumps * mean / self._at_risk) - z * exposure))
                parts[-1][sets.died] += jumps[step] * (z[sets.died] - mean[step])
        if information[0] < 1e-6:
            return Score(np.zeros(self._unit.max() + 1), 0.0)
        slope = information[1] / information[0]
        efficient, left = parts[1] - slope * parts[0], information[2] - slope * information[1]
        if left < 1e-6 * information[0]:
            return Score(np.zeros(self._unit.max() + 1), 0.0)
        return Score(np.bincount(self._unit, efficient).astype(float), float(left))


def drift(fit: Fit) -> Change | None:
    """Test that the treatment's hazard ratio is constant in time. None if there are too few event times."""
    nuisance = fit.nuisance()
    cohort, estimand = fit.cohort, ratio(nuisance)
    contrast, rough = estimand.contrast, nuisance.model().held_out.effect.mean(axis=1)
    # The plain estimates may be confounded, which would spoil the fitted hazard.
    effect = fit.held_out.value if fit.settings.method == "adjusted" else rough
    scores = TimeScores(cohort, estimand.offset + contrast * effect, np.random.default_rng(0), estimand.drift)
    average = scores.score(contrast)
    if average.information == 0:
        return None
    weights = cohort.design.weights * cohort.effective_events * contrast**2

    def modified_by(values: Floats) -> Score:
        centred = values - np.average(values, weights=weights)
        spread = np.sqrt(np.average(centred**2, weights=weights))
        return scores.score(contrast * np.clip(centred / max(spread, 1e-6), -3, 3))

    leading, joint, singles = _leading_features(fit), [], []
    for feature in range(cohort.x.shape[1]):
        score = modified_by(cohort.x[:, feature])
        singles.append((score.p_value, feature, score.change))
        if feature in leading:
            joint.append(score)
    least, feature, change = min(singles)
    estimate = modified_by(effect)
    found = {
        "average": (average.p_value, average.change),
        "estimate": (estimate.p_value, estimate.change),
        "covariate": (least * len(singles), change),
        "joint": (_joint_p_value(joint), float(np.linalg.norm([score.change for score in joint]))),
    }
    kind = min(found, key=lambda name: found[name][0] / SHARES[name])
    return Change(min(found[kind][0] / SHARES[kind], 1.0), kind, found[kind][1], feature)


def _leading_features(fit: Fit) -> Ints:
    return np.argsort(-fit.metric.feature_weights.mean(axis=0), kind="stable")[:JOINT_FEATURES]


def _joint_p_value(scores: list[Score]) -> float:
    """The chi-square test of several scores together, with their sandwich covariance."""
    parts = np.array([score.parts for score in scores])
    values, vectors = np.linalg.eigh(parts @ parts.T)
    kept = values > max(1e-8 * values.max(), 0)
    totals = parts.sum(axis=1) @ vectors[:, kept]
    return float(chdtrc(kept.sum(), totals**2 @ (1 / values[kept]))) if kept.any() else 1.0


def prognosis_change(fit: Fit) -> Change | None:
    """The feature whose prognostic effect is furthest from proportional, with Bonferroni's correction."""
    cohort = fit.cohort
    log_hazard = fit.nuisance().model().held_out.predictor(cohort.treated).mean(axis=1)
    scores = TimeScores(cohort, log_hazard, np.random.default_rng(0))
    found = []
    for feature, column in enumerate(cohort.x.T):
        if (score := scores.score(np.clip(column / max(column.std(), 1e-6), -3, 3))).information > 0:
            found.append((score.p_value, feature, score.change))
    if not found:
        return None
    p_value, feature, change = min(found)
    return Change(min(p_value * len(found), 1.0), "covariate", change, feature)
