"""The analysis that a protocol names first: the arms compared within strata, and by nothing else."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fddstat._utils.arrays import Floats
from fddstat._utils.wording import listed
from fddstat.causal import pooling
from fddstat.causal.coefficient import Coefficient, EffectTest, check_level
from fddstat.causal.few_events import TwoArms
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.designs import uneven_allocation
from fddstat.fitting.fit import kept
from fddstat.fitting.follow_up import checked_window, default_start, horizon_of_both_arms
from fddstat.fitting.query import Query
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import HR, RMST, RR, SURVIVAL, Scale, Target, Window
from fddstat.outcomes.survival import Survival
from fddstat.results.averages import classical, libraries
from fddstat.results.averages.average import check_clusters, on_scale
from fddstat.results.patients.effects import COLUMNS

FIELDS = ("measure", "control", "treated", *COLUMNS, "p_value", "note")
MEDIAN_LIMITS = ("control_lower", "control_upper", "treated_lower", "treated_upper")
Row = dict[str, Any]


def unadjusted(
    query: Query, horizon: Any = None, level: float = 0.95, cause: int = 1, start: Any = None
) -> pd.DataFrame:
    """A row for each measure. `attrs` has the horizon and the start, which are chosen unless given."""
    check_level(level)
    cohort = _as_sampled(query)
    check_clusters(cohort)
    if cohort.survival is not None:
        start = default_start(cohort) if start is None else start
        horizon = horizon_of_both_arms(cohort, horizon)

    def row(scale: Scale) -> Row:
        window = checked_window(cohort, scale, horizon, cause, start) if scale.absolute else None
        return _measure(query, Target(scale, window, cause), level)

    if cohort.survival is None:
        scales = [scale for scale in cohort.outcome.scales if not scale.is_log]
        table = pd.DataFrame([row(scale) for scale in sorted(scales, key=lambda each: not each.is_ratio)])
        return query.labelled(table.reindex(columns=FIELDS))
    if _has_imputed_outcomes(query):
        query.check_single("With imputed outcomes, the log-rank test and the medians")
    window = checked_window(cohort, SURVIVAL, horizon, cause, start)
    tests = _log_rank(cohort, cohort.survival.of_cause(cause)), _median(query, cohort.survival, window, level)
    table = pd.DataFrame([row(HR), *tests, row(SURVIVAL), row(RMST)], columns=[*FIELDS, *MEDIAN_LIMITS])
    table.attrs.update(horizon=window.horizon, start=window.start)
    return query.labelled(table)


def unadjusted_effect(query: Query, target: Target, level: float = 0.95) -> EffectTest:
    """The arms compared on any scale. It is NaN where the data give no finite ratio."""
    return _test(unadjusted_coefficient(query, target), target, level)


def unadjusted_coefficient(query: Query, target: Target) -> Coefficient:
    """Signed so that a positive value is a greater loss under treatment."""
    found, seen = _compared(query, target)[0], ~query.fit.cohort.outcome.unseen
    if found.influence is None or seen.all():
        return found
    influence = np.zeros(len(seen))
    influence[seen] = found.influence
    return replace(found, influence=influence)


def _test(found: Coefficient, target: Target, level: float) -> EffectTest:
    test = on_scale(found, target, level)
    return test if found.std_error > 0 or found.arms else replace(test, p_value=np.nan)


def _compared(query: Query, target: Target) -> tuple[Coefficient, Floats]:
    """The comparison as a loss, and each arm's own value where the scale has one."""
    if _has_imputed_outcomes(query):
        each = [_compared(one, target) for one in query.each]
        return pooling.pooled([found for found, _ in each]), np.mean([values for _, values in each], axis=0)
    cohort, window, ratio = _as_sampled(query), target.window, target.scale.is_ratio
    pooled, outcome, arms = (
        _standardised(query),
        cohort.outcome,
        np.array([1 - cohort.treated, cohort.treated]),
    )
    weights = pooled.design.weights
    found: Coefficient | None = None
    if window is None or target.scale == outcome.scales[0]:
        own, ties = replace(cohort, outcome=outcome.of_cause(target.cause)), query.fit.settings.ties
        found = kept(query.fit, ("unadjusted", target.cause), lambda: classical.arm_coefficient(own, ties))
    losses: Floats = np.full(2, np.nan)
    exposure: Floats = np.ones(len(cohort))
    if isinstance(outcome, Untimed):
        exposure = outcome.exposure
        losses = arms @ (weights * outcome.value) / (arms @ (weights * exposure))
        found = found or classical.mantel_haenszel(outcome, cohort.treated, cohort.design, ratio=ratio)
    elif window is not None and isinstance(outcome, Survival):
        curves = [classical.curve_loss(outcome, pooled.design, weights * arm, window) for arm in arms]
        found, losses = classical.curve_gap(pooled, *curves, ratio=ratio), np.array([c.value for c in curves])
    assert found is not None
    if window is None:
        return found, losses
    if not ratio and outcome.tally(target) is not None:
        events = arms @ outcome.effective_events_for(target)
        few = TwoArms.if_few(losses, arms @ exposure, events, window.most)
        found = replace(found, arms=few and few.calibrated(found.std_error**2))
    return found, losses if target.sign > 0 else window.most - losses


def _has_imputed_outcomes(query: Query) -> bool:
    first = query.fit.cohort.outcome.keys
    return any(
        not np.array_equal(one.fit.cohort.outcome.take(query.rows_in(one)).keys, first)
        for one in query.each[1:]
    )


def _as_sampled(query: Query) -> Cohort:
    """Those seen, with the user's weights. In a trial of several arms, strata count alike in each."""
    cohort, among, roles = query.fit.cohort, query.study.among_arms, query.study.roles
    weights = cohort.design.weights
    if among is not None and (roles.randomised or roles.weights):
        weights = weights * (among.overlap if roles.randomised else among.inclusion)
    elif not roles.weights:
        weights = np.ones(len(cohort))
    return _seen(cohort.with_design(weights=weights / weights.mean()))


def _seen(cohort: Cohort) -> Cohort:
    return cohort.take(~unseen) if (unseen := cohort.outcome.unseen).any() else cohort


def _allocation(query: Query) -> Floats | None:
    cohort = _as_sampled(query)
    return uneven_allocation(cohort.design, cohort.treated.astype(np.intp))


def _standardised(query: Query) -> Cohort:
    """Weighted so that each arm has the same mix of strata, where pooling them would confound the arms."""
    cohort, shares = _as_sampled(query), _allocation(query)
    if query.study.among_arms is not None and query.study.roles.randomised:
        cohort = _seen(query.fit.cohort)
    if shares is None:
        return cohort
    weights = cohort.design.weights * cohort.compared / np.where(cohort.treated > 0, shares[1], shares[0])
    return cohort.with_design(weights=weights / weights.mean())


def _measure(query: Query, target: Target, level: float) -> Row:
    found, (control, treated) = _compared(query, target)
    test = _test(found, target, level)
    note = _strata_note(query, target.window is None or query.fit.cohort.survival is None)
    if query.fit.cohort.outcome.unseen.any():
        note = f"Among those whose outcome was seen. {note}".strip()
    if np.isnan(test.estimate):
        note = "Not finite: where the arms can be compared, only one of them has events."
    row = {"measure": target.scale.name, "control": control, "treated": treated, "note": note}
    return row | {name: getattr(test, name) for name in (*COLUMNS, "p_value")}


def _strata_note(query: Query, stratified: bool) -> str:
    strata = query.study.roles.strata
    if not strata or stratified:
        return f"Stratified by {listed(strata)}." * bool(strata)
    if _allocation(query) is None:
        return "All strata together."
    return f"Standardised over the strata of {listed(strata)}, whose allocation differs."


def _log_rank(cohort: Cohort, outcome: Survival) -> Row:
    statistic, p_value = classical.log_rank(outcome, cohort.treated, cohort.design)
    control, treated = cohort.by_arm(outcome.event)
    return {
        "measure": "log_rank",
        "control": control,
        "treated": treated,
        "estimate": statistic,
        "p_value": p_value,
        "note": "Each arm's events, and the chi-square.",
    }


def _median(query: Query, outcome: Survival, window: Window, level: float) -> Row:
    """The difference's interval combines the arms' own, as Newcombe's does for two risks."""
    cohort = _standardised(query)
    control, treated = (
        classical.median_time(outcome, cohort.design, cohort.design.weights * arm, window, level)
        for arm in (1 - cohort.treated, cohort.treated)
    )
    gap = treated[0] - control[0]
    lower = gap - np.hypot(treated[0] - treated[1], control[2] - control[0])
    upper = gap + np.hypot(treated[2] - treated[0], control[0] - control[1])
    note = _strata_note(query, False)
    if unreached := [
        arm for arm, own in zip(query.study.arms, (control, treated), strict=True) if np.isnan(own[0])
    ]:
        note = f"Not reached in {'either arm' if len(unreached) > 1 else f'arm {listed(unreached)}'}."
    elif np.isnan(upper - lower):
        note = "An arm's interval is still open at the end of its follow-up."
    numbers = gap, (upper - lower) / (2 * ndtri((1 + level) / 2)), lower, upper, *control[1:], *treated[1:]
    row = {"measure": "median", "control": control[0], "treated": treated[0], "note": note}
    return row | dict(zip((*COLUMNS, *MEDIAN_LIMITS), numbers, strict=True))


def sources(query: Query) -> dict[str, str]:
    """For each part of the analysis, the library that estimates it for this study."""
    cohort = _as_sampled(query)
    outcome, design = cohort.outcome, cohort.design
    given = {"regression": "statsmodels" * libraries.has_regression(outcome, design)}
    if cohort.survival is not None:
        given["log-rank test"] = "statsmodels" * (
            design.cluster is None and libraries.has_log_rank(outcome, design)
        )
        given["curves"] = "scikit-survival" * libraries.has_curves(outcome, _standardised(query).design)
    elif RR in outcome.scales:
        given["Mantel-Haenszel risk ratio"] = "statsmodels" * bool(np.ptp(design.weights) == 0)
    return {part: library or "fddstat" for part, library in given.items()}
