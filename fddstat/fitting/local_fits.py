"""The paper's estimate: a local fit on each patient's diffusion neighbourhood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import single_threaded_blas
from fddstat.diffusion.groups import Groups
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target


class LocalFits(NamedTuple):
    """`fewest` is the effective number of events in the arm that has fewer."""

    patients: Floats
    events: Floats
    fewest: Floats
    estimate: Floats
    variance: Floats


def neighbourhoods(query: Query, rows: slice) -> Groups:
    """Each patient's neighbourhood. A training patient's leaves out her own independent unit."""
    fit, count = query.fit, len(query.x[rows])
    if fit.is_constant:
        return Groups.of([np.arange(len(fit.cohort))] * count)
    near = fit.index.around(query.x[rows], fit.extent)
    if query.table is not None:
        return near
    owner, unit = np.repeat(np.arange(count), np.diff(near.starts)), fit.cohort.design.unit
    own = owner + rows.start
    kept = near.rows != own if unit is None else unit[near.rows] != unit[own]
    return Groups(np.searchsorted(owner[kept], np.arange(count + 1)), near.rows[kept])


def local_fits(query: Query) -> LocalFits:
    fit, cohort = query.fit, query.fit.cohort
    model, overall, ones = fit.local_model, fit.overall, np.ones(len(cohort))
    events = cohort.outcome.tally(Target())

    def fitted(near: Groups) -> Floats:
        by_arm = (near.totals(cohort.effective_events, arm) for arm in (cohort.treated, 1 - cohort.treated))
        counts = near.totals(ones), near.totals(ones if events is None else events), np.minimum(*by_arm)
        return np.column_stack([*counts, *model.fit(near, overall, robust=True)])

    with single_threaded_blas():
        if fit.is_constant:
            return LocalFits(*np.tile(fitted(Groups.of([np.arange(len(cohort))])), (len(query.x), 1)).T)
        if query.table is not None:
            return LocalFits(*fit.index.apply(fitted, query.x, fit.extent, query.workers).T)
        parts = query.workers.over_blocks(
            lambda rows: fitted(neighbourhoods(query, rows)),
            len(query.x),
            fit.index.block_rows(fit.extent),
            "Neighbours",
        )
        return LocalFits(*np.concatenate(list(parts)).T)
