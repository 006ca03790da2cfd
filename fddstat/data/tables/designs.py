"""The columns that describe a study's design: weights, known propensities, strata and clusters."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat.data.tables.columns import meaning_of, read_labels, read_numbers, refuse_missing, refuse_rows
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.interface import effective_weights

MIN_CLUSTERS = 5
_FEW_CLUSTERS = 20
_DOMINANT_SHARE = 0.25
# The level of Pearson's test that allocation differs by stratum. Chance differences are in the usual errors.
ALLOCATION_LEVEL = 0.01

StrataLevels = tuple[tuple[str, ...], ...]


def read_weights(column: pd.Series, notes: list[Note]) -> Floats:
    """Sampling weights of zero or more."""
    weights = read_numbers(column, "weights")
    refuse_missing(column, "weights", np.isnan(weights))
    refuse_rows(column, "weights", weights < 0, "is negative", "Sampling weights must be zero or more.")
    if not weights.any():
        raise InputError(f"The weights column {column.name!r} is zero in every row. Give positive weights.")
    share = 1 / (weights / weights.max()).sum()
    if share > _DOMINANT_SHARE:
        message = (
            f"In the weights column {column.name!r}, one row carries {share:.0%} of all the weight, so the "
            "result rests on very few patients. Check that value, or trim the weights."
        )
        notes.append(Note("suspect", str(column.name), message, warning=True))
    return weights


def read_propensity(known: pd.Series | float, rows: int) -> Floats:
    """Each patient's known probability of treatment."""
    remedy = (
        f"Give the probability of the treated arm, strictly between 0 and 1, or leave {arg.propensity} out."
    )
    if not isinstance(known, pd.Series):
        if not 0 < known < 1:
            raise InputError(f"{arg.propensity(known)} is not usable. {remedy}")
        return np.full(rows, known)
    values = read_numbers(known, "propensity")
    refuse_missing(known, "propensity", np.isnan(values))
    refuse_rows(known, "propensity", (values <= 0) | (values >= 1), "is not between 0 and 1", remedy)
    return values


def allocation(design: Design, treated: Floats) -> Floats:
    """The share treated in each patient's group of strata. One with a single arm takes the whole trial's."""
    group, weights = design.group, design.weights
    shares = np.bincount(group, weights * treated) / np.bincount(group, weights)
    return np.where((shares > 0) & (shares < 1), shares, np.average(treated, weights=weights))[group]


def uneven_allocation(design: Design, arm: Ints) -> Floats | None:
    """By arm and patient, that arm's share of her stratum; or None if the strata differ only by chance."""
    counts = np.zeros((arm.max() + 1, design.strata.max() + 1))
    np.add.at(counts, (arm, design.strata), effective_weights(design.weights))
    sizes = counts.sum(axis=0)
    expected = np.outer(counts.sum(axis=1), sizes) / sizes.sum()
    df = (len(counts) - 1) * (np.count_nonzero(sizes) - 1)
    if not df or chdtrc(df, ((counts - expected) ** 2 / (expected + 1e-300)).sum()) > ALLOCATION_LEVEL:
        return None
    return counts[:, design.strata] / sizes[design.strata]


def doubt_uneven_allocation(design: Design, name: str) -> list[Note]:
    """Warn if a trial's known propensities differ within strata, which confounds an unadjusted analysis."""
    if pd.Series(design.propensity).groupby(design.strata).nunique().max() == 1:
        return []
    message = (
        f"The chances of treatment in {name!r} differ within strata, so the unadjusted analysis may be "
        f"biased. Read the adjusted one, or give what sets them in {arg.strata}."
    )
    return [Note("suspect", name, message, warning=True)]


def read_strata(columns: list[pd.Series], rows: int, *, complete: bool = True) -> tuple[Ints, StrataLevels]:
    """A code for each combination of the columns' labels that occurs, and those combinations.

    Unless they must be `complete`, a gap is the empty label.
    """
    codes: Ints = np.zeros(rows, dtype=np.int64)
    levels: StrataLevels = ((),) if columns else ()
    for column in columns:
        cells = read_labels(column)
        refuse_missing(column, "strata", (cells.codes < 0) & complete)
        labels, width = (*cells.labels, ""), len(cells.labels) + 1
        pairs, codes = np.unique(codes * width + cells.codes % width, return_inverse=True)
        levels = tuple((*levels[pair // width], labels[pair % width]) for pair in pairs.tolist())
    return codes, levels


def match_strata(levels: StrataLevels, known: StrataLevels) -> Ints:
    """The position of each level among the known ones; -1 for one never seen."""
    exact = {level: code for code, level in enumerate(known)}
    codes = [exact.get(level, -1) for level in levels]
    if -1 in codes:
        loose = {tuple(map(meaning_of, level)): code for level, code in exact.items()}
        if len(loose) == len(exact):
            codes = [loose.get(tuple(map(meaning_of, level)), -1) for level in levels]
    return np.array(codes, dtype=np.int64)


def check_strata(strata: Ints, treated: Floats, names: tuple[str, ...]) -> None:
    """Refuse strata within which the arms are never compared."""
    in_treated = np.bincount(strata, weights=treated)
    if not ((in_treated > 0) & (in_treated < np.bincount(strata))).any():
        raise InputError(
            f"No stratum of {', '.join(map(repr, names))} holds both arms, so they cannot be compared. If "
            f"treatment was assigned to whole groups, give that column as {arg.cluster} instead."
        )


def read_cluster(column: pd.Series, notes: list[Note]) -> Ints:
    """A code for each cluster."""
    name = str(column.name)
    cells = read_labels(column)
    refuse_missing(column, "cluster", cells.codes < 0)
    count = len(cells.labels)
    if count < MIN_CLUSTERS:
        raise InputError(
            f"The cluster column {name!r} has {count} distinct values; at least {MIN_CLUSTERS} clusters are "
            f"needed. If both arms occur within each, give it as {arg.strata} instead."
        )
    if count < _FEW_CLUSTERS:
        message = (
            f"The cluster column {name!r} has only {count} clusters. With fewer than {_FEW_CLUSTERS}, "
            "robust standard errors tend to be too small."
        )
        notes.append(Note("suspect", name, message, warning=True))
    return cells.codes


def can_be_clusters(codes: Ints, treated: Floats) -> bool:
    """Whether inferred groups can serve as clusters: there are enough, and each arm has more than one."""
    return bool(codes.max() + 1 >= _FEW_CLUSTERS and all(np.ptp(codes[treated == arm]) for arm in (0, 1)))
