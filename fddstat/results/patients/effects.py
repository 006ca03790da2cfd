"""Each patient's effect with its interval, as a hazard ratio or on an absolute scale."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.coefficient import check_level
from fddstat.fitting.follow_up import known_until, short_strata_cautions, window_cautions
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS, can_personalise
from fddstat.fitting.predictions import BLOCK_ROWS, ByBlock, own_draws, shared_effect
from fddstat.fitting.query import Asked, Query
from fddstat.fitting.targets import bounding_cautions, cause_cautions, other_statuses_text
from fddstat.outcomes.scales import MEAN_DIFFERENCE, Target
from fddstat.posterior.draws import summarised
from fddstat.posterior.fitted import Posterior
from fddstat.results.checks.assumptions import MOST_WITHOUT_OVERLAP
from fddstat.results.checks.support import supported

COLUMNS = ("estimate", "std_error", "lower", "upper")
ARMS = ("control", "treated")
_WIDEST_LOG = 700.0


def effects(query: Query, target: Target, level: float, proportional: bool = False) -> pd.DataFrame:
    check_level(level)
    check_proportional(proportional)
    target = target.personal
    window = target.window
    own = query.for_cause(target.cause) if window is None else query
    if window is not None or isinstance(own.fit.effect, Posterior):
        columns = over_draws(query, target, lambda draws: summarised(draws, level).T, proportional).T
    else:
        columns = with_interval(own.estimates.value, own.estimates.std_error, float(-ndtri((1 - level) / 2)))
    if window is None:
        columns[0] = own.estimates.value
    return query.frame(effect_columns(columns, target) | {"supported": supported_on(own, target)})


def effect_columns(summaries: Floats, target: Target) -> dict[str, Floats]:
    """From rows ordered as `COLUMNS`, in which a ratio is its log."""
    most = np.inf if target.window is None else target.window.most
    return dict(
        zip(
            COLUMNS,
            as_ratios(summaries) if target.scale.is_ratio else summaries.clip(-most, most),
            strict=True,
        )
    )


def expected_outcomes(query: Query, target: Target, level: float) -> pd.DataFrame:
    columns = outcome_columns(ARMS, arm_outcomes(query, target, level))
    return query.frame(columns | {"supported": supported_on(query, target)})


def arm_outcomes(query: Asked, target: Target, level: float) -> Floats:
    """Each patient's risk, mean or rate and the ends of its interval, by patient, arm and those three."""
    check_level(level)
    window, draws = target.window, query.outcome_draws()
    assert window is not None
    found = by_block(query, lambda rows: summarised(draws.losses(rows, window), level).T)
    least = -np.inf if target.scale == MEAN_DIFFERENCE else 0
    return found[:, :, [0, 2, 3]].clip(least, window.most)


def outcome_columns(arms: Sequence[str], found: Floats) -> dict[str, Floats]:
    columns = {arm: found[:, k, 0] for k, arm in enumerate(arms)}
    return columns | {
        f"{arm}_{end}": found[:, k, j]
        for k, arm in enumerate(arms)
        for j, end in ((1, "lower"), (2, "upper"))
    }


def supported_on(query: Query, target: Target) -> Flags:
    """An absolute scale also needs events in her stratum, and follow-up to the horizon."""
    cohort, window = query.fit.cohort, target.window
    if window is None:
        return supported(query)
    has_events = np.bincount(cohort.design.group, cohort.outcome.effective_events_for(target)) > 0
    is_known = has_events & (known_until(cohort) >= window.horizon)
    return supported(query) & is_known[query.group] & (not window_cautions(query.study, window))


def over_draws(
    query: Query, target: Target, summary: Callable[[Floats], Floats], proportional: bool = False
) -> Floats:
    """Apply `summary` to each patient's row of draws, in the cohort's order. Ratios are drawn as logs."""
    draws = effect_draws(query, target, proportional)
    return by_block(query, lambda rows: summary(draws(rows)))


def effect_draws(query: Query, target: Target, proportional: bool = False) -> ByBlock:
    settings = query.fit.settings
    if query.imputations and (query.table is None or target.personal.window is not None):
        parts = query.in_each(lambda one: (effect_draws(one, target, proportional), query.rows_in(one)))
        return lambda rows: np.hstack([draws(places[rows]) for draws, places in parts])
    if target.personal.window is None:
        own = query.for_cause(target.cause)
        return own_draws(own.fit.effect, own.x, own.gaps, own.estimates, settings.random_state)
    if not proportional and (shared := shared_effect(query.nuisance, settings, target)) is not None:
        return lambda rows: np.tile(target.sign * shared, (len(query.x[rows]), 1))
    outcomes = query.outcome_draws(proportional)
    return lambda rows: target.sign * outcomes.effects(rows, target)


def by_block(query: Asked, compute: Callable[[slice], Floats]) -> Floats:
    with single_threaded_blas():
        found = np.concatenate(list(query.workers.over_blocks(compute, len(query.x), BLOCK_ROWS, "Effects")))
    if np.isnan(found).any():
        raise InputError(
            "Some patients' results could not be worked out, as the arithmetic broke down. Look for extreme "
            "weights, exposures or outcomes."
        )
    return found


def effect_cautions(query: Query, target: Target, proportional: bool) -> list[str]:
    """The warnings that go with `effects`."""
    found, window = cause_cautions(query, target), target.personal.window
    if window is None:
        return found
    found += window_cautions(query.study, window) + short_strata_cautions(
        query.study, window.horizon, query.group
    )
    if proportional:
        return found
    if not can_personalise(query.fit.cohort, events := query.comparison(target).effective_events):
        total = int(events.sum())
        found.append(
            f"Too few events to tell patients apart: there are {total:,} by the horizon, and that needs "
            f"{LEAST_EVENTS}, with {LEAST_ARM_EVENTS} in each arm. Every patient gets the average effect."
        )
        return found + bounding_cautions(query, window)
    # A few patients with truncated probabilities hardly move the others' effects, and are marked unsupported.
    return found + bounding_cautions(query, window, MOST_WITHOUT_OVERLAP)


def curve_cautions(query: Query, until: float = 0.0) -> list[str]:
    found = [other_statuses_text(query.study)] if query.study.other_statuses else []
    return found + short_strata_cautions(query.study, until, query.group)


def check_proportional(proportional: bool) -> None:
    if not isinstance(proportional, bool | np.bool_):
        raise InputError(f"{arg.proportional} is True or False, not {proportional!r}.")


def with_interval(value: Floats, error: Floats, z: float) -> Floats:
    return np.array([value, error, value - z * error, value + z * error])


def as_ratios(columns: Floats) -> Floats:
    """Exponentiate rows ordered as `COLUMNS`. The standard error is by the delta method."""
    ratios = np.exp(np.minimum(columns, _WIDEST_LOG))
    ratios[1] = ratios[0] * columns[1]
    return ratios
