"""Survival curves: of the arms, of the validation's groups, and of one patient."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fddstat._utils.arrays import Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import number, ratio_text
from fddstat.data.tables.codings import cause_code
from fddstat.fitting.follow_up import check_within_follow_up, checked_start, default_start, survival_of
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import ALL_CAUSES, LOG_HR, Target
from fddstat.reporting.findings import LEVEL
from fddstat.reporting.names import arm_names, outcome_name
from fddstat.reporting.plots import by_arm, style
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten
from fddstat.results.averages.group_curves import MOST_CURVE_POINTS, group_curves
from fddstat.results.patients.curves import curves_end, survival_curves
from fddstat.results.patients.effects import effects
from fddstat.results.validation.result import Validation

# Curves end where fewer than this share of the patients are at risk.
LEAST_FOLLOWED = 0.02
# For each group of a table of curves: its name and its colour.
Looks = Mapping[str, tuple[str, str]]
_ADVICE: Looks = {
    "Recommended": ("Recommended", style.BENEFIT),
    "Neutral": ("Neutral", style.GREY),
    "Anti-recommended": ("Anti-recommended", style.HARM),
}


@dataclass(frozen=True)
class _Axes:
    """The labels of a plot of curves. With competing causes, one minus an incidence would mislead."""

    time: str
    height: str
    is_incidence: bool = False

    def heights(self, survival: pd.Series) -> pd.Series:
        return 1 - survival if self.is_incidence else survival


def is_balanced(query: Query) -> bool:
    """Whether the arms' curves are also drawn weighted by the propensity."""
    return query.fit.cohort.has_covariates and not query.study.roles.randomised


def arms(ax: Axes, query: Query, cause: int, start: float | None) -> None:
    """Under competing risks, the cumulative incidence of `cause`."""
    cohort = query.fit.cohort
    survival = survival_of(cohort, "Kaplan-Meier curves")
    start = checked_start(cohort, start)
    if start is not None and start >= min(survival.time[cohort.treated == arm].max() for arm in (0, 1)):
        raise InputError(f"{arg.start(start)} is past the end of an arm's follow-up. Give an earlier one.")
    looks, ticks = _arm_curves(ax, query, np.arange(len(cohort)), LEVEL, start, cause), ax.get_xticks()
    counts = (survival.take(cohort.treated == arm).at_risk(ticks, ticks[0]) for arm in (1, 0))
    _numbers_at_risk(
        ax, "At risk", [(*look, each) for look, each in zip(looks.values(), counts, strict=True)]
    )


def _arm_curves(ax: Axes, query: Query, rows: Ints, level: float, start: float | None, cause: int) -> Looks:
    cohort, chance = query.fit.cohort.take(rows), query.nuisance.propensity.chance[rows]
    control, treated = (shorten(name, 16) for name in arm_names(query.study))
    looks = {"treated": (treated, style.TREATED), "control": (control, style.CONTROL)}
    groups = {"treated": cohort.treated == 1, "control": cohort.treated == 0}
    curves = group_curves(cohort, groups, chance, level, start, cause)
    _kaplan_meier(ax, _well_followed(curves), looks, _axes(query, cause), is_balanced(query))
    return looks


def arms_among(ax: Axes, query: Query, rows: Ints, level: float) -> None:
    """Each arm's outcomes among some training patients."""
    cohort = query.fit.cohort.take(rows)
    if len(np.unique(cohort.treated)) < 2:
        style.say(ax, "Her neighbours are not in both arms.")
    elif cohort.survival is None:
        by_arm.outcomes(ax, query, rows)
    else:
        _arm_curves(ax, query, rows, level, default_start(query.fit.cohort), 1)


def validation(ax: Axes, result: Validation) -> None:
    if len(result.curves):
        time = "Follow-up time" if result.start is None else "Time"
        _kaplan_meier(
            ax, _well_followed(result.curves), _ADVICE, _Axes(time, _free("the event", result.better)), True
        )
        _validation_at_risk(ax, result.curves)
        return
    groups = result.groups[result.groups["patients"] > 0]
    colours = [_ADVICE[name][1] for name in groups["group"]]
    means = groups["mean"] if "mean" in groups else groups["events"] / groups["patients"]
    is_risk, rows = result.family not in ("continuous", "count"), groups.assign(mean=means).to_dict("records")
    words = [
        f"{row['events']:,} of\n{row['patients']:,}"
        if is_risk
        else f"{number(row['mean'])}\nn = {row['patients']:,}"
        for row in rows
    ]
    ax.bar_label(ax.barh(range(len(groups)), means, 0.6, color=colours), words, padding=3, fontsize="small")
    name_rows(ax, list(groups["group"]))
    ax.margins(x=0.4)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if is_risk:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    what = "Patients with the event" if is_risk else result.outcome.capitalize()
    ax.set_xlabel(f"{what}\n({result.better} is better)")
    style.tidy(ax)


def check_one_patient(query: Query) -> None:
    if len(query.x) != 1:
        raise InputError(
            f"This plot is of one patient, not {len(query.x):,}. Give one row, as data.iloc[[0]]."
        )


def one_patient(ax: Axes, query: Query, level: float, proportional: bool, cause: Any, start: Any) -> None:
    check_one_patient(query)
    times, code = None, cause_code(query.study.causes, cause)
    if (survival := query.fit.cohort.survival) is not None:
        opening = checked_start(query.fit.cohort, start) or 0.0
        check_within_follow_up(query.fit.cohort, opening, "start")
        times = np.linspace(opening, curves_end(query, survival), 400)
    curves = survival_curves(query, times, level, proportional=proportional, cause=cause, start=start)
    (control, treated), axes = arm_names(query.study), _axes(query, code)
    # Where few are still followed the curves are an extrapolation, and have no band.
    banded = curves[curves["supported"]] if curves["supported"].any() else curves
    entries: list[tuple[Artist, str]] = []
    for arm, name, colour, dashes in (
        ("treated", treated, style.TREATED, "-"),
        ("control", control, style.CONTROL, "--"),
    ):
        ends = (axes.heights(banded[f"{arm}_{end}"]) for end in ("lower", "upper"))
        ax.fill_between(banded["time"], *ends, color=colour, alpha=0.15, linewidth=0)
        (line,) = ax.plot(curves["time"], axes.heights(curves[arm]), dashes, color=colour, linewidth=1.8)
        entries.append((line, shorten(name, 18)))
    value, lower, upper = effects(query, Target(LOG_HR, None, code), level)[
        ["estimate", "lower", "upper"]
    ].iloc[0]
    title = f"{'Cause-specific hazard' if axes.is_incidence else 'Hazard'} ratio {ratio_text(value)}"
    title += f" ({100 * level:g}% interval {ratio_text(lower)} to {ratio_text(upper)})"
    if not curves["supported"].iloc[0]:
        title += "\nThe data do not support this estimate"
    legend(ax, entries, title=title).get_title().set_fontsize("small")
    _curve_axes(ax, curves["time"], axes)


def time_label(query: Query) -> str:
    study, what = query.study, "Time" if query.study.has_entry else "Follow-up"
    name = study.words.time_unit or study.words.column(study.roles.time or "")
    return f"{what} ({shorten(name, 24)})" if name.casefold() != "time" else what.replace("-up", "-up time")


def _axes(query: Query, cause: int) -> _Axes:
    name = shorten(outcome_name(query.study, cause), 24)
    if query.study.causes and cause != ALL_CAUSES:
        return _Axes(time_label(query), f"Cumulative incidence\nof {name}", is_incidence=True)
    return _Axes(time_label(query), _free(name, query.fit.cohort.outcome.better))


def _free(name: str, better: str) -> str:
    return f"Free of {name}\n({'higher' if better == 'lower' else 'lower'} is better)"


def _well_followed(curves: pd.DataFrame) -> pd.DataFrame:
    """Without the tail in which a few patients, followed far longer than the rest, would fill the plot."""
    most = curves.groupby("group")["at_risk"].transform("max")
    end = curves.loc[curves["at_risk"] >= LEAST_FOLLOWED * most, "time"].max()
    before = curves[curves["time"] <= end]
    # Each curve that goes on is carried to the end.
    going_on = before[before["group"].isin(curves.loc[curves["time"] > end, "group"])]
    return pd.concat([before, going_on.groupby("group").tail(1).assign(time=end)])


def _curve_axes(ax: Axes, times: pd.Series, axes: _Axes) -> None:
    start, end = float(times.min()), float(times.max())
    end = end if end > start else start + 1
    ax.set(xlim=(start, end), ylim=(0, 1.02))
    literal(ax.set_ylabel(axes.height))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(start, end)
    # The start has its own tick, for the numbers at risk there.
    ax.set_xticks([start, *(tick for tick in ticks if start + (end - start) / 8 < tick <= end)])
    literal(ax.set_xlabel(axes.time))
    style.tidy(ax)


def _kaplan_meier(ax: Axes, curves: pd.DataFrame, looks: Looks, axes: _Axes, also_balanced: bool) -> None:
    groups = [(curves[curves["group"] == group], *look) for group, look in looks.items()]
    groups = [group for group in groups if len(group[0])]
    entries: list[tuple[Artist, str]] = []
    for curve, name, colour in groups:
        time = curve["time"]
        look: dict[str, Any] = {"color": colour, "rasterized": True}
        observed, lower, upper, balanced = (
            axes.heights(curve[column]) for column in ("survival", "lower", "upper", "weighted_survival")
        )
        ax.fill_between(time, lower, upper, step="post", alpha=0.15, linewidth=0, **look)
        (line,) = ax.step(time, observed, where="post", linewidth=1.6, **look)
        if also_balanced:
            ax.step(time, balanced, ":", where="post", linewidth=1.4, **look)
        entries.append((line, name))
    legend(ax, entries + [(Line2D([], [], color=style.INK, linestyle=":"), "balanced")] * also_balanced, 2)
    _curve_axes(ax, curves["time"], axes)
    # With rare events, the whole range would flatten the curves.
    reach = min(1.5 * max(1 - curves["survival"].min(), 0.02), 1.0)
    ax.set_ylim((0, reach) if axes.is_incidence else (1 - reach, 1.002))


def _validation_at_risk(ax: Axes, curves: pd.DataFrame) -> None:
    """Read from the curves' next points, which is exact unless they were thinned or patients enter late."""
    rows, is_rough = [], False
    for group, (name, colour) in _ADVICE.items():
        if len(curve := curves[curves["group"] == group]):
            counts = np.append(curve["at_risk"], 0)[np.searchsorted(curve["time"], ax.get_xticks())]
            rows.append((name.replace("Anti-recommended", "Anti-rec."), colour, counts))
            is_rough |= len(curve) >= MOST_CURVE_POINTS or not curve["at_risk"].is_monotonic_decreasing
    _numbers_at_risk(ax, "At risk (about)" if is_rough else "At risk", rows)


def _numbers_at_risk(ax: Axes, title: str, rows: Sequence[tuple[str, str, Ints]]) -> None:
    """A table beneath the label of the time axis, with a column at each tick."""
    ticks = ax.get_xticks()
    size = float(ax.xaxis.label.get_fontsize())

    def write(words: str, time: float, row: int, colour: str, *, shift: float = 0) -> None:
        literal(
            ax.annotate(
                words,
                (time, 0),
                (shift, -size * (3.2 + 1.15 * row)),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="right" if shift else "center",
                va="top",
                color=colour,
                fontsize="small",
                annotation_clip=False,
            )
        )

    gap = -size * (0.6 + 0.26 * len(f"{max(counts[0] for _, _, counts in rows):,}"))
    write(title, ticks[0], 0, style.INK, shift=gap)
    for row, (name, colour, counts) in enumerate(rows, 1):
        write(name, ticks[0], row, colour, shift=gap)
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,}", tick, row, style.INK)
