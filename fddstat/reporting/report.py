"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call, constant, spell
from fddstat._utils.wording import listed
from fddstat.data.files.writing import atomic_write
from fddstat.data.tables.study import Study
from fddstat.fitting.query import Query
from fddstat.reporting.answers.trust import concerns
from fddstat.reporting.blocks import Section, attempt
from fddstat.reporting.findings import Findings, findings
from fddstat.reporting.names import arm_names
from fddstat.reporting.phrases import size_text
from fddstat.reporting.plots.groups import checked_validation
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections import average, benefit, closing, opening, trust
from fddstat.reporting.sections.decision import decision_sections, times_of
from fddstat.results.validation.result import Validation


def write_report(
    query: Query,
    path: str | os.PathLike[str],
    *,
    validation: Validation | None,
    list_patients: bool,
    horizon: Any,
    start: Any,
    subgroups: Any,
    scale: str | None,
    decision: Any,
) -> None:
    """Write the report on `query`'s training patients. An earlier file stays whole unless this succeeds."""
    if validation is not None and tuple(checked_validation(validation).arms) != query.study.arms:
        raise InputError(
            f"The validation is of another model: its arms are {listed(validation.arms)}, and this model's "
            f"are {listed(query.study.arms)}. Call {call.validate} on this model."
        )
    # Anything else may be a table of new patients, and is no permission to list the training ones.
    if not isinstance(list_patients, bool | np.bool_):
        raise InputError(
            f"{arg.patients} is {constant(True)} or {constant(False)}, not {type(list_patients).__name__}."
        )
    # Opened first, so that a bad path is refused before the work.
    with atomic_write(path) as file:
        decided = decision_sections(decision, query.study)
        found = findings(query, *times_of(decision, horizon, start), subgroups, validation, scale=scale)
        first, *rest = model_sections(found, validation, list_patients)
        file.write(page(query.study, [first, *decided, *rest]).encode(errors="replace"))


def model_sections(found: Findings, validation: Validation | None, list_patients: bool) -> list[Section]:
    parts = [
        ("verdict", "Verdict", opening.answers(found, validation)),
        ("data", "The data", opening.data(found)),
        ("average", "The average effect", average.average_effect(found)),
        ("benefit", "Who benefits", benefit.who_benefits(found)),
        ("trust", "How far to trust it", trust.checks(found)),
    ]
    if validation is not None:
        parts.append(("validation", "Validation", trust.validation(validation, concerns(found))))
    parts.append(("methods", "Methods", closing.methods(found, validation)))
    if list_patients:
        parts.append(("patients", "Individual patients", closing.patient_list(found)))
    sections = [
        Section(anchor, title, attempt("The rest of this section", blocks)) for anchor, title, blocks in parts
    ]
    return [section for section in sections if section.blocks]


def page(study: Study, sections: list[Section]) -> str:
    environment = Environment(
        loader=PackageLoader("fddstat.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # A macro's output is markup, and was spelt already.
        finalize=lambda value: value if hasattr(value, "__html__") else spell(value),
    )
    control, treated = (shorten(name, 60) for name in arm_names(study))
    return environment.get_template("report.html").render(
        treated=treated, control=control, size=size_text(study.cohort), sections=sections
    )
