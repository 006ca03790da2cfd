"""The checked arrays that all the statistics use, sorted so that the input's row order cannot matter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.survival import Survival


@dataclass(frozen=True)
class Adjustment:
    """What the nuisance models know of the patients beyond their covariates.

    `x` and `source` are as a cohort's. `sites` has a column of codes for each kind of site; -1 is unknown.
    """

    x: Floats
    source: Ints
    sites: Ints

    def take(self, rows: Ints | Flags) -> Adjustment:
        return Adjustment(self.x[rows], self.source, self.sites[rows])

    def beside(self, x: Floats) -> Floats:
        return np.hstack([x, self.x, self.sites])


@dataclass(frozen=True)
class Cohort:
    """Patients in canonical order: by stratum, then by outcome, then by their other values.

    Attributes
    ----------
    x : (n, p) finite features, centred and on about a unit scale. With no covariates, a column of zeros.
    source : (p,) the covariate that each feature encodes, counted from 0.
    treated : 0.0 or 1.0.
    """

    x: Floats
    source: Ints
    treated: Floats
    outcome: Outcome
    design: Design
    adjustment: Adjustment | None = None

    def __len__(self) -> int:
        return len(self.treated)

    @property
    def effective_events(self) -> Floats:
        return self.outcome.effective_events

    @property
    def survival(self) -> Survival | None:
        """The outcome if it is a time to event, and otherwise None."""
        return self.outcome if isinstance(self.outcome, Survival) else None

    @cached_property
    def has_covariates(self) -> bool:
        return bool(self.x.any())

    @cached_property
    def context(self) -> Floats:
        """All that the nuisance models read: `x`, and then any adjustment."""
        return self.x if self.adjustment is None else self.adjustment.beside(self.x)

    @cached_property
    def compared(self) -> Flags:
        """True for each patient whose stratum has both arms."""
        strata = self.design.strata
        treated = np.bincount(strata, self.treated)
        return ((treated > 0) & (treated < np.bincount(strata)))[strata]

    def by_arm(self, values: Floats) -> tuple[int, int]:
        """The whole-number totals among the controls and among the treated."""
        return int(values @ (1 - self.treated)), int(values @ self.treated)

    def with_design(self, **changes: Any) -> Cohort:
        return replace(self, design=replace(self.design, **changes))

    def take(self, rows: Ints | Flags) -> Cohort:
        """A subset. `rows` is a mask or increasing positions, so that the order still holds."""
        parts = self.treated[rows], self.outcome.take(rows), self.design.take(rows)
        return Cohort(self.x[rows], self.source, *parts, self.adjustment and self.adjustment.take(rows))


def canonical_order(keys: Iterable[Floats | Ints], treated: Floats) -> tuple[Ints, Ints]:
    """Sort by each key in turn, missing last, and then by arm.

    Returns the rows in order, and each row's position in that order. Rows equal in everything all get the
    position of the first of them.
    """
    rows = np.arange(len(treated))
    order, starts = rows.copy(), rows == 0
    for key in keys:
        if starts.all():
            break
        _refine(order, starts, key)
    # The arm that comes first is the majority of the first uneven group, whatever that arm is called.
    balance = np.add.reduceat(2 * treated[order] - 1, np.flatnonzero(starts))
    _refine(order, starts, -treated if balance[np.argmax(balance != 0)] > 0 else treated)
    position = np.empty_like(order)
    position[order] = np.maximum.accumulate(np.where(starts, rows, 0))
    return order, position


def _refine(order: Ints, starts: Flags, key: Floats | Ints) -> None:
    """Sort each run of tied rows by one more key, in place. `starts` marks the first row of each run."""
    tied = np.flatnonzero(~(starts & np.append(starts[1:], True)))
    values = key[order[tied]]
    if not len(tied) or (values == values[0]).all():
        return
    # One sort of integers is several times quicker than a lexical sort of two keys.
    ranks = np.unique(values, return_inverse=True)[1]
    combined = np.cumsum(starts[tied]) * len(tied) + ranks
    within = np.argsort(combined)
    order[tied] = order[tied[within]]
    starts[tied[1:]] = np.diff(combined[within]) != 0
