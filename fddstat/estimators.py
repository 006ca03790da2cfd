"""Estimators of the log hazard ratio of treated to control. Below zero, treatment helps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.checks import check_choice
from fddstat._utils.errors import InputError
from fddstat.data.tables.times import merge_close_times
from fddstat.diffusion.local import PENALTY
from fddstat.outcomes.likelihoods import two_arm as likelihoods
from fddstat.outcomes.likelihoods.risk_sets import RiskSets, entry_codes, tie_codes

__all__ = ["LogHazardRatio", "cox", "moments"]


@dataclass(frozen=True)
class LogHazardRatio:
    """The log hazard ratio of treated to control.

    Attributes
    ----------
    estimate, std_error : float
        The log hazard ratio, and its standard error.
    penalised : bool
        True when the data alone give an infinite estimate, as when an arm has no events. A normal
        prior with mean 0 and standard deviation 2 then keeps it finite: trust only its sign.
    converged : bool
        False if Newton's method ran out of steps.
    """

    estimate: float
    std_error: float
    penalised: bool = False
    converged: bool = True


def cox(
    time: Any,
    event: Any,
    treated: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    ties: str = "efron",
    entry: Any = None,
) -> LogHazardRatio:
    """The log hazard ratio of two arms, by Cox regression.

    It maximises the partial likelihood of hazard = baseline(t) * exp(offset + alpha * treated).

    Parameters
    ----------
    time, event, treated : array-like
        Follow-up, and two columns of 0 and 1. Times equal but for rounding count as tied.
    weights : array-like, optional
        Sampling weights. With them the error is the sandwich, as in R's ``coxph(robust = TRUE)``.
    offset : array-like, optional
        A known term in each patient's log hazard.
    ties : {"efron", "breslow"}
        The rule for tied event times.
    entry : array-like, optional
        The time at which each patient came under observation. She is at risk on (entry, time].

    Returns
    -------
    LogHazardRatio
        The `estimate` of alpha, its `std_error`, whether it was `penalised` to keep it finite, and whether
        it `converged`.

    Examples
    --------
    >>> result = cox([1, 2, 3], [1, 1, 1], [0, 1, 0])
    >>> round(result.estimate, 4)  # log(2) / 2
    0.3466
    """
    check_choice("ties", ties, ("efron", "breslow"))
    died, arm = _arms(event, treated)
    follow_up = _column("time", time, len(died), least=0)
    weight = np.ones(len(died)) if weights is None else _column("weights", weights, len(died), least=0)
    shift = np.zeros(len(died)) if offset is None else _column("offset", offset, len(died))
    if np.ptp(shift) > 500:
        raise InputError("offset spans more than 500. It must be on the scale of the log hazard.")
    rows = np.flatnonzero(weight > 0)
    _arms(died[rows], arm[rows])
    follow_up, entered = _at_risk_between(follow_up, entry, rows)
    order = np.argsort(follow_up, kind="stable")
    rows, strata = rows[order], np.zeros(len(rows), dtype=int)
    tie = tie_codes(follow_up[order], strata)
    died, arm, weight = died[rows], arm[rows], weight[rows] / weight[rows].mean()
    # The estimate is finite only if each arm has an event while the other still has someone at risk.
    follow_up, entered = follow_up[order], None if entered is None else entered[order]
    sets = RiskSets(follow_up, died, entry=entered)
    monotone = not all(sets.among_dying(side) @ sets.among_at_risk(1 - side) > 0 for side in (arm, 1 - arm))
    delayed = [] if entered is None else [entry_codes(follow_up, strata, entered)]
    patients = np.array([died, arm, np.exp(shift[rows] - shift.mean()), weight, tie, strata, *delayed])
    kind = likelihoods.EFRON if ties == "efron" else likelihoods.BRESLOW
    return _fit(patients, kind, monotone, sandwich=weights is not None)


def moments(event: Any, treated: Any, *, exposure: Any = None) -> LogHazardRatio:
    """The method of moments: the log of the ratio of the arms' event rates.

    Parameters
    ----------
    event, treated : array-like
        Columns of 0 and 1.
    exposure : array-like, optional
        Each patient's baseline cumulative hazard at the end of her follow-up. Person-time is right
        only under a constant hazard. Without it, an arm's rate is ``-log(1 - share of events)``,
        which is right only if everyone is followed for the same time.

    Returns
    -------
    LogHazardRatio
        The `estimate` of that log, its `std_error`, whether it was `penalised` to keep it finite, and whether
        it `converged`.

    References
    ----------
    - Cloninger, arXiv:1610.10025, Theorem 2.

    Examples
    --------
    >>> round(moments([1, 1, 1, 0], [1, 1, 0, 0], exposure=[1, 1, 1, 1]).estimate, 4)  # log(2)
    0.6931
    """
    died, arm = _arms(event, treated)
    risk = np.ones(len(died)) if exposure is None else _column("exposure", exposure, len(died), least=0)
    events, exposures = (np.bincount(arm.astype(int), values) for values in (died, risk))
    if exposures.min() == 0:
        raise InputError("exposure is zero throughout one arm. Both arms need some follow-up.")
    monotone = events.min() == 0 or (exposure is None and (events == exposures).any())
    patients = np.array([died, arm, risk / risk.mean(), np.ones(len(died))])
    return _fit(patients, likelihoods.CLOGLOG if exposure is None else likelihoods.POISSON, bool(monotone))


def _at_risk_between(time: Floats, entry: Any, rows: Ints) -> tuple[Floats, Floats | None]:
    """The rows' exits and entries, with times that are equal but for rounding made equal."""
    entered = np.zeros(len(time)) if entry is None else _column("entry", entry, len(time), least=0)
    if not entered[rows].any():
        return merge_close_times(time[rows]), None
    exits, entered = np.split(merge_close_times(np.concatenate([time[rows], entered[rows]])), 2)
    if len(late := rows[(entered > 0) & (entered >= exits)]):
        raise InputError(
            f"entry is at or after time at positions {late[:5].tolist()}, so those patients were never at "
            "risk. Correct or remove them."
        )
    # A patient who is there from the start is at risk at time zero too.
    return exits, np.where(entered > 0, entered, -1.0)


def _fit(patients: Floats, kind: likelihoods.Kind, monotone: bool, sandwich: bool = False) -> LogHazardRatio:
    penalty = PENALTY if monotone else 0.0
    residual = np.zeros(patients.shape[1])
    alpha, information, converged = likelihoods.maximise(patients, *kind, True, 0.0, penalty, 1e-11, residual)
    spread = residual @ residual if sandwich and not monotone else information
    error = float(np.sqrt(spread + penalty) / (information + penalty))
    return LogHazardRatio(float(alpha), error, monotone, bool(converged))


def _arms(event: Any, treated: Any) -> tuple[Floats, Floats]:
    died = _column("event", event, None)
    arm = _column("treated", treated, len(died))
    for name, values in (("event", died), ("treated", arm)):
        if not np.isin(values, (0, 1)).all():
            raise InputError(f"{name} must be 0 or 1, but holds {np.unique(values)[:6].tolist()}. Recode it.")
    if not (arm.any() and not arm.all()):
        raise InputError("treated holds only one arm. A hazard ratio needs treated and control patients.")
    if not died.any():
        raise InputError("event holds no events. A hazard ratio needs at least one.")
    return died, arm


def _column(name: str, values: Any, length: int | None, least: float = -np.inf) -> Floats:
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers ({error}).") from None
    if column.ndim != 1 or length not in (None, len(column)):
        raise InputError(f"{name} must have one value for each patient; its shape is {column.shape}.")
    wrong = np.flatnonzero(~np.isfinite(column) | (column < least))
    if len(wrong):
        fault = "missing or infinite" if least < 0 else "missing, infinite or negative"
        raise InputError(
            f"{name} is {fault} at positions {wrong[:5].tolist()}. Correct or remove those patients."
        )
    return column
