"""The effect by baseline risk. Even under one hazard ratio for all, the absolute benefit varies with risk."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.checks import check_whole
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.parallel import SERIAL
from fddstat.causal.coefficient import check_level
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.adjusting import nuisance_of
from fddstat.fitting.fit import kept
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.fitting.query import Query
from fddstat.fitting.refits import RISK_GROUPS, blind_folds, has_events_in_both_arms, training_rows
from fddstat.fitting.targets import resolve_target
from fddstat.outcomes.scales import RISK_DIFFERENCE, Target, Usual, Window
from fddstat.results.averages.average import check_clusters, check_not_outcome, with_missing_information
from fddstat.results.averages.projection import training_column
from fddstat.results.subgroups.named import group_table

# Cross-fitting folds for the predicted risk. More rank patients a little better, at a refit each.
FOLDS = 4
# Recalibration scales the hazards by at most this factor. Wider also follows unstable AIPW scores.
WIDEST_FACTOR = 1.5


def risk_targets(
    query: Query, scale: str | None, horizon: Any, cause: Any, start: Any
) -> tuple[Target, Target]:
    """The target of the effect, and that of the risk difference whose control risk groups the patients.

    For a hazard ratio only the second takes the horizon, which has a default.
    """
    cohort = query.fit.cohort
    is_absolute = cohort.outcome.scale(scale).absolute
    target = resolve_target(
        query, scale, horizon if is_absolute else None, cause, start if is_absolute else None
    )
    if not is_absolute:
        horizon = default_horizon(cohort) if horizon is None else horizon
        start = default_start(cohort) if start is None else start
    return target, resolve_target(query, Usual(RISK_DIFFERENCE.name), horizon, cause, start)


def risk_groups(
    query: Query, target: Target, groups: int, level: float, by: Target | None = None, risk: Any = None
) -> pd.DataFrame:
    """The effect in quantile groups of risk without treatment. Group 1 has the least risk.

    `by` is the second of `risk_targets`. `risk` is an external risk score, to use in place of the model's.
    """
    check_whole("groups", groups, 1, 100)
    check_level(level)
    cohort = query.fit.cohort
    check_clusters(cohort)
    window = (by or target).window
    assert window is not None
    window = replace(window, in_time=False)
    values, rank, weights = np.swapaxes(query.in_each(lambda one: _ranked(one, window, risk)), 0, 1)
    codes = np.minimum(rank * groups, groups - 1).astype(np.intp)
    members = [codes == code for code in np.unique(codes)]
    check_not_outcome(cohort, members[0][0], str(arg.risk))
    # Few events at low risk are the finding itself: there is little to gain.
    table, found = group_table(query, target, level, members, 1)
    plain = Target(cohort.outcome.facing(RISK_DIFFERENCE), window, target.cause)
    spared = group_table(query, plain, level, members, 1)[0]["estimate"] * plain.scale.benefit
    table.insert(2, "risk", [np.average(values[rows], weights=weights[rows]) for rows in members])
    table.insert(0, "group", np.arange(len(members)) + 1)
    # The number needed to treat is negative for harm, and defined only for an event that happens once.
    needed = 1 / spared if window.most == 1 else np.nan
    table.insert(table.columns.get_loc("note"), "number_needed_to_treat", needed)
    table = with_missing_information(query, table, list(map(found.get, range(len(members)))))
    table.attrs["horizon"] = None if cohort.survival is None else window.horizon
    return query.labelled(table)


def _ranked(query: Query, window: Window, risk: Any) -> Floats:
    """Three rows: each patient's risk, her mid-rank in the population, and her weight there."""
    cohort, belongs = query.fit.cohort, query.population.members(query.study)
    weights = cohort.design.weights * np.maximum(belongs, 1e-12)
    if risk is not None:
        values = _given_risk(query, risk)
        return np.array([values, _midranks(values, weights), weights])
    if not cohort.has_covariates:
        raise InputError(
            f"There are no covariates to tell risk by. Name some, or give a score as {arg.risk}."
        )
    values, rank = kept(query.fit, ("held-out risk", window), lambda: _held_out_risk(query, window))
    return np.array([values, rank if np.ptp(belongs) == 0 else _midranks(rank, weights), weights])


def _given_risk(query: Query, risk: Any) -> Floats:
    given = (
        training_column(query, risk) if isinstance(risk, str) else query.in_cohort_order(risk, str(arg.risk))
    )
    if (
        given.dtype.kind not in "biuf"
        or not np.isfinite(values := given.to_numpy(float, na_value=np.nan)).all()
    ):
        raise InputError(
            f"{arg.risk} takes a number for every training patient, higher for more risk. Fill in any gaps, "
            f"or give labels to {call.subgroups}."
        )
    return np.asarray(values)


def _midranks(risk: Floats, weights: Floats) -> Floats:
    """Weighted mid-ranks from 0 to 1: the share of patients at lower risk, plus half of those tied."""
    code = np.unique(risk, return_inverse=True)[1]
    totals = np.bincount(code, weights)
    return ((np.cumsum(totals) - totals / 2) / totals.sum())[code]


def _held_out_risk(query: Query, window: Window) -> tuple[Floats, Floats]:
    """Each patient's cross-fitted risk without treatment, and her mid-rank within her fold.

    Leaving out one patient at a time would not do: that moves her risk against her own outcome, and so sorts
    by it.
    """
    cohort = query.fit.cohort
    fold, refits = kept(query.fit, "risk refits", lambda: _refits(query, cohort))
    risk, rank = np.zeros((2, len(cohort)))
    for number, refit in enumerate(refits):
        own = np.flatnonzero(fold == number)
        patients = Patients(cohort.context[own], refit.cohort.design.groups_of(cohort.design.group[own]))
        risk[own] = refit.expected(window, patients, arms=(0,))[0]
        rounded = (risk[own] / (np.abs(risk[own]).max() + 1e-300)).round(12)
        rank[own] = _midranks(rounded, cohort.design.weights[own])
    weights = cohort.design.weights * cohort.compared
    if window.most == 1:
        return _calibrated(risk, weights, query.nuisance.scores(window).by_arm[0]), rank
    return risk, rank


def _calibrated(risk: Floats, weights: Floats, scores: Floats) -> Floats:
    """Recalibrate the risks by one factor on every hazard, to the mean of the doubly robust (AIPW) scores."""
    survival = np.clip(1 - risk, 1e-12, 1)

    def gap(factor: float) -> float:
        return float(weights @ (1 - survival**factor - scores))

    low, high = 1 / WIDEST_FACTOR, WIDEST_FACTOR
    return 1 - survival ** (low if gap(low) >= 0 else high if gap(high) <= 0 else brentq(gap, low, high))


def _refits(query: Query, cohort: Cohort) -> tuple[Ints, list[Nuisance]]:
    """Each patient's fold, and the models without each fold. They serve every horizon and cause."""
    rng = np.random.default_rng([query.fit.settings.random_state, RISK_GROUPS])
    settings, structure = query.fit.settings, query.nuisance.structure
    fold, pooled = blind_folds(cohort, FOLDS, rng), replace(cohort, design=cohort.design.pooled())

    def refit(train: Ints) -> Nuisance:
        nuisance = nuisance_of(pooled.take(train), settings, SERIAL, {"structure": structure})
        for cause in nuisance.causes:
            nuisance.model(cause)
        return nuisance

    samples = [training_rows(cohort, fold != number, rng) for number in range(fold.max() + 1)]
    if not all(has_events_in_both_arms(cohort, train) for train in samples):
        raise InputError("There are too few events to predict each patient's risk from the others.")
    return fold, query.workers.run(refit, samples, "Refits")
