"""The average effect: beside the classical comparison, and over time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.wording import interval, number, p_text
from fddstat.outcomes.scales import ALL_CAUSES, HR, OR, RISK_DIFFERENCE, RMST, Scale
from fddstat.reporting.blocks import Block, Paragraph, Table, attempt, figure
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.names import arm_names, arms_text, number_text, outcome_name, quoted
from fddstat.reporting.phrases import INTERVAL, effect_text, percent, period, sentence, spaced
from fddstat.reporting.plots import by_arm, curves, over_time
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections.wording import scale_title
from fddstat.results.averages.unadjusted import unadjusted

HORIZONS = 4
MOST_CAUSES_DRAWN = 4


def average_effect(found: Findings) -> Iterator[Block]:
    yield from attempt("The comparison with the unadjusted effect", _beside_unadjusted(found))
    yield from attempt("Each arm's mean", _arm_means(found))
    if found.horizon is None:
        yield figure(
            "The outcome in each arm",
            f"{by_arm.reading(found.outcome)} This is as observed, with no adjustment.",
            partial(by_arm.outcomes, query=found.query),
            3.0,
        )
        return
    yield from attempt("The log-rank test", _log_rank(found))
    yield from _curves(found)
    if found.effect_changes:
        yield figure(
            "The hazard ratio over time",
            "Each period has about as many events as the others, and its own adjusted hazard ratio. Later "
            "periods compare only those still at risk, who need not be alike in the two arms.",
            partial(over_time.periods, query=found.query, cause=1, level=LEVEL),
            4.0,
        )
        yield from attempt("The effect at earlier horizons", _by_horizon(found))


def _beside_unadjusted(found: Findings) -> Iterator[Block]:
    study, (control, treated) = found.query.study, arms_text(found.query.study)
    found.average(found.own)
    curve = "Aalen-Johansen" if study.causes else "Kaplan-Meier"
    strata = study.roles.strata
    yield Paragraph(
        spaced(
            f"Each figure compares {treated} with {control}.",
            f"The adjusted {found.own.title} is between patients whose covariates are the same."
            * (found.is_adjusted and not found.outcome.is_collapsible),
            spaced(f"The adjusted differences are averages over {found.query.population.name}", period(found))
            + ".",
            f"The unadjusted figures come from Cox's model and {curve} curves, with the arm alone."
            if found.horizon is not None
            else (
                f"The unadjusted figures compare the arms as they "
                f"are{', without the missing outcomes' * bool(found.outcome.unseen.any())}."
            ),
            f"The unadjusted {found.own.title} is stratified by {quoted(study, *strata)}." if strata else "",
            "The two differ where the arms differ in prognosis."
            + f" Even where they do not, an adjusted {found.own.title} tends to lie further from 1."
            * (found.shown in (HR, OR))
            if found.is_adjusted
            else "",
        )
    )
    order = (False, True) if study.leads_unadjusted else (True, False)
    header = ["Measure", *("Adjusted" if is_adjusted else "Unadjusted" for is_adjusted in order)]
    for cause in found.causes:
        rows = [
            [scale_title(found, scale, cause), *(_cell(found, scale, cause, each) for each in order)]
            for scale in found.scales
        ]
        yield Table(f"The effect on {outcome_name(study, cause)}, with {INTERVAL}s", header, rows)


def _arm_means(found: Findings) -> Iterator[Block]:
    scales = [scale for scale in found.scales if scale.absolute and not scale.is_ratio]
    tables = [found.means_table(scale) for scale in scales]
    yield means_table(found, arm_names(found.query.study), dict(zip(scales, tables, strict=True)))


def means_table(found: Findings, arms: Sequence[str], tables: Mapping[Scale, pd.DataFrame]) -> Table:
    """Each arm's standardised mean on some scales, from tables with a row for each of the `arms`."""
    noun, columns = found.outcome.nouns.average, []
    for scale, table in tables.items():
        rows = table[["estimate", "lower", "upper"]].to_numpy()
        is_risk = scale == RISK_DIFFERENCE
        columns.append(
            ["{} ({} to {})".format(*map(percent, row)) if is_risk else interval(*row) for row in rows]
        )
    return Table(
        spaced(
            f"Each arm's {'adjusted ' * found.is_adjusted}{noun} of {outcome_name(found.query.study)}",
            period(found),
            f"in {found.query.population.name}, with {INTERVAL}s",
        ),
        [
            "Arm",
            *("Restricted mean time without it" if scale == RMST else sentence(noun) for scale in tables),
        ],
        [[shorten(arm, 40), *cells] for arm, *cells in zip(arms, *columns, strict=True)],
    )


def _cell(found: Findings, scale: Scale, cause: int, is_adjusted: bool) -> str:
    try:
        test = found.average(scale, cause) if is_adjusted else found.unadjusted(scale, cause)
    except InputError:
        return "none: see the verdict" if is_adjusted else "none"
    return f"{effect_text(scale, test.estimate, test.lower, test.upper)}, {p_text(test.p_value)}"


def _log_rank(found: Findings) -> Iterator[Block]:
    study = found.query.study
    if study.causes:
        return
    table = unadjusted(found.query, found.horizon, LEVEL, 1, found.start).set_index("measure")
    unit = f" {study.words.time_unit}" if study.words.time_unit else ""
    control, treated = (
        number(time) + unit if np.isfinite(time) else "not reached"
        for time in table.loc[["median"], ["control", "treated"]].to_numpy(float)[0]
    )
    p_value = float(table["p_value"]["log_rank"])
    test = f"The {'stratified ' * bool(study.roles.strata)}log-rank test gives {p_text(p_value)}."
    yield Paragraph(
        spaced(
            f"The median time to {outcome_name(study)} is "
            + (
                "not reached in either arm."
                if control == treated == "not reached"
                else f"{treated} with treatment and {control} without."
            ),
            test * bool(np.isfinite(p_value)),
        )
    )


def _curves(found: Findings) -> Iterator[Block]:
    study = found.query.study
    lines = f"Solid lines are the arms as observed, with {LEVEL:.0%} bands, until few are still followed."
    if curves.is_balanced(found.query):
        lines += (
            " Dotted lines weight the arms to be alike in their covariates, which is the fairer comparison "
            "unless treatment was randomised."
        )
    better = "higher" if found.outcome.better == "lower" else "lower"
    if found.query.study.has_entry:
        lines += " A patient is at risk only after entry, so the numbers at risk can rise."
    for cause in [code for code in found.causes if code != ALL_CAUSES][:MOST_CAUSES_DRAWN]:
        if not study.causes:
            title, reading = (
                "Survival in each arm",
                f"Kaplan-Meier curves: the {better} one does better. {lines}",
            )
        else:
            name = shorten(outcome_name(study, cause), 60)
            title = f"The cumulative incidence of {name}"
            reading = (
                f"Aalen-Johansen curves of the share who have had {name} first, as other causes compete. "
            )
            reading += lines if cause == 1 else "The lines are as in the first figure."
        yield figure(
            title, reading, partial(curves.arms, query=found.query, cause=cause, start=found.start), 4.0
        )


def _by_horizon(found: Findings) -> Iterator[Block]:
    assert found.horizon is not None
    start, rows = found.start or 0.0, []
    for step in range(1, HORIZONS + 1):
        time = start + float(f"{(found.horizon - start) * step / HORIZONS:.2g}")
        earlier = found if step == HORIZONS else replace(found, horizon=time)
        tests = {scale: earlier.average(scale) for scale in found.scales[1:]}
        cells = [effect_text(scale, test.estimate, test.lower, test.upper) for scale, test in tests.items()]
        rows.append([number_text(earlier.horizon or time), *cells])
    yield Table(
        sentence(f"the adjusted effect on {outcome_name(found.query.study)} by horizon, with {INTERVAL}s"),
        ["Horizon", *(scale_title(found, scale) for scale in found.scales[1:])],
        rows,
    )
