"""Phrases that the summary and the report share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from fddstat.errors import InputError
from fddstat.estimators.coefficient import EffectTest
from fddstat.messages import marked
from fddstat.outcomes.scales import ALL_CAUSES
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.tables.study import Study
from fddstat.wording import interval, listed, p_text, ratio_text, share_text

INTERVAL = f"{LEVEL:.0%} interval"
WELL_SUPPORTED = 0.8


def said(failure: str, items: Iterable[str]) -> list[str]:
    """The items of a generator, ending with `failure` and the reason if the data do not allow the rest."""
    done: list[str] = []
    try:
        done.extend(items)
    except InputError as refusal:
        done.append(f"{failure} {marked(refusal)}")
    return done


def joined(words: Sequence[str], link: str = "and") -> str:
    """For example "a, b and c"."""
    return f" {link} ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def sentence(text: str) -> str:
    """With a capital, and the rest left as it is."""
    return text[:1].upper() + text[1:]


def time_text(time: float) -> str:
    return f"{time:,.10g}"


def rough_time(time: float) -> str:
    return time_text(float(f"{time:.2g}"))


def period(found: Findings) -> str:
    """The window of the absolute scales, as "by time 5"."""
    if found.horizon is None:
        return "over the whole of follow-up"
    if found.start is None:
        return f"by time {time_text(found.horizon)}"
    return f"between times {time_text(found.start)} and {time_text(found.horizon)}"


def cause_name(study: Study, cause: int = 1) -> str:
    """As in "the risk of ..."."""
    if not study.causes:
        return "the event"
    if cause == ALL_CAUSES:
        return "an event of any cause"
    label = study.causes[cause - 1]
    return f"cause {listed([label])}" if label[:1].isdigit() else listed([label])


def clusters_text(study: Study) -> str:
    """Repeated rows of a patient are clusters too, though the user named none."""
    roles = study.roles
    if roles.cluster is not None:
        return f"clusters from {listed([roles.cluster])}"
    return "clusters of each patient's repeated rows" + (f" ({listed([roles.id])})" if roles.id else "")


def ratio_figures(test: EffectTest) -> str:
    return (
        f"hazard ratio {ratio_text(test.estimate)}, {INTERVAL} {ratio_text(test.lower)} to "
        f"{ratio_text(test.upper)}, {p_text(test.p_value)}"
    )


def percent(share: float) -> str:
    return f"{share:.1%}"


def points(*risks: float) -> str:
    """A risk difference in percentage points, and its interval if given: "-3.1 (-5.0 to +1.2)"."""
    estimate, *ends = (f"{100 * risk:+z.1f}" for risk in risks)
    return f"{estimate} ({ends[0]} to {ends[1]})" if ends else estimate


def decimals_like(test: EffectTest, value: float) -> str:
    """`value`, to the precision at which the test's interval is given."""
    return interval(value, test.lower, test.upper).partition(" ")[0]


def support_remark(share: float) -> str:
    """For a group of patients, of whom `share` are supported."""
    return f" The data support {share_text(share)} of them." if share < WELL_SUPPORTED else ""
