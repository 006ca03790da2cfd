"""Who gains most and least. Nobody is ranked by her own effect without evidence that patients differ."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fddstat._utils.messages import arg
from fddstat._utils.wording import counted, number, p_text, ratio_text, share_text
from fddstat.outcomes.scales import MEAN_DIFFERENCE, RISK_DIFFERENCE
from fddstat.reporting.answers.points import Answer, Point, point
from fddstat.reporting.claims import who as claims
from fddstat.reporting.claims.who import Differences, Gradient, Group, Interactions, Pockets, Sites
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.names import outcome_name, quoted
from fddstat.reporting.phrases import (
    INTERVAL,
    effect_text,
    figures,
    joined,
    level_text,
    period,
    sentence,
    spaced,
    support_remark,
)
from fddstat.results.patients.draws import chance_of_benefit
from fddstat.results.patients.effects import effects

QUESTION = "Who gains most and least?"
MOST_NAMED = 3
# A patient is called likely to benefit from this posterior chance.
LIKELY = 0.9


def who_gains(found: Findings) -> Answer:
    points, is_named = [], found.named is not None
    if found.has_covariates:
        points.append(point(found, claims.differences, _test, "Whether patients differ cannot be tested."))
    else:
        points.append(
            Point(f"With no covariates, patients are not told apart. Name some in {arg.covariates}.")
        )
    if is_named:
        points.append(named_groups(found))
    if found.differs:
        points.append(_who_differs(found))
    if found.is_tested:
        points.append(point(found, claims.gradient, _by_risk, "The gain by expected outcome is not known."))
    if found.is_tested and not is_named:
        # Where the test finds nothing, this is what a reader of the forest plot must hear next.
        points.insert(len(points) if found.differs else 1, point(found, claims.interactions, _explored, ""))
    return Answer.of(QUESTION, points)


def named_groups(found: Findings) -> Point:
    return point(found, claims.interactions, _named, "The named subgroups cannot be compared.")


def _who_differs(found: Findings) -> Point:
    """Who gains most is a question of the absolute scale, whose modifiers need not be the ratio's."""
    gains, parts = found.gains, []
    if found.absolutely is not None:
        parts.append(point(found.absolutely, claims.differences, _absolute_test, ""))
    if any(each.is_site for each in gains.modifiers):
        parts.append(point(gains, claims.sites, _sites, ""))
    parts.append(point(gains, claims.pockets, _pockets, "No rule for who differs is given."))
    return Point(spaced(*(part.text for part in parts)), parts[-1].claim)


def _measure(found: Findings) -> str:
    """The scale on which patients are compared, with its times."""
    scale = found.compared_on
    return "effect" if scale == MEAN_DIFFERENCE else spaced(scale.title, period(found) * scale.absolute)


def _absolute_test(found: Findings, claim: Differences) -> str:
    opening, p = f"Who gains most depends on the {_measure(found)}", p_text(claim.p_value)
    if claim.are_shown:
        return f"{opening}, in which patients differ too ({p}). {_credit(claim)}"
    return f"{opening}, for which the search singles out no covariate ({p})."


def _sites(found: Findings, claim: Sites) -> str:
    scale = found.compared_on
    _, low, high = figures(scale, claim.ends[0], *claim.ends)
    spread = f"{100 * claim.spread:.1f} points" if scale == RISK_DIFFERENCE else number(claim.spread)
    return (
        f"Between the levels of {quoted(found.query.study, claim.name)}, the "
        f"{'log ' * (scale.is_log or scale.is_ratio)}{scale.title} has a standard deviation of about "
        f"{spread}. Shrunk towards each other, they run from {low} to {high}. None is singled out, since the "
        f"extremes of so many are partly chance."
    )


def spread(found: Findings) -> str:
    """Sentences on the spread of the patients' own estimates, and on how many are likely to benefit."""
    target = found.target(found.own).personal
    table = effects(found.query, target, LEVEL)
    if not (trusted := table["supported"].to_numpy()).any():
        return "No patient is supported, so their own estimates are not described."
    table, (helped, harmed) = table[trusted], found.sides
    ends = np.quantile(table["estimate"], [0.1, 0.9])
    _, low, high = figures(found.own, ends[0], *ends)
    text = f"For the middle 80% of supported patients, the held-out {found.own.title} is {low} to {high}."
    if found.has_posterior:
        chance = chance_of_benefit(found.query, target, None).to_numpy()[trusted]
        return (
            f"{text} The model expects {helped} for {share_text(chance.mean())} of them. It is at least "
            f"{LIKELY:.0%} sure of {helped} for {share_text((chance >= LIKELY).mean())}, and of {harmed} for "
            f"{share_text((1 - chance >= LIKELY).mean())}."
        )
    gains = np.sort(found.own.benefit * table[["lower", "upper"]].to_numpy(), axis=1)
    return (
        f"{text} A patient's own {INTERVAL} shows {helped} for {share_text((gains[:, 0] > 0).mean())} of "
        f"them and {harmed} for {share_text((gains[:, 1] < 0).mean())}."
    )


def _test(found: Findings, claim: Differences) -> str:
    study, p, scale = found.query.study, p_text(claim.p_value), found.compared_on
    subject = f"patients differ in their {_measure(found)}"
    if claim.are_shown:
        parts = [
            f"There is {'some ' * (claim.p_value >= 0.01)}evidence that {subject} ({p}).",
            _credit(claim),
        ]
    else:
        parts = [f"There is no {'clear ' * claim.are_hinted}evidence that {subject} ({p})."]
        if claim.are_hinted:
            parts.append(
                f"The strongest hint, which could be chance, is that {claim.strongest.pattern}. A test of "
                "just that can give a smaller p, since this one allows for every covariate and shape tried."
            )
        gap = f"effects differ by {number(claim.detectable)}"
        if scale.is_log or scale.is_ratio:
            factor = ratio_text(claim.detectable if scale.is_log else np.log(claim.detectable))
            gap = f"{scale.title}s differ by a factor of {factor}"
        elif scale == RISK_DIFFERENCE:
            gap = f"effects differ by {number(100 * claim.detectable)} percentage points"
        parts.append(
            f"Four times in five, this study would have detected two equal groups whose {gap}. A smaller gap "
            "may well have been missed."
        )
    if study.causes:
        more = "less" if found.outcome.better == "lower" else "more"
        parts.append(f"Benefit here means {more} of {outcome_name(study)}, whatever becomes of other causes.")
    return spaced(*parts)


def _credit(claim: Differences) -> str:
    if not claim.credited:
        return (
            "It is spread over several covariates, and none has enough alone. The strongest sign is that "
            f"{claim.strongest.pattern} ({p_text(claim.strongest.p_value)})."
        )
    # Two covariates that act together have one pattern, in either order.
    distinct: dict[tuple[str, ...], str] = {}
    for each in claim.credited:
        distinct.setdefault(tuple(sorted(each.pattern.split())), f"{each.pattern} ({p_text(each.p_value)})")
    patterns = list(distinct.values())[:MOST_NAMED]
    more = len(distinct) - len(patterns)
    return (
        f"{sentence('; '.join(patterns))}. This was found in the data, and allows for every covariate tried."
        + (f" There is weaker evidence for {more:,} more." if more else "")
    )


def _pockets(found: Findings, claim: Pockets) -> str:
    if claim.count == 1:
        return "A search found no simple rule that separates the patients by enough to matter."

    scale, noun = found.compared_on, "treated " * found.is_of_treated + "patient"

    def described(group: Group) -> str:
        effect = effect_text(scale, group.estimate, group.lower, group.upper)
        return (
            f"where {group.where} ({counted(group.patients, noun)}): {scale.title} {effect}"
            f"{' percentage points' * (scale == RISK_DIFFERENCE)}.{support_remark(group.supported)}"
        )

    if scale.is_log or scale.is_ratio:
        ends = ("lowest", "highest")[:: -scale.benefit]
        best, worst = f"the {scale.title} is {ends[0]}", f"is {ends[1]}"
    else:
        helps = min(scale.benefit * claim.worst.lower, scale.benefit * claim.worst.upper) > 0
        best = "treatment does " + ("best" if scale.benefit * claim.best.estimate > 0 else "least harm")
        worst = "helps least" if helps else "does worst"
    return (
        f"Of the {claim.count} subgroups that a search found, {best} {described(claim.best)} It "
        f"{worst} {described(claim.worst)} These figures are shrunk, to allow for the search."
    )


def _listed(found: Findings, tests: Sequence[tuple[str, float]]) -> str:
    named = [f"{quoted(found.query.study, name)} ({p_text(p_value)})" for name, p_value in tests[:MOST_NAMED]]
    return joined(named + [f"{len(tests) - MOST_NAMED} more"] * (len(tests) > MOST_NAMED))


def _named(found: Findings, claim: Interactions) -> str:
    count, opening = len(claim.tests), f"Among the subgroups named in advance, the {found.compared_on.title}"
    if not count:
        return "The subgroups named in advance cannot be compared, since too few have an estimate."
    if not claim.clear:
        closest = _listed(found, claim.tests[:1])
        which = closest if count == 1 else f"any of the {count} factors; the closest is {closest}"
        text = f"{opening} is not shown to differ by {which}."
        if claim.confirmed & {name for name, _ in claim.tests}:
            text += " These groups are a coarser look than that of the search above."
        return text
    text = f"{opening} differs by {_listed(found, claim.clear)}."
    if count > 1:
        text += f" That is not corrected for the {count} tests of interaction."
    if found.is_tested and claim.unconfirmed:
        text += " A question asked in advance is more sensitive than the search over every covariate."
    return text


def _explored(found: Findings, claim: Interactions) -> str:
    if not claim.unconfirmed:
        return ""
    return (
        f"Taken one at a time, as in the forest plot, the subgroups of {_listed(found, claim.unconfirmed)} "
        "seem to differ. That could be chance: the test of differences, which allows for every covariate and "
        "shape tried, does not confirm it."
    )


def _by_risk(found: Findings, claim: Gradient) -> str:
    noun, scale = found.outcome.nouns.average, found.absolute
    if claim.is_flat:
        subject = spaced(f"the {noun} without treatment", period(found))
        return f"The covariates hardly predict {subject}, so groups by that {noun} do not say who gains most."

    def change(group: Group) -> str:
        return effect_text(scale, group.estimate, group.lower, group.upper)

    def level(group: Group) -> str:
        return level_text(found, group.expected)

    low, high = claim.low, claim.high
    text = spaced(
        sentence(", ".join(filter(None, (period(found), f"treatment changes the {noun}")))),
        f"by {change(low)}{' percentage points' * (found.outcome.most == 1)} where it would be low without "
        f"treatment ({level(low)}), and by {change(high)} where it would be high ({level(high)}).",
    )
    if claim.apart is None:
        return f"{text} The gap between these two could be chance."
    better, worse = claim.apart
    if claim.ends_differ:
        text += f" These two differ beyond chance, in favour of the {'first' if better is low else 'second'}"
    else:
        text += (
            f" These two are not shown to differ, but the {claim.count} groups by {noun} are: the change is "
            f"most favourable at a {noun} of {level(better)}, {change(better)}, and least at {level(worse)}, "
            f"{change(worse)}"
        )
    if found.differs:
        return f"{text}."
    if claim.fits_one_ratio:
        return f"{text}, as absolute effects can even under one {found.own.title}."
    return f"{text}. That is one look among many, and the test of differences does not confirm it."
