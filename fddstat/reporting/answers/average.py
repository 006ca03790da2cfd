"""How much treatment helps on average: as a ratio, in risk and in time, and for every cause."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fddstat.errors import InputError
from fddstat.messages import arg, marked
from fddstat.outcomes.scales import ALL_CAUSES, LOG_HR, RISK_DIFFERENCE, RMST, Scale
from fddstat.reporting.findings import Findings, direction
from fddstat.reporting.phrases import (
    INTERVAL,
    cause_name,
    decimals_like,
    joined,
    percent,
    period,
    points,
    ratio_figures,
    rough_time,
    said,
    sentence,
    time_text,
)
from fddstat.reporting.unadjusted import unadjusted
from fddstat.wording import listed, ratio_text

# Each side of a crossing must be this many standard errors from no effect.
CLEAR_CROSSING = 2.0
# Adjustment is explained where it moves the hazard ratio by more than this many standard errors.
NOTABLE_ADJUSTMENT = 1.0
_MEASURES = {RISK_DIFFERENCE: "the risk difference", RMST: "the time gained"}


def how_much(found: Findings) -> list[str]:
    try:
        found.average(LOG_HR)
    except InputError as refusal:
        return [f"The average effect cannot be estimated. {marked(refusal)}"]
    parts = _by_cause(found) if found.query.study.causes else _one_cause(found)
    return [*said("The absolute effect cannot be estimated.", parts), *_adjustment(found), *_window(found)]


def _direction(found: Findings, scale: Scale, cause: int = 1) -> int:
    with suppress(InputError):
        return direction(found.average(scale, cause), scale)
    return 0


def _arms(found: Findings) -> tuple[str, str]:
    control, treated = (f"arm {listed([arm])}" for arm in found.query.study.arms)
    return control, treated


def _one_cause(found: Findings) -> Iterator[str]:
    yield _headline(found)
    yield _risk(found, 1)
    if found.horizon is not None:
        yield _time(found, 1)
    yield from _disagreement(found)


def _headline(found: Findings) -> str:
    test, (control, treated) = found.average(LOG_HR), _arms(found)
    ways = {_direction(found, scale) for scale in found.scales}
    overall = f"Over all of follow-up, {treated} against {control} has {ratio_figures(test)}."
    if crossing := _crossing(found):
        return f"Whether treatment helps depends on the time. {crossing} {overall}"
    if {1, -1} <= ways:
        return f"Whether treatment helps depends on the measure and the horizon. {overall}"
    if not direction(test, LOG_HR):
        subject = "The hazard ratio gives" if any(ways) else "There is"
        return (
            f"{subject} no clear evidence that treatment helps or harms on average: {treated} against "
            f"{control} has {ratio_figures(test)}. That does not show that it has no effect."
        )
    verb, side = ("helps", "lower") if test.estimate < 0 else ("harms", "higher")
    return (
        f"Treatment {verb} on average: given the covariates, the hazard of the event is {side} in {treated} "
        f"than in {control} ({ratio_figures(test)})."
    )


def _crossing(found: Findings) -> str:
    """Says so if the early periods, pooled, clearly go one way and the later ones the other."""
    if not found.effect_changes:
        return ""
    table = found.over_time[found.over_time["supported"] & (found.over_time["std_error"] > 0)]
    if len(table) < 2:
        return ""
    precision = table["std_error"].to_numpy() ** -2
    pull, weight = np.cumsum(precision * table["estimate"].to_numpy()), np.cumsum(precision)
    early = pull[:-1] / np.sqrt(weight[:-1])
    late = (pull[-1] - pull[:-1]) / np.sqrt(weight[-1] - weight[:-1])
    is_clear = (early * late < 0) & (np.minimum(abs(early), abs(late)) > CLEAR_CROSSING)
    if not is_clear.any():
        return ""
    way = np.sign(early[(is_clear * (early**2 + late**2)).argmax()])
    # The hazards cross where the evidence for the early direction stops growing.
    cut = int((way * pull[:-1]).argmax())
    first, then = ("raises", "lowers") if way > 0 else ("lowers", "raises")
    return (
        f"The hazards cross: treatment {first} the hazard of {cause_name(found.query.study)} until about "
        f"time {rough_time(table['stop'].iloc[cut])}, and {then} it afterwards."
    )


def _risk(found: Findings, cause: int) -> str:
    test, (control, treated) = found.average(RISK_DIFFERENCE, cause), found.arm_means(RISK_DIFFERENCE, cause)
    study = found.query.study
    text = (
        f"{sentence(period(found))}, the risk of {cause_name(study, cause)} is {percent(treated)} with "
        f"treatment and {percent(control)} without: {points(test.estimate)} percentage points ({INTERVAL} "
        f"{points(test.lower)} to {points(test.upper)})."
    )
    # Events of one cause that are avoided may only be swapped for those of another.
    if direction(test, RISK_DIFFERENCE) and (cause == ALL_CAUSES or not study.causes):
        change = "fewer" if test.estimate < 0 else "more"
        text += f" That is one event {change} for about every {max(1 / abs(test.estimate), 1):,.0f} treated."
    return text


def _time(found: Findings, cause: int) -> str:
    test, (control, treated) = found.average(RMST, cause), found.arm_means(RMST, cause)
    gain, lower, upper, *arms = (
        decimals_like(test, value) for value in (test.estimate, test.lower, test.upper, treated, control)
    )
    return (
        f"The event-free time gained by then is {gain} ({INTERVAL} {lower} to {upper}): a restricted mean of "
        f"{arms[0]} against {arms[1]}, in the unit of {listed([found.query.study.roles.time or ''])}."
    )


def _disagreement(found: Findings) -> Iterator[str]:
    """Why the measures seem to tell different stories, where they do."""
    ratio, scales = _direction(found, LOG_HR), found.scales[1:]
    ways = {scale: _direction(found, scale) for scale in scales}
    if _crossing(found) or {1, -1} <= {ratio, *ways.values()}:
        yield (
            "These measures need not agree: the time gained adds up the whole gap between the survival "
            "curves until the horizon, the risk is their gap at the horizon alone, and the hazard ratio "
            "averages early and late events. Compare several horizons."
            if found.horizon is not None
            else "The hazard ratio and the risk difference disagree, since they weigh patients differently."
        )
    elif odd := [_MEASURES[scale] for scale in scales if ways[scale] != ratio]:
        why = (
            "stop at the horizon and do not assume proportional hazards"
            if found.horizon is not None
            else "weigh patients differently"
        )
        finding = "could be chance" if ratio else "would count as a clear effect"
        yield f"Unlike the hazard ratio, {joined(odd)} {finding}: the absolute measures {why}."


def _by_cause(found: Findings) -> Iterator[str]:
    study = found.query.study
    yield " ".join(filter(None, (_causes_headline(found), _crossing(found))))
    for cause in found.causes:
        name = cause_name(study, cause)
        parts = said(f"The effect on {name} cannot be estimated.", _cause(found, cause))
        yield " ".join(parts)


def _cause(found: Findings, cause: int) -> Iterator[str]:
    kind = "" if cause == ALL_CAUSES else "cause-specific "
    name = cause_name(found.query.study, cause)
    yield f"{sentence(name)}: {kind}{ratio_figures(found.average(LOG_HR, cause))}."
    yield _risk(found, cause).replace(f"the risk of {name}", "its risk", 1)
    if cause == ALL_CAUSES and found.horizon is not None:
        yield _time(found, cause)
    elif _direction(found, RISK_DIFFERENCE, cause) not in (0, _direction(found, LOG_HR, cause)):
        yield "Its hazard ratio does not show this: a risk also depends on whom other causes leave at risk."


def _causes_headline(found: Findings) -> str:
    """Never calls fewer events of one cause a benefit while another cause rises."""
    study, (control, treated) = found.query.study, _arms(found)
    ways = {
        cause: [_direction(found, scale, cause) for scale in (LOG_HR, RISK_DIFFERENCE)]
        for cause in found.causes
    }
    overall = {*ways.pop(ALL_CAUSES), *(_direction(found, scale, ALL_CAUSES) for scale in found.scales)} - {0}

    def changes(verb: str, way: int) -> list[str]:
        what = {(True, True): "hazard and risk", (True, False): "hazard", (False, True): "risk"}
        return [
            f"{verb} the {what[hazard == way, risk == way]} of {cause_name(study, cause)}"
            for cause, (hazard, risk) in ways.items()
            if way in (hazard, risk)
        ]

    lowered, raised = changes("lowers", 1), changes("raises", -1)
    subject = f"Treatment ({treated} against {control})"
    if lowered and raised:
        text = (
            f"{subject} {joined(lowered)}, but {joined(raised)}. The fall in one cause is therefore no "
            "benefit by itself."
        )
    elif lowered or raised:
        text = f"{subject} {joined(lowered or raised)}."
        if unclear := [cause_name(study, cause) for cause, pair in ways.items() if not any(pair)]:
            text += f" Its effect on {joined(unclear)} is unclear."
    else:
        text = f"{subject} has no clear effect on any one cause, which does not show that it has none."
    together = {(1,): "it helps", (-1,): "it harms", (): "it has no clear effect"}
    return f"{text} Over all causes, {together.get(tuple(overall), 'its effect depends on the measure')}."


def _adjustment(found: Findings) -> Iterator[str]:
    test, crude = found.average(LOG_HR), unadjusted(found.query.fit, found.target(LOG_HR))
    if abs(crude - test.estimate) <= NOTABLE_ADJUSTMENT * test.std_error:
        return
    roles = found.query.study.roles
    ignored = ["the covariates"] + ["weights"] * (roles.weights is not None) + ["strata"] * bool(roles.strata)
    yield (
        f"A crude comparison of the arms gives a hazard ratio of {ratio_text(crude)} for "
        f"{cause_name(found.query.study)}. It ignores {joined(ignored)}: it is confounded where the arms "
        "differ in risk, and diluted where patients do."
    ) + (" Since the effect varies, the two ratios also weigh patients differently." * found.differs)


def _window(found: Findings) -> Iterator[str]:
    parts = []
    if found.start is not None:
        parts.append(f"Risks and times are for patients free of the event at time {time_text(found.start)}.")
    if found.start_was_chosen:
        parts.append(f"Few had entered before then; {arg.start} sets another time.")
    if found.horizon is not None and found.horizon_from != "user":
        why = (
            "is that of the validation"
            if found.horizon_from == "validation"
            else "was chosen so that enough of each arm are still followed"
        )
        parts.append(f"The horizon of {time_text(found.horizon)} {why}; {arg.horizon} sets another.")
    if parts:
        yield " ".join(parts)
