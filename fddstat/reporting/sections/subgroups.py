"""Groups of patients: by risk, named in advance, or found in the data."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fddstat.messages import arg
from fddstat.outcomes.scales import HR, RISK_DIFFERENCE, Scale
from fddstat.reporting.blocks import Block, Bullets, Heading, Paragraph, Table, figure
from fddstat.reporting.findings import LEAST_NAMED, LEVEL, SIGNIFICANT, Findings
from fddstat.reporting.phrases import INTERVAL, period, sentence, support_remark
from fddstat.reporting.plots import subgroups
from fddstat.reporting.sections.wording import effect_text, scale_title
from fddstat.wording import counted, listed, p_text, ratio_interval, share_text

FOREST_WIDTH = 5.4


def by_risk(found: Findings) -> Iterator[Block]:
    yield Heading("By risk without treatment")
    table, target = found.risk_groups, found.target(RISK_DIFFERENCE)
    yield Table(
        f"Patients are grouped by their risk without treatment {period(found)}, as a hazard model of other "
        "patients predicts it. A number needed to treat is given where the interval excludes no effect",
        ["Risk", "Patients (events)", f"Change in risk, in points ({INTERVAL})", "Number needed to treat"],
        [
            [share_text(row["risk"]), _counts(row), _cell(RISK_DIFFERENCE, row), _needed(row)]
            for row in table.to_dict("records")
        ],
    )
    yield from _notes(table.assign(covariate="Risk group"))
    yield figure(
        "The gain by risk",
        "Even under one hazard ratio for all, the absolute effect depends on a patient's risk. Here 0.1 is "
        "10 points. With several groups, one interval can miss the dashed average by chance.",
        partial(subgroups.by_risk, query=found.query, table=table, target=target, level=LEVEL),
    )


def forest(found: Findings) -> Iterator[Block]:
    is_named = found.named is not None
    yield Heading("Subgroups named in advance" if is_named else "Subgroups by covariate (exploratory)")
    table = found.forest
    ratios = ["estimate", "lower", "upper", "shrunken"]
    table[ratios] = np.exp(table[ratios])
    yield from _named(found) if is_named else _exploratory(found, table)
    yield from _notes(table)
    yield figure(
        "Forest plot",
        "Each square is a group's adjusted hazard ratio, with its patients in brackets. Judge a difference "
        "by the test of interaction, not by whether one interval crosses 1. A diamond is shrunken towards "
        "the other groups, as a guard against chance extremes.",
        partial(subgroups.forest, query=found.query, table=table, target=found.target(HR), level=LEVEL),
        subgroups.forest_height(table),
        FOREST_WIDTH,
    )


def found_in_the_data(found: Findings) -> Iterator[Block]:
    yield Heading("Subgroups found in the data")
    table = found.pockets
    if len(table) == 1:
        yield Paragraph("The search found no simple rule that separates the patients.")
        return
    yield Table(
        "These subgroups (pockets) were not named in advance, and need confirming in another study. Their "
        "effects allow for having been chosen. The p-values also allow for the number of subgroups, so one "
        "can be unclear although its interval excludes 1",
        ["Subgroup", "Patients", f"Hazard ratio ({INTERVAL})", "Finding"],
        [
            [
                row["description"],
                f"{row['patients']:,}",
                ratio_interval(row["estimate"], row["lower"], row["upper"]),
                f"{row['verdict']} ({p_text(row['p_value'])}){support_remark(row['supported_share'])}",
            ]
            for row in table.to_dict("records")
        ],
    )


def _named(found: Findings) -> Iterator[Block]:
    """The hazard ratios are on the forest plot, so the table has the absolute effects."""
    tables = {scale: found.subgroups(scale).to_dict("records") for scale in found.scales[1:]}
    yield Table(
        sentence(f"absolute effects {period(found)}, with {INTERVAL}s. The events are those until then"),
        ["Subgroup", "Patients (events)", *(scale_title(found, scale) for scale in tables)],
        [
            [
                f"{row['covariate']}: {row['group']}",
                _counts(row),
                *(_cell(scale, rows[number]) for scale, rows in tables.items()),
            ]
            for number, row in enumerate(tables[RISK_DIFFERENCE])
        ],
    )


def _exploratory(found: Findings, table: pd.DataFrame) -> Iterator[Block]:
    tests = table.drop_duplicates("covariate")
    total = len(found.query.study.encoder.names)
    shown = "each covariate" if len(tests) == total else f"{len(tests)} of the {total:,} covariates"
    if len(tests) < total:
        shown += (
            " (any modifiers, and the first of the others)" if found.modifiers else " (the first usable ones)"
        )
    text = (
        f"No subgroups were named in advance ({arg.subgroups} does that), so the plot has {shown}, by level "
        f"or cut into thirds, without groups of under {LEAST_NAMED} patients. Its tests of interaction are "
        "not corrected for their number, and each looks only at these groups."
    )
    credited = {each.name for each in found.modifiers}
    small = [
        name for name in tests.loc[tests["p_interaction"] < SIGNIFICANT, "covariate"] if name not in credited
    ]
    if small and found.is_tested:
        text += (
            f" So p under {SIGNIFICANT} for {listed(small)} may be chance: the test in the verdict, which "
            f"allows for all {counted(total, 'covariate')}, does not confirm it."
        )
    yield Paragraph(text)


def _notes(table: pd.DataFrame) -> Iterator[Block]:
    reasons: dict[str, list[str]] = {}
    for row in table[table["note"] != ""].to_dict("records"):
        reasons.setdefault(row["note"], []).append(f"{row['covariate']}: {row['group']}")
    if reasons:
        yield Bullets(
            "Groups with no estimate", [f"{'; '.join(names)}. {note}" for note, names in reasons.items()]
        )


def _counts(row: dict[Any, Any]) -> str:
    return f"{row['patients']:,} ({row['events']:,})"


def _cell(scale: Scale, row: dict[Any, Any]) -> str:
    if row["note"]:
        return row["note"].partition(":")[0].removesuffix(".").lower()
    return effect_text(scale, row["estimate"], row["lower"], row["upper"])


def _needed(row: dict[Any, Any]) -> str:
    if not row["lower"] * row["upper"] > 0:
        return "unclear"
    count = row["number_needed_to_treat"]
    return f"{max(abs(count), 1):,.0f}" + (" to harm" if count < 0 else "")
