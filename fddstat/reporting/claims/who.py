"""Claims about who gains most and least."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, logit

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat.outcomes.scales import LOG_HR, LOG_OR, LOG_RATE_RATIO, Scale
from fddstat.reporting.findings import LEVEL, SIGNIFICANT, Findings
from fddstat.results.subgroups.modifiers import Modifier
from fddstat.results.subgroups.named import subgroups
from fddstat.results.subgroups.pockets import find_pockets

# Below this p-value a classical test of one interaction may well reject, so the reader is told why.
NEARLY_SIGNIFICANT = 0.1
# Groups whose expected outcomes are closer than this, in log odds, log rate or standard deviations, are
# much the same patients.
LEAST_GRADIENT = 0.4
# The expected outcome with treatment, from that without it, under a constant log ratio.
_WITH_TREATMENT: dict[Scale, Callable[[Floats, float], Floats]] = {
    LOG_HR: lambda risk, effect: 1 - (1 - risk) ** np.exp(effect),
    LOG_OR: lambda risk, effect: expit(logit(risk) + effect),
    LOG_RATE_RATIO: lambda rate, effect: rate * np.exp(effect),
}


@dataclass(frozen=True)
class Differences:
    """The test of heterogeneity. `credited` are the significant modifiers, in order."""

    p_value: float
    detectable: float
    strongest: Modifier
    credited: tuple[Modifier, ...]

    @property
    def are_shown(self) -> bool:
        return self.p_value < SIGNIFICANT

    @property
    def are_hinted(self) -> bool:
        return SIGNIFICANT <= self.p_value < NEARLY_SIGNIFICANT


@dataclass(frozen=True)
class Interactions:
    """The forest plot's tests of interaction: each covariate and its p-value, the least first.

    The `confirmed` covariates are significant in the multiplicity-adjusted test of heterogeneity too.
    """

    tests: tuple[tuple[str, float], ...]
    confirmed: frozenset[str]

    @property
    def clear(self) -> list[tuple[str, float]]:
        return [(name, p_value) for name, p_value in self.tests if p_value < SIGNIFICANT]

    @property
    def unconfirmed(self) -> list[tuple[str, float]]:
        return [(name, p_value) for name, p_value in self.clear if name not in self.confirmed]


@dataclass(frozen=True)
class Group:
    """A pocket, which `where` defines, or the patients at an `expected` outcome without treatment."""

    estimate: float
    lower: float
    upper: float
    patients: int
    where: str = ""
    supported: float = 1.0
    expected: float = np.nan


@dataclass(frozen=True)
class Pockets:
    count: int
    best: Group
    worst: Group


@dataclass(frozen=True)
class Sites:
    """The standard deviation of the effect between the levels of a factor, and its shrunken extremes."""

    name: str
    spread: float
    ends: tuple[float, float]


@dataclass(frozen=True)
class Gradient:
    """The absolute effect by expected outcome.

    Attributes
    ----------
    is_flat : whether the covariates hardly predict the outcome.
    apart : the two groups that differ beyond chance, with the one in which treatment does better first:
        the ends if they do, or else the best and the worst if all the groups do.
    ends_differ : whether those two are the ends, by their own test.
    fits_one_ratio : whether one ratio for all would give the gap between those two.
    """

    count: int
    low: Group
    high: Group
    is_flat: bool
    apart: tuple[Group, Group] | None
    ends_differ: bool
    fits_one_ratio: bool


def differences(found: Findings) -> Differences:
    if not np.isfinite(found.test.detectable):
        raise InputError("No covariate varies among enough of the patients who tell of the effect.")
    return Differences(found.test.p_value, found.test.detectable, found.ranked[0], tuple(found.modifiers))


def interactions(found: Findings) -> Interactions:
    table = found.forest.drop_duplicates(["covariate", "p_interaction"]).dropna(subset="p_interaction")
    table, names = table.sort_values("p_interaction", kind="stable"), found.query.study.encoder.names
    credited = frozenset(names[j] for each in found.modifiers for j in each.covariates)
    tests = tuple(zip(table["covariate"], table["p_interaction"], strict=True))
    return Interactions(tests, credited)


def pockets(found: Findings) -> Pockets:
    table, query = found.pockets.assign(where=found.pocket_clauses), found.query
    if found.is_of_treated:
        inside = (pocket.inside for pocket in find_pockets(query, found.target(found.compared_on)))
        table["patients"] = [query.fit.cohort.by_arm(rows * 1.0)[1] for rows in inside]
    rows = table.iloc[[0, -1]].to_dict("records")
    columns = "estimate", "lower", "upper", "patients", "where", "supported_share"
    best, worst = (Group(*(row[name] for name in columns)) for row in rows)
    return Pockets(len(found.pockets), best, worst)


def sites(found: Findings) -> Sites:
    name = next(each.name for each in found.modifiers if each.is_site)
    table = subgroups(found.query, name, found.target(found.compared_on), LEVEL).dropna(subset="spread")
    if table.empty:
        raise InputError("Fewer than two of them have an estimate.")
    return Sites(name, table["spread"].iloc[0], (table["shrunken"].min(), table["shrunken"].max()))


def gradient(found: Findings) -> Gradient:
    table = found.risk_groups.dropna(subset="estimate")
    if len(table) < 2:
        raise InputError("Fewer than two groups have enough events.")
    groups = [
        Group(row["estimate"], row["lower"], row["upper"], row["patients"], expected=row["risk"])
        for row in table.to_dict("records")
    ]
    gain, ends = found.absolute.benefit * table["estimate"].to_numpy(), [0, len(table) - 1]
    ends_differ = _vary(table.iloc[ends])
    pair = ends if ends_differ else [gain.argmax(), gain.argmin()] if _vary(table) else []
    pair = sorted(pair, key=lambda row: -gain[row])
    return Gradient(
        len(table),
        groups[0],
        groups[-1],
        _is_flat(found, table["risk"].to_numpy()[ends]),
        (groups[pair[0]], groups[pair[1]]) if pair else None,
        ends_differ,
        bool(pair) and _fits_one_ratio(found, table.iloc[pair]),
    )


def _is_flat(found: Findings, ends: Floats) -> bool:
    if found.own.is_log:
        ends = (logit if found.outcome.most == 1 else np.log)(ends.clip(1e-12, found.outcome.most - 1e-12))
    return bool(ends[1] - ends[0] < LEAST_GRADIENT * found.outcome.unit)


def _fits_one_ratio(found: Findings, pair: pd.DataFrame) -> bool:
    """Whether a constant ratio explains the difference between two risk groups' absolute effects.

    It would move both the same way, by amounts that follow from their expected outcomes.
    """
    if found.own not in _WITH_TREATMENT or pair["estimate"].prod() < 0:
        return False
    expected = pair["risk"].to_numpy()
    implied = _WITH_TREATMENT[found.own](expected, found.average(found.own).estimate) - expected
    return not _vary(pair.assign(estimate=pair["estimate"] - implied))


def _vary(groups: pd.DataFrame) -> bool:
    """Whether the groups' estimates differ significantly, by Cochran's Q."""
    precision = 1 / (groups["std_error"].to_numpy() ** 2 + 1e-300)
    gaps = groups["estimate"].to_numpy() - np.average(groups["estimate"], weights=precision)
    return bool(chdtrc(len(groups) - 1, precision @ gaps**2) < SIGNIFICANT)
