"""Each patient's effect with its interval, as a hazard ratio or on an absolute scale."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.coefficient import check_level
from fddstat.fitting.follow_up import known_until, short_strata_cautions, window_cautions
from fddstat.fitting.gains import loss_draws
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS, can_personalise
from fddstat.fitting.predictions import BLOCK_ROWS, ByBlock, own_draws
from fddstat.fitting.query import Query
from fddstat.fitting.targets import bounding_cautions, cause_cautions, other_statuses_text
from fddstat.outcomes.scales import Target
from fddstat.posterior.draws import summarised
from fddstat.posterior.fitted import Posterior
from fddstat.results.checks.assumptions import MOST_WITHOUT_OVERLAP, hazards_change
from fddstat.results.checks.support import supported

COLUMNS = ("estimate", "std_error", "lower", "upper")
_WIDEST_LOG = 700.0


def effects(query: Query, target: Target, level: float, proportional: bool = False) -> pd.DataFrame:
    check_level(level)
    target, transform = target.personal, uses_transform(query, proportional)
    window = target.window
    own = query.for_cause(target.cause) if window is None else query
    if window is not None or isinstance(own.fit.effect, Posterior):
        columns = over_draws(query, target, lambda draws: summarised(draws, level).T, transform).T
    else:
        columns = with_interval(own.estimates.value, own.estimates.std_error, float(-ndtri((1 - level) / 2)))
    if window is None:
        columns[0], trusted = own.estimates.value, supported(own)
    else:
        columns = columns if target.scale.is_ratio else columns.clip(-window.most, window.most)
        cohort = query.fit.cohort
        has_events = np.bincount(cohort.design.group, cohort.outcome.effective_events_for(target)) > 0
        is_known = has_events & (known_until(cohort) >= window.horizon)
        trusted = supported(query) & is_known[query.group] & (not window_cautions(query.study, window))
    columns = as_ratios(columns) if target.scale.is_ratio else columns
    return query.frame(dict(zip(COLUMNS, columns, strict=True)) | {"supported": trusted})


def ratio_draws(query: Query) -> ByBlock:
    """Draws of each patient's effect on the model's own scale, such as the log hazard ratio."""
    return own_draws(query.fit.effect, query.x, query.estimates, query.fit.settings.random_state)


def over_draws(
    query: Query, target: Target, summary: Callable[[Floats], Floats], transform: bool = False
) -> Floats:
    """Apply `summary` to each patient's row of draws, in the cohort's order. Ratios are drawn as logs."""
    if target.personal.window is None:
        draws = ratio_draws(query.for_cause(target.cause))
    else:
        ratios = ratio_draws(query) if transform else None
        losses = loss_draws(query.nuisance, query.fit.settings, target, query.patients, ratios)

        draws = losses if target.sign > 0 else lambda rows: -losses(rows)

    with single_threaded_blas():
        parts = query.workers.over_blocks(
            lambda rows: summary(draws(rows)), len(query.x), BLOCK_ROWS, "Effects"
        )
        return np.concatenate(list(parts))


def effect_cautions(query: Query, target: Target, proportional: bool) -> list[str]:
    """The warnings that go with `effects`."""
    found, window = cause_cautions(query, target), target.personal.window
    if window is None:
        return found
    found += window_cautions(query.study, window) + short_strata_cautions(
        query.study, window.horizon, query.group
    )
    if uses_transform(query, proportional):
        return found + ([] if proportional else transform_cautions(query))
    if not can_personalise(query.fit.cohort, events := query.comparison(target).effective_events):
        total = int(events.sum())
        found.append(
            f"Too few events to tell patients apart: there are {total:,} by the horizon, and that needs "
            f"{LEAST_EVENTS}, with {LEAST_ARM_EVENTS} in each arm. Every patient gets the average effect."
        )
        return found + bounding_cautions(query, window)
    # A few patients with truncated probabilities hardly move the others' effects, and are marked unsupported.
    return found + bounding_cautions(query, window, MOST_WITHOUT_OVERLAP)


def curve_cautions(query: Query, proportional: bool, until: float = 0.0) -> list[str]:
    found = [other_statuses_text(query.study)] if query.study.other_statuses else []
    found += short_strata_cautions(query.study, until, query.group)
    return found + (
        transform_cautions(query) if uses_transform(query, proportional) and not proportional else []
    )


def uses_transform(query: Query, proportional: bool) -> bool:
    """Whether absolute effects are derived from a patient's hazard ratio, assuming proportional hazards."""
    if not isinstance(proportional, bool | np.bool_):
        raise InputError(f"{arg.proportional} is True or False, not {proportional!r}.")
    return bool(proportional) or query.fit.settings.method == "plain"


def transform_cautions(query: Query) -> list[str]:
    """A warning if proportional hazards fail, which the plain method's absolute scales always assume."""
    if query.fit.cohort.survival is None or not hazards_change(replace(query, table=None)):
        return []
    return [
        "The plain method's absolute scales assume proportional hazards, and that check fails: their size, "
        f"and even their sign, may be wrong. Use {arg.method('adjusted')}, or average_effect, which does "
        "not assume them."
    ]


def with_interval(value: Floats, error: Floats, z: float) -> Floats:
    return np.array([value, error, value - z * error, value + z * error])


def as_ratios(columns: Floats) -> Floats:
    """Exponentiate rows ordered as `COLUMNS`. The standard error is by the delta method."""
    ratios = np.exp(np.minimum(columns, _WIDEST_LOG))
    ratios[1] = ratios[0] * columns[1]
    return ratios
