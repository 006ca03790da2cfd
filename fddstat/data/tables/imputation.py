"""Multiple imputation of covariates: chained equations with predictive mean matching, within each arm.

Every gap takes the cell of a like patient, her donor, so factors stay factors and numbers stay possible.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import logit
from sklearn.base import BaseEstimator
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import ridge_regression

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import locate
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.outcomes.count import Count
from fddstat.outcomes.interface import Untimed

# Cycles of the chained equations, and the nearest patients among whom a donor is drawn. Both are mice's.
CYCLES, DONORS = 5, 5
# The commonest sites and strata each get a term.
MOST_LEVELS = 100
# On standardised terms, this is worth one patient.
RIDGE = 1.0


@dataclass(frozen=True)
class Incomplete:
    """A column with `gaps`, and its `features`, in the cohort's order."""

    name: str
    gaps: Flags
    features: Floats


def incomplete_columns(study: Study, frame: pd.DataFrame) -> tuple[list[Incomplete], Floats]:
    """The covariates and columns for adjustment that have gaps, and the features of all the others."""
    cohort, rows = study.cohort, frame.iloc[study.input_rows[study.order]]
    parts = [(study.encoder, cohort.x)] if study.encoder.codings else []
    parts += [(study.adjuster.encoder, cohort.adjustment.x)] if study.adjuster and cohort.adjustment else []
    found, complete = [], [cohort.x[:, :0]]
    for encoder, x in parts:
        for place, (name, values) in enumerate(zip(encoder.names, encoder.read(rows), strict=True)):
            features, gaps = x[:, encoder.source == place], np.isnan(values)
            if gaps.any() and name in encoder.required:
                found.append(Incomplete(name, gaps, features[:, np.ptp(features[~gaps], axis=0) > 0]))
            else:
                complete.append(features)
    for column in found:
        for arm, label in enumerate(study.arms):
            if column.gaps[cohort.treated == arm].all():
                raise InputError(
                    f"Column {listed([column.name])} is missing for all of arm {listed([label])}, so it "
                    f"cannot be imputed there. Leave it out of the fit."
                )
    if found and study.rows_joined:
        raise InputError(
            f"With {arg.id} and {arg.entry}, a patient has several rows, which must all get the same values. "
            "Impute a table with one row for each patient, merge it back, and give the completed tables."
        )
    return found, np.hstack(complete)


def completed(
    study: Study, frame: pd.DataFrame, columns: Sequence[Incomplete], complete: Floats, seed: Sequence[int]
) -> pd.DataFrame:
    """One imputation of the table."""
    cohort, rng = study.cohort, np.random.default_rng(seed)
    donors = np.empty((len(columns), len(cohort)), dtype=np.intp)
    # The arm of the first patient goes first, so that it does not matter which is called treated.
    for rows in (np.flatnonzero(cohort.treated == arm) for arm in (cohort.treated[0], 1 - cohort.treated[0])):
        known = np.hstack([complete[rows], _outcome_and_design(cohort.take(rows))])
        own = [Incomplete(each.name, each.gaps[rows], each.features[rows]) for each in columns]
        donors[:, rows] = rows[
            _donors(own, known / (known.std(axis=0) + 1e-12 + (np.ptp(known, axis=0) == 0)), rng)
        ]
    frame, in_input = frame.copy(deep=False), study.input_rows[study.order]
    for position, own_donors in zip(locate(frame, [each.name for each in columns]), donors, strict=True):
        source = np.arange(len(frame))
        source[in_input] = in_input[own_donors]
        frame.isetitem(position, frame.iloc[:, position].array.take(source))
    return frame


def _outcome_and_design(cohort: Cohort) -> Floats:
    """For survival, each cause's event and Nelson-Aalen hazard (White and Royston, Stat Med 2009)."""
    outcome, design, terms = cohort.outcome, cohort.design, []
    if isinstance(outcome, Count):
        terms = [np.log1p(outcome.value), outcome.value, outcome.exposure, outcome.unseen * 1.0]
    elif isinstance(outcome, Untimed):
        terms = [outcome.value, outcome.unseen * 1.0]
    elif (survival := cohort.survival) is not None:
        for cause in range(1, 2 if survival.cause is None else survival.cause.max() + 1):
            own = survival.of_cause(cause)
            hazard = own.likelihood(design.pooled(), "breslow").at(np.zeros((len(cohort), 1))).exposure
            terms += [own.event, hazard[:, 0]]
    terms += [np.log(design.weights), *([] if design.propensity is None else [logit(design.propensity)])]
    for codes in (design.strata, *(cohort.adjustment.sites.T if cohort.adjustment else ())):
        levels, counts = np.unique(codes, return_counts=True)
        terms += [codes == level for level in levels[np.argsort(-counts, kind="stable")[:MOST_LEVELS]]]
    return np.column_stack(terms)


def _donors(columns: Sequence[Incomplete], known: Floats, rng: np.random.Generator) -> Ints:
    """For each column and patient, whose cell she has. It is her own unless it is a gap."""
    count = len(known)
    # A cell holds its donor's row among all the columns' rows, so that it stands for a factor's level too.
    cells = np.arange((len(columns) + 1) * count, dtype=float).reshape(-1, count)
    cells[:-1][np.array([each.gaps for each in columns])] = np.nan
    imputer = IterativeImputer(
        _Matching([*(each.features for each in columns), known], rng),
        sample_posterior=True,
        max_iter=CYCLES if len(columns) > 1 else 1,
        initial_strategy="most_frequent",
        skip_complete=True,
    )
    return imputer.fit_transform(cells.T).T[:-1].astype(np.intp) % count


class _Matching(BaseEstimator):
    """Predictive mean matching among a bootstrap sample of donors, which carries the model's uncertainty."""

    def __init__(self, features: Sequence[Floats], rng: np.random.Generator) -> None:
        self.features, self.rng = features, rng

    def __sklearn_clone__(self) -> Self:
        # A deep copy would repeat the same random numbers at every step.
        return copy.copy(self)

    def fit(self, cells: Floats, target: Floats) -> Self:
        drawn = self.rng.integers(len(target), size=len(target))
        self.donors_, x, y = target[drawn], self._read(cells[drawn]), self._read(target[drawn, None])
        centred = x - x.mean(axis=0)
        self.slopes_ = (
            ridge_regression(centred, y, RIDGE, solver="cholesky", check_input=False)
            .reshape(-1, x.shape[1])
            .T
        )
        self.means_ = KDTree(self._jittered(x))
        return self

    def predict(self, cells: Floats, return_std: bool) -> tuple[Floats, Floats]:
        """A donor for each. With no spread about it, the imputer takes it as it is."""
        count = min(DONORS, len(self.donors_))
        nearest = self.means_.query(self._jittered(self._read(cells)), list(range(1, count + 1)))[1]
        chosen = nearest[np.arange(len(cells)), self.rng.integers(count, size=len(cells))]
        return self.donors_[chosen], np.zeros(len(cells))

    def _read(self, cells: Floats) -> Floats:
        columns, rows = np.divmod(cells.astype(np.intp).T, len(self.features[0]))
        return np.hstack([self.features[column[0]][own] for column, own in zip(columns, rows, strict=True)])

    def _jittered(self, x: Floats) -> Floats:
        """The predicted means. Without the jitter, tied patients would all have the same few donors."""
        return x @ self.slopes_ + 1e-8 * self.rng.random((len(x), self.slopes_.shape[1]))
