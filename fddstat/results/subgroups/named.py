"""Prespecified subgroups: their effects, tests of interaction and trend, and shrinkage estimates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.joint import covariance_of, wald_test
from fddstat.causal.pooling import pooled_covariance
from fddstat.fitting.follow_up import unobserved_stretch
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.averages.average import (
    check_clusters,
    check_not_outcome,
    on_scale,
    why_not_compared,
    with_missing_information,
)
from fddstat.results.averages.projection import MOST_VALUES, training_column
from fddstat.results.patients.effects import ARMS, COLUMNS
from fddstat.results.subgroups.rules import Bins, bin_covariate

MOST_GROUPS = 200
# With fewer events a group's estimate is mostly its prior, and its error is not to be trusted.
LEAST_GROUP_EVENTS = 5
# The scale of the half-normal prior on the between-group SD of log hazard ratios. Smaller shrinks more.
USUAL_SPREAD = 0.25
MISSING = "missing"


@dataclass(frozen=True)
class Grouping:
    """Each patient's group, in one imputation after another.

    The first `in_order` groups have an order, and so can show a trend.
    """

    name: str
    groups: pd.Categorical
    in_order: int

    @classmethod
    def of(cls, name: str, codes: Ints, labels: Sequence[str], is_ordered: bool) -> Grouping:
        """Build a grouping from codes. A code of -1 is missing, which is a group of its own."""
        groups, label = pd.Categorical.from_codes(codes, pd.Index(labels)), MISSING
        while label in groups.categories:
            label = f"({label})"
        groups = groups.add_categories([label]).fillna(label) if groups.isna().any() else groups
        return cls(name, groups, len(labels) * is_ordered)


def subgroups(query: Query, by: Any, target: Target, level: float) -> pd.DataFrame:
    check_level(level)
    check_clusters(query.fit.cohort)
    tables = [_table(query, target, level, grouping) for grouping in _groupings(query, by)]
    return query.labelled(pd.concat(tables, ignore_index=True))


def _groupings(query: Query, by: Any) -> list[Grouping]:
    if isinstance(by, pd.Series) or _has_a_label_for_each_patient(query, by):
        if query.population.sample is not None:
            raise InputError(
                f"Labels for the study's patients say nothing of those in {arg.population}. Name covariates "
                f"in {arg.by}."
            )
        name = "group" if getattr(by, "name", None) is None else str(by.name)
        labels = [one.in_cohort_order(by, f"the labels {listed([name])}") for one in query.each]
        return [_levels(name, pd.concat(labels, ignore_index=True))]
    if isinstance(by, Mapping):
        found = [_cut(query, name, cuts) for name, cuts in by.items()]
    elif isinstance(by, list | tuple | pd.Index | np.ndarray):
        found = [grouping for each in by for grouping in _groupings(query, each)]
    else:
        found = [_cut(query, by, None)]
    if not found:
        raise InputError(f"{arg.by} is empty. Name at least one covariate.")
    return found


def _has_a_label_for_each_patient(query: Query, by: Any) -> bool:
    """Whether `by` holds patients' labels, which repeat, and not names of covariates, which never do."""
    if not isinstance(by, list | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return False
    return len(by) >= len(query.study.index) and len(set(map(str, by))) < len(by)


def _cut(query: Query, name: Any, cuts: Any) -> Grouping:
    """Group by a covariate: at `cuts`, or else by its levels or at round numbers near its tertiles."""
    column = training_column(query, name)
    name, is_factor = str(column.name), isinstance(column.dtype, pd.CategoricalDtype)
    values = pd.concat(
        [_in_population(one, training_column(one, name)) for one in query.each], ignore_index=True
    )
    if cuts is None and (is_factor or column.nunique() <= MOST_VALUES):
        return _levels(name, values)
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
    codes = np.where(values.isna(), -1, bins.codes(values))
    return Grouping.of(name, codes, labels, True)


def _in_population(query: Query, column: pd.Series) -> pd.Series:
    """A column of the study's patients, followed by its values in any other sample."""
    if (sample := query.population.sample) is None:
        return column
    if column.name not in sample.covariates or sample.covariates[column.name].isna().all():
        raise InputError(f"{arg.population} has no values of {listed([str(column.name)])} to group by.")
    return pd.concat([column, sample.covariates[column.name]], ignore_index=True)


def _levels(name: str, values: pd.Series) -> Grouping:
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
    is_ordered = values.dtype.kind in "iuf" or bool(groups.cat.ordered)
    return Grouping.of(name, np.append(codes, -1)[groups.cat.codes], list(distinct), is_ordered)


def _table(query: Query, target: Target, level: float, grouping: Grouping) -> pd.DataFrame:
    name, groups = grouping.name, grouping.groups
    members = [groups.codes.reshape(len(query.each), -1) == code for code in range(len(groups.categories))]
    check_not_outcome(query.fit.cohort, members[0][0, : len(query.fit.cohort)], listed([name]))
    table, found = group_table(query, target, level, members)
    shrunken, (interaction, trend, spread) = np.full((3, len(members)), np.nan), np.full(3, np.nan)
    if found:
        places, estimates = np.array(list(found)), np.array([each.estimate for each in found.values()])
        covariance = _covariance(query, target, [members[k] for k in found])
        unit, ordered = query.comparison(target).unit, places < grouping.in_order
        losses, spread = _shrunken(estimates, covariance.diagonal(), unit, level)
        shrunken[:, places] = losses if target.sign > 0 else -losses[[0, 2, 1]]
        interaction = _contrast_test(query, np.diff(np.eye(len(found)), axis=0), estimates, covariance)
        among = covariance[np.ix_(ordered, ordered)]
        trend = _contrast_test(query, _slope(places[ordered], among), estimates[ordered], among)
    shrunken = np.exp(shrunken) if target.scale.is_ratio else shrunken
    table.insert(0, "group", list(groups.categories))
    table.insert(0, "covariate", name)
    table.insert(table.columns.get_loc("note"), "shrunken", shrunken[0])
    table.insert(table.columns.get_loc("note"), "p_interaction", interaction)
    table = table.assign(shrunken_lower=shrunken[1], shrunken_upper=shrunken[2], p_trend=trend, spread=spread)
    table = table.assign(population=query.population.name)
    return with_missing_information(query, table, list(map(found.get, range(len(members)))))


def group_table(
    query: Query,
    target: Target,
    level: float,
    members: Sequence[Flags],
    least_events: int = LEAST_GROUP_EVENTS,
) -> tuple[pd.DataFrame, dict[int, Coefficient]]:
    """A row for each group, with a `note` if it has no estimate, and the others' effects by group number.

    Those effects are differences in loss, which `target.sign` turns to the target's scale. Each of `members`
    has a row for each imputation, over which the counts are means.
    """
    rows, found = [], {}
    for number, group in enumerate(members):
        each = [
            _described(one, target, own, least_events) for one, own in zip(query.each, group, strict=True)
        ]
        note = next(filter(None, (note for _, note in each)), "")
        means = {name: np.round(np.mean([own[name] for own, _ in each])) for name in each[0][0]}
        counts = {name: mean if np.isnan(mean) else int(mean) for name, mean in means.items()}
        row = {name: counts[f"control_{name}"] + counts[f"treated_{name}"] for name in ("patients", "events")}
        row |= dict.fromkeys(COLUMNS, np.nan)
        if not note:
            found[number] = query.average(target, group)
            test = on_scale(found[number], target, level)
            row |= {name: getattr(test, name) for name in COLUMNS}
        rows.append(row | {"note": note} | counts)
    return pd.DataFrame(rows), found


def _described(query: Query, target: Target, group: Flags, least_events: int) -> tuple[dict[str, float], str]:
    """A group's patients and events, in each arm, and why it has no estimate."""
    cohort = query.fit.cohort
    events, tally = cohort.outcome.effective_events_for(target) > 0, cohort.outcome.tally(target)
    inside, outside = np.split(group & query.population.rows, [len(cohort)])
    counts: dict[str, float] = {}
    for arm, name in enumerate(ARMS):
        among = inside & (cohort.treated == arm)
        counts[f"{name}_patients"] = among.sum()
        counts[f"{name}_events"] = np.nan if tally is None else tally[among].sum()
    if len(outside) > 0 and not outside.any():
        return counts, "Nobody in the target."
    return counts, _why_none(query, target, inside, events, least_events)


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
        rows = inside & (cohort.treated == arm) & ~cohort.outcome.unseen
        if target.window is None and not events[rows].any():
            return f"Too few events: none in arm {listed([label])}."
        if len(np.unique(np.flatnonzero(rows)[:2] if cluster is None else cluster[rows])) < 2:
            return f"Only one {'patient' if cluster is None else 'cluster'} in arm {listed([label])}."
    return "" if target.window is None else unobserved_stretch(query.study, target.window, inside)


def _covariance(query: Query, target: Target, members: Sequence[Flags]) -> Floats:
    """Within an imputation it is diagonal, unless the groups share clusters or matched sets."""
    estimates, covariances = [], []
    for number, one in enumerate(query.each):
        rows = [group[number] & one.population.rows for group in members]
        found, unit = [one.average(target, group) for group in rows], one.population.units(one.study)
        estimates.append(np.array([each.estimate for each in found]))
        variances = [each.std_error**2 + 1e-300 for each in found]
        covariances.append(np.diag(variances) if unit is None else covariance_of(found, unit, rows))
    return pooled_covariance(estimates, covariances)


def _contrast_test(query: Query, contrasts: Floats, estimates: Floats, covariance: Floats) -> float:
    unit = query.fit.cohort.design.unit
    units = len(query.fit.cohort) if unit is None else unit.max() + 1
    return wald_test(contrasts @ estimates, contrasts @ covariance @ contrasts.T, units - 1)[1]


def _slope(places: Ints, covariance: Floats) -> Floats:
    """The trend contrast: the precision-weighted slope on the groups' order. Empty with under two groups."""
    if len(places) < 2:
        return np.empty((0, len(places)))
    precision = covariance.diagonal().min() / covariance.diagonal()
    return (precision * (places - np.average(places, weights=precision)))[None]


def _shrunken(estimates: Floats, variances: Floats, unit: float, level: float) -> tuple[Floats, float]:
    """Shrinkage under a normal random-effects model: rows of posterior means, lower and upper limits.

    The between-group standard deviation is integrated over a grid of its prior's quantiles. Its posterior
    mean is returned too, unless there is one group.
    """
    spreads = unit * USUAL_SPREAD * ndtri(0.5 + (np.arange(100) + 0.5) / 200)
    # A heavy tail, so that a large and precise difference is hardly shrunk.
    spreads = np.append(spreads, spreads[-1] * np.array([2, 4, 8]))[:, None]
    precision = 1 / (variances + spreads**2)
    total = precision.sum(axis=1, keepdims=True)
    common = (precision * estimates).sum(axis=1, keepdims=True) / total
    log_lik = (np.log(precision) - precision * (estimates - common) ** 2).sum(axis=1) - np.log(total[:, 0])
    chances, kept = softmax(log_lik / 2), spreads**2 * precision
    means, errors = common + kept * (estimates - common), np.sqrt(kept * variances + (1 - kept) ** 2 / total)
    # Bisection for both quantiles of each group's mixture, which lie among those of its parts.
    tails = np.array([[1 - level], [1 + level]]) / 2
    parts = means + ndtri(tails)[:, None] * errors
    low, high = parts.min(axis=1), parts.max(axis=1)
    for _ in range(40):
        middle = (low + high) / 2
        below = chances @ ndtr((middle[:, None] - means) / errors) < tails
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.vstack([chances @ means, low]), float(chances @ spreads[:, 0]) if len(estimates) > 1 else np.nan
