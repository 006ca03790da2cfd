"""The text summary: the verdict first, then what stands behind it."""

from __future__ import annotations

import textwrap
from contextlib import suppress

from fddstat._utils.errors import InputError
from fddstat._utils.messages import spell
from fddstat._utils.wording import counted, html_table, listed, p_text, share_text
from fddstat.fitting.query import Query
from fddstat.reporting.answers.trust import concerns, passed_checks, support
from fddstat.reporting.answers.who import spread
from fddstat.reporting.findings import Findings
from fddstat.reporting.names import clusters_text, good_way, moment, outcome_name, quoted
from fddstat.reporting.phrases import effect_text, sentence, size_text
from fddstat.reporting.verdict import MORE, verdict

WIDTH = 100


class Text(str):
    """A string that shows as itself at a prompt, without quotes and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summary(found: Findings) -> str:
    answers, raised = verdict(found), concerns(found)
    notes = [note.message for note in found.query.study.notes]
    checks = [f"{title}: {message}" for title, message in passed_checks(found).items()]
    if found.has_covariates:
        share, unsupported = support(found)
        checks.append(f"Support: the data support the estimates of {share_text(share)} of patients.")
        checks += [f"Unsupported, {cause}" for cause in unsupported]
    sections = {
        **{answer.question: [point.text for point in answer.points] for answer in answers},
        MORE: answers.rest + ([spread(found)] if found.differs else []),
        "Data": data_lines(found.query),
        "Other checks": checks,
        "Notes on the data": [note for note in notes if note not in raised]
        or ["None but the concerns above." if notes else "None."],
    }
    parts = ("\n".join([title, *map(bullet, items)]) for title, items in sections.items() if items)
    return Text("\n\n".join(["Verdict", *parts]))


def overview(found: Findings) -> str:
    """A table for a notebook. It runs no test of differences, so it is quick."""
    study = found.query.study
    rows = {"Data": " ".join(data_lines(found.query)), "Direction": good_way(study)}
    with suppress(InputError):
        test = found.unadjusted(found.shown) if study.leads_unadjusted else found.average(found.shown)
        title = sentence(f"{'unadjusted' if study.leads_unadjusted else 'average'} {found.own.title}")
        rows[title] = (
            f"{effect_text(found.shown, test.estimate, test.lower, test.upper)}, {p_text(test.p_value)}"
        )
    return html_table("A fitted model: summary() gives its verdict", rows)


def bullet(text: str) -> str:
    """A bullet point, wrapped between sentences where they fit, so that a phrase can be searched for."""
    lines: list[str] = []
    for part in spell(text).replace(". ", ".\0").split("\0"):
        if lines and len(lines[-1]) + len(part) < WIDTH - 2:
            lines[-1] += f" {part}"
        else:
            lines += textwrap.wrap(part, WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return "- " + "\n  ".join(lines)


def data_lines(query: Query) -> list[str]:
    study, cohort, settings = query.study, query.fit.cohort, query.fit.settings
    roles, survival = study.roles, cohort.survival
    outcome = f"the {f'{roles.family} ' if roles.family else ''}outcome is {listed([roles.event])}"
    if survival is not None:
        end = moment(study.words.time_unit, float(f"{survival.time.max():.6g}")).removeprefix("time ")
        outcome += f", with follow-up in {listed([roles.time or ''])} up to {end}"
    items = [f"{size_text(cohort)}; {outcome}."]
    if survival is not None and survival.entry is not None:
        items.append(f"Patients are at risk from their entry, in {quoted(study, roles.entry)}.")
    if survival is not None and study.causes:
        counts = (
            f"{outcome_name(study, code)} ({counted(int(survival.events_of(code).sum()), 'event')})"
            for code in range(2, len(study.causes) + 1)
        )
        items.append(f"The event is {outcome_name(study)}. Competing with it: {', '.join(counts)}.")
    for arm, role in ((1, "Treated"), (0, "Control")):
        code, label = study.arms[arm], study.words.level(roles.treatment, study.arms[arm])
        items.append(
            f"{role}: {listed([roles.treatment])} is {listed([code])}{f' ({label})' * (label != code)}, "
            f"{size_text(cohort, cohort.treated == arm)}."
        )
    if names := study.encoder.required:
        items.append(f"{counted(len(names), 'covariate')}: {quoted(study, *names, most=20)}.")
    design = [f"Method {settings.method!r}"] + [f"estimator {settings.estimator!r}"] * (roles.family is None)
    if cohort.design.propensity is not None:
        design.append("randomised" if roles.randomised else "known chances of treatment")
    given = {"weights from": [roles.weights], "strata from": roles.strata, "also adjusted for": roles.adjust}
    design += [f"{label} {quoted(study, *each)}" for label, each in given.items() if any(each)]
    if cohort.design.cluster is not None:
        design.append(clusters_text(study))
    return [*items, ", ".join(design) + "."]
