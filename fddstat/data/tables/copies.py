"""Duplicate rows of one patient, as from an export, a bootstrap or stacked imputations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import bdtrc

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.messages import arg, call
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.designs import can_be_clusters

IF_IMPUTATIONS = (
    f"If the rows are stacked imputations, give the completed tables to {call.fit_imputed} instead."
)
_FALSE_ALARM = 1e-6
# By chance, this many groups all have sizes with a common factor once in a billion tables.
_LEAST_GROUPS = 30
# Similar patients tie more often than independence predicts: by this factor, and more in a widely shared tie.
_ALLOWANCE, _WIDE_ALLOWANCE, _WIDE_SHARE = 3.0, 10.0, 0.05


def group_codes(keys: Iterable[Floats | Ints], rows: int) -> Ints:
    """A code from 0 for each distinct combination of the keys. Gaps are equal to each other."""
    codes: Ints = np.zeros(rows, dtype=np.int64)
    for key in keys:
        if codes.max() == rows - 1:
            break
        values, distinct = pd.factorize(key, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + values)[0]
    return codes


def cluster_copies(cohort: Cohort, covariates: Sequence[Floats], notes: list[Note]) -> Cohort:
    """The cohort with each patient's copies in one cluster, if there are more than chance allows.

    The cohort is in canonical order, and so are the covariates.
    """
    count = len(cohort)
    outcome = group_codes(cohort.outcome.keys, count)
    if outcome.max() == count - 1:
        return cohort
    pattern = group_codes([cohort.treated, *covariates], count)
    # Copies within one cluster are already allowed for, so one row stands for them all.
    stands_for: Ints = np.arange(count)
    if cohort.design.cluster is not None:
        stands_for = group_codes([outcome, pattern, cohort.design.cluster], count)
    rows = np.unique(stands_for, return_index=True)[1]
    found = _patients(
        cohort.take(rows), outcome[rows], pattern[rows], [values[rows] for values in covariates]
    )
    if found is None:
        return cohort
    patients = found[stands_for]
    cluster = patients if cohort.design.cluster is None else _linked(patients, cohort.design.cluster)
    if cohort.design.cluster is not None and cluster.max() == cohort.design.cluster.max():
        return cohort
    usable = can_be_clusters(cluster, cohort.treated)
    done = (
        "Each patient's rows stay in one fold and count as one cluster, but each row keeps its weight"
        if usable
        else "They could not be made clusters, so errors and p-values are too small"
    )
    message = (
        f"Rows repeat more often than chance allows: by their outcome, arm and covariates, the {count:,} "
        f"rows are about {counted(int(patients.max()) + 1, 'patient')}. {done}. Keep one row for each "
        f"patient, or name the column that identifies her with {arg.cluster}. {IF_IMPUTATIONS}"
    )
    notes.append(Note("suspect", "", message, warning=True))
    return cohort.with_design(cluster=cluster) if usable else cohort


def _patients(cohort: Cohort, outcome: Ints, pattern: Ints, covariates: Sequence[Floats]) -> Ints | None:
    """A code for each row's patient, or None if chance explains the rows that are alike."""
    count = len(cohort)
    same = group_codes([outcome, pattern], count)
    copies = np.bincount(same)[same]
    size, stack = _stacks(group_codes([outcome, cohort.treated], count), covariates)
    if size == 1:
        if not _beyond_chance(cohort, outcome, pattern, same):
            return None
        stack, size = same, round(float(copies[cohort.effective_events > 0].mean()))
    # Where different patients would match too, as at the end of follow-up, equal rows are several patients.
    tied, alike = np.bincount(outcome)[outcome], np.bincount(pattern)[pattern]
    crowded = (tied - copies) * (alike - copies) > 0.5 * np.maximum(count - tied, 1)
    crowded |= copies > 10 * size
    uneven = (copies % size != 0) & (stack is not same)
    order = np.lexsort((np.where(uneven, 0, same + 1), stack))
    runs = group_codes([stack[order], np.where(uneven, -1, same)[order]], count)
    part = np.empty(count, dtype=np.int64)
    part[order] = runs * count + (np.arange(count) - np.searchsorted(runs, runs)) // size
    return pd.factorize(np.where(crowded | uneven, part, -1 - same))[0]


def _stacks(groups: Ints, covariates: Sequence[Floats]) -> tuple[int, Ints]:
    """How many times the whole table is stacked, and the groups of rows that nothing constant tells apart.

    An imputed covariate differs between a patient's copies, so it is passed over.
    """
    size = int(np.gcd.reduce(np.bincount(groups)))
    for values in covariates if size > 1 else ():
        finer = group_codes([groups, values], len(groups))
        common = int(np.gcd.reduce(np.bincount(finer)))
        if common == size or (common > 1 and groups.max() + 1 < _LEAST_GROUPS):
            size, groups = common, finer
    return (size if groups.max() + 1 >= _LEAST_GROUPS else 1), groups


def _beyond_chance(cohort: Cohort, outcome: Ints, pattern: Ints, same: Ints) -> bool:
    """Whether more events have a duplicate row than chance allows.

    Censored rows are no evidence, since a study can end for all at once.
    """
    events = np.flatnonzero(cohort.effective_events)
    tied, copies = np.bincount(outcome)[outcome[events]], np.bincount(same)[same[events]]
    twins = int(np.count_nonzero(copies > 1))
    if not twins:
        return False
    chance = _chance_of_a_match(cohort, events, tied, copies, pattern)
    allowance = np.where(tied > max(_WIDE_SHARE * len(events), 10), _WIDE_ALLOWANCE, _ALLOWANCE)
    expected = 1 - (1 - np.minimum(allowance * chance, 1)) ** (tied - 1)
    # Twins come in pairs, so the events are half as many trials.
    return bool(bdtrc(twins // 2 - 1, (len(events) + 1) // 2, expected.mean()) < _FALSE_ALARM)


def _chance_of_a_match(cohort: Cohort, events: Ints, tied: Ints, copies: Ints, pattern: Ints) -> float:
    """How often an event shares its arm and covariates with a row that cannot be its copy.

    That is the largest of the rates among all rows, among events, and among events at the next time.
    """
    own = pattern[events]
    rates = [
        ((np.bincount(pattern)[own] - copies).sum() + 1) / ((len(cohort) - tied).sum() + 1),
        (np.bincount(own)[own] - copies).sum() / max((len(events) - tied).sum(), 1),
    ]
    if cohort.survival is not None:
        _, rank, at_time = np.unique(cohort.survival.time[events], return_inverse=True, return_counts=True)
        cells, sizes = np.unique(own * (len(at_time) + 1) + rank, return_counts=True)
        matches = (sizes[:-1] * sizes[1:]) @ (np.diff(cells) == 1)
        rates.append(matches / max(at_time[:-1] @ at_time[1:], 1))
    return float(max(rates))


def _linked(first: Ints, second: Ints) -> Ints:
    """The smallest groups that split no group of either kind."""
    shift, size = first.max() + 1, first.max() + second.max() + 2
    links = coo_array((np.ones(len(first), dtype=bool), (first, second + shift)), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][first])[0]
