"""Compare estimates with a simulation's truth."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError

OVERLAP = (0.1, 0.9)
_NO_SPREAD = 1e-9


def _one_per_patient(name: str, values: ArrayLike, n: int) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not numeric. Give one number for each patient.") from error
    if array.shape != (n,):
        raise InputError(f"{name} has shape {array.shape}. Give one number for each of the {n} patients.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. Give a finite number for each patient.")
    return array


def score(test: pd.DataFrame, log_hr: ArrayLike | None, benefit: ArrayLike | None = None) -> dict[str, float]:
    """Score estimates on the patients whose true propensity is between 0.1 and 0.9.

    Parameters
    ----------
    test : pandas.DataFrame
        A simulation's ``test`` or ``train_truth``.
    log_hr : array-like or None
        Estimated log hazard ratios, in the order of the rows; None for a method that gives none.
    benefit : array-like, optional
        Estimates on any scale that is above zero where treatment helps. By default ``-log_hr``.

    Returns
    -------
    dict
        ``regret`` is the restricted mean survival lost by treating where `benefit` is above zero,
        as a share of what the worst rule loses; it is 0 if treatment affects nobody. With `log_hr`
        there is ``rmse``, its root mean squared error, and where the truth varies, ``corr``, its
        correlation with the truth (0 for constant estimates).

    Examples
    --------
    >>> from fddstat.datasets import simulate
    >>> test = simulate("constant", 100).test
    >>> score(test, test["log_hr"])
    {'regret': 0.0, 'rmse': 0.0}
    """
    if not isinstance(test, pd.DataFrame) or not {"log_hr", "rmst_gain", "propensity"} <= set(test.columns):
        raise InputError("test does not hold the truth. Pass a simulation's `test` or `train_truth`.")
    estimate = None if log_hr is None else _one_per_patient("log_hr", log_hr, len(test))
    if benefit is not None:
        treat = _one_per_patient("benefit", benefit, len(test)) > 0
    elif estimate is not None:
        treat = estimate < 0
    else:
        raise InputError("There is nothing to score. Give log_hr, benefit or both.")
    keep = test["propensity"].between(*OVERLAP).to_numpy()
    if not keep.any():
        raise InputError("No patient has a propensity between 0.1 and 0.9. Simulate more test patients.")

    gain = test["rmst_gain"].to_numpy()[keep]
    at_stake = np.abs(gain).sum()
    lost = np.abs(gain[treat[keep] != (gain > 0)]).sum()
    scores = {"regret": float(lost / at_stake) if at_stake > 0 else 0.0}
    if estimate is not None:
        estimate, truth = estimate[keep], test["log_hr"].to_numpy()[keep]
        scores["rmse"] = float(np.sqrt(np.mean((estimate - truth) ** 2)))
        if truth.std() > _NO_SPREAD:
            scores["corr"] = float(np.corrcoef(estimate, truth)[0, 1]) if estimate.std() > _NO_SPREAD else 0.0
    return scores
