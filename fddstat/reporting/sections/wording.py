"""Phrases that the sections share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fddstat.outcomes.scales import ALL_CAUSES, RISK_DIFFERENCE, RMST, Scale
from fddstat.reporting.findings import Findings
from fddstat.reporting.phrases import sentence


def scale_title(found: Findings, scale: Scale, cause: int = 1) -> str:
    study = found.query.study
    is_one_of_several = bool(study.causes) and cause != ALL_CAUSES
    if scale == RISK_DIFFERENCE:
        return "Change in risk, in points"
    if scale != RMST:
        return sentence("cause-specific " * (is_one_of_several and not scale.absolute) + scale.title)
    title = "Time saved from this cause" if is_one_of_several else "Event-free time gained"
    title = title if found.outcome.better == "lower" else "Change in the time before the event"
    return title if study.words.time_unit is None else f"{title}, in {study.words.time_unit}"


def counts_title(found: Findings) -> str:
    return "Patients" if found.outcome.nouns.counted is None else "Patients (events)"


def counts(row: Mapping[Any, Any]) -> str:
    has_events = pd.notna(row.get("events"))
    return f"{row['patients']:,}" + (f" ({row['events']:,.0f})" if has_events else "")
