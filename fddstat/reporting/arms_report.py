"""The report of several arms: all together, and then each against the control."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fddstat._utils.wording import p_text
from fddstat.data.files.writing import atomic_write
from fddstat.reporting.arms import ArmsFindings, arms_findings, data_lines, row_text
from fddstat.reporting.blocks import Block, Bullets, Heading, Section, Table, attempt, figure
from fddstat.reporting.findings import LEVEL
from fddstat.reporting.phrases import INTERVAL, period, sentence, spaced
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import literal, shorten
from fddstat.reporting.report import model_sections, page
from fddstat.reporting.sections.average import means_table
from fddstat.reporting.sections.decision import decision_sections, times_of
from fddstat.results.arms import Trial, means_by_arm


def write_arms_report(
    trial: Trial,
    path: str | os.PathLike[str],
    horizon: Any,
    start: Any,
    subgroups: Any,
    scale: str | None,
    decision: Any,
) -> None:
    with atomic_write(path) as file:
        decided = decision_sections(decision, trial.state.study)
        found = arms_findings(trial, *times_of(decision, horizon, start), subgroups, scale)
        answers = [Bullets(question, points) for question, points in found.answers.items()]
        sections = [
            Section("verdict", "Verdict", answers),
            *decided,
            Section("arms", "The arms together", attempt("The rest of this section", _together(found))),
        ]
        for number, (label, own) in enumerate(found.by_arm.items(), start=1):
            blocks = [
                block
                for part in model_sections(own, None, False)
                for block in (Heading(part.title), *part.blocks)
            ]
            title = f"{shorten(found.name(label), 40)} against {shorten(found.control, 40)}, taken alone"
            sections.append(Section(f"arm-{number}", title, blocks))
        file.write(page(trial.state.study, sections).encode(errors="replace"))


def _together(found: ArmsFindings) -> Iterator[Block]:
    first = found.first
    yield Bullets("Patients", data_lines(found)[:-1])
    kinds = [found.leads_adjusted, *([not found.leads_adjusted] if first.is_adjusted else [])]
    for scale in [first.shown, *first.scales[1:]]:
        rows = [
            [
                found.name(str(label)),
                "adjusted" if adjusted and first.is_adjusted else "unadjusted",
                row_text(scale, row),
                *(
                    p_text(row[name]).removeprefix("p ").removeprefix("= ")
                    for name in ("p_value", "p_adjusted")
                ),
            ]
            for adjusted in kinds
            for label, row in found.averages(scale, adjusted).dropna(subset="estimate").iterrows()
        ]
        points = ", in points," * (scale == first.absolute and first.outcome.most == 1)
        title = sentence(spaced(scale.title, period(first) * scale.absolute))
        header = ["Arm", "Analysis", f"Estimate ({INTERVAL})", "p", "p, allowing for the other arms"]
        yield Table(f"{title}{points} against {found.control}", header, rows)
    scales = [scale for scale in first.scales if scale.absolute and not scale.is_ratio]
    means = {scale: means_by_arm(found.trial, first.target(scale), LEVEL) for scale in scales}
    yield means_table(first, [found.control, *map(found.name, found.by_arm)], means)
    reading = (
        f"Each arm's {'adjusted' if found.leads_adjusted else 'unadjusted'} effect, with its own {INTERVAL}."
    )
    yield figure("The arms", reading, partial(_forest, found), height=1.7 + 0.35 * len(found.by_arm))


def _forest(found: ArmsFindings, ax: Axes) -> None:
    first = found.first
    table = found.averages(first.shown, found.leads_adjusted).dropna(subset="estimate")
    lines = np.arange(len(table))
    ax.hlines(lines, table["lower"], table["upper"], style.INK, linewidth=1.4)
    ax.plot(table["estimate"], lines, "s", color=style.INK)
    ax.set(yticks=lines, ylim=(len(table) - 0.4, -0.6))
    for text in ax.set_yticklabels([shorten(found.name(label), 20) for label in table.index]):
        literal(text)
    ends = table[["lower", "upper"]].to_numpy().ravel()
    style.effect_axis(ax, "x", style.scale_of(first.query), ends, most_ticks=5)
    literal(ax.set_xlabel(f"{sentence(first.shown.title)} against {shorten(found.control, 24)}"))
