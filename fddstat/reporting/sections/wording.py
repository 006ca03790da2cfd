"""Phrases that the sections share."""

from __future__ import annotations

from fddstat.outcomes.scales import ALL_CAUSES, LOG_HR, RISK_DIFFERENCE, Scale
from fddstat.reporting.findings import Findings
from fddstat.reporting.phrases import points
from fddstat.reporting.plots.text import arm_names
from fddstat.tables.study import Study
from fddstat.wording import interval, listed, ratio_interval


def arms_text(study: Study) -> tuple[str, str]:
    """Control and treated, quoted."""
    control, treated = arm_names(study)
    return listed([control]), listed([treated])


def scale_title(found: Findings, scale: Scale, cause: int = 1) -> str:
    is_one_of_several = bool(found.query.study.causes) and cause != ALL_CAUSES
    if scale == LOG_HR:
        return "Cause-specific hazard ratio" if is_one_of_several else "Hazard ratio"
    if scale == RISK_DIFFERENCE:
        return "Change in risk, in points"
    return "Time saved from this cause" if is_one_of_several else "Event-free time gained"


def effect_text(scale: Scale, estimate: float, lower: float, upper: float) -> str:
    """In the units of `scale_title`."""
    write = ratio_interval if scale == LOG_HR else points if scale == RISK_DIFFERENCE else interval
    return write(estimate, lower, upper)
