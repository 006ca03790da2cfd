"""From a user's `subset=` or `population=` to a checked target population."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags
from fddstat._utils.checks import check_choice
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column
from fddstat._utils.messages import arg, constant
from fddstat._utils.wording import counted, listed, share_text
from fddstat.data.tables.features import Curve
from fddstat.fitting.fit import kept
from fddstat.fitting.follow_up import unobserved_stretch
from fddstat.fitting.populations import Population, other_sample, subset_of, the_overlap, the_treated
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target, warn
from fddstat.fitting.transport import target_sample
from fddstat.outcomes.count import Count
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Target
from fddstat.results.averages.average import check_clusters, check_not_outcome, why_not_compared
from fddstat.results.checks.assumptions import MOST_WITHOUT_OVERLAP
from fddstat.results.checks.support import is_unusual

NAMED = {"treated": the_treated, "overlap": the_overlap}
# A target is refused from this share of its patients outside the study.
MOSTLY_OUTSIDE = 0.5
# By chance, about two patients in n lie outside the range of n others. This many in n is no chance.
BEYOND_CHANCE = 10


def population_target(
    query: Query, population: Any, scale: str | None, horizon: Any, cause: Any, start: Any
) -> Target:
    """As `resolve_target`, but other patients need a contrast of means, by default the difference."""
    if population is None:
        return resolve_target(query, scale, horizon, cause, start)
    check_compares_means(query, scale, f"in the patients of {arg.population}")
    return resolve_target(query, USUAL_DIFFERENCE if scale is None else scale, horizon, cause, start)


def check_compares_means(query: Query, scale: str | None, where: str) -> None:
    outcome = query.fit.cohort.outcome
    if scale is None or (chosen := outcome.scale(scale)).absolute or isinstance(outcome, Count):
        return
    names = " or ".join(arg.scale(each.name) for each in outcome.scales if each.absolute)
    raise InputError(
        f"The {chosen.title} is between like patients, and is no contrast of the arms' means {where}. Give "
        f"{names}{f', with {arg.horizon}' * (query.fit.cohort.survival is not None)}."
    )


def within(query: Query, target: Target, subset: Any = None, population: Any = None) -> Query:
    """The query whose averages are for these patients."""
    if query.imputations:
        return query.mapped(lambda one: within(one, target, subset, population))
    if subset is not None and population is not None:
        raise InputError(
            f"{arg.subset} picks among the study's patients, and {arg.population} holds others. Give one."
        )
    if population is not None:
        return replace(query, within=_other_patients(query, population))
    if isinstance(subset, str):
        return within_named(query, subset)
    if subset is None:
        return query
    return replace(query, within=subset_of(query.study, _checked_subset(query, target, subset)))


def within_named(query: Query, name: str) -> Query:
    check_choice("subset", name, tuple(NAMED))
    if query.imputations:
        return query.mapped(lambda one: within_named(one, name))
    chance = query.nuisance.propensity.chance
    return replace(query, within=kept(query.fit, ("in", name), lambda: NAMED[name](query.study, chance)))


def _checked_subset(query: Query, target: Target, subset: Any) -> Flags:
    given, cohort = query.in_cohort_order(subset, str(arg.subset)), query.fit.cohort
    if given.isna().any() or not given.isin([True, False]).all():
        raise InputError(
            f"{arg.subset} takes {constant(True)} or {constant(False)} for every training patient, or "
            "'treated' or 'overlap'. Say which side any missing values belong to."
        )
    rows = given.to_numpy(bool)
    if not rows.any():
        raise InputError(f"{arg.subset} is empty: it is {constant(False)} for every training patient.")
    if np.ptp(cohort.treated[rows]) == 0:
        raise InputError(
            f"{arg.subset} holds only arm {listed([query.study.arms[int(cohort.treated[rows][0])]])}, so "
            "there is nothing to compare. Define it by covariates alone. For the effect among the treated, "
            f"use {arg.subset('treated')}."
        )
    if why_not_compared(cohort, target, rows):
        raise InputError(
            f"No stratum has both arms within {arg.subset}, so they cannot be compared there. Widen it."
        )
    check_clusters(cohort.take(rows))
    check_not_outcome(cohort, rows, str(arg.subset))
    if target.window is not None and (why := unobserved_stretch(query.study, target.window, rows)):
        raise InputError(f"{arg.subset} says nothing of {arg.horizon(target.window.horizon)}. {why}")
    return rows


def _other_patients(query: Query, population: Any) -> Population:
    study = query.study
    if isinstance(population, str):
        raise InputError(
            f"{arg.population} takes a table of other patients' covariates. For the study's own, use "
            f"{arg.subset('treated')} or {arg.subset('overlap')}."
        )
    if not (study.cohort.context.any() or study.cohort.design.group.any()):
        raise InputError(
            f"This fit has no covariates, so it cannot tell how other patients differ. Fit again with some "
            f"in {arg.covariates}."
        )
    table = study.encoder.table(population)
    if absent := [name for name in study.encoder.required if not has_column(table, name)]:
        raise InputError(
            f"{arg.population} lacks the {'covariate' if len(absent) == 1 else 'covariates'} "
            f"{listed(absent)}. Add what is missing, or fit again without it."
        )
    if not len(table):
        raise InputError(f"{arg.population} has no rows. Give a row for each patient of the target.")
    outside, causes = _outside(replace(query, table=table))
    fact = (
        f"{counted(int(outside.sum()), 'patient')} of the target ({share_text(float(outside.mean()))}) "
        f"{'is' if outside.sum() == 1 else 'are'} unlike anyone in the study, by {listed(causes)}"
    )
    if outside.mean() > MOSTLY_OUTSIDE:
        raise InputError(
            f"{fact}, so the effect there cannot be known. Keep the patients who are like its own."
        )
    if outside.mean() > MOST_WITHOUT_OVERLAP:
        warn([f"{fact}. Their part of the effect is an extrapolation, whose error the interval leaves out."])
    return other_sample(target_sample(study, query.nuisance, table, tuple(np.flatnonzero(outside).tolist())))


def _outside(query: Query) -> tuple[Flags, list[str]]:
    """Which new patients are unlike the study's, and the covariates that make them so, the chief first."""
    study, outside, shares = query.study, is_unusual(query), {}
    for coding, values in zip(study.encoder.codings, study.encoder.read(query.table), strict=True):
        if isinstance(coding, Curve) and not coding.levels:
            trained = study.covariates[coding.name]
            beyond = (values < trained.min()) | (values > trained.max())
            is_shifted = beyond.mean() > max(BEYOND_CHANCE / trained.count(), MOST_WITHOUT_OVERLAP)
            beyond = beyond if is_shifted else coding.beyond(values)
            outside, shares[coding.name] = outside | beyond, beyond.sum()
    if not outside.any():
        return outside, []
    if 2 * sum(shares.values()) < outside.sum():
        # Each value is ordinary, and their mix is not.
        squares = (query.x[outside] ** 2).mean(axis=0) / (study.cohort.x.var(axis=0) + 1)
        shares = dict(zip(study.encoder.names, np.bincount(study.cohort.source, squares), strict=True))
    sizes = pd.Series(shares).sort_values(ascending=False, kind="stable")
    return outside, list(sizes.index[sizes >= sizes.max() / 4])
