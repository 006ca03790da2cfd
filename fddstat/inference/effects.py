"""Each patient's effect with its interval, as a hazard ratio or on an absolute scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat.arrays import Floats
from fddstat.diagnostics.assumptions import MOST_WITHOUT_OVERLAP, hazards_change
from fddstat.diagnostics.support import supported
from fddstat.errors import InputError
from fddstat.estimators.coefficient import check_level
from fddstat.fitting.fit import LEAST_ARM_EVENTS, LEAST_EVENTS, can_personalise
from fddstat.fitting.follow_up import known_until, short_strata_cautions, window_cautions
from fddstat.fitting.gains import estimate_gains, model_effects
from fddstat.fitting.query import Query
from fddstat.fitting.targets import bounding_cautions, cause_cautions, other_statuses_text
from fddstat.outcomes.scales import HR, Target, Window

COLUMNS = ("estimate", "std_error", "lower", "upper")
_WIDEST_LOG = 700.0


def effects(query: Query, target: Target, level: float, proportional: bool = False) -> pd.DataFrame:
    check_level(level)
    z, transform, window = float(-ndtri((1 - level) / 2)), uses_transform(query, proportional), target.window
    if window is None:
        query = query.for_cause(target.cause)
        columns, trusted = (
            with_interval(query.estimates.value, query.estimates.std_error, z),
            supported(query),
        )
        columns = as_ratios(columns) if target.scale == HR else columns
    else:
        losses = _transformed(query, window, z) if transform else _gains(query, window, z)
        columns = (losses if target.sign > 0 else losses[[0, 1, 3, 2]] * [[-1], [1], [-1], [-1]]).clip(
            -window.most, window.most
        )
        cohort = query.fit.cohort
        has_events = np.bincount(cohort.design.group, cohort.outcome.size_for(target)) > 0
        is_known = has_events & (known_until(cohort) >= window.horizon)
        trusted = supported(query) & is_known[query.group] & (not window_cautions(query.study, window))
    return query.frame(dict(zip(COLUMNS, columns, strict=True)) | {"supported": trusted})


def effect_cautions(query: Query, target: Target, proportional: bool) -> list[str]:
    """What a reader of `effects` must be told."""
    found, window = cause_cautions(query, target), target.window
    if window is None:
        return found
    found += window_cautions(query.study, window) + short_strata_cautions(
        query.study, window.horizon, query.group
    )
    if uses_transform(query, proportional):
        return found + ([] if proportional else transform_cautions(query))
    if not can_personalise(query.fit.cohort, size := query.comparison(target).size):
        events = int(size.sum())
        found.append(
            f"Too few events to tell patients apart: there are {events:,} by the horizon, and that needs "
            f"{LEAST_EVENTS}, with {LEAST_ARM_EVENTS} in each arm. Every patient gets the average effect."
        )
        return found + bounding_cautions(query, window)
    # Patients whose chances are bounded weigh little in the learner, and are marked as unsupported.
    return found + bounding_cautions(query, window, MOST_WITHOUT_OVERLAP)


def curve_cautions(query: Query, proportional: bool, until: float = 0.0) -> list[str]:
    found = [other_statuses_text(query.study)] if query.study.other_statuses else []
    found += short_strata_cautions(query.study, until, query.group)
    return found + (
        transform_cautions(query) if uses_transform(query, proportional) and not proportional else []
    )


def uses_transform(query: Query, proportional: bool) -> bool:
    """Whether the absolute scales take a patient's one ratio to hold at all times."""
    if not isinstance(proportional, bool | np.bool_):
        raise InputError(f"proportional= is True or False, not {proportional!r}.")
    return bool(proportional) or query.fit.settings.method == "plain"


def transform_cautions(query: Query) -> list[str]:
    """For the plain method, whose absolute scales are always the transform."""
    if query.fit.cohort.survival is None or not hazards_change(replace(query, table=None)):
        return []
    return [
        "The plain method's absolute scales assume proportional hazards, and that check fails: their "
        "size, and even their sign, may be wrong. Use method='adjusted', or average_effect, which does not "
        "assume them."
    ]


def with_interval(value: Floats, error: Floats, z: float) -> Floats:
    return np.array([value, error, value - z * error, value + z * error])


def as_ratios(columns: Floats) -> Floats:
    """From rows as in `COLUMNS`, on the log scale."""
    ratios = np.exp(np.minimum(columns, _WIDEST_LOG))
    ratios[1] = ratios[0] * columns[1]
    return ratios


def _gains(query: Query, window: Window, z: float) -> Floats:
    found = estimate_gains(query.fit, window, query.workers, query.patients, query.estimates)
    return with_interval(found.value, found.std_error, z)


def _transformed(query: Query, window: Window, z: float) -> Floats:
    """The interval is that of the ratio, widened for her risk, so that the two agree on the sign."""
    ratios = query.estimates
    ends = [
        replace(ratios, value=ratios.value + k * ratios.std_error, std_error=0 * ratios.value)
        for k in (-z, z)
    ]
    (value, _, variance), *at_ends = (
        model_effects(query.nuisance, window, query.patients, each, drifts=False) for each in (ratios, *ends)
    )
    below, above = (np.sqrt((end - value) ** 2 + z**2 * of_risk) for end, _, of_risk in at_ends)
    return np.array([value, np.sqrt(variance), value - below, value + above])
