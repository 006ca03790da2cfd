"""Who gains most and least. Nobody is ranked by hazard ratio without evidence that patients differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fddstat.inference.effects import effects
from fddstat.outcomes.scales import Target
from fddstat.reporting.findings import LEVEL, SIGNIFICANT, Findings
from fddstat.reporting.phrases import (
    INTERVAL,
    cause_name,
    joined,
    period,
    points,
    said,
    sentence,
    support_remark,
)
from fddstat.subgroups.modifiers import ranked_modifiers
from fddstat.wording import counted, listed, p_text, ratio_interval, ratio_text, share_text

MOST_MODIFIERS = 3
# Below this p-value a classical test of one interaction may well reject, so the reader is told why.
NEARLY_SIGNIFICANT = 0.1
# Risk groups whose highest risk is under this multiple of their lowest, in odds, are much the same patients.
LEAST_RISK_ODDS = 1.5


def who_gains(found: Findings) -> list[str]:
    items = said("Whether patients differ cannot be tested.", _test(found))
    if found.differs:
        items += said("Who differs cannot be worked out.", _who_differs(found))
    if found.named is not None:
        items += said("The named subgroups cannot be compared.", _named(found))
    if found.is_tested:
        items += said("The gain by risk cannot be estimated.", _by_risk(found))
    if (study := found.query.study).causes:
        items.append(
            f"All this concerns {cause_name(study)} alone: benefit here means less of that cause, whatever "
            "becomes of the others."
        )
    return items


def spread(found: Findings) -> str:
    """Of the patients' own estimates."""
    table = effects(found.query, Target(), LEVEL)
    table = table[table["supported"]]
    if table.empty:
        return "No patient is supported, so their own estimates are not described."
    low, high = np.quantile(table["estimate"], [0.1, 0.9])
    return (
        f"The middle 80% of supported patients have held-out hazard ratios from {ratio_text(low)} to "
        f"{ratio_text(high)}. A patient's own {INTERVAL} shows benefit for "
        f"{share_text((table['upper'] < 0).mean())} of them and harm for "
        f"{share_text((table['lower'] > 0).mean())}."
    )


def _test(found: Findings) -> Iterator[str]:
    p_value, gap = found.test.p_value, found.test.detectable
    if not found.is_tested:
        yield "Whether patients differ cannot be tested: no covariate varies among enough of the events."
    elif found.differs:
        strength = "evidence" if p_value < 0.01 else "some evidence"
        yield f"There is {strength} that patients differ in their hazard ratio ({p_text(p_value)})."
    else:
        clear = "clear " * (p_value < NEARLY_SIGNIFICANT)
        yield f"There is no {clear}evidence that patients differ in their hazard ratio ({p_text(p_value)})."
        if clear:
            first = ranked_modifiers(found.query, Target())[0]
            yield (
                f"The strongest hint, which could be chance, is that {first.pattern}. A Cox test of just "
                "that can give a smaller p, since this one allows for every covariate and shape tried."
            )
        yield (
            "Four times in five, this study would have detected two equal groups whose hazard ratios differ "
            f"by a factor of {ratio_text(gap)} (a gap of {gap:.2f} on the log scale). A smaller gap may well "
            "have been missed."
        )


def _who_differs(found: Findings) -> Iterator[str]:
    if found.modifiers:
        # Two covariates that act together have one pattern, in either order.
        distinct: dict[tuple[str, ...], str] = {}
        for each in found.modifiers:
            distinct.setdefault(
                tuple(sorted(each.pattern.split())), f"{each.pattern} ({p_text(each.p_value)})"
            )
        patterns = list(distinct.values())[:MOST_MODIFIERS]
        more = len(distinct) - len(patterns)
        yield (
            f"{sentence('; '.join(patterns))}. This was found in the data, and allows for every covariate "
            "tried." + (f" There is weaker evidence for {more:,} more." if more else "")
        )
    else:
        first = ranked_modifiers(found.query, Target())[0]
        yield (
            "The evidence is spread over several covariates, and none has enough alone. The strongest sign "
            f"is that {first.pattern} ({p_text(first.p_value)}, allowing for every covariate tried)."
        )
    if len(table := found.pockets) > 1:
        best, worst = table.iloc[[0, -1]].to_dict("records")
        yield (
            f"Of the {len(table)} subgroups that a search found, treatment does best in {_pocket(best)} It "
            f"does worst in {_pocket(worst)}"
        )


def _pocket(row: Mapping[Any, Any]) -> str:
    return (
        f"the {counted(row['patients'], 'patient')} with {row['description']}: hazard ratio "
        f"{ratio_interval(row['estimate'], row['lower'], row['upper'])}."
    ) + support_remark(row["supported_share"])


def _named(found: Findings) -> Iterator[str]:
    tests = found.forest.drop_duplicates(["covariate", "p_interaction"]).dropna(subset="p_interaction")
    if tests.empty:
        yield "The subgroups named in advance cannot be compared, since too few have an estimate."
        return
    tests = tests.sort_values("p_interaction", kind="stable")
    clear = tests[tests["p_interaction"] < SIGNIFICANT]
    named = [
        f"{listed([row['covariate']])} ({p_text(row['p_interaction'])})"
        for row in (clear if len(clear) else tests).head(MOST_MODIFIERS).to_dict("records")
    ]
    if clear.empty:
        which = named[0] if len(tests) == 1 else f"any of the {len(tests)} factors; the closest is {named[0]}"
        yield f"Among the subgroups named in advance, the hazard ratio is not shown to differ by {which}."
        return
    text = f"Among the subgroups named in advance, the hazard ratio differs by {joined(named)}."
    if len(tests) > 1:
        text += f" That is not corrected for the {len(tests)} tests of interaction."
    if found.is_tested and not found.differs:
        text += " A question asked in advance is more sensitive than the search over every covariate."
    yield text


def _by_risk(found: Findings) -> Iterator[str]:
    table = found.risk_groups.dropna(subset="estimate")
    if len(table) < 2:
        yield "The gain by risk cannot be estimated: fewer than two risk groups have enough events."
        return
    low, high = table.iloc[[0, -1]].to_dict("records")
    if high["risk"] * (1 - low["risk"]) < LEAST_RISK_ODDS * low["risk"] * (1 - high["risk"]):
        yield (
            f"The covariates hardly predict the risk without treatment {period(found)}, so that risk does "
            "not say who gains most."
        )
        return
    changes = [points(row["estimate"], row["lower"], row["upper"]) for row in (low, high)]
    text = (
        f"Treatment changes the risk {period(found)} by {changes[0]} percentage points in a group at low "
        f"risk ({share_text(low['risk'])} untreated), and by {changes[1]} in one at high risk "
        f"({share_text(high['risk'])})."
    )
    if _vary(table.iloc[[0, -1]]):
        remark = "" if found.differs else ", as absolute effects can even under one hazard ratio"
        yield f"{text} These two differ beyond chance{remark}."
    elif _vary(table):
        most = table.iloc[int(table["estimate"].abs().argmax())]
        yield (
            f"{text} These two are not shown to differ, but the {len(table)} risk groups are: the change is "
            f"greatest at a risk of {share_text(most['risk'])}."
        )
    else:
        yield f"{text} The gap between these two could be chance."


def _vary(groups: pd.DataFrame) -> bool:
    """By Cochran's Q."""
    precision = 1 / (groups["std_error"].to_numpy() ** 2 + 1e-12)
    gaps = groups["estimate"].to_numpy() - np.average(groups["estimate"], weights=precision)
    return bool(chdtrc(len(groups) - 1, precision @ gaps**2) < SIGNIFICANT)
