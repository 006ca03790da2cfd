"""A time to an event, with censoring, and perhaps with delayed entry and competing causes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.likelihoods.interface import effective_weights
from fddstat.outcomes.likelihoods.kaplan_meier import ProductLimit, still_followed
from fddstat.outcomes.likelihoods.partial import PartialLikelihood
from fddstat.outcomes.likelihoods.risk_sets import RiskSets
from fddstat.outcomes.scales import (
    ALL_CAUSES,
    HR,
    LOG_HR,
    RISK_DIFFERENCE,
    RMST,
    RR,
    SURVIVAL,
    Target,
    Window,
)


@dataclass(frozen=True)
class Survival(Outcome):
    """A time to an event, with right censoring, and perhaps delayed entry and competing causes.

    Attributes
    ----------
    event : 0.0 or 1.0.
    time : of the event, or of the last follow-up.
    entry : the time after which each patient was at risk, or None when all were from the start.
    cause : 0 for censoring, 1 for the event, and 2, 3 and so on for the causes that compete with it; None
        when there are none.
    """

    name = "survival"
    scales = (LOG_HR, HR, RMST, SURVIVAL, RISK_DIFFERENCE, RR)

    event: Floats
    time: Floats
    entry: Floats | None = None
    cause: Ints | None = None

    @property
    def effective_events(self) -> Floats:
        return self.event

    @property
    def keys(self) -> tuple[Floats | Ints, ...]:
        return tuple(key for key in (self.time, self.event, self.cause, self.entry) if key is not None)

    @property
    def ended(self) -> Floats:
        """1.0 for an event of any cause, and 0.0 for censoring."""
        return self.event if self.cause is None else (self.cause > 0) * 1.0

    @property
    def observed(self) -> Floats:
        """How long each patient was under observation."""
        return self.time if self.entry is None else self.time - np.maximum(self.entry, 0)

    def events_of(self, cause: int) -> Floats:
        if cause == ALL_CAUSES:
            return self.ended
        return self.event * (cause == 1) if self.cause is None else (self.cause == cause) * 1.0

    def effective_events_for(self, target: Target) -> Floats:
        events, window = self.events_of(target.cause), target.window
        return (
            events
            if window is None
            else events * (self.time > window.opening) * (self.time <= window.horizon)
        )

    def at_risk(self, times: Floats, start: float = np.inf) -> Ints:
        """The numbers at risk. Up to `start`, those who enter just then are counted too."""
        staying = len(self.time) - np.searchsorted(np.sort(self.time), times)
        if self.entry is None:
            return staying
        entered = np.searchsorted(
            np.sort(self.entry), np.where(times > start, times, np.nextafter(times, np.inf))
        )
        return staying - (len(self.entry) - entered)

    def last_rows(self, group: Ints) -> Ints:
        """In each group, the patient who leaves last. One who is censored leaves after any tied with her."""
        order = np.lexsort((-self.ended, self.time, group))
        return order[np.append(np.diff(group[order]) != 0, True)]

    def is_spent(self, group: Ints) -> Flags:
        """Which groups end for want of survivors, and not of follow-up."""
        spent = self.ended[self.last_rows(group)] > 0
        for code in np.flatnonzero(spent):
            own = self.take(group == code)
            followed = still_followed(own.observed, own.ended, np.ones(len(own.time)))[1]
            spent[code] = followed.min(initial=1) >= 0.5
        return spent

    def of_cause(self, cause: int) -> Survival:
        if not (events := self.events_of(cause)).any():
            raise InputError("That cause has no events among these patients, so it has no hazard ratio.")
        return replace(self, event=events, cause=None)

    def likelihood(self, design: Design, ties: str, edges: Floats | None = None) -> PartialLikelihood:
        sets = RiskSets(self.time, self.event, design.strata, self.entry)
        return PartialLikelihood(sets, effective_weights(design.weights), ties, edges)

    def crude_loss(self, window: Window) -> float:
        """By Kaplan and Meier, or by Aalen and Johansen."""
        later = self.take(self.time > window.opening)
        events = later.events_of(window.cause)
        curve = ProductLimit(later.time, events, later.ended, np.ones(len(events)), later.entry)
        return curve.loss(window.horizon, window.in_time)[0] if events.any() else 0.0
