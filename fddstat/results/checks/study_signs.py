"""The marks that a mistaken study leaves in its data. Each test states its null, and returns a `Sign`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, SupportsInt

import numpy as np
from scipy.special import bdtr, ndtr, pdtr

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.outcomes.likelihoods.risk_sets import RiskSets

# Smaller gaps between a given propensity and the share treated, or shifts of the effect, change no decision.
LEAST_GAP, LEAST_SHIFT = 0.05, 0.1
# A quiet start matters if the others have this share of all events meanwhile, or this many.
LONG_SHARE, LONG_COUNT = 0.05, 50
# Rows that contradict a pattern, as a share of those that would by chance.
STRAYS = 0.05
MANYFOLD = 3


@dataclass(frozen=True)
class Sign:
    """A p-value, which is 1 where the pattern is absent or too slight to matter, and the figures to quote."""

    p_value: float = 1.0
    facts: dict[str, Any] = field(default_factory=dict)


def strongest(signs: Iterable[Sign]) -> Sign:
    """The least p-value, with Bonferroni's correction."""
    signs = list(signs)
    best = min(signs, key=lambda sign: sign.p_value, default=Sign())
    return Sign(min(best.p_value * max(len(signs), 1), 1.0), best.facts)


def about(sign: Sign, **facts: Any) -> Sign:
    return Sign(sign.p_value, sign.facts | facts)


def _at_most(count: SupportsInt, trials: SupportsInt, chance: float) -> float:
    return float(bdtr(int(count), int(trials), chance))


def _at_least(count: SupportsInt, trials: SupportsInt, chance: float) -> float:
    return _at_most(int(trials) - int(count), trials, 1 - chance)


@dataclass(frozen=True)
class FollowUp:
    """Exits, whether each was an event of any cause, and times of entry if there are any."""

    time: Floats
    ended: Flags
    entry: Floats | None = None

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.time, kind="stable")

    @cached_property
    def events(self) -> Ints:
        """The rows of the events, earliest first."""
        return self.order[self.ended[self.order]]

    @cached_property
    def _sets(self) -> RiskSets:
        return RiskSets(self.time, self.ended * 1.0, entry=self.entry)

    def at_risk(self, values: Flags | Floats) -> Floats:
        """The sum of the values over those at risk at each event."""
        return np.maximum(self._sets.among_at_risk(values * 1.0), 0)[self._sets.past[self.events] - 1]


def _hazard_ratio(in_group: Flags, odds: Floats) -> float:
    """Mantel and Haenszel's, from each event's side and the odds of that. Half an event keeps it finite."""
    share = odds / (1 + odds)
    return float((in_group @ (1 - share) + 0.5) / (~in_group @ share + 0.5))


def misfit_propensity(given: Floats, treated: Floats, weights: Floats, unit: Ints) -> Sign:
    """Null: in each third of the given propensity, that is the chance of treatment."""
    third = np.searchsorted(np.quantile(given, [1 / 3, 2 / 3]), given)
    # Of two values, the higher may be both quantiles.
    third = third if np.ptp(third) else (given == given.max()) * 1
    signs = []
    for each in np.unique(third):
        w = weights * (third == each)
        totals = np.bincount(unit, w * (treated - given))
        variance = max(totals @ totals, w**2 @ (given * (1 - given)))
        said, seen = w @ given / w.sum(), w @ treated / w.sum()
        p_value = 2 * ndtr(-abs(totals.sum()) / np.sqrt(variance)) if abs(said - seen) > LEAST_GAP else 1.0
        signs.append(Sign(p_value, {"said": said, "seen": seen, "patients": np.count_nonzero(w)}))
    return strongest(signs)


def filled_censoring(time: Floats, ended: Flags) -> Sign:
    """Null: a time that nearly all the censored share ends follow-up, so at most 5% of events come later.

    Zero is no end of follow-up, so there a third of the censored are enough.
    """
    values, counts = np.unique(time[~ended], return_counts=True)
    if not len(values):
        return Sign()
    at = 0 if values[0] == 0 and 3 * counts[0] >= counts.sum() else counts.argmax()
    is_pile = (values[at] == 0 or counts[at] >= 0.9 * counts.sum()) and counts[at] >= max(10, len(time) / 20)
    later = np.count_nonzero(time[ended] > values[at])
    facts = {"value": values[at], "count": counts[at], "censored": counts.sum(), "later": later}
    return (
        Sign(_at_least(later, ended.sum(), 0.05), facts) if is_pile and later > ended.sum() / 10 else Sign()
    )


def quiet_start(
    follow: FollowUp, group: Flags, ratio: float, of_later: float | None = 1.0, risk: Floats | float = 1.0
) -> Sign:
    """Null: from the start, the group's hazard is at least `ratio` times the others'.

    If its later hazard ratio times `of_later` is lower, that is the null. Given each patient's `risk`, it
    allows for the frail leaving first. The start lasts until the group's first exit, or until one in 200
    has left, since real tables have stray rows.
    """
    exits, when = follow.time[follow.order[group[follow.order]]], follow.time[follow.events]
    in_group, found = group[follow.events], Sign()

    def odds_by(values: Floats | float) -> Floats:
        return follow.at_risk(group * values) / np.maximum(follow.at_risk(~group * values), 1e-9)

    for strays in (0, max(1, len(exits) // 200)) if len(exits) >= 10 else ():
        early = when < exits[strays]
        count, left = np.count_nonzero(early & ~in_group), np.count_nonzero(exits < exits[strays])
        if count < min(LONG_SHARE * len(when), LONG_COUNT):
            continue
        odds = odds_by(1.0)[early]
        if left > STRAYS * odds.sum():
            continue
        odds = ratio * odds
        if of_later is not None:
            given = odds_by(risk)
            odds = np.minimum(odds, of_later * _hazard_ratio(in_group[~early], given[~early]) * given[early])
        p_value = _at_most(left, count + left, float(np.mean(odds / (1 + odds))))
        if p_value < found.p_value:
            found = Sign(p_value, {"events": count, "left": left, "size": len(exits)})
    return found


def bounded_by_time(values: Floats, time: Floats) -> Sign:
    """Null: a covariate lies on each side of the patient's time at least a fifth as often as by chance."""
    seen, signs = ~np.isnan(values), []
    for side, word in ((1, "above"), (-1, "below")):
        own, limit = side * values[seen], side * time[seen]
        by_chance = np.searchsorted(np.sort(limit), own).sum() / max(len(own), 1)
        count = np.count_nonzero(own > limit)
        p_value = float(pdtr(count, by_chance / 5)) if count <= STRAYS * by_chance else 1.0
        signs.append(Sign(p_value, {"side": word, "count": count, "by_chance": by_chance}))
    return strongest(signs)


def late_first_exits(time: Floats, ended: Flags) -> Sign:
    """Null: at least 15% of events fall in the first 40% of follow-up.

    Where many stop together at the end, as in a trial with a long run-in, it is the first 60%.
    """
    last = np.quantile(time, 0.99, method="lower")
    early = time < (0.6 if np.mean(time >= 0.98 * last) > 0.2 else 0.4) * last
    events = np.count_nonzero(early & ended)
    # A few visits, such as months 6, 9 and 12, start late by design. A few calendar years do not.
    are_visits = len(np.unique(time)) < (3 if time.min() > 0.9 * last else 10)
    if are_visits or early.mean() > 0.01 or events > 0.02 * ended.sum():
        return Sign()
    facts = {"first": np.quantile(time, 0.01, method="lower"), "last": last}
    return Sign(_at_most(events, ended.sum(), 0.15), facts)


def stretched_arm(follow: FollowUp, treated: Flags) -> Sign:
    """Null: where one arm's censored times are manyfold the other's, its hazard is at least a third of it.

    Longer follow-up alone leaves the hazard as it is, while another unit divides it.
    """
    censored = [follow.time[~follow.ended & (treated == arm)] for arm in (False, True)]
    if min(map(len, censored)) < 5:
        return Sign()
    medians = [float(np.median(times)) for times in censored]
    if not 0 < MANYFOLD * min(medians) <= max(medians):
        return Sign()
    longer = treated == (medians[1] > medians[0])
    own, others = follow.at_risk(longer), follow.at_risk(~longer)
    both = (own > 0) & (others > 0)
    chances = own[both] / (own[both] + MANYFOLD * others[both])
    count = np.count_nonzero(longer[follow.events][both])
    return Sign(_at_most(count, both.sum(), chances.mean()), {"medians": medians}) if both.any() else Sign()


def confounding_groups(group: Ints, contrast: Floats, residual: Floats, information: Floats) -> Sign:
    """Null: given the covariates, the groups differ in the arm or in the outcome, but not in both.

    `contrast` and `residual` are what the fit leaves of those two. The statistic is the part of the effect's
    score that lies between groups, with the larger of its variances under the two halves of the null.
    """
    sizes = np.maximum(np.bincount(group), 1)
    contrast, residual = contrast - contrast.mean(), residual - residual.mean()
    arms, outcomes = np.bincount(group, contrast) / sizes, np.bincount(group, residual) / sizes
    within = information @ (contrast - arms[group]) ** 2
    # Where whole groups share an arm, there is nothing within them to compare.
    if within <= 0.2 * (information @ contrast**2):
        return Sign()
    between = sizes @ (arms * outcomes)
    variance = max(np.sum((arms[group] * residual) ** 2), np.sum((outcomes[group] * contrast) ** 2))
    if abs(between) < LEAST_SHIFT * within:
        return Sign()
    return Sign(
        2 * ndtr(-abs(between) / np.sqrt(variance)), {"shift": -between / within, "groups": len(sizes)}
    )
