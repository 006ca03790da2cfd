"""Figures and phrases that the summary, the report and the plots share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fddstat._utils.arrays import Flags
from fddstat._utils.wording import counted, interval, number, ratio_interval, share_text
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.scales import RISK_DIFFERENCE, Scale, Target
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.names import period_text

INTERVAL = f"{LEVEL:.0%} interval"
WELL_SUPPORTED = 0.8


def joined(words: Sequence[str], link: str = "and") -> str:
    """The words as a list in prose, such as "a, b and c"."""
    return f" {link} ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def spaced(*parts: str) -> str:
    """Join the parts that are not empty with spaces."""
    return " ".join(filter(None, parts))


def sentence(text: str) -> str:
    """The text with a capital first letter, and the rest left as it is."""
    return text[:1].upper() + text[1:]


def period(found: Findings) -> str:
    """The window of the absolute scales, as "by time 5". Empty without times."""
    unit = found.query.study.words.time_unit
    return "" if found.horizon is None else period_text(unit, found.horizon, found.start)


def percent(share: float) -> str:
    """A percentage to one decimal, or to two where it is under 0.1%."""
    return f"{share:.{2 if 0 < share < 0.001 else 1}%}"


def figures(scale: Scale, estimate: float, lower: float, upper: float) -> tuple[str, str, str]:
    """An effect and its bounds as a reader sees them: a log as its ratio, and a risk in points."""
    values = np.array([estimate, lower, upper])
    if scale.is_log or scale.is_ratio:
        text = ratio_interval(*(values if scale.is_log else np.log(values + 1e-300)))
    elif scale == RISK_DIFFERENCE:
        decimals = 2 if upper - lower < 0.005 else 1
        text = "{} ({} to {})".format(*(f"{100 * value:+z.{decimals}f}" for value in values))
    else:
        text = interval(*values)
    middle, _, ends = text.removesuffix(")").partition(" (")
    low, _, high = ends.partition(" to ")
    return middle, _off_null(scale, low, lower), _off_null(scale, high, upper)


def _off_null(scale: Scale, text: str, bound: float) -> str:
    """A bound that rounds to no effect gets more digits, to show which side of it it is on."""
    if scale.is_log or scale.is_ratio:
        return f"{np.exp(bound) if scale.is_log else bound:.3f}" if text == "1.00" else text
    if not bound or text.strip("+-0.,"):
        return text
    shown = bound * (100 if scale == RISK_DIFFERENCE else 1)
    return np.format_float_positional(shown, 1, fractional=False, sign=scale == RISK_DIFFERENCE, trim="-")


def effect_text(scale: Scale, estimate: float, lower: float, upper: float) -> str:
    return "{} ({} to {})".format(*figures(scale, estimate, lower, upper))


def level_text(found: Findings, value: float) -> str:
    """An expected outcome as text: a risk, a rate or a mean."""
    if found.outcome.most == 1:
        return percent(value)
    unit = found.outcome.unit
    return number(value) if found.own.is_log else figures(found.own, value, 0, unit / 2)[0]


def size_text(cohort: Cohort, rows: Flags | slice = slice(None)) -> str:
    """A count of the patients, and of their events where the outcome has any."""
    patients, events = counted(len(cohort.treated[rows]), "patient"), cohort.outcome.tally(Target())
    return patients if events is None else f"{patients}, {counted(int(events[rows].sum()), 'event')}"


def support_remark(share: float) -> str:
    """A sentence on the `share` of a group that is supported, or nothing if that share is high."""
    return f" The data support {share_text(share)} of them." if share < WELL_SUPPORTED else ""
