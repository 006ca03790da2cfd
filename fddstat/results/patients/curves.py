"""Each patient's survival curve under each arm, with bands. The curves can cross."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.parallel import single_threaded_blas
from fddstat.causal.coefficient import check_level
from fddstat.data.tables.codings import cause_code
from fddstat.fitting.follow_up import (
    check_within_follow_up,
    checked_start,
    known_until,
    survival_of,
    thinly_followed,
)
from fddstat.fitting.predictions import BLOCK_ROWS
from fddstat.fitting.query import Asked, Query
from fddstat.outcomes.scales import Window
from fddstat.outcomes.survival import Survival
from fddstat.posterior.draws import summarised
from fddstat.results.checks.support import supported
from fddstat.results.patients.effects import ARMS, check_proportional

DEFAULT_TIMES = 101
# About 4 GiB.
MOST_ROWS = 50_000_000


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
    grid = checked_times(times, opening or 0.0, lambda: curves_end(query, survival))
    check_within_follow_up(cohort, float(grid.max()), "times")
    check_proportional(proportional)
    frame = curves_frame(
        query, Window(float(survival.time.max()), opening, cause=code), grid, level, proportional
    )
    has_events = np.bincount(cohort.design.group, survival.events_of(code)) > 0
    reached = ~thinly_followed(survival, cohort.treated, grid).any(axis=0)
    trusted = reached & (grid <= known_until(cohort)[query.group, None])
    trusted &= (supported(query) & has_events[query.group])[:, None]
    return frame.assign(supported=query.in_input_order(trusted).ravel())


def curves_frame(
    query: Asked, window: Window, grid: Floats, level: float, proportional: bool = False
) -> pd.DataFrame:
    """The table of `survival_curves`, whose `supported` is still to be filled in."""
    if (count := len(query.x)) * len(grid) > MOST_ROWS:
        raise InputError(
            f"Curves for {count:,} patients at {len(grid):,} times would take more than {MOST_ROWS:,} rows. "
            f"Give at most {MOST_ROWS // count:,} values in {arg.times}, or fewer patients."
        )
    with single_threaded_blas():
        found = _summarised_curves(query, window, grid, level, proportional)
    mean, _, lower, upper = ([query.in_input_order(arm).ravel() for arm in each] for each in found)
    patients, patient = query.frame({}), np.repeat(np.arange(count), len(grid))
    columns: dict[str, Any] = {"patient": patient, "time": np.tile(grid, count)}
    columns |= dict(zip(ARMS, mean, strict=True)) | {"supported": False}
    for arm, name in enumerate(ARMS):
        columns |= {f"{name}_lower": lower[arm], f"{name}_upper": upper[arm]}
    frame = pd.DataFrame(columns, copy=False)
    frame.index, frame.attrs = patients.index[patient], patients.attrs
    return frame


def curves_end(query: Query, survival: Survival) -> float:
    """The last time at which the baseline hazards of all these patients' strata are estimable."""
    group = query.group if query.table is None else query.study.reader.group(query.table)
    return float(known_until(query.fit.cohort)[group].min(initial=survival.time.max()))


def _summarised_curves(
    query: Asked, window: Window, times: Floats, level: float, proportional: bool
) -> Floats:
    """The parts of `summarised`, by arm, patient and time.

    The `window` is all of follow-up, so that a curve does not depend on the times at which it is read.
    """
    draws, (ordered, place) = query.outcome_draws(proportional), np.unique(times, return_inverse=True)

    def block(rows: slice) -> Floats:
        curves = draws.incidence(rows, window, ordered)
        return np.stack([summarised(1 - each, level) for each in curves], axis=-1)[..., place].clip(0, 1)

    return np.concatenate(list(query.workers.over_blocks(block, len(query.x), BLOCK_ROWS)), axis=2)


def checked_times(times: Any, start: float, end: Callable[[], float]) -> Floats:
    if times is None:
        return np.linspace(start, end(), DEFAULT_TIMES)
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
    return grid.astype(float)
