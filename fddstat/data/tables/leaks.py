"""Leakage: covariates that all but restate an outcome or the treatment."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.notes import Note
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.covariates import Covariate

_SAMPLE = 5_000
# With fewer rows than this, on either side of a flag, chance alone could give a match.
_ENOUGH = 10
_TIME_CORRELATION = 0.95
_FLAG_VARIANCE_EXPLAINED = 0.8
_FLAG_CONCORDANCE = 0.99


def find_leaks(covariates: list[Covariate], cohort: Cohort) -> list[Note]:
    """A warning for each covariate that leaks. The covariates are in the cohort's order."""
    rows = np.flatnonzero(~cohort.outcome.unseen)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(np.intp)]
    event, treated = cohort.effective_events[rows], cohort.treated[rows]
    # Age at entry tracks age at exit with no leak, so only the time under observation counts.
    time = None if cohort.survival is None else _ranks(cohort.survival.observed[rows])
    outcome = "so it may be an outcome. Use only what was known when treatment began"
    notes = []
    for covariate in covariates:
        values = covariate.values[rows]
        seen = ~np.isnan(values)
        ranks = None if covariate.is_factor else _ranks(values[seen])
        groups = _groups(values, covariate.is_factor)
        if time is not None and ranks is not None and _tracks(ranks, time[seen], len(rows)):
            finding = f"the follow-up time, {outcome}"
        elif _explains(groups, event) or (ranks is not None and _separates(ranks, event[seen])):
            finding = f"the event, {outcome}"
        elif _explains(groups, treated, share=0.98):
            finding = (
                "the treatment, so like patients cannot be compared across arms. Consider leaving it out"
            )
        else:
            continue
        message = f"Covariate {covariate.name!r} all but restates {finding}."
        notes.append(Note("suspect", covariate.name, message, warning=True))
    return notes


def _ranks(values: Floats) -> Floats:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[codes]


def _groups(values: Floats, is_factor: bool) -> Floats:
    """Levels, or for a number whether it is at its lowest; missing is a group too."""
    if is_factor:
        return np.nan_to_num(values + 1)
    return np.where(np.isnan(values), 0.0, 1.0 + (values > np.fmin.reduce(values)))


def _tracks(ranks: Floats, time: Floats, rows: int) -> bool:
    """Whether the correlation between a covariate's ranks and the time's is near 1 or -1."""
    if len(ranks) < min(rows, 2 * _ENOUGH) or np.ptp(ranks) == 0 or np.ptp(time) == 0:
        return False
    first, second = ranks - ranks.mean(), time - time.mean()
    return bool((first @ second) ** 2 > _TIME_CORRELATION**2 * (first @ first) * (second @ second))


def _explains(groups: Floats, flag: Floats, share: float = _FLAG_VARIANCE_EXPLAINED) -> bool:
    """Whether the groups explain about `share` or more of the flag's variance, by adjusted R-squared."""
    if min(flag.sum(), len(flag) - flag.sum()) < _ENOUGH:
        return False
    codes = groups.astype(np.intp)
    sizes, sums = np.bincount(codes), np.bincount(codes, weights=flag)
    spare = len(flag) - np.count_nonzero(sizes)
    within = (sums - sums**2 / np.maximum(sizes, 1)).sum()
    return bool(within < (1 - share) * spare * flag.var())


def _separates(ranks: Floats, flag: Floats) -> bool:
    """Whether the concordance (AUC) of the ranks for the flag is near 1 or 0."""
    ones = flag.sum()
    zeros = len(flag) - ones
    if min(ones, zeros) < _ENOUGH:
        return False
    concordance = (ranks @ flag - ones * (ones + 1) / 2) / (ones * zeros)
    return bool(max(concordance, 1 - concordance) > _FLAG_CONCORDANCE)
