"""The large-sample limit of a local estimator under unmodelled variation in risk: Theorems 2 and 3.

The log hazard is `alpha * arm + Y`, with Y normal. Time is counted in the control arm's cumulative hazard
at Y = 0, so that the baseline is the unit exponential. docs/bias.md derives every formula.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logsumexp

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.notes import warn_unconverged

ESTIMATORS = ("cox", "moments", "events_alone")
MOST_VARIANCE = 9.0
WIDEST_ALPHA = 20.0

# The trapezoid rule beats Gauss-Hermite on these doubly exponential integrands. The grid is longer on
# the right, where the events come from.
_SCORES = np.arange(-15, 21) * 0.4
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FIRST_NODES, _LATER_NODES = (np.polynomial.legendre.leggauss(count) for count in (32, 6))
_TINY = 1e-300


@dataclass(frozen=True)
class Trials:
    """Many randomised trials, with one value of `variance`, `hazard` and `share` for each.

    Attributes
    ----------
    variance : of Y.
    hazard : the time at which the trial ends; for the estimator "odds", a control's odds at Y = 0.
    share : the proportion of the patients who are treated.
    follow_up : increasing fractions of `hazard`, at which equal shares of the patients are censored.
    """

    estimator: str
    variance: Floats
    hazard: Floats
    share: Floats
    follow_up: Floats

    def take(self, rows: Ints | slice) -> Trials:
        return replace(self, variance=self.variance[rows], hazard=self.hazard[rows], share=self.share[rows])

    @property
    def block_rows(self) -> int:
        """How many trials to work on at once."""
        return max(1, 1024 // (len(self.follow_up) + 5))

    @property
    def risks(self) -> Floats:
        """exp(Y) on the grid, a row for each trial."""
        return np.exp(np.outer(np.sqrt(self.variance), _SCORES))


def taylor(alpha: Floats, trials: Trials) -> Floats:
    """The bias to first order in the variance."""
    if trials.estimator == "moments":
        return trials.variance * (_elasticity(alpha, trials) - _elasticity(0 * alpha, trials))
    if trials.estimator == "odds":
        return -trials.variance * (expit(np.log(trials.hazard) + alpha) - expit(np.log(trials.hazard)))
    if trials.estimator == "events_alone":
        return -trials.variance / 2 * trials.hazard * np.expm1(alpha)
    times, events, _, log_odds = _event_times(alpha, trials)
    odds = log_odds + alpha[:, None]
    weights = events * expit(odds) * expit(-odds)
    return -trials.variance * np.expm1(alpha) * (weights * times).sum(axis=1) / (weights.sum(axis=1) + _TINY)


def taylor_bound(alpha: Floats, trials: Trials) -> Floats:
    if trials.estimator == "moments":
        return trials.variance * np.abs(_elasticity(1.5 * alpha, trials) - _elasticity(-0.5 * alpha, trials))
    return 2 * np.abs(taylor(alpha, trials))


def exact_limit(alpha: Floats, trials: Trials) -> Floats:
    if trials.estimator == "cox":
        return _cox_limit(alpha, trials)
    log_rate = {"moments": _log_rate, "events_alone": _log_marginal_hazard, "odds": _log_odds}[
        trials.estimator
    ]
    return log_rate(alpha, trials) - log_rate(0 * alpha, trials)


def corrected(estimate: Floats, trials: Trials) -> Floats:
    """Invert `exact_limit` by the secant method, from the origin, through which it passes."""
    alpha, before, reached = estimate.copy(), np.zeros(len(estimate)), np.zeros(len(estimate))
    rows = np.flatnonzero((estimate != 0) & (trials.variance > 0))
    for _ in range(60):
        if not len(rows):
            break
        now, limit = alpha[rows], exact_limit(alpha[rows], trials.take(rows))
        slope = np.maximum((limit - reached[rows]) / (now - before[rows]), 1e-3)
        step = np.clip((estimate[rows] - limit) / slope, -2, 2)
        alpha[rows], before[rows], reached[rows] = (
            np.clip(now + step, -WIDEST_ALPHA, WIDEST_ALPHA),
            now,
            limit,
        )
        rows = rows[np.abs(alpha[rows] - now) > 1e-6]
    if len(rows):
        warn_unconverged("The correction for bias")
    return alpha


def _ends(alpha: Floats, trials: Trials) -> Floats:
    """One arm's cumulative hazard at each time of censoring, at Y = 0."""
    return np.outer(trials.hazard * np.exp(alpha), trials.follow_up)


def _elasticity(alpha: Floats, trials: Trials) -> Floats:
    """Half of the paper's R: the slope of the log chance of an event against the log hazard."""
    ends = _ends(alpha, trials)
    return (ends * np.exp(-ends)).sum(axis=1) / -np.expm1(-ends).sum(axis=1)


def _log_rate(alpha: Floats, trials: Trials) -> Floats:
    """The log of events over exposure. Mean exposure is a patient's chance of an event over her hazard."""
    risks = trials.risks
    chances = -np.expm1(-_ends(alpha, trials)[:, :, None] * risks[:, None]).mean(axis=1)
    return alpha + np.log((chances @ _MASSES) / ((chances / risks) @ _MASSES))


def _log_marginal_hazard(alpha: Floats, trials: Trials) -> Floats:
    hazards = (trials.hazard * np.exp(alpha))[:, None] * trials.risks
    chance = -np.expm1(-hazards) @ _MASSES
    rare, common = np.log1p(-np.minimum(chance, 0.5)), logsumexp(-hazards, b=_MASSES, axis=1)
    return np.log(-np.where(chance < 0.5, rare, common))


def _log_odds(alpha: Floats, trials: Trials) -> Floats:
    odds = (trials.hazard * np.exp(alpha))[:, None] * trials.risks
    return np.log(((odds / (1 + odds)) @ _MASSES) / ((1 / (1 + odds)) @ _MASSES))


def _event_times(alpha: Floats, trials: Trials) -> tuple[Floats, Floats, Floats, Floats]:
    """Times for quadrature, and at each: all events, treated events, and the arms' log odds at risk."""
    # Even steps in log(1 + time / scale) follow the early deaths of the frail, and a long tail too.
    scale = (0.5 * np.exp(-np.maximum(alpha, 0) - 2 * np.sqrt(trials.variance)))[:, None]
    edges = np.log1p(np.outer(trials.hazard, np.append(0, trials.follow_up)) / scale)
    places, spans = [], []
    for piece in range(count := len(trials.follow_up)):
        nodes, weights = _LATER_NODES if piece else _FIRST_NODES
        start, half = edges[:, [piece]], (edges[:, [piece + 1]] - edges[:, [piece]]) / 2
        places.append(start + half * (nodes + 1))
        spans.append(half * weights * (1 - piece / count))
    times = scale * np.expm1(np.hstack(places))
    lengths = np.hstack(spans) * (times + scale)
    at_risk, events = [], []
    for share, risks in (
        (1 - trials.share, trials.risks),
        (trials.share, trials.risks * np.exp(alpha)[:, None]),
    ):
        alive = np.exp(np.maximum(times[:, :, None] * -risks[:, None], -600))
        at_risk.append(share[:, None] * (alive @ _MASSES))
        events.append(share[:, None] * lengths * (alive @ (risks * _MASSES)[:, :, None])[:, :, 0])
    return times, events[0] + events[1], events[1], np.log(at_risk[1] / at_risk[0])


def _cox_limit(alpha: Floats, trials: Trials) -> Floats:
    """The root of the expected partial score, by Newton's method."""
    _, events, in_treated, log_odds = _event_times(alpha, trials)
    limit, observed = alpha.copy(), in_treated.sum(axis=1)
    for _ in range(100):
        chance = expit(log_odds + limit[:, None])
        expected = events * chance
        step = (observed - expected.sum(axis=1)) / ((expected * (1 - chance)).sum(axis=1) + _TINY)
        limit += np.clip(step, -1, 1)
        if np.abs(step).max(initial=0) < 1e-9:
            break
    else:
        warn_unconverged("The limit of the misspecified Cox estimate")
    return limit
