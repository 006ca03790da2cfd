"""The classical comparisons of two arms, with no covariate in them. A positive result is a greater loss.

Estimates come from `libraries` where those take the study. Errors are the textbook's for a simple sample of
binary or censored outcomes, and robust for measurements, counts, weights and clusters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtri

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient, summed_influence
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.glm import GlmLikelihood
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.kaplan_meier import ProductLimit
from fddstat.outcomes.likelihoods.newton import NO_INFORMATION, maximise
from fddstat.outcomes.likelihoods.risk_sets import RiskSets
from fddstat.outcomes.scales import Window
from fddstat.outcomes.survival import Survival
from fddstat.results.averages import libraries

NOT_FINITE = Coefficient(np.nan, np.nan, np.inf)
# A curve within this of one half has reached it.
_ROUNDING = 1e-9


def arm_coefficient(cohort: Cohort, ties: str) -> Coefficient:
    """The arm's coefficient in Cox's or a generalised linear model, with a baseline for each stratum."""
    design, outcome, arm = cohort.design, cohort.outcome, cohort.treated[:, None]
    likelihood = outcome.likelihood(design, ties)
    if isinstance(likelihood, GlmLikelihood):
        # Only matched sets are too small for a level each.
        group = np.unique(np.where(design.in_set, -1, design.strata), return_inverse=True)[1]
        likelihood = replace(likelihood, group=group)

    def derivatives(point: Floats) -> tuple[Floats, Floats]:
        profile = likelihood.at(point * arm)
        return np.array([profile.influence(arm).sum()]), np.array([profile.spread(arm).sum() + 1e-300])

    point = None
    if libraries.has_regression(outcome, design):
        point = libraries.regression(outcome, cohort.treated, design.strata, ties)
    if point is None:
        point = float(maximise(derivatives, np.zeros(1), None)[0])
    profile = likelihood.at(point * arm)
    spread = profile.spread(arm).sum(axis=1)
    if (information := float(spread.sum())) < NO_INFORMATION:
        return NOT_FINITE
    found, influence = (
        Coefficient(point, information**-0.5, np.inf),
        profile.influence(arm).sum(axis=1) / information,
    )
    if outcome.is_dispersed:
        own = profile.information[:, 0]
        level = own / (np.bincount(design.strata, own) + 1e-300)[design.strata]
        found = _sandwich(
            point, influence, spread / information, level, len(cohort) - len(np.unique(design.strata))
        )
    found = _robust(found, influence, effective_weights(design.weights) * spread, design)
    return replace(found, estimate=found.estimate * outcome.unit, std_error=found.std_error * outcome.unit)


def _sandwich(
    estimate: float, influence: Floats, of_arm: Floats, of_level: Floats, contrasts: int
) -> Coefficient:
    """The HC2 error, which for two plain arms is Welch's. Leverage is `of_arm` plus `of_level`.

    The degrees of freedom are Satterthwaite's, from the design, or from residuals with long tails.
    """
    squares = influence**2 / np.maximum(1 - of_arm - of_level, 1e-9)
    shares = squares / (squares.sum() + 1e-300)
    unevenness = float(np.maximum(of_arm @ of_arm, (shares @ shares - of_arm @ of_arm) / 2))
    return Coefficient(estimate, float(squares.sum()) ** 0.5, max(min(1 / unevenness, contrasts) - 1, 1))


def log_rank(outcome: Survival, treated: Floats, design: Design) -> tuple[float, float]:
    """The chi-square and its p-value, within strata. They are NaN and 1 if no event has both arms at risk."""
    sets, weights = RiskSets(outcome.time, outcome.event, design.strata, outcome.entry), design.weights
    at_risk, dying = sets.among_at_risk(weights), sets.among_dying(weights)
    share = sets.among_at_risk(weights * treated) / at_risk
    variance = (dying * share * (1 - share)) @ ((at_risk - dying) / np.maximum(at_risk - 1, 1))
    if not (share * (1 - share) > 1e-12).any() or (_is_simple(design) and not variance > 0):
        return np.nan, 1.0
    if design.cluster is None and libraries.has_log_rank(outcome, design):
        statistic = libraries.log_rank(outcome, treated, design.strata)
        return statistic, float(chdtrc(1, statistic))
    excess = float((sets.among_dying(weights * treated) - dying * share).sum())
    profile, arm = outcome.likelihood(design, "breslow").at(np.zeros((len(treated), 1))), treated[:, None]
    influence = profile.influence(arm)[:, 0] * weights.sum() / effective_weights(weights).sum()
    found = Coefficient(excess, max(float(variance), 0) ** 0.5, np.inf)
    found = _robust(found, influence, weights * profile.spread(arm)[:, 0], design)
    return (excess / found.std_error) ** 2 if found.std_error else np.nan, found.test(0.95).p_value


def mantel_haenszel(outcome: Untimed, treated: Floats, design: Design, *, ratio: bool) -> Coefficient:
    """The difference between the arms' means within strata, or the log of their ratio."""
    strata, weights, arms = design.strata, design.weights, np.array([1 - treated, treated])
    sizes, totals = (
        np.array([np.bincount(strata, weights * arm * each) for arm in arms])
        for each in (outcome.exposure, outcome.value)
    )
    whole = sizes.sum(axis=0) + 1e-300
    share, usual = (sizes[1] / whole)[strata], (totals.sum(axis=0) / whole)[strata]
    pooling = weights * np.abs(treated - share) / (sizes.prod(axis=0) / whole).sum()
    control, active = arms @ (pooling * outcome.value)
    if not ratio:
        estimate, slope = active - control, 2 * treated - 1
        fitted = usual + (treated - share) * estimate
    elif min(control, active) > 0:
        estimate, slope = np.log(active / control), treated / active - (1 - treated) / control
        if np.ptp(weights) == 0:
            estimate = np.log(libraries.risk_ratio(outcome.value, treated, strata))
        fitted = usual * np.exp(treated * estimate) / (share * active / control + 1 - share)
    else:
        return NOT_FINITE
    influence = slope * pooling * (outcome.value - outcome.exposure * fitted)
    if design.cluster is not None:
        return summed_influence(estimate, influence, pooling**2 * outcome.exposure, design.unit)
    return Coefficient(float(estimate), _plain_error(influence, design.unit), np.inf, influence)


@dataclass(frozen=True)
class Loss:
    """One arm's risk or time lost, its variance in a simple sample, and each patient's influence on it."""

    value: float
    variance: float
    influence: Floats

    def times(self, factor: float) -> Loss:
        return Loss(self.value * factor, self.variance * factor**2, self.influence * factor)


def curve_loss(outcome: Survival, design: Design, weights: Floats, window: Window) -> Loss:
    """The risk or the time lost within the window, among the patients who have some weight."""
    kept, influence = (weights > 0) & (outcome.time > window.opening), np.zeros(len(weights))
    if (curve := _curve(outcome, design, weights, kept, window.cause)) is None:
        return Loss(0.0, 0.0, influence)
    value, variance, influence[kept] = curve.loss(window.horizon, window.in_time)
    return Loss(value, variance, influence)


def _curve(
    outcome: Survival, design: Design, weights: Floats, kept: Flags, cause: int
) -> ProductLimit | None:
    """None without events. scikit-survival gives no errors or influences, so those are always ours."""
    own, events = outcome.take(kept), outcome.events_of(cause)[kept]
    if not events.any():
        return None
    curve = ProductLimit(own.time, events, own.ended, weights[kept], own.entry)
    if libraries.has_curves(outcome, design):
        curve.incidence = libraries.incidence(own.time, events, own.ended, curve.time)
    return curve


def curve_gap(cohort: Cohort, control: Loss, treated: Loss, *, ratio: bool = False) -> Coefficient:
    """The difference between the arms' losses, or the log of their ratio."""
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
    if (curve := _curve(outcome, design, weights, kept, window.cause)) is None:
        return np.full(3, np.nan)
    times, left, variance = curve.time, curve.event_free(curve.time), curve.variance
    if not _is_simple(design):
        # The design's effect on the curve near its median stands for that at every time.
        middle = times[np.abs(left - 0.5).argmin()]
        loss = curve_loss(outcome, design, weights, replace(window, horizon=middle, in_time=False))
        variance = variance * _plain_error(loss.influence, design.cluster) ** 2 / (loss.variance + 1e-300)
    alive = left > _ROUNDING
    margin = ndtri((1 + level) / 2) * np.sqrt(variance[alive]) / left[alive]
    bands = (_halved(times[alive], left[alive] * np.exp(side * margin), np.nan) for side in (-1, 1))
    return np.array([_halved(times, left, outcome.time[kept].max()), *bands])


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
