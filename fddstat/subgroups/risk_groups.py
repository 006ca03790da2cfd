"""The effect by risk without treatment, which is where one hazard ratio for all still gives different
gains.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fddstat.arrays import Floats, Ints
from fddstat.checks import check_whole
from fddstat.errors import InputError
from fddstat.estimators.coefficient import check_level
from fddstat.fitting.adjusting import nuisance_of
from fddstat.fitting.memo import kept
from fddstat.fitting.query import Query
from fddstat.fitting.refits import RISK_GROUPS, blind_folds, has_events_in_both_arms, training_rows
from fddstat.inference.average import check_clusters
from fddstat.messages import arg
from fddstat.nuisance.models import Nuisance, Patients
from fddstat.outcomes.scales import RISK_DIFFERENCE, Target, Window
from fddstat.parallel import SERIAL, blocks
from fddstat.subgroups.named import group_table
from fddstat.tables.cohort import Cohort

# Each refit sees all but one of this many parts. More rank patients a little better, at a refit each.
FOLDS = 4
# The scores move the hazards by at most this factor. Wider also follows them where they are wild.
WIDEST_FACTOR = 1.5


def risk_groups(query: Query, target: Target, groups: int, level: float) -> pd.DataFrame:
    """Group 1 has the least risk."""
    check_whole("groups", groups, 1, 100)
    check_level(level)
    check_clusters(query.fit.cohort)
    if target.window is None:
        raise InputError(
            f"Risk groups are for the absolute scales. Give {arg.scale('risk_difference')}, 'survival' or "
            "'rmst'."
        )
    window, weights = replace(target.window, in_time=False), query.fit.cohort.design.weights
    risk, place = kept(query.fit, ("held-out risk", window), lambda: _held_out_risk(query, window))
    codes = (place * groups).astype(np.intp)
    members = [codes == code for code in np.unique(codes)]
    # Few events at low risk are the finding itself: there is little to gain.
    table, _ = group_table(query, target, level, members, 1)
    avoided = -group_table(query, Target(RISK_DIFFERENCE, window, target.cause), level, members, 1)[0][
        "estimate"
    ]
    table.insert(2, "risk", [np.average(risk[rows], weights=weights[rows]) for rows in members])
    table.insert(0, "group", np.arange(len(members)) + 1)
    # Negative where treatment adds events: it is then the number needed to harm.
    table.insert(table.shape[1] - 1, "number_needed_to_treat", 1 / avoided)
    return query.labelled(table)


def _held_out_risk(query: Query, window: Window) -> tuple[Floats, Floats]:
    """Each patient's risk from refits without her fold, and the share of that fold at lower risk.

    Leaving out one patient at a time would not do: that moves her risk against her own outcome, and so sorts
    by it.
    """
    cohort = query.fit.cohort
    fold, refits = kept(query.fit, "risk refits", lambda: _refits(query, cohort))
    risk, place = np.zeros((2, len(cohort)))
    for number, refit in enumerate(refits):
        own = np.flatnonzero(fold == number)
        patients = Patients(cohort.x[own], refit.cohort.design.groups_of(cohort.design.group[own]))
        for part in blocks(len(own)):
            some = patients.take(part)
            risks = [refit.risks(some, cause) for cause in refit.causes]
            risk[own[part]] = refit.losses(window, risks, some.group, 0)[0]
        code = np.unique(risk[own].round(12), return_inverse=True)[1]
        totals = np.bincount(code, cohort.design.weights[own])
        place[own] = ((np.cumsum(totals) - totals / 2) / totals.sum())[code]
    weights = cohort.design.weights * cohort.compared
    return _calibrated(risk, weights, query.nuisance.scores(window).by_arm[0]), place


def _calibrated(risk: Floats, weights: Floats, scores: Floats) -> Floats:
    """With one factor on every hazard, so that the mean is that of the doubly robust scores."""
    spared = np.clip(1 - risk, 1e-12, 1)

    def gap(factor: float) -> float:
        return float(weights @ (1 - spared**factor - scores))

    low, high = 1 / WIDEST_FACTOR, WIDEST_FACTOR
    return 1 - spared ** (low if gap(low) >= 0 else high if gap(high) <= 0 else brentq(gap, low, high))


def _refits(query: Query, cohort: Cohort) -> tuple[Ints, list[Nuisance]]:
    """Each patient's fold, and the models without each fold. They serve every horizon and cause."""
    rng, settings, structure = (
        np.random.default_rng(RISK_GROUPS),
        query.fit.settings,
        query.nuisance.structure,
    )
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
