"""The classical comparisons of two arms, as losses, with no covariate in them.

Their errors are the textbook's for a simple sample, and robust where there are weights or clusters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.coefficient import Coefficient, summed_influence
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.kaplan_meier import aalen_johansen
from fddstat.outcomes.likelihoods.newton import NO_INFORMATION, maximise
from fddstat.outcomes.likelihoods.risk_sets import RiskSets
from fddstat.outcomes.scales import Window
from fddstat.outcomes.survival import Survival

NOT_FINITE = Coefficient(np.nan, np.nan, np.inf)
# A curve within this of one half has reached it.
_ROUNDING = 1e-9


def arm_coefficient(cohort: Cohort, ties: str) -> Coefficient:
    """Of Cox's model or the outcome's generalised linear one, with a baseline for each stratum."""
    design, outcome, arm = cohort.design, cohort.outcome, cohort.treated[:, None]
    likelihood = outcome.likelihood(design, ties)
    if isinstance(likelihood, GlmLikelihood):
        # Only matched sets are too small for a level each.
        group = np.unique(np.where(design.in_set, -1, design.strata), return_inverse=True)[1]
        likelihood = replace(likelihood, group=group)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        profile = likelihood.at(point * arm)
        return np.array([profile.influence(arm).sum()]), np.array([profile.spread(arm).sum() + 1e-300])

    point = maximise(derivatives, np.zeros(1), None)
    profile, degrees_of_freedom = likelihood.at(point * arm), np.inf
    if (information := float(profile.spread(arm).sum())) < NO_INFORMATION:
        return NOT_FINITE
    variance = 1 / information
    if outcome.is_dispersed:
        # The likelihood's dispersion is a ratio of totals, and a glm's is Pearson's.
        degrees_of_freedom = max(len(cohort) - len(np.unique(design.strata)) - 1, 1)
        variance *= float((profile.score**2 / (profile.information + 1e-300)).sum()) / degrees_of_freedom
    found = Coefficient(float(point[0]), variance**0.5, degrees_of_freedom)
    size = effective_weights(design.weights) * profile.spread(arm).sum(axis=1)
    found = _robust(found, profile.influence(arm).sum(axis=1) / information, size, design)
    return replace(found, estimate=found.estimate * outcome.unit, std_error=found.std_error * outcome.unit)


def log_rank(outcome: Survival, treated: Floats, design: Design) -> Coefficient:
    """The treated arm's events less those expected, within strata."""
    sets, weights = RiskSets(outcome.time, outcome.event, design.strata, outcome.entry), design.weights
    at_risk, dying = sets.among_at_risk(weights), sets.among_dying(weights)
    share = sets.among_at_risk(weights * treated) / at_risk
    variance = (dying * share * (1 - share)) @ ((at_risk - dying) / np.maximum(at_risk - 1, 1))
    excess = float((sets.among_dying(weights * treated) - dying * share).sum())
    profile, arm = outcome.likelihood(design, "breslow").at(np.zeros((len(treated), 1))), treated[:, None]
    influence = profile.influence(arm)[:, 0] * weights.sum() / effective_weights(weights).sum()
    found = Coefficient(excess, max(float(variance), 0) ** 0.5, np.inf)
    return _robust(found, influence, weights * profile.spread(arm)[:, 0], design)


def mantel_haenszel(outcome: Untimed, treated: Floats, design: Design, *, ratio: bool) -> Coefficient:
    """The difference between the arms' means within strata, or the log of their ratio."""
    strata, weights, arms = design.strata, design.weights, np.array([1 - treated, treated])
    sizes, totals = (
        np.array([np.bincount(strata, weights * arm * each) for arm in arms])
        for each in (outcome.exposure, outcome.value)
    )
    whole = sizes.sum(axis=0) + 1e-300
    share, usual = (sizes[1] / whole)[strata], (totals.sum(axis=0) / whole)[strata]
    reach = weights * np.abs(treated - share) / (sizes.prod(axis=0) / whole).sum()
    control, active = arms @ (reach * outcome.value)
    if not ratio:
        estimate, slope = active - control, 2 * treated - 1
        fitted = usual + (treated - share) * estimate
    elif min(control, active) > 0:
        estimate, slope = np.log(active / control), treated / active - (1 - treated) / control
        fitted = usual * np.exp(treated * estimate) / (share * active / control + 1 - share)
    else:
        return NOT_FINITE
    influence = slope * reach * (outcome.value - outcome.exposure * fitted)
    if design.cluster is not None:
        return summed_influence(estimate, influence, reach**2 * outcome.exposure, design.unit)
    return Coefficient(float(estimate), _plain_error(influence, design.unit), np.inf, influence)


@dataclass(frozen=True)
class Loss:
    """One arm's, with its variance in a simple sample, and each of the cohort's patients' influence on it."""

    value: float
    variance: float
    influence: Floats

    def times(self, factor: float) -> Loss:
        return Loss(self.value * factor, self.variance * factor**2, self.influence * factor)


def curve_loss(outcome: Survival, weights: Floats, window: Window) -> Loss:
    """By Kaplan and Meier, or by Aalen and Johansen, among the patients who have some weight."""
    weights = weights * (outcome.time > window.opening)
    ended = outcome.ended * (weights > 0) * (outcome.time <= window.horizon)
    if not ended.any():
        return Loss(0.0, 0.0, np.zeros(len(weights)))
    sets, events = RiskSets(outcome.time, ended, entry=outcome.entry), outcome.events_of(window.cause)
    dying = sets.among_dying(weights)
    at_risk = np.maximum(sets.among_at_risk(weights), dying)
    own, every = sets.among_dying(weights * events) / at_risk, dying / at_risk
    before = np.append(1.0, np.cumprod(1 - every))[:-1]
    at_stake = before * (window.horizon - sets.time if window.in_time else 1.0)
    lost = at_stake * own
    # What an event of any cause takes from the loss still to come.
    spared = (np.cumsum(lost[::-1])[::-1] - lost) / np.maximum(1 - every, 1e-300)
    mean = lost - every * spared
    variance = (own * (at_stake - spared) ** 2 + (every - own) * spared**2 - mean**2) @ (1 / at_risk)
    influence, step = -sets.while_at_risk(mean / at_risk), sets.past[sets.died] - 1
    influence[sets.died] += (events[sets.died] * at_stake[step] - spared[step]) / at_risk[step]
    return Loss(float(lost.sum()), max(float(variance), 0.0), weights * influence)


def curve_gap(cohort: Cohort, control: Loss, treated: Loss, *, ratio: bool = False) -> Coefficient:
    """Their difference, or the log of their ratio."""
    estimate = treated.value - control.value
    if ratio:
        if min(control.value, treated.value) <= 0:
            return NOT_FINITE
        estimate = float(np.log(treated.value / control.value))
        control, treated = control.times(1 / control.value), treated.times(1 / treated.value)
    found, weights = (
        Coefficient(estimate, (control.variance + treated.variance) ** 0.5, np.inf),
        cohort.design.weights,
    )
    size = (
        weights / np.bincount(cohort.treated.astype(np.intp), weights)[cohort.treated.astype(np.intp)]
    ) ** 2
    return _robust(found, treated.influence - control.influence, size, cohort.design)


def median_time(outcome: Survival, design: Design, weights: Floats, window: Window, level: float) -> Floats:
    """When half have had the event, and its interval, from the curve's on the log scale. NaN if never."""
    kept = (weights > 0) & (outcome.time > window.opening)
    own, events = outcome.take(kept), outcome.events_of(window.cause)[kept]
    if not events.any():
        return np.full(3, np.nan)
    times, incidence, variance = aalen_johansen(own.time, events, own.ended, weights[kept], own.entry)
    left = np.maximum(1 - incidence, 0)
    if not _is_simple(design):
        # The design's effect on the curve near its median stands for that at every time.
        middle = times[np.abs(left - 0.5).argmin()]
        loss = curve_loss(outcome, weights, replace(window, horizon=middle, in_time=False))
        variance = variance * _plain_error(loss.influence, design.cluster) ** 2 / (loss.variance + 1e-300)
    alive = left > _ROUNDING
    reach = ndtri((1 + level) / 2) * np.sqrt(variance[alive]) / left[alive]
    bands = (_halved(times[alive], left[alive] * np.exp(side * reach), np.nan) for side in (-1, 1))
    return np.array([_halved(times, left, own.time.max()), *bands])


def _halved(times: Floats, curve: Floats, end: float) -> float:
    """The first time at or below one half, or the middle of a stretch that is at one half."""
    reached, passed = (np.append(times[curve <= 0.5 + side * _ROUNDING], np.nan)[0] for side in (1, -1))
    return float((reached + (np.fmax(end, reached) if np.isnan(passed) else passed)) / 2)


def _is_simple(design: Design) -> bool:
    return design.cluster is None and np.ptp(design.weights) == 0


def _robust(found: Coefficient, influence: Floats, size: Floats, design: Design) -> Coefficient:
    if design.cluster is not None:
        return summed_influence(found.estimate, influence, size, design.cluster)
    error = found.std_error if _is_simple(design) else _plain_error(influence, design.unit)
    return replace(found, std_error=error, influence=influence)


def _plain_error(influence: Floats, unit: Ints | None) -> float:
    return float(np.linalg.norm(influence if unit is None else np.bincount(unit, influence)))
