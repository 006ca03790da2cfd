"""How much treatment helps on average: on the model's own scale, in absolute terms, and for every cause."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, marked
from fddstat._utils.wording import p_text, share_text
from fddstat.outcomes.scales import ALL_CAUSES, RISK_DIFFERENCE, RMST, RR, Scale
from fddstat.reporting.answers.points import Answer, Point, point
from fddstat.reporting.claims.average import AdjustedComparison, Effect, Overall, effect, overall
from fddstat.reporting.findings import Findings
from fddstat.reporting.names import arms_text, good_way, moment, number_text, outcome_name, quoted, span_text
from fddstat.reporting.phrases import INTERVAL, figures, joined, percent, period, sentence, spaced
from fddstat.results.checks.support import without_overlap

QUESTION = "How much does treatment help on average?"


def how_much(found: Findings) -> Answer:
    study = found.query.study
    try:
        claim = overall(found)
    except InputError as refusal:
        text = f"The average effect cannot be estimated. {marked(refusal)} {good_way(study)}"
        return Answer.of(QUESTION, [Point(text)])
    points = _by_cause(found, claim) if study.causes else _one_cause(found, claim)
    points[0] = replace(points[0], text=spaced(_narrowed(found), points[0].text))
    beside = "" if _is_in_headline(found, claim) else _beside(found, claim)
    return Answer.of(QUESTION, points, [Point(beside, claim.adjustment), Point(_window(found))])


def _narrowed(found: Findings) -> str:
    """Why the averages are not the whole cohort's, if they are not."""
    if not found.is_narrowed:
        return ""
    name = found.query.population.name
    who = (
        "who have counterparts among the controls" if found.is_of_treated else "who could have had either arm"
    )
    return (
        f"The effect in the whole cohort cannot be known: {share_text(without_overlap(found.query))} of its "
        f"patients almost always get the same arm. What follows is for {name}, {who}."
    )


def _one_cause(found: Findings, claim: Overall) -> list[Point]:
    beside = _beside(found, claim) if _is_in_headline(found, claim) else ""
    caution = "Lack of evidence does not show that there is no effect." * (
        claim.way == 0 and not claim.ways and not _changes(claim)
    )
    points = [Point(spaced(_headline(found, claim), beside, caution, good_way(found.query.study)), claim)]
    for scale in found.scales[found.own.is_log :]:
        points.append(_absolute(found, scale, 1))
        if points[-1].claim is None:
            break
    points[-1] = replace(points[-1], text=spaced(points[-1].text, _disagreement(found, claim)))
    return points


def _figures(found: Findings, stated: Effect) -> str:
    estimate, lower, upper = figures(stated.scale, stated.estimate, stated.lower, stated.upper)
    kind = "" if stated.is_adjusted else "stratified " if found.query.study.roles.strata else "unadjusted "
    return f"{kind}{stated.scale.title} {estimate}, {INTERVAL} {lower} to {upper}, {p_text(stated.p_value)}"


def _headline(found: Findings, claim: Overall) -> str:
    study, leading = found.query.study, claim.leading
    control, treated = (f"arm {name}" for name in arms_text(study))
    against = f"{treated} against {control} has {_figures(found, leading)}"
    if claim.crossing:
        return (
            f"Whether treatment helps depends on the time. {_crossing(found, claim)} Over all of follow-up, "
            f"{against}."
        )
    if claim.way is None:
        return f"Whether treatment helps depends on the measure: {against}."
    if not claim.way:
        subject = f"The {leading.scale.title} gives" if claim.ways else "There is"
        return f"{subject} no clear evidence that treatment helps or harms on average: {against}."
    given = "given the covariates, " * (leading.is_adjusted and found.is_adjusted)
    whom = f" in {found.query.population.name}" * found.is_narrowed
    what = "mean" if leading.scale.absolute else leading.scale.title.removesuffix(" ratio")
    return (
        f"Treatment {'helps' if claim.way > 0 else 'harms'} on average{whom}: {given}the {what} of "
        f"{outcome_name(study)} {'are' if what == 'odds' else 'is'} "
        f"{'lower' if leading.sign < 0 else 'higher'} in {treated} than in {control} "
        f"({_figures(found, leading)})."
    )


def _crossing(found: Findings, claim: Overall) -> str:
    if claim.crossing is None:
        return ""
    study, (first, then) = found.query.study, ("raises", "lowers")[:: claim.crossing.first]
    time = moment(study.words.time_unit, float(f"{claim.crossing.time:.2g}"))
    return (
        f"The hazards cross: treatment {first} the hazard of {outcome_name(study)} until about {time}, and "
        f"{then} it afterwards."
    )


def _is_in_headline(found: Findings, claim: Overall) -> bool:
    return claim.adjustment is not None and (found.query.study.leads_unadjusted or _changes(claim))


def _changes(claim: Overall) -> bool:
    return claim.adjustment is not None and claim.adjustment.changes_finding


def _beside(found: Findings, claim: Overall) -> str:
    """The analysis that does not lead, and why the two differ if they do."""
    if (compared := claim.adjustment) is None:
        return ""
    differ = compared.moved or compared.changes_finding
    other = compared.unadjusted if claim.leading.is_adjusted else compared.adjusted
    estimate, lower, upper = figures(other.scale, other.estimate, other.lower, other.upper)
    crude = "Unadjusted" + ", among those who were seen" * bool(found.outcome.unseen.any())
    opening = "Adjusted for the covariates" if other.is_adjusted else crude
    text = f"{opening}, it is {estimate} ({INTERVAL} {lower} to {upper}, {p_text(other.p_value)})"
    if not _is_in_headline(found, claim):
        text = text.replace(", it is", f", the {other.scale.title} is", 1)
    if compared.adjusted.sign * compared.unadjusted.sign < 0:
        text += ", which points the other way"
    elif compared.changes_finding:
        text += f", which would {'' if other.sign else 'not '}count as a clear effect"
    if not differ:
        return "" if claim.leading.is_adjusted else f"{text}."
    return f"{text}. {_why_apart(found, compared)}"


def _why_apart(found: Findings, compared: AdjustedComparison) -> str:
    reasons, title = [], compared.adjusted.scale.title
    if compared.imbalance:
        chance = " by chance" * found.query.study.roles.randomised
        reasons.append(
            f"the treated{chance} began with a {'higher' if compared.imbalance > 0 else 'lower'} predicted "
            f"{found.outcome.nouns.average} than the controls, which adjustment takes out"
        )
    if found.outcome.unseen.any():
        reasons.append("only the adjusted one stands for the patients whose outcome is missing too")
    if compared.undiluted:
        reasons.append(
            f"the {title} between like patients lies further from 1 than that between mixed groups"
        )
    if compared.sharper and compared.changes_finding and compared.adjusted.sign:
        reasons.append("the covariates make the estimate more precise")
    if not reasons:
        return "The two weigh patients differently." if compared.moved else "The two estimates are close."
    return f"They differ because {', and because '.join(reasons)}."


def _absolute(found: Findings, scale: Scale, cause: int) -> Point:
    say = {RISK_DIFFERENCE: _risk, RMST: _time, RR: _risk_ratio}.get(scale, _means)
    claim = partial(effect, scale=scale, cause=cause)
    return point(found, claim, say, "The absolute effect cannot be estimated.")


def _opening(found: Findings, subject: str) -> str:
    """Beneath an unadjusted headline, it says that these figures are adjusted."""
    adjusted = "after adjustment" * (found.query.study.leads_unadjusted and found.is_adjusted)
    lead = " and ".join(filter(None, (period(found), adjusted)))
    return sentence(f"{lead}, {subject}" if lead else subject)


def _risk(found: Findings, stated: Effect) -> str:
    study, (control, treated) = found.query.study, found.arm_means(stated.scale, stated.cause)
    estimate, lower, upper = figures(stated.scale, stated.estimate, stated.lower, stated.upper)
    text = (
        f"{_opening(found, f'the risk of {outcome_name(study, stated.cause)}')} is {percent(treated)} with "
        f"treatment and {percent(control)} without: {estimate} percentage points ({INTERVAL} {lower} to "
        f"{upper})."
    )
    # Events of one cause that are avoided may only be swapped for those of another.
    if stated.sign and (stated.cause == ALL_CAUSES or not study.causes):
        change = "fewer" if stated.sign < 0 else "more"
        text += (
            f" That is one event {change} for about every {max(1 / abs(stated.estimate), 1):,.0f} treated."
        )
    return text


def _risk_ratio(found: Findings, stated: Effect) -> str:
    estimate, lower, upper = figures(stated.scale, stated.estimate, stated.lower, stated.upper)
    return f"The ratio of those risks is {estimate} ({INTERVAL} {lower} to {upper})."


def _in_both_arms(found: Findings, stated: Effect) -> tuple[str, ...]:
    """The effect and its bounds, then the treated and the control arm's means to the same precision."""
    control, treated = found.arm_means(stated.scale, stated.cause)
    means = (figures(stated.scale, mean, stated.lower, stated.upper)[0] for mean in (treated, control))
    return *figures(stated.scale, stated.estimate, stated.lower, stated.upper), *means


def _means(found: Findings, stated: Effect) -> str:
    study, (gap, lower, upper, treated, control) = found.query.study, _in_both_arms(found, stated)
    subject = f"the {found.outcome.nouns.average} of {outcome_name(study)}"
    if found.own.is_log:
        exposure = study.roles.exposure
        subject += " per patient" if exposure is None else f" per unit of {quoted(study, exposure)}"
    text = f"{_opening(found, subject)} is {treated} with treatment and {control} without"
    return (
        f"{text}: a difference of {gap} ({INTERVAL} {lower} to {upper})." if found.own.is_log else f"{text}."
    )


def _time(found: Findings, stated: Effect) -> str:
    study, (gain, lower, upper, treated, control) = found.query.study, _in_both_arms(found, stated)
    unit, name = study.words.time_unit, outcome_name(study, stated.cause)
    subject = "The time gained" if stated.scale.benefit > 0 else "The change in the time spent"
    return (
        f"{subject} free of {name} by then is {span_text(unit, gain)} ({INTERVAL} {lower} to {upper}): a "
        f"restricted mean of {treated} against {control}"
        + (f", in the unit of {quoted(study, study.roles.time)}." if unit is None else ".")
    )


def _disagreement(found: Findings, claim: Overall) -> str:
    """Why the measures seem to tell different stories, where they do."""
    title, is_timed = claim.leading.scale.title, found.horizon is not None
    if claim.way is None and is_timed:
        return (
            "These measures need not agree: the time gained adds up the whole gap between the survival "
            "curves until the horizon, the risk is their gap at the horizon alone, and the hazard ratio "
            "averages early and late events. Compare several horizons."
        )
    odd = [each for each in claim.others if each.way != claim.leading.way]
    if not odd:
        return ""
    why = (
        "stop at the horizon and do not assume proportional hazards"
        if is_timed
        else "weigh patients differently"
    )
    why = f"are adjusted, and {why}" if claim.adjustment and not claim.leading.is_adjusted else why
    findings = {
        "could be chance": [each for each in odd if not each.way],
        "would count as a clear effect": [each for each in odd if each.way and not claim.leading.way],
        "would point the other way": [each for each in odd if each.way and claim.leading.way],
    }
    parts = [
        f"{joined([f'the {each.scale.title}' for each in measures])} {finding}"
        for finding, measures in findings.items()
        if measures
    ]
    return f"Unlike the {title}, {joined(parts)}: the absolute measures {why}."


def _by_cause(found: Findings, first: Overall) -> list[Point]:
    """The event and all causes together come before the other causes."""
    study, claims, points = found.query.study, {1: first}, []
    for cause in sorted(found.causes, key=lambda cause: (cause != 1, cause)):
        failure = f"The effect on {outcome_name(study, cause)} cannot be estimated."
        points.append(point(found, partial(overall, cause=cause), _cause, failure))
        if isinstance(claim := points[-1].claim, Overall):
            claims[cause] = claim
    headline = spaced(_causes_headline(found, claims), _crossing(found, first), good_way(study))
    return [Point(headline, claims), *points]


def _cause(found: Findings, claim: Overall) -> str:
    cause = claim.leading.cause
    name, kind = outcome_name(found.query.study, cause), "" if cause == ALL_CAUSES else "cause-specific "
    parts = [f"{sentence(name)}: {kind}{_figures(found, claim.leading)}."]
    if _is_in_headline(found, claim):
        parts.append(_beside(found, claim))
    parts.append(_absolute(found, RISK_DIFFERENCE, cause).text.replace(f"the risk of {name}", "its risk", 1))
    if cause == ALL_CAUSES and any(each.scale == RMST for each in claim.others):
        parts.append(_absolute(found, RMST, cause).text)
    elif _risk_sign(claim) not in (0, claim.leading.sign):
        parts.append(
            "Its hazard ratio does not show this: a risk also depends on whom other causes leave at risk."
        )
    return spaced(*parts)


def _risk_sign(claim: Overall) -> int:
    return next((each.sign for each in claim.others if each.scale == RISK_DIFFERENCE), 0)


def _causes_headline(found: Findings, claims: dict[int, Overall]) -> str:
    """Never calls a change in one cause a benefit while another cause goes the other way."""
    study, (control, treated) = found.query.study, arms_text(found.query.study)
    signs = {
        cause: (claim.leading.sign, _risk_sign(claim))
        for cause, claim in claims.items()
        if cause != ALL_CAUSES
    }

    def changes(verb: str, sign: int) -> list[str]:
        what = {(True, True): "hazard and risk", (True, False): "hazard", (False, True): "risk"}
        return [
            f"{verb} the {what[hazard == sign, risk == sign]} of {outcome_name(study, cause)}"
            for cause, (hazard, risk) in signs.items()
            if sign in (hazard, risk)
        ]

    lowered, raised, is_bad = changes("lowers", -1), changes("raises", 1), found.outcome.better == "lower"
    subject = f"Treatment (arm {treated} against arm {control})"
    if lowered and raised:
        text = f"{subject} {joined(lowered)}, but {joined(raised)}."
        text += " The fall in one cause is therefore no benefit by itself." * is_bad
    elif lowered or raised:
        text = f"{subject} {joined(lowered or raised)}."
        if unclear := [outcome_name(study, cause) for cause, pair in signs.items() if not any(pair)]:
            text += f" Its effect on {joined(unclear)} is unclear."
    else:
        text = f"{subject} has no clear effect on any one cause, which does not show that it has none."
    # A good event and its rivals do not add up to anything good or bad.
    if not is_bad or ALL_CAUSES not in claims:
        return text
    together = {(1,): "it helps", (-1,): "it harms", (): "it has no clear effect"}
    finding = together.get(tuple(claims[ALL_CAUSES].ways), "its effect depends on the measure")
    return f"{text} Over all causes, {finding}."


def _window(found: Findings) -> str:
    study, parts = found.query.study, []
    unit = study.words.time_unit
    if not found.is_narrowed:
        parts.append(f"The adjusted averages are for {found.query.population.name}.")
    if study.roles.landmark is not None:
        parts.append(f"Times count from the landmark, at {moment(unit, study.roles.landmark)}.")
    if found.start is not None:
        parts.append(f"Risks and times are for patients free of the event at {moment(unit, found.start)}.")
    if found.start_was_chosen:
        parts.append(f"Few had entered before then; {arg.start} sets another time.")
    if found.horizon is not None and found.horizon_from != "user":
        why = (
            "is that of the validation"
            if found.horizon_from == "validation"
            else "was chosen so that enough of each arm are still followed"
        )
        horizon = span_text(unit, number_text(found.horizon))
        parts.append(f"The horizon of {horizon} {why}; {arg.horizon} sets another.")
    return spaced(*parts)
