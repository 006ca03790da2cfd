"""Each patient's survival curve under each arm, with bands. The curves can cross."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.coefficient import check_level
from fddstat.causal.nuisance.losses import PredictedCurves
from fddstat.causal.nuisance.timed import TimedNuisance
from fddstat.data.tables.codings import cause_code
from fddstat.fitting.follow_up import (
    check_within_follow_up,
    checked_start,
    known_until,
    survival_of,
    thinly_followed,
)
from fddstat.fitting.predictions import BLOCK_ROWS, HazardPredictor
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import ALL_CAUSES, Window
from fddstat.outcomes.survival import Survival
from fddstat.results.checks.support import supported
from fddstat.results.patients.effects import ratio_draws, uses_transform

DEFAULT_TIMES = 101
# About 4 GiB.
MOST_ROWS = 50_000_000
_ARMS = ("control", "treated")


def survival_curves(
    query: Query,
    times: Any,
    level: float = 0.95,
    *,
    proportional: bool = False,
    cause: Any = None,
    start: Any = None,
) -> pd.DataFrame:
    """Predicted survival under each arm, with pointwise intervals: a row for each patient and time.

    Under competing causes, a curve is one minus the cumulative incidence.
    """
    cohort = query.fit.cohort
    survival = survival_of(cohort, "Survival curves")
    check_level(level)
    code, opening = cause_code(query.study.causes, cause), checked_start(cohort, start)
    grid, count = _checked_times(query, survival, times, opening or 0.0), len(query.x)
    if count * len(grid) > MOST_ROWS:
        raise InputError(
            f"Curves for {count:,} patients at {len(grid):,} times would take more than {MOST_ROWS:,} rows. "
            f"Give at most {MOST_ROWS // count:,} values in {arg.times}, or fewer patients."
        )
    window = Window(float(survival.time.max()), opening, cause=code)
    drifts = not uses_transform(query, proportional)
    with single_threaded_blas():
        log_hazard, error = _modelled(query, window, grid, drifts)
    margin = float(-ndtri((1 - level) / 2)) * error

    def curve(values: Floats) -> Floats:
        return query.in_input_order(np.exp(-np.exp(np.minimum(values, 100)))).ravel()

    has_events = np.bincount(cohort.design.group, survival.event) > 0
    flags = query.frame({"supported": supported(query) & has_events[query.group]})
    patient = np.repeat(np.arange(count), len(grid))
    reached = ~thinly_followed(survival, cohort.treated, grid).any(axis=0)
    reached = reached & (grid <= query.in_input_order(known_until(cohort)[query.group])[:, None])
    columns = {"patient": patient, "time": np.tile(grid, count)}
    columns |= {name: curve(values) for name, values in zip(_ARMS, log_hazard, strict=True)}
    columns["supported"] = flags["supported"].to_numpy()[patient] & reached.ravel()
    for name, values, width in zip(_ARMS, log_hazard, margin, strict=True):
        columns |= {f"{name}_lower": curve(values + width), f"{name}_upper": curve(values - width)}
    frame = pd.DataFrame(columns, copy=False)
    frame.index, frame.attrs = flags.index[patient], flags.attrs
    return frame


def curves_end(query: Query, survival: Survival) -> float:
    """The last time at which the baseline hazards of all these patients' strata are estimable."""
    return float(known_until(query.fit.cohort)[query.patients.group].min(initial=survival.time.max()))


def _modelled(query: Query, window: Window, times: Floats, drifts: bool) -> tuple[Floats, Floats]:
    """The curves as log(-log S), and their delta-method standard errors, by arm, patient and time.

    The `window` is all of follow-up, so that a curve does not depend on the times at which it is read.
    """
    nuisance, patients = query.nuisance, query.patients
    assert isinstance(nuisance, TimedNuisance)
    grid = nuisance.grid(window, times)
    place, ends = np.searchsorted(grid.ends, times), np.append(window.opening, np.sort(times))
    rank = np.searchsorted(ends[1:], times)
    causes = [code - 1 for code in nuisance.causes if window.cause in (code, ALL_CAUSES)]
    predictor = HazardPredictor.of(
        nuisance, query.fit.settings, patients, None if drifts else ratio_draws(query)
    )

    def block(rows: slice) -> Floats:
        some, hazards = patients.take(rows), predictor.at(rows)
        levels = [grid.models[k].prognosis_variance(some.x, some.group, ends)[:, rank] for k in causes]
        covariances = [each.deviations @ each.deviations.swapaxes(1, 2) / predictor.count for each in hazards]
        found = np.empty((2, 2, len(some), len(times)))
        for arm in (0, 1):
            curves = PredictedCurves.of(grid, [each.risks for each in hazards], some.group, arm)
            incidence = _up_to(curves.reached[:-1] * curves.counting, place)
            found[0, arm] = np.log(-np.log1p(-np.minimum(incidence, 1 - 1e-16)) + 1e-300)
            total, variance = 1e-100, 0.0
            for k, level in zip(causes, levels, strict=True):
                # By patient, time and period.
                hazard = _up_to(curves.hazards[k][:, :, None] * grid.periods(k + 1)[:, None], place)
                by_effect = hazards[k].on_spans(arm, hazard)
                of_effect = (by_effect @ covariances[k] * by_effect).sum(axis=2)
                variance += hazard.sum(axis=2) ** 2 * level + of_effect
                total += hazard.sum(axis=2)
            found[1, arm] = np.sqrt(variance) / total
        return found

    log_hazard, error = np.concatenate(
        list(query.workers.over_blocks(block, len(patients), BLOCK_ROWS)), axis=2
    )
    return log_hazard, error


def _up_to(by_interval: Floats, place: Ints) -> Floats:
    """Running totals at some ends of the grid, a row for each patient."""
    totals = np.concatenate([np.zeros_like(by_interval[:1]), np.cumsum(by_interval, axis=0)])
    return totals[place].swapaxes(0, 1)


def _checked_times(query: Query, survival: Survival, times: Any, start: float) -> Floats:
    if times is None:
        return np.linspace(start, curves_end(query, survival), DEFAULT_TIMES)
    refusal = InputError(f"{arg.times} takes one or more numbers of zero or more, in the units of follow-up.")
    try:
        grid = np.atleast_1d(np.asarray(times))
    except ValueError:
        raise refusal from None
    if grid.dtype.kind not in "iuf" or grid.ndim != 1 or not len(grid) or not (grid >= 0).all():
        raise refusal
    if grid.min() < start:
        raise InputError(
            f"{arg.times} has {grid.min():g}, which is before {arg.start(start)}. Both are on the scale of "
            "the times."
        )
    check_within_follow_up(query.fit.cohort, float(grid.max()), "times")
    return grid.astype(float)
