"""The text summary: the verdict first, then what stands behind it."""

from __future__ import annotations

import textwrap

from fddstat.fitting.query import Query
from fddstat.messages import marked, spell
from fddstat.reporting.answers.trust import passed_checks, support
from fddstat.reporting.answers.who import spread
from fddstat.reporting.findings import Findings
from fddstat.reporting.phrases import cause_name, clusters_text
from fddstat.reporting.verdict import HOW_MUCH, NO_CONCERN, TRUST, WHO, verdict
from fddstat.wording import counted, listed, share_text

WIDTH = 100


class Text(str):
    """A string that shows as itself at a prompt, without quotes and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summary(found: Findings) -> str:
    answers, (share, unsupported) = verdict(found), support(found)
    concerns = [f"Concern: {marked(concern)}" for concern in answers.concerns] or [NO_CONCERN]
    notes = [note.message for note in found.query.study.notes]
    sections = {
        "Verdict": [],
        HOW_MUCH: answers.how_much,
        WHO: answers.who + ([spread(found)] if found.differs else []),
        TRUST: concerns + answers.limits,
        "Data": _data(found.query),
        "Other checks": [
            *(f"{title}: {message}" for title, message in passed_checks(found).items()),
            f"Support: the data support the estimates of {share_text(share)} of patients.",
            *(f"Unsupported, {cause}" for cause in unsupported),
        ],
        "Notes on the data": [note for note in notes if note not in answers.concerns]
        or ["None but the concerns above." if notes else "None."],
    }
    return Text("\n\n".join("\n".join([title, *map(_item, items)]) for title, items in sections.items()))


def _item(text: str) -> str:
    """Wrapped between sentences where they fit, so that a phrase can be searched for."""
    lines: list[str] = []
    for sentence in spell(text).replace(". ", ".\0").split("\0"):
        if lines and len(lines[-1]) + len(sentence) < WIDTH - 2:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return "- " + "\n  ".join(lines)


def _data(query: Query) -> list[str]:
    study, cohort, settings = query.study, query.fit.cohort, query.fit.settings
    roles, survival = study.roles, cohort.survival
    outcome = f"the outcome is {listed([roles.event])}"
    if survival is not None:
        outcome += f", with follow-up in {listed([roles.time or ''])} up to {survival.time.max():.6g}"
    items = [f"{counted(len(cohort), 'patient')}, {counted(int(cohort.size.sum()), 'event')}; {outcome}."]
    if survival is not None and survival.entry is not None:
        items.append(f"Patients are at risk from their entry, in {listed([roles.entry or ''])}.")
    if survival is not None and study.causes:
        counts = (
            f"{cause_name(study, code)} ({counted(int(survival.events_of(code).sum()), 'event')})"
            for code in range(2, len(study.causes) + 1)
        )
        items.append(f"The event is {cause_name(study)}. Competing with it: {', '.join(counts)}.")
    for arm, role in ((1, "Treated"), (0, "Control")):
        rows = cohort.treated == arm
        items.append(
            f"{role}: {listed([roles.treatment])} is {listed([study.arms[arm]])}, "
            f"{counted(int(rows.sum()), 'patient')}, {counted(int(cohort.size[rows].sum()), 'event')}."
        )
    items.append(
        f"{counted(len(study.encoder.required), 'covariate')}: {listed(study.encoder.required, 20)}."
    )
    design = [f"Method {settings.method!r}", f"estimator {settings.estimator!r}"]
    if cohort.design.propensity is not None:
        design.append("known chances of treatment")
    for label, names in (("weights", [roles.weights]), ("strata", roles.strata)):
        if named := [name for name in names if name is not None]:
            design.append(f"{label} from {listed(named)}")
    if cohort.design.cluster is not None:
        design.append(clusters_text(study))
    return [*items, ", ".join(design) + "."]
