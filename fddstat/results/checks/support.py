"""Whether the data support a patient's estimate, by positivity, nearby events and extrapolation.

Her flag never depends on who else is asked about.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.parallel import single_threaded_blas
from fddstat.fitting.fit import Fit, kept, once
from fddstat.fitting.query import Query
from fddstat.results.checks.regions import gather_regions, region_of
from fddstat.results.checks.unusual import training_sample

EXTREME_PROPENSITY = 0.05
LEAST_NEARBY_EVENTS = 5

REASONS = {
    "propensity": "similar patients almost always get the same arm",
    "stratum": "the patient's stratum had only one of the arms",
    "events": "an arm has too few events among similar patients",
    "unusual": "the covariates are unlike those of the training patients",
    "disconnected": "the patient lies in a small, disconnected component of the similarity graph",
    "one_arm": "the neighbourhood is mostly in one arm",
}


@dataclass(frozen=True)
class _Coverage:
    """What the training patients cover. Flags are for the landmarks: True where a patient is unsupported."""

    few_events: Flags
    cut_off: Flags


def supported(query: Query) -> Flags:
    """True for each patient to whom none of `REASONS` applies, in the order of `query.x`."""
    return ~np.any(list(reasons(query).values()), axis=0)


def reasons(query: Query) -> dict[str, Flags]:
    """For each key of `REASONS`, the patients that it leaves unsupported."""
    return _reasons(query) if query.table is not None else once(query.fit, "support", lambda: _reasons(query))


def _reasons(query: Query) -> dict[str, Flags]:
    fit, x = query.fit, query.x
    with single_threaded_blas():
        coverage = once(fit, "coverage", lambda: _Coverage(_few_events(fit), _cut_off(fit)))
        few_events, cut_off = query.estimates.flagged.copy(), np.zeros(len(x), dtype=bool)
        if coverage.few_events.any():
            few_events |= coverage.few_events[region_of(fit, x)]
        if coverage.cut_off.any():
            cut_off = coverage.cut_off[fit.metric.diffusion.walk.nearest(fit.metric.widen(x))]
        return {
            "propensity": extreme_propensity(fit, query.propensity),
            "stratum": query.in_stratum_of_one_arm,
            "events": few_events,
            "unusual": is_unusual(query) | query.in_unseen_stratum,
            "disconnected": cut_off,
            "one_arm": _mostly_one_arm(query),
        }


def is_unusual(query: Query) -> Flags:
    """Whose covariates are unlike those of the training patients."""
    fit = query.fit
    with single_threaded_blas():
        rng = np.random.default_rng(fit.settings.random_state)
        sample = kept(fit, "training sample", lambda: training_sample(fit.cohort.x, rng))
        far = sample.is_far(query.x, query.workers)
    return far if query.table is None else far | query.study.encoder.beyond_range(query.table)


def propensity_limits(fit: Fit) -> tuple[float, float]:
    """The limits of positivity: 0.05 and 0.95, but wider for a rare arm, or none would be supported."""
    share = float(np.average(fit.cohort.treated, weights=fit.cohort.design.weights))
    return min(EXTREME_PROPENSITY, share / 4), 1 - min(EXTREME_PROPENSITY, (1 - share) / 4)


def extreme_propensity(fit: Fit, propensity: Floats) -> Flags:
    low, high = propensity_limits(fit)
    return (propensity < low) | (propensity > high)


def without_overlap(query: Query) -> float:
    """The share of the training patients whose propensity is extreme."""
    extreme = extreme_propensity(query.fit, query.propensity)
    return float(np.average(extreme, weights=query.fit.cohort.design.weights))


def _few_events(fit: Fit) -> Flags:
    is_event = fit.cohort.effective_events > 0
    region, treated = region_of(fit, fit.cohort.x[is_event]), fit.cohort.treated[is_event]
    events = gather_regions(fit, region).totals(region, np.column_stack([treated, 1 - treated]))
    return events.min(axis=1) < LEAST_NEARBY_EVENTS


def _cut_off(fit: Fit) -> Flags:
    """Landmarks in a component of the graph without the events for an estimate of its own."""
    diffusion, cohort = fit.metric.diffusion, fit.cohort
    pieces = int(diffusion.piece.max()) + 1
    if pieces == 1 or fit.is_constant:
        return np.zeros(len(diffusion.piece), dtype=bool)
    is_event = cohort.effective_events > 0
    piece = diffusion.piece[diffusion.walk.nearest(fit.metric.widen(cohort.x[is_event]))]
    slot = 2 * piece + cohort.treated[is_event].astype(np.intp)
    events = np.bincount(slot, minlength=2 * pieces).reshape(pieces, 2)
    return (events.min(axis=1) < LEAST_NEARBY_EVENTS)[diffusion.piece]


def _mostly_one_arm(query: Query) -> Flags:
    fit, limit = query.fit, query.fit.settings.one_arm_share
    if limit is None:
        return np.zeros(len(query.x), dtype=bool)
    treated = fit.cohort.treated
    share = fit.index.apply(
        lambda near: near.totals(treated) / np.maximum(np.diff(near.starts), 1),
        query.x,
        fit.extent,
        query.workers,
    )
    return np.maximum(share, 1 - share) > limit
