"""The patients that a plot draws: all of them, or a fixed random sample of a large study."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column, locate, select
from fddstat._utils.messages import arg
from fddstat.fitting.fit import once
from fddstat.fitting.query import Query
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import Target
from fddstat.posterior.fitted import Estimates
from fddstat.results.checks.support import supported
from fddstat.results.patients.effects import effects

MOST_DRAWN = 5000


@dataclass(frozen=True)
class PlottedPatients(Query):
    """Some rows of `whole`. Training patients keep their held-out estimates and their support."""

    whole: Query
    rows: Ints

    @cached_property
    def x(self) -> Floats:
        return self.whole.x[self.rows]

    @cached_property
    def estimates(self) -> Estimates:
        return self.whole.estimates.take(self.rows)

    @cached_property
    def propensity(self) -> Floats:
        return self.whole.propensity[self.rows]

    @cached_property
    def group(self) -> Ints:
        return self.whole.group[self.rows]

    @cached_property
    def supported(self) -> Flags:
        if self.whole.table is not None:
            return supported(self)
        return once(self.fit, "supported", lambda: supported(self.whole))[self.rows]

    def effects(self, target: Target, level: float, proportional: bool) -> pd.DataFrame:
        """These patients' effects. Training ones come from `whole`, so that they stay held out."""
        if self.whole.table is not None:
            return effects(Query(self.study, self.fit, self.workers, self.table), target, level, proportional)
        return effects(self.whole, target, level, proportional).iloc[self._input_rows]

    @property
    def _input_rows(self) -> Ints:
        """The sampled training patients' positions in input order."""
        return self.study.order[self.rows]

    @property
    def remark(self) -> str:
        """A note for an axis label that this is a sample. Empty if it is everyone."""
        return "" if len(self.rows) == len(self.whole.x) else f" (a sample of {len(self.rows):,})"

    def column(self, name: str) -> pd.Series:
        """A covariate as the model read it, or another column that is at hand."""
        study, table = self.study, self.table
        assert table is not None
        if self.whole.table is None:
            return select(_with_outcomes(table, self), [name])[0]
        if has_column(study.covariates, name):
            (place,) = locate(study.covariates, [name])
            trained = study.covariates.iloc[:, place]
            values: Any = next(islice(study.encoder.read(table), place, None))
            if isinstance(trained.dtype, pd.CategoricalDtype):
                values = pd.Categorical.from_codes(
                    np.nan_to_num(values, nan=-1).astype(int), dtype=trained.dtype
                )
            return pd.Series(values, name=name)
        return select(table, [name])[0]

    def given(self, values: Any) -> pd.Series:
        """A user's value for each patient, matched by its index or else in the order of the input."""
        whole, count = self.whole, len(self.whole.x)
        if np.ndim(values) != 1:
            raise InputError(f"{arg.by} takes the name of a column, or one value for each patient.")
        column = pd.Series(values)
        index = whole.study.index if whole.table is None else whole.table.index
        if isinstance(values, pd.Series) and column.index.is_unique and index.isin(column.index).all():
            column = column.loc[index]
        elif whole.table is None and len(column) == count + whole.study.rows_left_out:
            column = column.iloc[whole.study.input_rows]
        if len(column) != count:
            raise InputError(
                f"{arg.by} has {len(column):,} values for {count:,} patients. Give one for each."
            )
        if whole.table is None:
            return column.iloc[self._input_rows]
        return column.iloc[self.rows]


def sample(query: Query, most: int = MOST_DRAWN) -> PlottedPatients:
    """At most `most` patients, in random order, so that no kind of patient is always drawn on top."""
    count = len(query.x)
    if not count:
        raise InputError(f"There are no patients to draw. Give {arg.new} at least one row.")
    rows = np.random.default_rng(query.fit.settings.random_state).permutation(count)[:most]
    table = query.study.covariates if query.table is None else query.table
    return PlottedPatients(query.study, query.fit, query.workers, table.iloc[rows], query, rows)


def _with_outcomes(table: pd.DataFrame, drawn: PlottedPatients) -> pd.DataFrame:
    study, cohort, rows = drawn.study, drawn.fit.cohort, drawn.rows
    table = table.copy()
    table[study.roles.treatment] = pd.Categorical.from_codes(
        cohort.treated[rows].astype(int), pd.Index(study.arms)
    )
    if isinstance(cohort.outcome, Untimed) and cohort.outcome.most > 1:
        table[study.roles.event] = np.where(cohort.outcome.unseen, np.nan, cohort.outcome.value)[rows]
    else:
        events = np.asarray(cohort.outcome.tally(Target()), int) - cohort.outcome.unseen
        table[study.roles.event] = pd.Categorical.from_codes(events[rows], pd.Index(["no event", "event"]))
    if cohort.survival is not None:
        table[study.roles.time] = cohort.survival.time[rows]
    return table
