"""The average effect: beside the classical comparison, and over time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from fddstat.errors import InputError
from fddstat.outcomes.scales import ALL_CAUSES, LOG_HR, RISK_DIFFERENCE, Scale
from fddstat.reporting.blocks import Block, Paragraph, Table, attempt, figure
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.phrases import INTERVAL, cause_name, decimals_like, period, points, sentence, time_text
from fddstat.reporting.plots import curves, over_time
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections.wording import arms_text, effect_text, scale_title
from fddstat.reporting.unadjusted import unadjusted
from fddstat.wording import ratio_text

HORIZONS = 4
MOST_CAUSES_DRAWN = 4


def average_effect(found: Findings) -> Iterator[Block]:
    yield from attempt("The comparison with the unadjusted effect", _beside_unadjusted(found))
    if found.horizon is None:
        return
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
    found.average(LOG_HR)
    curve = "Aalen-Johansen curves" if study.causes else "Kaplan-Meier curves"
    classical = "the arms' shares with the event" if found.horizon is None else f"Cox's model and {curve}"
    yield Paragraph(
        f"Each figure compares {treated} with {control}. The hazard is the rate at which the event happens, "
        "so a ratio below 1 means fewer events. The adjusted ratio is between patients whose covariates are "
        f"the same, and the adjusted risk and time are averages over all patients, {period(found)}. The "
        f"unadjusted figures come from {classical}, with the arm alone. The two differ where the arms differ "
        "in risk; and even in a randomised trial, an adjusted hazard ratio tends to lie further from 1."
    )
    for cause in found.causes:
        title = f"The effect on {cause_name(study, cause)}"
        rows = [_row(found, scale, cause) for scale in found.scales]
        yield Table(title, ["Measure", f"Adjusted ({INTERVAL})", "Unadjusted"], rows)


def _row(found: Findings, scale: Scale, cause: int) -> list[str]:
    title = scale_title(found, scale, cause)
    try:
        test, crude = found.average(scale, cause), unadjusted(found.query.fit, found.target(scale, cause))
    except InputError:
        return [title, "none: see the verdict", ""]
    plain = (
        ratio_text(crude)
        if scale == LOG_HR
        else points(crude)
        if scale == RISK_DIFFERENCE
        else decimals_like(test, crude)
    )
    return [title, effect_text(scale, test.estimate, test.lower, test.upper), plain]


def _curves(found: Findings) -> Iterator[Block]:
    study = found.query.study
    lines = (
        f"Solid lines are the arms as observed, with {LEVEL:.0%} bands. Dotted lines weight the arms to be "
        "alike in their covariates, which is the fairer comparison unless treatment was randomised."
    )
    if found.query.study.has_entry:
        lines += " A patient is at risk only after entry, so the numbers at risk can rise."
    for cause in [code for code in found.causes if code != ALL_CAUSES][:MOST_CAUSES_DRAWN]:
        if not study.causes:
            title, reading = (
                "Survival in each arm",
                f"Kaplan-Meier curves: the higher one does better. {lines}",
            )
        else:
            name = shorten(cause_name(study, cause), 60)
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
        rows.append([time_text(earlier.horizon or time), *cells])
    yield Table(
        sentence(f"the adjusted effect on {cause_name(found.query.study)} by horizon, with {INTERVAL}s"),
        ["Horizon", *(scale_title(found, scale) for scale in found.scales[1:])],
        rows,
    )
