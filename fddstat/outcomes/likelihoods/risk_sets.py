"""Who is at risk at each event time, and the sums that every likelihood and curve takes over them.

A patient is at risk on (entry, time]. A step is a distinct pair of stratum and event time.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.compiled import compiled


class RiskSets:
    """The patients may come in any order.

    Patient i is at risk at the steps from `first[i]` up to `past[i]`.
    """

    def __init__(
        self, time: Floats, event: Floats, strata: Ints | None = None, entry: Floats | None = None
    ) -> None:
        self.died = np.flatnonzero(event)
        times = np.unique(time[self.died])
        lane = np.zeros(len(time), np.int64) if strata is None else strata.astype(np.int64) * (len(times) + 1)
        key = lane + np.searchsorted(times, time, side="right")
        steps = np.unique(key[self.died])
        self.strata, self.time = steps // (len(times) + 1), times[steps % (len(times) + 1) - 1]
        entered = lane if entry is None else lane + np.searchsorted(times, entry, side="right")
        self.first, self.past = (np.searchsorted(steps, each, side="right") for each in (entered, key))
        self._opens = np.diff(self.strata, prepend=-1) != 0
        self._closes, self._is_seen = np.roll(self._opens, -1), self.past > self.first
        self._delayed = entry is not None

    def __len__(self) -> int:
        return len(self.time)

    def among_dying(self, values: Floats) -> Floats:
        """At each step, the sum over the patients whose event it is."""
        return np.bincount(self.past[self.died] - 1, values[self.died], len(self)).astype(float)

    def among_at_risk(self, values: Floats) -> Floats:
        """At each step, the sum over its risk set. It runs backwards, so that late sets keep their digits."""
        values = values * self._is_seen
        change = np.bincount(self.past, values, len(self) + 1)[1:].astype(float, copy=False)
        if self._delayed:
            change -= np.bincount(self.first, values, len(self) + 1)[1:] * ~self._closes
        return _running_sum(change[::-1], self._closes[::-1])[::-1]

    def cumulative(self, jumps: Floats) -> Floats:
        """The running total of a value at each step, within each stratum."""
        return _running_sum(jumps, self._opens)

    def while_at_risk(self, jumps: Floats) -> Floats:
        """For each patient, the sum of a value at each step, over the steps at which she is at risk."""
        total = np.concatenate([[0.0], self.cumulative(jumps)])
        lived = total[self.past]
        if self._delayed:
            lived = lived - total[self.first] * ~np.append(self._opens, True)[self.first]
        return lived * self._is_seen

    @cached_property
    def gone(self) -> Floats:
        """Efron's rule: for each event, the share of those tied with it who are taken to have gone before."""
        step = self.past[self.died] - 1
        order = np.argsort(step, kind="stable")
        rank = np.empty(len(step))
        rank[order] = np.arange(len(step)) - np.searchsorted(step[order], step[order])
        return rank / np.bincount(step)[step]


def tie_codes(time: Floats, strata: Ints) -> Ints:
    """Count the distinct pairs of stratum and time, for patients in that order."""
    return np.concatenate([[0], np.cumsum((np.diff(time) != 0) | (np.diff(strata) != 0))])[: len(time)]


def entry_codes(time: Floats, strata: Ints, entry: Floats) -> Ints:
    """On the scale of `tie_codes`: a patient is at risk at the codes above this one, up to her own."""
    sets = RiskSets(time, np.ones(len(time)), strata, entry)
    return sets.first - 1


def _running_sum(values: Floats, restarts: Flags) -> Floats:
    if not restarts[1:].any():
        return values.cumsum()
    return _restarted_sum(np.ascontiguousarray(values), np.ascontiguousarray(restarts))


@compiled
def _restarted_sum(values: Floats, restarts: Flags) -> Floats:
    totals = values.copy()
    for i in range(1, len(totals)):
        if not restarts[i]:
            totals[i] += totals[i - 1]
    return totals
