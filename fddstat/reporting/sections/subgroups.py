"""Groups of patients: by risk, named in advance, or found in the data."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, marked
from fddstat._utils.wording import p_text
from fddstat.outcomes.scales import RR, Scale
from fddstat.reporting.blocks import Block, Bullets, Figure, Heading, Paragraph, Table, figure
from fddstat.reporting.findings import LEAST_NAMED, LEVEL, Findings
from fddstat.reporting.names import arm_names, outcome_name
from fddstat.reporting.phrases import (
    INTERVAL,
    effect_text,
    level_text,
    period,
    sentence,
    spaced,
    support_remark,
)
from fddstat.reporting.plots import effect_curve as curve_plot
from fddstat.reporting.plots import subgroups
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections.wording import counts, counts_title, scale_title
from fddstat.results.averages.effect_curve import effect_curve


def by_risk(found: Findings) -> Iterator[Block]:
    noun, scale, is_risk = found.outcome.nouns.average, found.absolute, found.outcome.most == 1
    yield Heading(f"By {'risk' if is_risk else 'expected outcome'} without treatment")
    table = found.risk_groups
    subject = spaced(f"the {noun} of {outcome_name(found.query.study)} without treatment", period(found))
    yield Table(
        f"Patients are grouped by {subject}, as a model of other patients predicts it"
        + ". A number needed to treat is given where the interval excludes no effect" * is_risk,
        [sentence(noun), counts_title(found), f"{scale_title(found, scale)} ({INTERVAL})"]
        + ["Number needed to treat"] * is_risk,
        [
            [level_text(found, row["risk"]), counts(row), _cell(scale, row)]
            + ([_needed(found, row)] if is_risk else [])
            for row in table.to_dict("records")
        ],
    )
    yield from _notes(table.assign(covariate="Group"))
    yield figure(
        f"The gain by {'risk' if is_risk else 'expected outcome'}",
        spaced(
            f"Even under one {found.own.title} for all, the absolute effect depends on a patient's {noun}."
            * found.own.is_log,
            "Here 0.1 is 10 points." * is_risk,
            "With several groups, one interval can miss the dashed average by chance.",
        ),
        partial(subgroups.by_risk, query=found.query, table=table, target=found.target(scale), level=LEVEL),
    )


def forest(found: Findings) -> Iterator[Block]:
    is_named, query = found.named is not None, found.query
    yield Heading("Subgroups named in advance" if is_named else "Subgroups by covariate (exploratory)")
    table = found.forest
    yield from _named(found) if is_named else _exploratory(found, table)
    yield from _notes(subgroups.in_words(query.study, table))
    yield figure(
        "Forest plot",
        f"Each square is a group's {'adjusted ' * found.is_adjusted}{found.grouped_on.title}, beside its "
        f"{subgroups.counts_title(table)} in each arm. Judge a difference by the test of interaction, not by "
        "whether one interval reaches no effect. A diamond is shrunken towards the other groups, as a guard "
        "against chance extremes.",
        partial(
            subgroups.forest, query=query, table=table, target=found.target(found.grouped_on), level=LEVEL
        ),
        subgroups.forest_height(table),
        subgroups.FOREST_WIDTH,
    )
    yield from (_curve(found, name) for name in found.markers)


def found_in_the_data(found: Findings) -> Iterator[Block]:
    table = found.pockets.assign(clause=found.pocket_clauses)
    if len(table) == 1:
        return
    yield Heading("Subgroups found in the data")
    yield Table(
        "These subgroups (pockets) were not named in advance, and need confirming in another study. Their "
        "effects allow for having been chosen. The p-values also allow for the number of subgroups, so one "
        "can be unclear although its interval excludes no effect",
        ["Subgroup", counts_title(found), f"{scale_title(found, found.compared_on)} ({INTERVAL})", "Finding"],
        [
            [
                row["clause"],
                counts(row),
                effect_text(found.compared_on, row["estimate"], row["lower"], row["upper"]),
                f"{row['verdict']} ({p_text(row['p_value'])}){support_remark(row['supported_share'])}",
            ]
            for row in table.to_dict("records")
        ],
    )


def _curve(found: Findings, name: str) -> Block:
    query, target, label = found.query, found.target(found.grouped_on), found.query.study.words.column(name)
    title = f"The effect along {shorten(label, 60)}"
    try:
        p_value = effect_curve(query, name, target, LEVEL).attrs["p_value"]
    except InputError as refusal:
        return Figure(title, f"This cannot be drawn. {marked(refusal)}", None)
    return figure(
        title,
        f"A smooth curve in {shorten(label, 60)} with its {INTERVAL}s, which needs no cut. The test that it "
        f"is flat gives {p_text(p_value)}, and can differ from that of the groups.",
        partial(curve_plot.effect_curve, query=query, covariate=name, target=target, level=LEVEL),
    )


def _named(found: Findings) -> Iterator[Block]:
    study = found.query.study
    table = subgroups.in_words(study, found.forest)
    rows = table.to_dict("records")
    names, arms = [f"{row['covariate']}: {row['group']}" for row in rows], arm_names(study)[::-1]
    yield Table(
        sentence(
            f"{subgroups.counts_title(table)} in each arm, and the {found.grouped_on.title} with its "
            f"{INTERVAL}"
        ),
        [
            "Subgroup",
            *(shorten(arm, 40) for arm in arms),
            scale_title(found, found.grouped_on),
            "Interaction",
        ],
        [
            [name, *subgroups.arm_counts(row), _cell(found.grouped_on, row), _tests(row) * bool(is_first)]
            for name, row, is_first in zip(names, rows, subgroups.is_first(table), strict=True)
        ],
    )
    if not (scales := [scale for scale in found.scales[1:] if scale not in (RR, found.grouped_on)]):
        return
    tables = [found.subgroups(scale).to_dict("records") for scale in scales]
    yield Table(
        spaced("Absolute effects", period(found))
        + f", with {INTERVAL}s"
        + ". The events are those until then" * (found.horizon is not None),
        ["Subgroup", counts_title(found), *(scale_title(found, scale) for scale in scales)],
        [
            [name, counts(cells[0]), *map(_cell, scales, cells)]
            for name, *cells in zip(names, *tables, strict=True)
        ],
    )


def _tests(row: dict[Any, Any]) -> str:
    trend = f" (trend {p_text(row['p_trend'])})" if row["p_trend"] >= 0 else ""
    return p_text(row["p_interaction"]) + trend if row["p_interaction"] >= 0 else ""


def _exploratory(found: Findings, table: pd.DataFrame) -> Iterator[Block]:
    count, total = table["covariate"].nunique(), len(found.query.study.encoder.names)
    shown = "each covariate" if count == total else f"{count} of the {total:,} covariates"
    if count < total:
        shown += (
            " (any modifiers, and the first of the others)" if found.modifiers else " (the first usable ones)"
        )
    yield Paragraph(
        f"No subgroups were named in advance ({arg.subgroups} does that), so the plot has {shown}, by level "
        f"or cut into thirds, without groups of under {LEAST_NAMED} patients. Its tests of interaction are "
        "not corrected for their number, and each looks only at these groups, so they can be larger or "
        "smaller than the verdict's."
    )


def _notes(table: pd.DataFrame) -> Iterator[Block]:
    reasons: dict[str, list[str]] = {}
    for row in table[table["note"] != ""].to_dict("records"):
        reasons.setdefault(row["note"], []).append(f"{row['covariate']}: {row['group']}")
    if reasons:
        yield Bullets(
            "Groups with no estimate", [f"{'; '.join(names)}. {note}" for note, names in reasons.items()]
        )


def _cell(scale: Scale, row: dict[Any, Any]) -> str:
    if row["note"]:
        return row["note"].partition(":")[0].removesuffix(".").lower()
    return effect_text(scale, row["estimate"], row["lower"], row["upper"])


def _needed(found: Findings, row: dict[Any, Any]) -> str:
    if not row["lower"] * row["upper"] > 0:
        return "unclear"
    harms = found.absolute.benefit * row["estimate"] < 0
    return f"{max(abs(1 / row['estimate']), 1):,.0f}" + " to harm" * harms
