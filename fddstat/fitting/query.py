"""The patients that a question is about: new ones, or the training patients held out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column
from fddstat._utils.messages import phrase
from fddstat._utils.parallel import Workers
from fddstat._utils.wording import listed
from fddstat.causal.coefficient import Coefficient
from fddstat.causal.estimands.comparison import Comparison
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.pooling import pooled
from fddstat.data.tables.gaps import Gaps
from fddstat.data.tables.study import Study
from fddstat.fitting.adjusting import comparison
from fddstat.fitting.fit import Fit, kept
from fddstat.fitting.imputed import stacked_fit
from fddstat.fitting.populations import Population, everyone
from fddstat.fitting.predictions import (
    OutcomeDraws,
    PatientPredictor,
    StackedDraws,
    held_out_draws,
    outcome_predictor,
    read_patients,
)
from fddstat.outcomes.scales import Target
from fddstat.posterior.fitted import Estimates

# An unknown stratum is averaged over this many of the commonest. Each costs an estimate.
MOST_POSSIBLE_STRATA = 64
Result = TypeVar("Result")


class Asked(Protocol):
    """Some patients, as far as summaries of their draws need them. A `Query` is one."""

    @property
    def x(self) -> Floats: ...

    @property
    def workers(self) -> Workers: ...

    def outcome_draws(self, proportional: bool = False) -> OutcomeDraws | StackedDraws: ...

    def in_input_order(self, values: Any) -> Any: ...

    def frame(self, columns: Mapping[Any, Any]) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Query:
    """`table` holds the new patients, or is None. Training patients' arrays are in the cohort's order.

    Averages are for the population `within`, or else for everyone. A query that pools several `imputations`
    has the first one's study, and a fit with all their draws.
    """

    study: Study
    fit: Fit
    workers: Workers
    table: pd.DataFrame | None
    within: Population | None = field(default=None, kw_only=True)
    imputations: tuple[Query, ...] = field(default=(), kw_only=True)

    @classmethod
    def pooling(cls, each: Sequence[Query], study: Study, fit: Fit | None = None) -> Query:
        """The query of them all. Its `fit` is made unless it is given."""
        first = each[0]
        if fit is None:
            fit = stacked_fit([one.fit for one in each], [one.study.rows_of(study) for one in each])
        return cls(study, fit, first.workers, first.table, within=first.within, imputations=tuple(each))

    @property
    def each(self) -> tuple[Query, ...]:
        """The same question in each imputation, or this query alone."""
        return self._each if self.imputations else (self,)

    @cached_property
    def _each(self) -> tuple[Query, ...]:
        return tuple(replace(one, table=self.table, workers=self.workers) for one in self.imputations)

    def mapped(self, change: Callable[[Query], Query]) -> Query:
        """The query with this change of its population, made in each imputation."""
        return (
            self.pooling([change(one) for one in self.each], self.study, self.fit)
            if self.imputations
            else change(self)
        )

    def check_single(self, what: str) -> None:
        """Refuse a result that has no rule for pooling."""
        if self.imputations:
            raise InputError(
                f"{what} cannot be pooled over imputations. Ask one imputation's model, as in "
                f"{phrase('imputed[0]')}, and compare a few."
            )

    def rows_in(self, one: Query) -> Ints:
        """Where these patients are in one of `each`."""
        return one.study.rows_of(self.study) if self.table is None else np.arange(len(self.table))

    def in_each(self, compute: Callable[[Query], Result]) -> list[Result]:
        """Costly work on each imputation, side by side."""
        if not self.imputations:
            return [compute(self)]
        return list(
            self.workers.over_blocks(lambda k: compute(self.each[k.start]), len(self.each), 1, "Imputations")
        )

    @cached_property
    def x(self) -> Floats:
        return self.fit.cohort.x if self.table is None else self.study.encoder.transform(self.table)

    @cached_property
    def gaps(self) -> Gaps:
        """Training patients keep the values that they were fitted with."""
        return Gaps.none(len(self.x)) if self.table is None else self.study.encoder.gaps(self.table)

    @cached_property
    def estimates(self) -> Estimates:
        """On the model's own scale. A patient with a gap gets the mixture over what she may be."""
        if self.table is None:
            return self.fit.held_out
        found = self.fit.effect.estimate(self.x, self.workers)
        value, error = found.value.copy(), found.std_error.copy()
        for rows, shares, variants in self.possibilities():
            mixed = Estimates.mixed([self.fit.effect.estimate(x, self.workers) for x in variants], shares)
            value[rows], error[rows] = mixed.value, mixed.std_error
        return Estimates(value, error, found.flagged)

    @cached_property
    def predicted(self) -> Floats:
        """The values of `estimates`, without the cost of their errors."""
        if self.table is None:
            return self.fit.held_out.value
        value = self.fit.effect.predict(self.x, self.workers)
        for rows, shares, variants in self.possibilities():
            value[rows] = shares @ [self.fit.effect.predict(x, self.workers) for x in variants]
        return value

    def possibilities(self) -> Iterator[tuple[Ints, Floats, Iterator[Floats]]]:
        """For patients with gaps: their rows, the chances of what they may be, and the features of each."""
        yield from self._possible_strata()
        of_covariate = self.fit.cohort.source[: self.gaps.lacking.shape[1]] < len(self.study.encoder.required)
        lacking = self.gaps.lacking
        gaps = replace(self.gaps, lacking=lacking & lacking[:, of_covariate].any(axis=1, keepdims=True))
        if len(gaps.rows):
            yield gaps.rows, gaps.turns().mean(axis=1), gaps.completed(self.x)

    def _possible_strata(self) -> Iterator[tuple[Ints, Floats, Iterator[Floats]]]:
        """Strata are taken together, as they occur, for each set of patients who lack the same columns."""
        cohort = self.fit.cohort
        read = {} if self.table is None else self.study.encoder.read_strata(self.table)
        lacking = np.isnan(np.reshape(list(read.values()), (len(read), len(self.x)))).T
        for kind in np.unique(lacking[lacking.any(axis=1)], axis=0) if lacking.any() else ():
            rows, columns = (
                np.flatnonzero((lacking == kind).all(axis=1)),
                np.isin(cohort.source, np.array(list(read))[kind]),
            )
            _, first, stratum = np.unique(cohort.design.strata, return_index=True, return_inverse=True)
            patterns, pattern = np.unique(cohort.x[first][:, columns], axis=0, return_inverse=True)
            shares = np.bincount(pattern.ravel()[stratum], cohort.design.weights)
            common = np.argsort(-shares, kind="stable")[:MOST_POSSIBLE_STRATA]
            filled = np.zeros((len(common), len(columns)))
            filled[:, columns] = patterns[common]
            # An unknown stratum's own features are zero.
            yield rows, shares[common] / shares[common].sum(), map(self.x[rows].__add__, filled)

    @cached_property
    def nuisance(self) -> Nuisance:
        return self.each[0].fit.nuisance(self.workers)

    def comparison(self, target: Target) -> Comparison:
        """The comparison of the arms among the training patients."""
        return comparison(self.nuisance, target)

    @property
    def population(self) -> Population:
        return self.within or kept(self.fit, ("in", "everyone"), lambda: everyone(self.study))

    def average(self, target: Target, group: Flags | None = None) -> Coefficient:
        """The effect, as a loss, in the population or in a group of it, with a row for each imputation."""
        groups = [None] * len(self.each) if group is None else np.atleast_2d(group)
        return pooled(
            [
                one.population.average(one.nuisance, target, rows)
                for one, rows in zip(self.each, groups, strict=True)
            ]
        )

    @cached_property
    def group(self) -> Ints:
        """Each patient's group of strata, or -1 if unknown."""
        if self.table is None:
            return self.fit.cohort.design.group
        return self.study.reader.group(self.table, must_be_known=False)

    @property
    def in_stratum_of_one_arm(self) -> Flags:
        cohort = self.fit.cohort
        if self.table is None or cohort.compared.all():
            return ~cohort.compared if self.table is None else np.zeros(len(self.x), dtype=bool)
        strata = self.study.reader.stratum(self.table, must_be_known=False)
        return np.isin(strata, cohort.design.strata[~cohort.compared])

    @property
    def in_unseen_stratum(self) -> Flags:
        """Which patients have a stratum that no training patient had."""
        given = self.table is not None and all(
            has_column(self.table, name) for name in self.study.roles.strata
        )
        return (self.group < 0) & given

    def predictor(self, proportional: bool = False) -> PatientPredictor:
        """What predicts a new patient's outcomes. Its posterior is sampled on first use."""
        outcomes = outcome_predictor(self.nuisance, self.fit.settings, proportional=proportional)
        return PatientPredictor(self.study.reader, outcomes)

    def outcome_draws(self, proportional: bool = False) -> OutcomeDraws | StackedDraws:
        """These patients' outcomes under each arm. Training patients are held out."""
        if self.imputations:
            parts = self.in_each(lambda one: one.outcome_draws(proportional))
            return StackedDraws(tuple(zip(parts, map(self.rows_in, self.each), strict=True)))
        if self.table is None:
            return held_out_draws(self.nuisance, self.fit.settings, proportional)
        # A table that cannot be read is refused before the sampling.
        read_patients(self.study.reader, self.table)
        return self.predictor(proportional).of(self.table)

    @cached_property
    def propensity(self) -> Floats:
        """The propensity score given covariates and group of strata.

        For a training patient whose stratum has both arms, it is given the whole design.
        """
        found = self.nuisance.propensity
        if self.table is None:
            return np.where(self.fit.cohort.compared, found.chance, found.usual)
        return found.predict(self.x, self.group)

    def for_cause(self, cause: int) -> Query:
        if self.imputations and cause != 1:
            each = self.in_each(lambda one: one.for_cause(cause))
            stacked = kept(self.fit, ("cause", cause), lambda: self.pooling(each, self.study).fit)
            return self.pooling(each, self.study, stacked)
        fit = self.fit.for_cause(cause, self.workers)
        return self if fit is self.fit else replace(self, fit=fit)

    def in_cohort_order(self, values: Any, name: str) -> pd.Series:
        """Align a user's values to the cohort: a Series on the input's index, or an array in its order."""
        study = self.study
        given = values if isinstance(values, pd.Series) else None
        if given is not None and not given.index.equals(study.index):
            if len(given) > study.input_rows.max() and given.index[study.input_rows].equals(study.index):
                given = given.iloc[study.input_rows]
            elif given.index.is_unique and study.index.is_unique and study.index.isin(given.index).all():
                given = given.loc[study.index]
            else:
                absent = study.index[~study.index.isin(given.index)].astype(str).tolist()
                fault = (
                    f"it lacks {listed(absent, 3)}" if absent else "labels repeat, and their order differs"
                )
                raise InputError(
                    f"The index of {name} does not match the training patients': {fault}. Build it from "
                    "the table that was fitted."
                )
        elif given is None:
            whole = len(study.index) + study.rows_left_out + study.rows_joined
            if np.ndim(values) != 1 or len(values) not in (len(study.index), whole):
                raise InputError(
                    f"{name} needs one value for each of the {len(study.index):,} training patients, as a "
                    "Series on their index."
                )
            given = pd.Series(values)
            given = given if len(given) == len(study.index) else given.iloc[study.input_rows]
        return given.iloc[study.order].reset_index(drop=True)

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs["control"], frame.attrs["treated"] = self.study.arms
        return frame

    def in_input_order(self, values: Any) -> Any:
        return values[self.study.position] if self.table is None else values

    def frame(self, columns: Mapping[Any, Any]) -> pd.DataFrame:
        """Per-patient arrays as a frame on the input's index, with the arms named in its `attrs`."""
        index = self.study.index if self.table is None else self.table.index
        frame = pd.DataFrame({name: self.in_input_order(values) for name, values in columns.items()}, index)
        return self.labelled(frame)
