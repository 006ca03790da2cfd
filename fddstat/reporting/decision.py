"""A decision in words: its rule, its terms, what it does for 1,000 patients, and whether choosing wins."""

from __future__ import annotations

import numpy as np

from fddstat._utils.messages import marked
from fddstat._utils.wording import counted, interval, listed, number, share_text
from fddstat.causal.coefficient import EffectTest
from fddstat.outcomes.scales import RISK_DIFFERENCE, RMST, SURVIVAL
from fddstat.reporting.names import arm_names, outcome_name, period_text, span_text
from fddstat.reporting.phrases import joined, sentence, spaced
from fddstat.results.decisions.endpoints import Endpoint
from fddstat.results.decisions.policies import ALL, BY_RISK, MODEL, NONE, SIMPLE, Choice
from fddstat.results.decisions.value import Tested
from fddstat.results.subgroups.rules import describe

PER = 1000


def arms_of(choice: Choice) -> list[str]:
    """The arms' names, with the control first."""
    names = [arm_names(query.study) for query in choice.endpoints[0].queries]
    return [names[0][0], *(treated for _, treated in names)]


def rule_text(choice: Choice) -> str:
    rule, names = choice.final.simple, [listed([name]) for name in arms_of(choice)]
    assert rule is not None
    used, is_pair = sorted({arm for _, arm in rule.leaves}), len(names) == 2
    if len(used) == 1:
        return (
            "Treat no one."
            if used == [0]
            else "Treat everyone."
            if is_pair
            else f"Give {names[used[0]]} to everyone."
        )
    bins, sentences = [each.in_words(choice.study.words) for each in rule.bins], []
    for arm in used[1:]:
        clauses = dict.fromkeys(describe(each, bins, as_clause=True) for each in rule.shortened(arm))
        sentences.append(f"{'Treat' if is_pair else f'Give {names[arm]}'} if {'; or if '.join(clauses)}.")
    return spaced(*sentences, "Otherwise, do not treat." if is_pair else f"Otherwise, give {names[used[0]]}.")


def is_in_events(endpoint: Endpoint) -> bool:
    """Whether its gains are shares of patients, which read best for each 1,000."""
    return endpoint.target.scale in (RISK_DIFFERENCE, SURVIVAL)


def name_of(endpoint: Endpoint) -> str:
    """The outcome with any times."""
    study, about = endpoint.whole, endpoint.target.about
    name = outcome_name(study, endpoint.target.cause)
    name = listed([study.roles.event]) if name == "the event" and study.roles.event != "event" else name
    return spaced(
        name,
        ""
        if about["horizon"] is None
        else period_text(study.words.time_unit, about["horizon"], about["start"]),
    )


def unit_of(choice: Choice) -> str:
    """What a net benefit counts."""
    main = choice.endpoints[0]
    if is_in_events(main):
        return f"events {'avoided' if main.target.harm > 0 else 'gained'} for each {PER:,} patients"
    unit = main.whole.words.time_unit or "time"
    return f"{unit if main.target.scale == RMST else 'units of ' + name_of(main)} for each patient"


def amount(choice: Choice, estimate: float, lower: float, upper: float) -> str:
    """A net benefit with its interval, in `unit_of`."""
    return _amount(choice.endpoints[0], estimate, lower, upper)


def _amount(endpoint: Endpoint, *values: float) -> str:
    return (
        "{:z.1f} ({:z.1f} to {:z.1f})".format(*PER * np.array(values))
        if is_in_events(endpoint)
        else interval(*values)
    )


def _of_test(choice: Choice, test: EffectTest) -> str:
    return amount(choice, test.estimate, test.lower, test.upper)


def terms_text(choice: Choice) -> str:
    main, terms, names = choice.endpoints[0], choice.terms, arms_of(choice)[1:]
    margins = [
        span_text("points", f"{100 * each:g}") if is_in_events(main) else number(each)
        for each in terms.margins
    ]
    margin = (
        margins[0]
        if len(set(margins)) == 1
        else joined([f"{each} for {listed([name])}" for each, name in zip(margins, names, strict=True)])
    )
    costs = [
        f"each {'case' if is_in_events(harm) else 'unit'} of {name_of(harm)} counts as {weight:g} of the "
        f"main outcome's"
        for harm, weight in zip(choice.endpoints[1:], terms.weights[1:], strict=True)
    ]
    return spaced(
        f"The outcome is {name_of(main)}, by its {main.target.scale.title}.",
        f"Treatment is worth its burden from a gain of {margin}."
        if terms.margins.any()
        else "Any gain is worth the burden.",
        sentence("; ".join(costs)) + "." if costs else "",
        "" if terms.budget is None else f"At most {share_text(terms.budget)} of patients can be treated.",
    )


def shares_text(choice: Choice) -> str:
    """Whom the final rules treat, and what the posterior expects the simple one to give up."""
    known = choice.known
    chances, net = choice.final.chances(known), choice.terms.net(known.gains)
    simple, model = (
        PER * np.average(chances[name].sum(axis=0), weights=known.weights) for name in (SIMPLE, MODEL)
    )
    text = (
        f"Of {PER:,} patients like the study's, this rule treats {simple:,.0f}. The full model, patient "
        f"by patient, treats {model:,.0f}."
    )
    worth = [np.average((chances[name] * net).sum(axis=0), weights=known.weights) for name in (SIMPLE, MODEL)]
    return text + (
        f" It expects the rule to keep {share_text(worth[0] / worth[1])} of its own net benefit."
        if worth[1] > 0
        else ""
    )


def impact_text(tested: Tested, policy: str) -> str:
    """Each outcome under a policy, against treating no one."""
    parts = []
    for place, endpoint in enumerate(tested.choice.endpoints):
        gain = tested.gain_in(place, policy)
        if not gain.std_error:
            return ""
        sign = 1 if gain.estimate >= 0 else -1
        size = _amount(endpoint, sign * gain.estimate, *sorted([sign * gain.lower, sign * gain.upper]))
        if is_in_events(endpoint):
            verb = (
                ("avoids" if sign > 0 else "causes")
                if endpoint.target.harm > 0
                else ("adds" if sign > 0 else "loses")
            )
            parts.append(f"{verb} {size} cases of {name_of(endpoint)} for each {PER:,} patients")
        else:
            what = (
                f"the time free of {name_of(endpoint)}"
                if endpoint.target.scale == RMST
                else name_of(endpoint)
            )
            parts.append(f"{'improves' if sign > 0 else 'worsens'} {what} by {size} for each patient")
    share = PER * np.average(tested.chances[policy].sum(axis=0), weights=tested.design.weights)
    return (
        f"such a rule treats {share:,.0f} in {PER:,}. Against {rivals(tested.choice)[1]}, that "
        f"{joined(parts)}."
    )


def rivals(choice: Choice) -> tuple[str, str]:
    """The two plain policies."""
    control, *treated = arms_of(choice)
    if len(treated) == 1:
        return (
            "treating everyone" if choice.terms.budget is None else "treating as many at random",
            "treating no one",
        )
    whom = "everyone" if choice.terms.budget is None else "as many at random"
    return f"giving {whom} the best single arm", f"giving everyone {listed([control])}"


def caveat_text(tested: Tested | None) -> str:
    """For a rule that tells patients apart, whether that is shown to be worth it."""
    if tested is None:
        return "This could not be validated."
    unbeaten = (
        name
        for name, rival in zip(rivals(tested.choice), (ALL, NONE), strict=True)
        if not tested.lead(SIMPLE, rival).lower > 0
    )
    names = " or than ".join(unbeaten)
    return names and f"This is the best guess, and is not shown to do better than {names}."


def verdict_text(choice: Choice, tested: Tested | None, refusal: str) -> str:
    if tested is None:
        return (
            f"There is a rule, but its value is not known, so it may be no better than chance. "
            f"{marked(refusal)}"
        )
    everyone, no_one = rivals(choice)
    over_all, over_none, plain = tested.lead(MODEL, ALL), tested.lead(MODEL, NONE), tested.lead(ALL, NONE)
    figures = (
        f"Its net benefit, in {unit_of(choice)}, is {_of_test(choice, over_none)} over {no_one}, and "
        f"{_of_test(choice, over_all)} over {everyone}."
    )
    if over_all.lower > 0 and over_none.lower > 0:
        risk = tested.lead(MODEL, BY_RISK)
        rival = (
            "It also beats"
            if risk.lower > 0
            else "It is beaten by"
            if risk.upper < 0
            else "It is not shown to beat"
        )
        return (
            f"Choosing by the model beats both {everyone} and {no_one}. {figures} {rival} choosing "
            f"by risk alone: {_of_test(choice, risk)}."
        )
    unbeaten = [name for name, test in ((everyone, over_all), (no_one, over_none)) if not test.lower > 0]
    which = (
        "is better than"
        if plain.lower > 0
        else "is worse than"
        if plain.upper < 0
        else "is not clearly better or worse than"
    )
    return (
        f"Choosing by the model is not shown to do better than {' or than '.join(unbeaten)}. {figures} "
        f"{sentence(everyone)} {which} {no_one}: {_of_test(choice, plain)}."
    )


def source_text(tested: Tested, is_outside: bool) -> str:
    patients = counted(int(np.count_nonzero(tested.design.weights)), "patient")
    if is_outside:
        return (
            f"The final rules were scored on another study of {patients}, with {tested.level:.0%} intervals."
        )
    return (
        f"Rules learnt in the same way from earlier folds were scored on {patients} of later ones, with "
        f"{tested.level:.0%} intervals. The final rule was learnt from everyone, and so is usually a little "
        f"better."
    )


def given_up_text(tested: Tested) -> str:
    lead = tested.lead(MODEL, SIMPLE)
    if not lead.std_error:
        return "It treats the same patients as the full model."
    return (
        f"The full model's net benefit is higher by {_of_test(tested.choice, lead)}, in "
        f"{unit_of(tested.choice)}."
    )
