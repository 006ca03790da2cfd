"""From a user's scale, horizon, cause and start to a checked `Target`, and the warnings that go with it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from fddstat._utils.errors import InputError
from fddstat._utils.meanings import says_event, says_yes
from fddstat._utils.messages import arg, competing_advice, constant
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.wording import counted, listed, share_text
from fddstat.causal.nuisance.scores import LEAST_CHANCE
from fddstat.data.tables.codings import cause_code
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.fitting.case_control import sampling_cautions
from fddstat.fitting.follow_up import checked_window, short_strata_cautions, window_cautions
from fddstat.fitting.query import Query
from fddstat.outcomes.count import Count
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Scale, Target, Window

FEW_CAUSE_EVENTS = 10
# k of n patients move a mean risk by at most k / n, and its standard error is about 1 / sqrt(n). Up to this
# share of that error, bounded weights call for no warning.
NEGLIGIBLE_BIAS = 0.1


def resolve_target(
    query: Query, scale: str | None = None, horizon: Any = None, cause: Any = None, start: Any = None
) -> Target:
    """The checked target, by default on the model's own scale."""
    horizon, start = query.study.as_time(horizon, "horizon"), query.study.as_time(start, "start")
    cohort, code = query.fit.cohort, cause_code(query.study.causes, cause)
    chosen = cohort.outcome.scale(scale)
    if chosen.absolute:
        return Target(chosen, checked_window(cohort, chosen, horizon, code, start), code)
    warn_of_unused_times(cohort, chosen, horizon, start)
    return Target(chosen, None, code)


def warn_of_unused_times(cohort: Cohort, chosen: Scale, horizon: Any, start: Any) -> None:
    times = (("horizon", horizon), ("start", start))
    if unused := " and ".join(str(arg[name]) for name, time in times if time is not None):
        remedy = f"For an effect within a window, use {arg.scale('risk_difference')} or {constant('rmst')}."
        warn(
            [
                f"{arg.scale(chosen.name)} is a ratio over all of follow-up, so it ignores {unused}. "
                + ("This outcome has no times." if cohort.survival is None else remedy)
            ]
        )


def outcome_target(query: Query, horizon: Any, cause: Any, start: Any) -> Target:
    """The target whose two sides are the arms' risks, means or rates."""
    if horizon is None and (survival := query.fit.cohort.survival) is not None:
        raise InputError(
            f"A risk needs a time by which it is taken. Give {arg.horizon}, in the units of the follow-up "
            f"times, which run to {float(survival.time.max())!r}."
        )
    return resolve_target(query, USUAL_DIFFERENCE, horizon, cause, start)


def mean_cautions(query: Query, target: Target) -> list[str]:
    """The warnings that go with any average over the training patients."""
    found, window, study = cause_cautions(query, target), target.window, query.study
    if window is None and isinstance(outcome := study.cohort.outcome, Count):
        window = Window(np.inf, bound=outcome.most)
    if window is None:
        return found
    events = study.cohort.outcome.effective_events_for(target)
    if not events.any():
        found.append(
            f"There are no events by {arg.horizon(window.horizon)}, so nothing is known of the effect."
        )
    elif (target.scale.is_ratio or target.scale.is_log) and not min(study.cohort.by_arm(events)):
        title = target.scale.title
        found.append(f"An arm has no events, so half of one keeps the {title} finite. Report the difference.")
    found += window_cautions(study, window) + short_strata_cautions(study, window.horizon, query.group)
    negligible = NEGLIGIBLE_BIAS / np.sqrt(len(study.cohort))
    return found + population_cautions(study) + bounding_cautions(query, window, negligible)


def population_cautions(study: Study) -> list[str]:
    cohort = study.cohort
    if cohort.compared.all():
        return []
    others = len(np.unique(cohort.design.strata[~cohort.compared]))
    return [
        f"The averages are for the population of {counted(int(cohort.compared.sum()), 'patient')} "
        f"({share_text(float(cohort.compared.mean()))}) whose stratum of {listed(study.roles.strata)} has "
        f"both arms. The rest, in {counted(others, 'stratum', 'strata')} with one arm, have "
        "nobody to be compared with, and are left out."
    ]


def cause_cautions(query: Query, target: Target) -> list[str]:
    study = query.study
    found = [] if target.window is None else sampling_cautions(study)
    if target.window is not None and study.other_statuses:
        return [*found, other_statuses_text(study)]
    events = int(query.fit.cohort.outcome.effective_events_for(Target(cause=target.cause)).sum())
    if target.cause <= 1 or events >= FEW_CAUSE_EVENTS:
        return found
    name = listed([study.causes[target.cause - 1]])
    return [*found, f"The cause {name} has only {counted(events, 'event')}, so its effect is very rough."]


def other_statuses_text(study: Study) -> str:
    others = list(study.other_statuses)
    likely = [label for label in others if says_event(label) >= 0 and says_yes(label) >= 0 and label != "0"]
    # Unless a value says that it is censoring, only the user knows which are causes.
    advice = competing_advice(likely if len(likely) < len(others) else [])
    return (
        f"Column {listed([study.roles.event])} has the values {listed(others)} beside the event, and all "
        "count as censored. If any is a competing cause, such as death from something else, the absolute "
        f"scales overstate the risk and are no cumulative incidence. {advice}"
    )


def warn(cautions: Iterable[str]) -> None:
    issue_warnings(Note("suspect", "", caution, warning=True) for caution in dict.fromkeys(cautions))


def bounding_cautions(query: Query, window: Window, tolerated: float = 0.0) -> list[str]:
    """Warn of inverse probability weights that were truncated for more than the `tolerated` share."""
    scores, population = query.nuisance.scores(window), query.population
    residual = 1 if population.weights is None else population.weights.residual
    weights = (population.rows * residual)[: len(scores.treated)]
    rare = scores.rare_arm & np.isin(query.nuisance.propensity.chance < 0.5, population.inverted)
    kinds = {
        "The chance of one of the arms": rare,
        "The chance of being under observation": scores.rarely_followed,
    }
    return [
        f"{what} is tiny for {counted(int(flags.sum()), 'patient')} ({share_text(float(flags.mean()))}), "
        f"and was bounded at about {LEAST_CHANCE:g}. Their part of the effect rests on the model of "
        "the outcome, whose error the interval leaves out. "
        + (
            f"An average with {arg.subset('overlap')} avoids them."
            if flags is rare
            else "An earlier horizon may avoid that." * (query.fit.cohort.survival is not None)
        )
        for what, flags in kinds.items()
        if flags @ weights > tolerated * weights.sum()
    ]
