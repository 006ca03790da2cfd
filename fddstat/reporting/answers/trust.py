"""How far the other two answers can be trusted."""

from __future__ import annotations

from contextlib import suppress

from fddstat.diagnostics.support import REASONS, reasons, supported
from fddstat.errors import InputError
from fddstat.fitting.targets import mean_cautions, other_statuses_text
from fddstat.messages import Message
from fddstat.outcomes.scales import RISK_DIFFERENCE
from fddstat.reporting.findings import Findings
from fddstat.wording import counted, share_text

MANY_UNSUPPORTED = 0.1
CAVEAT = (
    "No check can see an unmeasured confounder: unless treatment was randomised, something missing from "
    "the covariates could explain any of this."
)


def concerns(found: Findings) -> list[str]:
    query, overlap = found.query, found.checks["overlap"]
    study = query.study
    items = [other_statuses_text(study)] if study.other_statuses else []
    items += [check.message for check in found.checks.values() if check.concern]
    for cause in found.causes:
        # Where the absolute scales are refused, the first answer says so.
        with suppress(InputError):
            items += mean_cautions(query, found.target(RISK_DIFFERENCE, cause))
    unsupported = 1 - support(found)[0]
    # Poor overlap already says so for its own patients.
    if unsupported - overlap.concern * overlap.statistic > MANY_UNSUPPORTED:
        items.append(f"The data do not support an estimate for {share_text(unsupported)} of patients.")
    # Few clusters have a check of their own.
    suspect = (note for note in study.notes if note.kind == "suspect")
    items += [note.message for note in suspect if note.column != study.roles.cluster]
    return list(dict.fromkeys(map(Message, items)))


def limits(found: Findings) -> list[str]:
    """What holds whatever the checks find."""
    check = found.checks.get("e_value")
    return [CAVEAT, *([] if check is None else [check.message])]


def passed_checks(found: Findings) -> dict[str, str]:
    """Those that the verdict does not give, by title."""
    return {
        name.replace("_", " ").capitalize(): check.message
        for name, check in found.checks.items()
        if not check.concern and name != "e_value"
    }


def support(found: Findings) -> tuple[float, list[str]]:
    """The share of patients whose own estimates are supported, and why the others' are not."""
    causes = [
        f"{counted(int(flags.sum()), 'patient')}: {REASONS[name]}."
        for name, flags in reasons(found.query).items()
        if flags.any()
    ]
    return float(supported(found.query).mean()), causes
