"""Phrases that the sections share."""

from __future__ import annotations

import math

from fddstat.inference.assumptions import share_text
from fddstat.reporting.plots.text import arm_names
from fddstat.reporting.verdict import ratio_text
from fddstat.tables.notes import listed
from fddstat.tables.study import Study

WELL_SUPPORTED = 0.8


def arms_text(study: Study) -> tuple[str, str]:
    """Control and treated, quoted."""
    control, treated = arm_names(study)
    return listed([control]), listed([treated])


def ratio_interval(estimate: float, lower: float, upper: float) -> str:
    """From log hazard ratios, as "0.70 (0.59 to 0.82)"."""
    return f"{ratio_text(estimate)} ({ratio_text(lower)} to {ratio_text(upper)})"


def interval(estimate: float, lower: float, upper: float) -> str:
    """With decimals that suit the interval's width, whatever the unit."""
    decimals = max(1 - math.floor(math.log10(upper - lower)), 0) if upper > lower else 2
    return "{} ({} to {})".format(*(f"{value:z,.{decimals}f}" for value in (estimate, lower, upper)))


def number(value: float) -> str:
    """Three significant digits or every whole one."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:z.3g}"


def support_remark(share: float) -> str:
    """For a group of patients, of whom `share` are supported."""
    return f" The data support {share_text(share)} of them." if share < WELL_SUPPORTED else ""
