"""From the arguments of `decide` to a checked `Choice`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fddstat._utils.checks import check_number, check_whole
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of
from fddstat.data.tables.study import Study
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Scale, Target
from fddstat.results.decisions.endpoints import Endpoint
from fddstat.results.decisions.policies import Choice, Terms

MOST_DEPTH = 4
# The study of all the arms, and the query of each against the control.
Fitted = tuple[Study, tuple[Query, ...]]


def checked_choice(
    main: Fitted,
    harms: Sequence[tuple[Fitted, Any]],
    *,
    scale: str | None,
    horizon: Any,
    margin: Any,
    budget: Any,
    depth: Any,
    cause: Any,
    start: Any,
) -> Choice:
    study, queries = main
    check_whole("depth", depth, 1, MOST_DEPTH)
    if budget is not None:
        check_number("budget", budget, 0, 1, closed=True)
    chosen = study.cohort.outcome.scale(USUAL_DIFFERENCE if scale is None else scale)
    if not chosen.absolute or chosen.is_ratio:
        names = (each.name for each in study.cohort.outcome.scales if each.absolute and not each.is_ratio)
        raise InputError(
            f"A burden cannot be weighed against a {chosen.title}, which is worth more at a higher risk. "
            f"Give {' or '.join(map(arg.scale, names))}."
        )
    for number, (harm, weight) in enumerate(harms, start=1):
        check_number("A harm's weight", weight, 0)
        _check_same_patients(number, harm, main)
    every = [query for _, own in (main, *(harm for harm, _ in harms)) for query in own]
    timed = [query.fit.cohort for query in every if query.fit.cohort.survival is not None]
    horizon = min(filter(None, map(default_horizon, timed)), default=None) if horizon is None else horizon
    start = max(filter(None, map(default_start, timed)), default=None) if start is None else start

    def target(own: Sequence[Query], name: str, cause: Any) -> Target:
        times = (horizon, start) if own[0].fit.cohort.survival is not None or not timed else (None, None)
        return [resolve_target(query, name, times[0], cause, times[1]) for query in own][-1]

    endpoints = [Endpoint(study, study, queries, target(queries, chosen.name, cause))]
    endpoints += [
        Endpoint(whole, study, own, target(own, USUAL_DIFFERENCE, None)) for (whole, own), _ in harms
    ]
    weights, margins = (
        np.array([1.0, *(weight for _, weight in harms)]),
        _margins(margin, _labels(main)[1:], chosen),
    )
    return Choice(tuple(endpoints), Terms(weights, margins, None if budget is None else float(budget)), depth)


def _labels(fitted: Fitted) -> list[str]:
    return [fitted[0].arms[0], *(query.study.arms[1] for query in fitted[1])]


def _margins(margin: Any, arms: Sequence[str], scale: Scale) -> Any:
    """Each treated arm's, as a gain."""
    if isinstance(margin, Mapping):
        given = {label_of(arm): value for arm, value in margin.items()}
        margin = [given[arm] for arm in arms] if given.keys() == set(arms) else []
    margins = list(margin) if np.ndim(margin) == 1 else [margin] * len(arms)
    if len(margins) != len(arms):
        raise InputError(f"{arg.margin} takes one number, or one for each of the arms {listed(arms, 12)}.")
    for each in margins:
        check_number("margin", each, -np.inf)
        if scale.benefit * each < 0:
            raise InputError(
                f"{arg.margin(float(each))} is on the side of harm: here a {scale.title} helps when it is "
                f"{'above' if scale.benefit > 0 else 'below'} zero. Give {arg.margin(-float(each))}."
            )
    return np.abs(np.array(margins, dtype=float))


def _check_same_patients(number: int, harm: Fitted, main: Fitted) -> None:
    def in_arms(fitted: Fitted) -> list[Any]:
        return [
            query.study.index[query.study.cohort.treated[query.study.position] > 0] for query in fitted[1]
        ]

    fault = ""
    if _labels(harm) != _labels(main):
        fault = (
            f"its arms are {listed(_labels(harm), 12)}, and the main model's are {listed(_labels(main), 12)}"
        )
    elif not harm[0].index.equals(main[0].index):
        fault = (
            f"its {len(harm[0].index):,} patients are not the main model's {len(main[0].index):,}, in "
            f"the same order"
        )
    elif not all(own.equals(other) for own, other in zip(in_arms(harm), in_arms(main), strict=True)):
        fault = "some of its patients are in other arms"
    if fault:
        raise InputError(
            f"Harm {number} cannot be weighed: {fault}. Fit it on the same table and arms. Where its outcome "
            f"has gaps, give {arg.missing_outcome('at_random')}."
        )
