"""The effect in groups that were named in advance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri, softmax

from fddstat.arrays import Flags, Floats
from fddstat.errors import InputError
from fddstat.estimators.coefficient import Coefficient, check_level
from fddstat.fitting.follow_up import unobserved_stretch
from fddstat.fitting.query import Query
from fddstat.inference.average import (
    check_clusters,
    check_not_outcome,
    group_effect,
    on_scale,
    why_not_compared,
)
from fddstat.inference.effects import COLUMNS
from fddstat.inference.projection import training_column
from fddstat.messages import arg, spell
from fddstat.outcomes.scales import HR, Target
from fddstat.subgroups.rules import Bins, bin_covariate
from fddstat.wording import listed

# A number with at most this many values is a set of levels. Any other is cut into thirds.
MOST_VALUES = 6
MOST_GROUPS = 200
# With fewer events a group's estimate is mostly its prior, and its error is not to be trusted.
LEAST_GROUP_EVENTS = 5
# The scale of the half-normal prior on the spread of the groups' log hazard ratios. Smaller shrinks more.
USUAL_SPREAD = 0.25
MISSING = "missing"


def subgroups(query: Query, by: Any, target: Target, level: float) -> pd.DataFrame:
    check_level(level)
    check_clusters(query.fit.cohort)
    tables = [_table(query, target, level, name, groups) for name, groups in _groupings(query, by)]
    return query.labelled(pd.concat(tables, ignore_index=True))


def _groupings(query: Query, by: Any) -> list[tuple[str, pd.Series]]:
    if isinstance(by, pd.Series):
        name = "group" if by.name is None else str(by.name)
        return [(name, _levels(name, query.in_cohort_order(by, f"the labels {listed([name])}")))]
    if isinstance(by, Mapping):
        found = [_cut(query, name, cuts) for name, cuts in by.items()]
    elif isinstance(by, list | tuple | pd.Index | np.ndarray):
        found = [grouping for each in by for grouping in _groupings(query, each)]
    else:
        found = [_cut(query, by, None)]
    if not found:
        raise InputError(f"{arg.by} is empty. Name at least one covariate.")
    return found


def _cut(query: Query, name: Any, cuts: Any) -> tuple[str, pd.Series]:
    column = training_column(query, name)
    name, is_factor = str(column.name), isinstance(column.dtype, pd.CategoricalDtype)
    if cuts is None and (is_factor or column.nunique() <= MOST_VALUES):
        return name, _levels(name, column)
    if is_factor:
        raise InputError(
            f"Column {listed([name])} holds categories, so it cannot be cut. Name it without cuts."
        )
    if cuts is None:
        choices = bin_covariate(column).cuts
        assert choices is not None
        below = np.searchsorted(np.sort(column.dropna()), choices, side="right") / column.count()
        cuts = choices[[np.abs(below - share).argmin() for share in (1 / 3, 2 / 3)]]
    edges = np.atleast_1d(np.asarray(cuts))
    if (
        edges.dtype.kind not in "iuf"
        or edges.ndim != 1
        or not np.isfinite(edges).any()
        or np.isnan(edges).any()
    ):
        raise InputError(f"The cuts for {listed([name])} must be one or more numbers, in its own units.")
    bins = Bins(name, np.unique(edges[np.isfinite(edges)]).astype(float), (), True, True)
    labels = [bins.condition(np.array([code])) for code in range(bins.count - 1)]
    codes = np.where(column.isna(), -1, bins.codes(column))
    return name, _with_missing(pd.Series(pd.Categorical.from_codes(codes, labels)))


def _levels(name: str, values: pd.Series) -> pd.Series:
    groups = values.astype("category").cat.remove_unused_categories()
    if len(groups.cat.categories) > MOST_GROUPS:
        raise InputError(
            f"{listed([name])} has {len(groups.cat.categories):,} groups, and the limit is {MOST_GROUPS}. "
            "Merge some."
        )
    labels = np.array(
        [
            str(level).removesuffix(".0") if isinstance(level, float) else str(level)
            for level in groups.cat.categories
        ],
        object,
    )
    codes, distinct = pd.factorize(labels)
    return _with_missing(
        pd.Series(pd.Categorical.from_codes(np.append(codes, -1)[groups.cat.codes], distinct))
    )


def _with_missing(groups: pd.Series) -> pd.Series:
    if not groups.isna().any():
        return groups
    label = MISSING
    while label in groups.cat.categories:
        label = f"({label})"
    return groups.cat.add_categories([label]).fillna(label)


def _table(query: Query, target: Target, level: float, name: str, groups: pd.Series) -> pd.DataFrame:
    members = [groups.cat.codes.to_numpy() == code for code in range(len(groups.cat.categories))]
    check_not_outcome(query.fit.cohort, members[0], listed([name]))
    table, found = group_table(query, target, level, members)
    shrunken, p_value = np.full(len(members), np.nan), np.nan
    if found:
        estimates = np.array([each.estimate for each in found.values()])
        covariance = _covariance(query, [members[k] for k in found], list(found.values()))
        shrunken[list(found)] = target.sign * _shrunken(
            estimates, np.diag(covariance), query.comparison(target).unit
        )
        p_value = _interaction(query, estimates, covariance)
    table.insert(0, "group", list(groups.cat.categories))
    table.insert(0, "covariate", name)
    table.insert(table.shape[1] - 1, "shrunken", np.exp(shrunken) if target.scale == HR else shrunken)
    table.insert(table.shape[1] - 1, "p_interaction", p_value)
    return table


def group_table(
    query: Query,
    target: Target,
    level: float,
    members: Sequence[Flags],
    least_events: int = LEAST_GROUP_EVENTS,
) -> tuple[pd.DataFrame, dict[int, Coefficient]]:
    """A row for each group, with a `note` if it has no estimate, and the effects, as losses, of those that
    have one.
    """
    cohort = query.fit.cohort
    events = cohort.outcome.size_for(target) > 0
    rows, found = [], {}
    for number, inside in enumerate(members):
        row = {"patients": int(inside.sum()), "events": int(events[inside].sum())} | dict.fromkeys(
            COLUMNS, np.nan
        )
        if not (note := _why_none(query, target, inside, events, least_events)):
            found[number] = group_effect(query, target, inside)
            row |= {name: getattr(on_scale(found[number], target, level), name) for name in COLUMNS}
        rows.append(row | {"note": spell(note)})
    return pd.DataFrame(rows), found


def _why_none(query: Query, target: Target, inside: Flags, events: Flags, least_events: int) -> str:
    cohort, arms = query.fit.cohort, query.study.arms
    if not inside.any():
        return "No patients."
    for arm, label in enumerate(arms):
        if not (inside & (cohort.treated == arm)).any():
            return f"Only one arm: no patients in arm {listed([label])}."
    if why := why_not_compared(cohort, target, inside):
        return why
    if events[inside].sum() < least_events:
        return f"Too few events: an estimate needs {least_events}."
    cluster = cohort.design.cluster
    for arm, label in enumerate(arms):
        rows = inside & (cohort.treated == arm)
        if target.window is None and not events[rows].any():
            return f"Too few events: none in arm {listed([label])}."
        if len(np.unique(np.flatnonzero(rows)[:2] if cluster is None else cluster[rows])) < 2:
            return f"Only one {'patient' if cluster is None else 'cluster'} in arm {listed([label])}."
    return "" if target.window is None else unobserved_stretch(query.study, target.window, inside)


def _covariance(query: Query, members: Sequence[Flags], found: Sequence[Coefficient]) -> Floats:
    """Groups are independent unless they share clusters or matched sets."""
    errors, unit = np.array([each.std_error for each in found]) + 1e-150, query.fit.cohort.design.unit
    if unit is None:
        return np.diag(errors**2)
    totals = np.array(
        [
            np.bincount(unit[rows], each.influence, unit.max() + 1)
            for rows, each in zip(members, found, strict=True)
        ]
    )
    directions = totals / (np.linalg.norm(totals, axis=1, keepdims=True) + 1e-300)
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1)
    return correlation * np.outer(errors, errors)


def _interaction(query: Query, estimates: Floats, covariance: Floats) -> float:
    """Wald's test that the groups share one effect, as Hotelling's with few clusters."""
    unit = query.fit.cohort.design.unit
    count, units = len(estimates) - 1, len(query.fit.cohort) if unit is None else unit.max() + 1
    if not count or units <= count + 1:
        return np.nan
    contrasts = np.diff(np.eye(len(estimates)), axis=0)
    gaps = contrasts @ estimates
    wald = gaps @ np.linalg.pinv(contrasts @ covariance @ contrasts.T, hermitian=True) @ gaps
    return float(fdtrc(count, units - count, wald / count * (units - count) / (units - 1)))


def _shrunken(estimates: Floats, variances: Floats, unit: float) -> Floats:
    """Posterior means, where the groups' effects are normal about a common one, with an unknown spread."""
    spreads = unit * USUAL_SPREAD * ndtri(0.5 + (np.arange(100) + 0.5) / 200)
    # A heavy tail, so that a gap which is large and sure is left alone.
    spreads = np.append(spreads, spreads[-1] * np.array([2, 4, 8]))[:, None]
    precision = 1 / (variances + spreads**2)
    common = (precision * estimates).sum(axis=1, keepdims=True) / precision.sum(axis=1, keepdims=True)
    fit = (np.log(precision) - precision * (estimates - common) ** 2).sum(axis=1) - np.log(
        precision.sum(axis=1)
    )
    return softmax(fit / 2) @ (common + spreads**2 * precision * (estimates - common))
