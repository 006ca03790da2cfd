"""The best linear projection of the effect on covariates (Semenova and Chernozhukov, arXiv:1702.06240)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column, select
from fddstat._utils.messages import arg
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import listed
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.pooling import pooled_lists
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.averages.average import check_clusters, on_scale, with_missing_information
from fddstat.results.patients.effects import COLUMNS

# A numeric covariate with at most this many values is grouped by value, and has no curve.
MOST_VALUES = 6


def projection(query: Query, covariates: Any, target: Target, level: float) -> pd.DataFrame:
    check_level(level)
    check_clusters(query.fit.cohort)
    names = (
        [covariates]
        if isinstance(covariates, str) or not isinstance(covariates, Iterable)
        else list(covariates)
    )
    terms = [_terms(one, names) for one in query.each]
    if any(list(each) != list(terms[0]) for each in terms):
        raise InputError(
            "The completed tables differ in which of these covariates still have gaps. Impute them all."
        )
    found = pooled_lists([_regress(one, each, target) for one, each in zip(query.each, terms, strict=True)])
    tests = [on_scale(each, target, level, bounded=False) for each in found]
    columns = {name: [getattr(test, name) for test in tests] for name in (*COLUMNS, "p_value")}
    return query.labelled(
        with_missing_information(query, pd.DataFrame({"term": list(terms[0])} | columns), found)
    )


def _regress(query: Query, terms: pd.DataFrame, target: Target) -> list[Coefficient]:
    values, compared = terms.to_numpy(), query.fit.cohort.compared
    centre, spread = values.mean(axis=0), values.std(axis=0)
    centre[0], spread[spread == 0] = 0, 1
    standard = ((values - centre) / spread).T
    if np.linalg.matrix_rank(standard[:, compared]) < len(standard) or compared.sum() <= 2 * len(standard):
        raise InputError(
            f"The terms {listed(list(terms)[1:])} are collinear, or too many for the patients. Name fewer "
            "covariates."
        )
    in_own_units = np.diag(1 / spread)
    in_own_units[0] -= centre / spread
    with single_threaded_blas():
        return query.comparison(target).regress(standard, in_own_units)


def _terms(query: Query, names: list[Any]) -> pd.DataFrame:
    """The design matrix: an intercept, numbers in their own units, and factors against their first level.

    A covariate with missing values gets an indicator of them, and a missing number is imputed by the mean.
    """
    terms = [pd.Series(1.0, range(len(query.fit.cohort)), name="intercept")]
    for column in (training_column(query, name) for name in names):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.remove_unused_categories().cat.categories[1:]
            terms += [(column == level).astype(float).rename(f"{column.name}={level}") for level in levels]
        else:
            terms.append(column.fillna(column.mean()))
        if column.isna().any():
            terms.append(column.isna().astype(float).rename(f"{column.name} (missing)"))
    return pd.concat(terms, axis=1)


def training_column(query: Query, name: Any) -> pd.Series:
    """A covariate, or a column of strata, in the cohort's order."""
    study = query.study
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise InputError(f"Expected the name of a covariate, not {type(name).__name__}.")
    if has_column(study.covariates, str(name)):
        return select(study.covariates, [str(name)])[0].reset_index(drop=True)
    if str(name) in study.roles.strata:
        labels = np.array([level[study.roles.strata.index(str(name))] for level in study.strata_levels])
        return pd.Series(pd.Categorical(labels[query.fit.cohort.design.strata]), name=str(name))
    if str(name) in study.roles.adjust:
        raise InputError(
            f"Column {listed([str(name)])} is in {arg.adjust}, so it is no modifier. Fit again with it in "
            f"{arg.covariates}, or give its values for the training patients in place of its name."
        )
    fault = (
        "was left out of the fit"
        if str(name) in study.encoder.given
        else "is not one of the model's covariates"
    )
    held = listed(study.encoder.names, 20) or f"none: name it in {arg.covariates}"
    raise InputError(f"Column {listed([str(name)])} {fault}. It has {held}.")
