"""Cox's partial likelihood, with weights, strata, delayed entry and risks that change by period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.outcomes.likelihoods.risk_sets import RiskSets


@dataclass(frozen=True)
class Baseline:
    """Cumulative baseline hazards: step functions that jump at event times, stored in order of stratum."""

    strata: Ints
    time: Floats
    hazard: Floats

    def at(self, strata: Ints | int, time: Floats | float) -> Floats:
        """The cumulative hazard, for strata and times that broadcast together."""
        times, keys = self._index
        key = np.asarray(strata, np.int64) * (len(times) + 1) + np.searchsorted(times, time, side="right")
        step = np.searchsorted(keys, key, side="right")
        return np.append(0.0, self.hazard)[step] * (np.append(-1, self.strata)[step] == strata)

    @cached_property
    def _index(self) -> tuple[Floats, Ints]:
        times, rank = np.unique(self.time, return_inverse=True)
        return times, self.strata.astype(np.int64) * (len(times) + 1) + rank + 1


class PartialLikelihood:
    """`edges` cut time into periods, each closed at its end.

    Each event is a jump of the baseline. Under Efron's approximation, a share `gone` of the events tied with
    it has left the risk set by then.
    """

    def __init__(self, sets: RiskSets, weights: Floats, ties: str, edges: Floats | None = None) -> None:
        self.sets, self.weights, self.step = sets, weights[:, None], sets.past[sets.died] - 1
        self.period = np.searchsorted([] if edges is None else edges, sets.time)
        self.gone = sets.gone if ties == "efron" else np.zeros(len(sets.died))
        self.share = (sets.among_dying(weights) / np.bincount(self.step))[self.step]
        self.events = np.zeros((len(weights), 1 if edges is None else len(edges) + 1))
        self.events[sets.died, self.period[self.step]] = weights[sets.died]

    def at(self, predictor: Floats) -> PartialProfile:
        return PartialProfile(self, np.broadcast_to(self.weights * np.exp(predictor), self.events.shape))

    def among_at_risk(self, values: Floats) -> Floats:
        """For each event, the sum over its risk set."""
        at_risk = np.zeros(len(self.sets))
        for k, column in enumerate(values.T):
            at_risk += self.sets.among_at_risk(column) * (self.period == k)
        dying = self.among_tied(values[self.sets.died, self.period[self.step]])
        return at_risk[self.step] - self.gone * dying

    def among_tied(self, values: Floats) -> Floats:
        return np.bincount(self.step, values).astype(float)[self.step]

    def while_at_risk(self, values: Floats) -> Floats:
        """For each patient and period, the sum over the events that she was at risk of."""
        by_step, periods = np.bincount(self.step, values).astype(float), range(self.events.shape[1])
        lived = np.column_stack([self.sets.while_at_risk(by_step * (self.period == k)) for k in periods])
        lived[self.sets.died, self.period[self.step]] -= self.among_tied(self.gone * values)
        return lived


class PartialProfile:
    """A `Profile` whose `score` holds the weighted martingale residuals.

    `exposure` is the cumulative baseline hazard over each patient's time at risk.
    """

    def __init__(self, likelihood: PartialLikelihood, risk: Floats) -> None:
        self._of, self._risk = likelihood, risk
        # Under delayed entry a risk-set sum is a difference, which can round below the event's own term.
        own = risk[likelihood.sets.died, likelihood.period[likelihood.step]]
        self._total = np.maximum(likelihood.among_at_risk(risk), (1 - likelihood.gone) * own)
        self._jumps = likelihood.share / self._total
        self.exposure: Floats = np.maximum(likelihood.while_at_risk(self._jumps), 0)
        self.information: Floats = risk * self.exposure
        self.score: Floats = likelihood.events - self.information

    def baseline(self) -> Baseline:
        sets = self._of.sets
        jumps = np.bincount(self._of.step, self._jumps).astype(float)
        return Baseline(sets.strata, sets.time, sets.cumulative(jumps))

    def spread(self, term: Floats) -> Floats:
        mean = self._mean(term)
        once, twice = (self._of.while_at_risk(self._jumps * each) for each in (mean, mean**2))
        return np.maximum(self.information * term**2 + self._risk * (twice - 2 * term * once), 0)

    def influence(self, term: Floats) -> Floats:
        of, mean = self._of, self._mean(term)
        found = self.score * term + self._risk * of.while_at_risk(self._jumps * mean)
        at_her_event = of.among_tied(mean) / of.among_tied(np.ones(len(mean)))
        found[of.sets.died] -= of.events[of.sets.died] * at_her_event[:, None]
        return found

    def absorbed(self, terms: Floats) -> Floats:
        return np.array([self._mean(term[:, None]) for term in terms]) * np.sqrt(self._of.share)

    def _mean(self, term: Floats) -> Floats:
        return self._of.among_at_risk(self._risk * term) / self._total
