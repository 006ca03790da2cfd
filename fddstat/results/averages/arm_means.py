"""Each arm's standardised mean: its doubly robust (AIPW) risk, restricted mean time, mean or rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fddstat._utils.arrays import Floats
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.pooling import pooled_lists
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Target
from fddstat.results.averages.average import check_clusters, with_missing_information
from fddstat.results.averages.populations import check_compares_means
from fddstat.results.patients.effects import COLUMNS


def means_target(query: Query, scale: str | None, horizon: Any, cause: Any, start: Any) -> Target:
    """The target whose two sides are the means. A ratio of means has the same sides as their difference."""
    check_compares_means(query, scale, "over all patients")
    is_difference = scale is not None and query.fit.cohort.outcome.scale(scale).absolute
    return resolve_target(query, scale if is_difference else USUAL_DIFFERENCE, horizon, cause, start)


def arm_means(query: Query, target: Target, level: float) -> pd.DataFrame:
    check_clusters(query.fit.cohort)
    losses = mean_losses(query, target)
    table = means_table(query, target, level, query.study.arms, losses).assign(
        population=query.population.name
    )
    return query.labelled(with_missing_information(query, table, losses))


def mean_losses(query: Query, target: Target) -> list[Coefficient]:
    assert target.window is not None
    return pooled_lists([one.population.arm_means(one.nuisance, target.window) for one in query.each])


def means_table(
    query: Query, target: Target, level: float, arms: Sequence[str], losses: Sequence[Coefficient]
) -> pd.DataFrame:
    check_level(level)
    assert target.window is not None
    most, is_measured = target.window.most, query.fit.cohort.outcome.tally(target) is None
    rows = []
    for loss in losses:
        quantile = float(stdtrit(loss.degrees_of_freedom, (1 + level) / 2))
        ends = loss.estimate + quantile * loss.std_error * np.array([-1, 1])
        if not is_measured:
            loss = replace(loss, estimate=float(np.clip(loss.estimate, 0, most)))
            ends = _score_interval(loss, quantile, most, query.fit.cohort.outcome.exposure_unit)
        estimate, ends = (
            (loss.estimate, ends) if target.sign > 0 else (most - loss.estimate, most - ends[::-1])
        )
        rows.append((estimate, loss.std_error, *ends))
    return pd.DataFrame(rows, pd.Index(arms, name="arm"), COLUMNS).reset_index()


def _score_interval(loss: Coefficient, quantile: float, most: float, exposure: float) -> Floats:
    """Wilson's interval for a bounded loss, and its Poisson counterpart for a rate.

    The sample's size is the one that gives the estimate its error. With no events it is the arm's own.
    """
    mean, curve = loss.estimate, 1 / most
    spread = mean * (1 - curve * mean)
    size = (loss.degrees_of_freedom + 1) * (curve or exposure)
    if spread > 0 and loss.std_error > 0:
        size = min(spread / loss.std_error**2, size if size * spread < 1 else np.inf)
    reach = quantile**2 / size
    half = np.sqrt(reach * spread + reach**2 / 4)
    return np.clip((mean + reach / 2 + half * np.array([-1, 1])) / (1 + reach * curve), 0, most)
