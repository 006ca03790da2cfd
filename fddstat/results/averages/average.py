"""One effect for a set of patients, given their covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.causal.coefficient import Coefficient, EffectTest, check_level
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.patients.effects import as_ratios


def average_effect(query: Query, target: Target, level: float = 0.95) -> EffectTest:
    """The same for both methods and both estimators, since it rests on the nuisance models alone."""
    check_level(level)
    check_clusters(query.fit.cohort)
    return replace(on_scale(query.average(target), target, level), **target.about, **query.population.about)


def on_scale(loss: Coefficient, target: Target, level: float, *, bounded: bool = True) -> EffectTest:
    """An effect is `bounded` by the greatest possible loss, and a slope is not."""
    test = loss.times(target.sign).test(level)
    if target.window is not None and bounded and not target.scale.is_ratio:
        most = target.window.most
        estimate, lower, upper = np.clip([test.estimate, test.lower, test.upper], -most, most).tolist()
        return replace(test, estimate=estimate, lower=lower, upper=upper)
    if not target.scale.is_ratio:
        return test
    estimate, error, lower, upper = as_ratios(
        np.array([test.estimate, test.std_error, test.lower, test.upper])
    ).tolist()
    return replace(test, estimate=estimate, std_error=error, lower=lower, upper=upper)


def with_missing_information(
    query: Query, table: pd.DataFrame, found: Sequence[Coefficient | None]
) -> pd.DataFrame:
    """A table that pools imputations gains that fraction for each row's estimate."""
    if not query.imputations:
        return table
    return table.assign(
        missing_information=[np.nan if each is None else each.missing_information for each in found]
    )


def score_series(query: Query, target: Target) -> pd.Series:
    """A patient whose stratum has one arm has none."""
    query.check_single("Doubly robust scores")
    if target.window is None or target.scale.is_ratio:
        scales = (each for each in query.fit.cohort.outcome.scales if each.absolute and not each.is_ratio)
        names = " or ".join(arg.scale(each.name) for each in scales)
        raise InputError(
            f"Doubly robust scores are for the absolute scales, which are differences. Give {names}."
        )
    scores = target.sign * query.nuisance.scores(target.window).effect
    return query.frame({"score": np.where(query.fit.cohort.compared, scores, np.nan)})["score"]


def why_not_compared(cohort: Cohort, target: Target, rows: Flags) -> str:
    """A ratio needs both arms of a stratum among the rows. The scores need them only in the stratum."""
    is_conditional = target.window is None and not cohort.outcome.is_collapsible
    compared = cohort.take(rows).compared if is_conditional else cohort.compared[rows]
    if len(np.unique(cohort.treated[rows][compared])) == 2:
        return ""
    return "Not compared: none of its strata has both arms."


def check_not_outcome(cohort: Cohort, rows: Flags, name: str) -> None:
    if 0 < cohort.effective_events.sum() < len(rows) and np.ptp((rows == cohort.effective_events) * 1) == 0:
        raise InputError(
            f"{name} divides the patients by whether they had the event, which biases any comparison of the "
            "arms. Define groups by what was known before treatment."
        )


def check_clusters(cohort: Cohort) -> None:
    cluster = cohort.design.cluster
    if cluster is not None and any(np.ptp(cluster[cohort.treated == arm]) == 0 for arm in (0, 1)):
        raise InputError(
            "All the patients of one arm are in a single cluster, so the treatment's effect cannot be told "
            f"from that cluster's. This needs at least two clusters in each arm: check {arg.cluster}."
        )
