"""The product-limit estimator, with the weights and entry times that scikit-survival's does not take.

It takes entry times for one cause alone, in a time that is quadratic in the patients.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.outcomes.likelihoods.risk_sets import RiskSets


class ProductLimit:
    """Aalen and Johansen's cumulative incidence of `event`, where `ended` marks an event of any cause.

    With one cause it is one minus Kaplan and Meier's curve. Arrays have an entry for each time at which
    anyone ended.
    """

    def __init__(
        self, time: Floats, event: Floats, ended: Floats, weights: Floats, entry: Floats | None = None
    ) -> None:
        self.sets, self._event, self._weights = RiskSets(time, ended, entry=entry), event, weights
        self.time, dying = self.sets.time, self.sets.among_dying(weights)
        self.at_risk = np.maximum(self.sets.among_at_risk(weights), dying)
        self.hazard, self.any_hazard = (
            self.sets.among_dying(weights * event) / self.at_risk,
            dying / self.at_risk,
        )
        self.survival = np.cumprod(1 - self.any_hazard)
        self._before = np.append(1.0, self.survival)[:-1]
        self.incidence = np.cumsum(self._before * self.hazard)

    def event_free(self, times: Floats) -> Floats:
        """One minus the cumulative incidence at these times."""
        return survival_at((self.time, np.maximum(1 - self.incidence, 0)), times)

    @cached_property
    def variance(self) -> Floats:
        """The delta method's variance of the incidence, which is Greenwood's. It needs equal weights."""
        incidence, shared = self.incidence, self._before * self.hazard / self.at_risk
        spread = self.any_hazard / np.maximum(self.at_risk * (1 - self.any_hazard), 1)
        own = incidence**2 * spread + 2 * incidence * shared + self._before * shared * (1 - self.hazard)
        total = incidence**2 * np.cumsum(spread) - 2 * incidence * np.cumsum(incidence * spread + shared)
        return np.maximum(total + np.cumsum(own), 0)

    def loss(self, horizon: float, in_time: bool) -> tuple[float, float, Floats]:
        """The risk by the horizon, or the time lost by then; its variance; and each patient's influence."""
        sets, own, every, at_risk = self.sets, self.hazard, self.any_hazard, self.at_risk
        cost = (self.time <= horizon) * (horizon - self.time if in_time else 1.0)
        at_stake, lost = self._before * cost, np.diff(self.incidence, prepend=0) * cost
        # What an event of any cause takes from the loss still to come.
        spared = (np.cumsum(lost[::-1])[::-1] - lost) / np.maximum(1 - every, 1e-300)
        mean = lost - every * spared
        variance = (own * (at_stake - spared) ** 2 + (every - own) * spared**2 - mean**2) @ (1 / at_risk)
        influence, step = -sets.while_at_risk(mean / at_risk), sets.past[sets.died] - 1
        influence[sets.died] += (self._event[sets.died] * at_stake[step] - spared[step]) / at_risk[step]
        return float(lost.sum()), max(float(variance), 0.0), self._weights * influence


def survival_at(curve: tuple[Floats, Floats], times: Floats) -> Floats:
    return np.append(1.0, curve[1])[np.searchsorted(curve[0], times, side="right")]


def still_followed(time: Floats, ended: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The reverse Kaplan-Meier curve: the chance of not yet being censored.

    An event comes before a censoring tied with it.
    """
    curve = ProductLimit(
        np.where(ended > 0, np.nextafter(time, -np.inf), time), 1 - ended, 1 - ended, weights
    )
    return curve.time, curve.survival


def follow_up_quantiles(time: Floats, ended: Floats, weights: Floats, count: int, longest: float) -> Floats:
    """Evenly spaced quantiles of the time to censoring. Those that the data do not reach are `longest`."""
    times, followed = still_followed(time, ended, weights)
    shares = (np.arange(count) + 0.5) / count
    return np.append(times, longest)[np.searchsorted(1 - followed, shares - 1e-9)]
