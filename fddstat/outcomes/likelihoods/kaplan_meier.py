"""Kaplan-Meier and Aalen-Johansen curves with weights and entry times, which scikit-survival's do not
take.
"""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.outcomes.likelihoods.risk_sets import RiskSets


def kaplan_meier(
    time: Floats, event: Floats, weights: Floats, entry: Floats | None = None
) -> tuple[Floats, Floats]:
    """The event times, and the chance of being free of the event from each on."""
    sets = RiskSets(time, event, entry=entry)
    dying = sets.among_dying(weights)
    return sets.time, np.cumprod(1 - dying / np.maximum(sets.among_at_risk(weights), dying))


def survival_at(curve: tuple[Floats, Floats], times: Floats) -> Floats:
    return np.append(1.0, curve[1])[np.searchsorted(curve[0], times, side="right")]


def still_followed(time: Floats, ended: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The reverse curve: the chance of not yet being censored.

    An event comes before a censoring tied with it.
    """
    return kaplan_meier(np.where(ended > 0, np.nextafter(time, -np.inf), time), 1 - ended, weights)


def follow_up_quantiles(time: Floats, ended: Floats, weights: Floats, count: int, longest: float) -> Floats:
    """Evenly spaced quantiles of the time to censoring. Those that the data do not reach are `longest`."""
    times, followed = still_followed(time, ended, weights)
    shares = (np.arange(count) + 0.5) / count
    return np.append(times, longest)[np.searchsorted(1 - followed, shares - 1e-9)]


def aalen_johansen(
    time: Floats, event: Floats, ended: Floats, weights: Floats, entry: Floats | None = None
) -> Floats:
    """Three rows: the times at which anyone `ended`, the cumulative incidence of `event`, and its variance.

    The variance is the delta method's, and holds only for equal weights.
    """
    sets = RiskSets(time, ended, entry=entry)
    own, every = sets.among_dying(weights * event), sets.among_dying(weights)
    at_risk = np.maximum(sets.among_at_risk(weights), every)
    before = np.append(1.0, np.cumprod(1 - every / at_risk))[:-1]
    incidence = np.cumsum(before * own / at_risk)
    spread, shared = every / (at_risk * np.maximum(at_risk - every, 1)), before * own / at_risk**2
    variance = (
        incidence**2 * np.cumsum(spread)
        - 2 * incidence * np.cumsum(incidence * spread + shared)
        + np.cumsum(incidence**2 * spread + 2 * incidence * shared + before * shared * (1 - own / at_risk))
    )
    return np.array([sets.time, incidence, np.maximum(variance, 0)])
