"""The classical analyses as statsmodels and scikit-survival give them, and the studies that they take.

None of them takes sampling weights, and matched sets need a conditional likelihood. The other limits keep a
call under half a second. `classical` has the same estimators for the rest.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Outcome, Untimed
from fddstat.outcomes.survival import Survival

# PHReg loops over the event times in Python, and scikit-survival over the patients.
MOST_COX_PATIENTS = 1_000
MOST_CURVE_PATIENTS = 30_000
# GLM has a column for each stratum, and survdiff a pass over all the patients.
MOST_STRATA = 50
MOST_PATIENTS_BY_STRATA = 400_000


def has_log_rank(outcome: Outcome, design: Design) -> bool:
    """statsmodels mishandles entry times: `PHReg` where they tie with events, and `survdiff` with strata."""
    strata = len(np.unique(design.strata))
    is_small = strata <= MOST_STRATA and strata * len(design.strata) <= MOST_PATIENTS_BY_STRATA
    return is_small and _is_plain(outcome, design) and not design.in_set.any()


def has_regression(outcome: Outcome, design: Design) -> bool:
    is_small = isinstance(outcome, Untimed) or len(design.strata) <= MOST_COX_PATIENTS
    return is_small and has_log_rank(outcome, design)


def has_curves(outcome: Outcome, design: Design) -> bool:
    return len(design.strata) <= MOST_CURVE_PATIENTS and _is_plain(outcome, design)


def _is_plain(outcome: Outcome, design: Design) -> bool:
    return not np.ptp(design.weights) and not (isinstance(outcome, Survival) and outcome.entry is not None)


def regression(outcome: Outcome, treated: Floats, strata: Ints, ties: str) -> float | None:
    """The arm's coefficient, in the outcome's `unit`. None if the library warns or fails."""
    from statsmodels.duration.hazard_regression import PHReg

    try:
        with warnings.catch_warnings(action="error"):
            if isinstance(outcome, Survival):
                model = PHReg(outcome.time, treated[:, None], outcome.event, strata=strata, ties=ties)
                return float(model.fit().params[0])
            assert isinstance(outcome, Untimed)
            fitted = _glm(outcome, treated, strata).fit(tol=1e-10, tol_criterion="params")
            return float(fitted.params[0]) if fitted.converged else None
    except (Warning, ValueError, np.linalg.LinAlgError):
        return None


def _glm(outcome: Untimed, treated: Floats, strata: Ints) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    family = {
        "binary": families.Binomial(),
        "events alone": families.Binomial(families.links.CLogLog()),
        "count": families.Poisson(),
        "continuous": families.Gaussian(),
    }[outcome.name]
    value = outcome.family.link(outcome.value) if outcome.name == "continuous" else outcome.value
    # A stratum with no events, or nothing else, has an infinite level and says nothing of the arm.
    share = (np.bincount(strata, outcome.effective_events) / np.maximum(np.bincount(strata), 1))[strata]
    rows = (share > 0) & (share < outcome.most) & (outcome.exposure > 0)
    columns = np.column_stack([treated, strata[:, None] == np.unique(strata[rows])])
    return GLM(value[rows], columns[rows], family, offset=np.log(outcome.exposure[rows]))


def log_rank(outcome: Survival, treated: Floats, strata: Ints) -> float:
    """The chi-square."""
    from statsmodels.duration.survfunc import survdiff

    return float(survdiff(outcome.time, outcome.event, treated, strata=strata)[0])


def risk_ratio(event: Floats, treated: Floats, strata: Ints) -> float:
    """Mantel and Haenszel's."""
    from statsmodels.stats.contingency_tables import StratifiedTable

    codes = np.unique(strata, return_inverse=True)[1]
    tables = np.zeros((2, 2, codes.max() + 1))
    np.add.at(tables, (1 - treated.astype(np.intp), 1 - event.astype(np.intp), codes), 1)
    return float(StratifiedTable(tables).riskratio_pooled)


def incidence(time: Floats, event: Floats, ended: Floats, times: Floats) -> Floats:
    """The cumulative incidence at some observed `times`: Kaplan and Meier's, or Aalen and Johansen's."""
    from sksurv.nonparametric import cumulative_incidence_competing_risks, kaplan_meier_estimator

    if (event == ended).all():
        steps, survival = kaplan_meier_estimator(event > 0, time)
        return 1 - survival[np.searchsorted(steps, times)]
    steps, by_cause = cumulative_incidence_competing_risks((2 * ended - event).astype(int), time)
    return by_cause[1, np.searchsorted(steps, times)]
