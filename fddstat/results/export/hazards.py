"""The baseline hazard of an export: on a round grid of times, with many events in each cell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fddstat._utils.arrays import Floats, evenly
from fddstat._utils.wording import roundest
from fddstat.causal.nuisance.models import Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.baselines import Hazards, Rates
from fddstat.fitting.predictions import OutcomePredictor
from fddstat.outcomes.survival import Survival
from fddstat.results.export.state import LEAST_PATIENTS

# More cells follow the baseline more closely, and each adds a number for every draw.
MOST_CELLS = 48
# Patients whose mean predictor makes the periods' baselines comparable; and stand-ins for the event times.
TYPICAL_PATIENTS, STAND_INS = 64, 500
# A cell whose events are mostly tied at its end takes them within this share of its length.
INSTANT = 1e-6


def round_grid(survival: Survival, wanted: Sequence[float], end: float) -> tuple[Floats, Floats]:
    """The grid, which holds the `wanted` times, and the events up to each, or an interpolation."""
    times = np.sort(survival.time[(survival.ended > 0) & (survival.time <= end)])
    count = int(np.clip(len(times) // LEAST_PATIENTS, 1, MOST_CELLS))
    lows, highs = (
        times[((np.arange(1, count) + side) / count * len(times)).astype(int)] for side in (0, 0.6)
    )
    distinct, ties = np.unique(times, return_counts=True)
    common = distinct[ties >= max(LEAST_PATIENTS, len(times) / MOST_CELLS)]
    knots = _thinned(times, [*common, *wanted, *map(roundest, lows, highs)], end)
    totals = np.append(0, np.searchsorted(times, knots[1:], "right"))
    at_end = totals[1:] - np.searchsorted(times, knots[1:])
    jumps = np.flatnonzero((at_end >= LEAST_PATIENTS) & (2 * at_end > np.diff(totals)))
    before = knots[jumps + 1] - INSTANT * np.diff(knots)[jumps]
    knots, totals = np.insert(knots, jumps + 1, before), np.insert(totals, jumps + 1, totals[jumps])
    grid = np.union1d(knots, wanted)
    return grid, np.interp(grid, knots, totals)


def _thinned(times: Floats, candidates: Sequence[float], end: float) -> Floats:
    """Zero, the end, and each candidate in turn that leaves enough of the sorted `times` either side."""
    kept = np.array([-1.0, end])
    for candidate in (each for each in candidates if 0 < each < end):
        tried = np.union1d(kept, candidate)
        kept = tried if np.diff(np.searchsorted(times, tried, "right")).min() >= LEAST_PATIENTS else kept
    return kept.clip(0)


def stand_ins(grid: Floats, totals: Floats) -> Floats:
    """Times that are spread as the events are, and by which a curve is integrated."""
    return np.interp((np.arange(STAND_INS) + 0.5) / STAND_INS * totals[-1], totals, grid)


def on_grid(
    predictor: OutcomePredictor,
    cause: int,
    cohort: Cohort,
    grid: Floats,
    totals: Floats,
    wanted: Sequence[float],
) -> Rates:
    """Between a group's own knots, its hazard follows the events of the whole study."""
    hazards, survival, rows = (
        predictor.baselines[cause],
        cohort.survival,
        evenly(len(cohort), TYPICAL_PATIENTS),
    )
    assert isinstance(hazards, Hazards) and survival is not None
    # Each draw's predictor has its own level in each period, which its baseline undoes.
    typical = np.exp(
        predictor.predictors(Patients(cohort.context[rows], cohort.design.group[rows]), cause, None).mean(
            axis=(0, 1)
        )
    )
    ends, groups = (
        np.union1d(grid[1:], hazards.edges[hazards.edges < grid[-1]]),
        np.arange(len(hazards.factors)),
    )
    steps = (
        hazards.increments(groups, np.append(-1, ends)) * typical[np.searchsorted(hazards.edges, ends), None]
    )
    cumulative = np.concatenate([0 * steps[:1], np.cumsum(steps, axis=0)[np.searchsorted(ends, grid[1:])]])
    # Strictly rising, so that it can be inverted.
    clock, cells = totals + 1e-9 * np.arange(len(grid)), np.empty((len(grid) - 1, *steps.shape[1:]))
    for group in groups:
        own = np.sort(survival.time[(survival.events_of(cause) > 0) & (cohort.design.group == group)])
        knots = np.searchsorted(
            grid, _thinned(own, [*wanted, *grid[np.append(False, np.diff(totals) > 0)]], grid[-1])
        )
        shares = np.diff(np.clip(clock[:, None], clock[knots[:-1]], clock[knots[1:]]), axis=0) / np.diff(
            clock[knots]
        )
        cells[:, group] = shares @ np.diff(cumulative[knots, group], axis=0)
    nearest = np.abs(clock[:, None] - np.interp(hazards.edges, grid, clock)).argmin(axis=0)
    edges = np.where(hazards.edges < grid[-1], grid[nearest], grid[-1])
    return Rates(edges, grid, (cells / typical[np.searchsorted(edges, grid[1:]), None]).astype(np.float32))
