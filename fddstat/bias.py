"""The bias of a log hazard ratio that ignores differences in risk, in a randomised trial.

These are Theorems 2 and 3 of Cloninger (arXiv:1610.10025), for a normal prognostic score. A fitted
model's `bias()` applies them to each patient's neighbourhood. All four functions broadcast arrays as
numpy does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_choice
from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.parallel import blocks
from fddstat.diffusion import bias_limits
from fddstat.diffusion.bias_limits import ESTIMATORS, MOST_VARIANCE, WIDEST_ALPHA, Trials

__all__ = ["corrected", "exact_limit", "taylor", "taylor_bound"]


def exact_limit(
    alpha: Any,
    variance: Any,
    hazard: Any,
    estimator: str = "cox",
    *,
    treated_share: Any = 0.5,
    follow_up: Any = None,
) -> float | Floats:
    """The large-sample limit of a log hazard ratio that is estimated without the prognostic score.

    Parameters
    ----------
    {alpha, trial_design}

    Returns
    -------
    float or ndarray
        The value that the estimate tends to as the trial grows. Less `alpha`, it is the bias.

    References
    ----------
    {cloninger}

    Examples
    --------
    >>> round(exact_limit(-0.7, variance=0.25, hazard=1.5), 4)
    -0.6325
    """
    return _apply(
        bias_limits.exact_limit, "alpha", alpha, variance, hazard, estimator, treated_share, follow_up
    )


def taylor(
    alpha: Any,
    variance: Any,
    hazard: Any,
    estimator: str = "cox",
    *,
    treated_share: Any = 0.5,
    follow_up: Any = None,
) -> float | Floats:
    """The bias of a log hazard ratio that ignores the prognostic score, to first order in `variance`.

    Parameters
    ----------
    {alpha, trial_design}

    Returns
    -------
    float or ndarray
        Approximately `exact_limit` less `alpha`. Past a variance of 0.25 it errs either way.

    References
    ----------
    {cloninger}

    Examples
    --------
    >>> taylor([-0.7, 0.7], variance=0.09, hazard=0.5, estimator="moments").round(4).tolist()
    [0.0099, -0.0172]
    """
    return _apply(bias_limits.taylor, "alpha", alpha, variance, hazard, estimator, treated_share, follow_up)


def taylor_bound(
    alpha: Any,
    variance: Any,
    hazard: Any,
    estimator: str = "cox",
    *,
    treated_share: Any = 0.5,
    follow_up: Any = None,
) -> float | Floats:
    """An approximate bound on the size of the bias. Being an expansion itself, it can be exceeded.

    For "moments" it is the bound of Theorem 2. The paper has none for the other estimators: theirs is
    twice the size of `taylor`.

    Parameters
    ----------
    {alpha, trial_design}

    Returns
    -------
    float or ndarray
        The bound, on the log scale. It is about twice the size of the bias.

    References
    ----------
    {cloninger}

    Examples
    --------
    >>> round(taylor_bound(-0.7, variance=0.09, hazard=0.5, estimator="moments"), 4)
    0.0205
    """
    return _apply(
        bias_limits.taylor_bound, "alpha", alpha, variance, hazard, estimator, treated_share, follow_up
    )


def corrected(
    estimate: Any,
    variance: Any,
    hazard: Any,
    estimator: str = "cox",
    *,
    treated_share: Any = 0.5,
    follow_up: Any = None,
) -> float | Floats:
    """Correct a log hazard ratio for the bias of ignoring the prognostic score.

    Parameters
    ----------
    estimate : float or array
        The log hazard ratio that was estimated without the score.
    {trial_design}

    Returns
    -------
    float or ndarray
        The log hazard ratio whose `exact_limit` is `estimate`. It stops at -20 and 20.

    References
    ----------
    {cloninger}

    Examples
    --------
    >>> round(corrected(-0.6325, variance=0.25, hazard=1.5), 3)
    -0.7
    """
    return _apply(
        bias_limits.corrected, "estimate", estimate, variance, hazard, estimator, treated_share, follow_up
    )


def _apply(
    function: Callable[[Floats, Trials], Floats],
    name: str,
    alpha: Any,
    variance: Any,
    hazard: Any,
    estimator: str,
    share: Any,
    follow_up: Any,
) -> float | Floats:
    check_choice("estimator", estimator, ESTIMATORS)
    ends = np.sort(_numbers("follow_up", 1.0 if follow_up is None else follow_up, 1e-12, 1).ravel())
    if not len(ends) or (estimator == "events_alone" and follow_up is not None):
        raise InputError(
            "follow_up= needs at least one fraction, and estimator='events_alone', which assumes equal "
            "follow-up, takes none. Leave it out."
        )
    given = [
        _numbers(name, alpha, -WIDEST_ALPHA, WIDEST_ALPHA),
        _numbers("variance", variance, 0, MOST_VARIANCE),
        _numbers("hazard", hazard, 1e-12, 1e6),
        _numbers("treated_share", share, 1e-6, 1 - 1e-6),
    ]
    try:
        arrays = np.broadcast_arrays(*given)
    except ValueError:
        raise InputError(
            f"{name}, variance, hazard and treated_share have shapes {[each.shape for each in given]}, "
            "which do not broadcast. Give single numbers, or arrays of one shape."
        ) from None
    values, variances, hazards, shares = (array.ravel() for array in arrays)
    trials = Trials(estimator, variances, hazards, shares, ends)
    parts = [function(values[rows], trials.take(rows)) for rows in blocks(len(values), trials.block_rows)]
    result = np.concatenate(parts).reshape(arrays[0].shape) + 0.0
    return result if result.ndim else float(result)


def _numbers(name: str, given: Any, low: float, high: float) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers.") from None
    outside = ~((values >= low) & (values <= high))
    if outside.any():
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {values[outside][0]:g}.")
    return values


sharing(globals())
