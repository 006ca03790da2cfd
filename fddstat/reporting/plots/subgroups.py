"""Effects in groups that the covariates define: a forest plot, and the gain by risk."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import interval, p_text
from fddstat.data.tables.study import Study
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.reporting.names import arm_names
from fddstat.reporting.phrases import effect_text
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, literal, shorten
from fddstat.results.averages.average import average_effect

MOST_LINES = 80
INCHES_A_LINE, FOREST_WIDTH = 0.19, 7.2
# This share of the intervals may run off each side of the plot, or a wild one would flatten the rest.
_RUNNING_OFF = 0.1


def forest_height(table: pd.DataFrame) -> float:
    return max(1.45 + INCHES_A_LINE * min(1 + len(table) + is_first(table).sum(), MOST_LINES), 2.6)


def forest(ax: Axes, query: Query, table: pd.DataFrame, target: Target, level: float) -> None:
    """Draw a forest plot of a `table` from `subgroups`, on the scale of `target`."""
    table = in_words(query.study, table)
    first = is_first(table)
    line = np.arange(len(table)) + np.cumsum(first)
    if (count := int(line[-1]) + 1) > MOST_LINES:
        raise InputError(
            f"A forest plot holds {MOST_LINES} lines, and this needs {count:,}. Name fewer groups."
        )
    size = float(np.clip(0.8 * (72 * ax.bbox.height / ax.figure.dpi - 30) / (count + 1), 4, 9))
    _columns(ax, query, table.assign(line=line, first=first), target, size)
    ax.hlines(line[first][1:] - 1.5, 0, 1, "#e4e4e4", linewidth=0.7, transform=ax.get_yaxis_transform())
    ax.hlines(line, table["lower"], table["upper"], style.INK, linewidth=1.2)
    weight = table["events"].fillna(table["patients"])
    area = size**2 * (0.15 + 0.5 * weight / max(weight.max(), 1))
    ax.scatter(table["estimate"], line, area, style.INK, marker="s", linewidths=0, zorder=3)
    look: dict[str, Any] = {
        "marker": "D",
        "linestyle": "",
        "color": style.TREATED,
        "markerfacecolor": "white",
    }
    (shrunken,) = ax.plot(table["shrunken"], line + 0.3, markersize=size / 2.8, zorder=4, **look)
    overall = average_effect(query, target, level).estimate
    everyone = ax.axvline(overall, color=style.TREATED, linestyle="--", linewidth=1, zorder=1)
    _fit_axis(ax, style.scale_of(query, target), table.assign(line=line).dropna(subset="estimate"), overall)
    ax.set(yticks=[], ylim=(count - 0.4, -0.6))
    ax.spines["left"].set_visible(False)
    own = Line2D([], [], color=style.INK, marker="s", markersize=4, linewidth=1.2)
    key = legend(ax, [(own, f"{100 * level:g}% interval"), (shrunken, "shrunken"), (everyone, "everyone")], 3)
    # Centred, since it is wider than the axes, and clear of the words above them.
    key.set_loc("lower center")
    key.set_bbox_to_anchor((0.5, 1), ax.transAxes + ScaledTranslation(0, 0.2, ax.figure.dpi_scale_trans))


def by_risk(
    ax: Axes, query: Query, table: pd.DataFrame, target: Target, level: float, score: str | None = None
) -> None:
    """Draw a `table` from `risk_groups`, on the scale of `target`. `score` names an external risk score."""
    table = table.dropna(subset="estimate")
    if table.empty:
        raise InputError(f"No risk group has enough events for an estimate. Try fewer {arg.groups}.")
    ax.vlines(table["risk"], table["lower"], table["upper"], style.INK, linewidth=1.4)
    (marks,) = ax.plot(table["risk"], table["estimate"], "o", color=style.INK)
    overall = average_effect(query, target, level).estimate
    everyone = ax.axhline(overall, color=style.TREATED, linestyle="--", linewidth=1.2, zorder=1)
    entries: list[tuple[Artist, str]] = [(marks, f"group, {100 * level:g}% interval"), (everyone, "everyone")]
    legend(ax, entries)
    low, high = table["risk"].min(), table["risk"].max()
    # Groups that hardly differ in risk should look it.
    outcome = query.fit.cohort.outcome
    is_mean = outcome.scale().absolute
    margin = max(0.12 * (high - low), 0.15 * (outcome.unit if is_mean else min(high, 0.4 * outcome.most)))
    limits = np.clip([low - margin, high + margin], -np.inf if is_mean else 0, outcome.most)
    if score is None:
        ax.set(xlim=limits, xlabel=f"Predicted {outcome.nouns.average} without treatment")
    else:
        ax.margins(x=0.12)
        literal(ax.set_xlabel(shorten(score, 40)))
    ax.locator_params(axis="x", nbins=5)
    if outcome.most == 1 and score is None:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{100 * risk:.3g}%"))
    style.effect_axis(ax, "y", style.scale_of(query, target), np.append(table[["lower", "upper"]], overall))


def in_words(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the user's labels for the covariates and their levels."""
    groups = list(map(study.words.level, table["covariate"], table["group"]))
    return table.assign(group=groups, covariate=table["covariate"].map(study.words.column))


def counts_title(table: pd.DataFrame) -> str:
    return "events / patients" if table["treated_events"].notna().any() else "patients"


def arm_counts(row: dict[Any, Any]) -> list[str]:
    """Each arm's "events/patients", or just its patients, with the treated arm first."""
    pairs = ((row[f"{arm}_events"], row[f"{arm}_patients"]) for arm in ("treated", "control"))
    return [
        f"{events:,.0f}/{patients:,}" if pd.notna(events) else f"{patients:,}" for events, patients in pairs
    ]


def _columns(ax: Axes, query: Query, table: pd.DataFrame, target: Target, size: float) -> None:
    """The text on either side: names and counts on the left, and estimates on the right."""
    rows = table.to_dict("records")
    counts = [arm_counts(row) for row in rows]
    arms = [shorten(arm, 13) for arm in arm_names(query.study)[::-1]]
    # In points: a letter is about 0.6 of the font's size wide.
    width = 0.6 * size * (2 + max(len(words) for pair in (arms, *counts) for words in pair))
    for words, offset in zip(arms, (width, 0), strict=True):
        _beside(ax, -1, -1, words, size, offset, color=style.GREY)
    _beside(ax, -1, -1, counts_title(table), size, 2 * width, color=style.GREY)
    for row, pair in zip(rows, counts, strict=True):
        if row["first"]:
            p_value, heading = row["p_interaction"], row["line"] - 1
            _beside(ax, heading, -1, shorten(row["covariate"], 22), size, 2 * width, fontweight="bold")
            test = f"interaction {p_text(p_value)}" if p_value >= 0 else ""
            _beside(ax, heading, 1, test, size, color=style.GREY)
        _beside(ax, row["line"], -1, shorten(_short_range(row["group"]), 22), size, 2 * width)
        for words, offset in zip(pair, (width, 0), strict=True):
            _beside(ax, row["line"], -1, words, size, offset)
        _beside(ax, row["line"], 1, _figures(row, target), size)


def _fit_axis(ax: Axes, scale: style.EffectAxis, table: pd.DataFrame, overall: float) -> None:
    """Set the axis of effects, and end with an arrow each interval that runs off it."""
    limits = [
        table["lower"].quantile(_RUNNING_OFF, interpolation="lower"),
        table["upper"].quantile(1 - _RUNNING_OFF, interpolation="higher"),
    ]
    values = np.array([*table["estimate"], *limits, overall])
    style.effect_axis(ax, "x", scale, values[np.isfinite(values)], most_ticks=4)
    low, high = ax.get_xlim()
    for end, beyond, marker in ((low, table["lower"] < low, "<"), (high, table["upper"] > high, ">")):
        if len(lines := table.loc[beyond, "line"]):
            ax.plot(np.full(len(lines), end), lines, marker, color=style.INK, markersize=3.5, clip_on=False)


def is_first(table: pd.DataFrame) -> Any:
    """Which rows begin a covariate. The same one may come twice, with other cuts."""
    keys = table[["covariate", "p_interaction"]].fillna(-1)
    return (keys != keys.shift()).any(axis=1).to_numpy()


def _short_range(group: str) -> str:
    return re.sub(
        r"^at most (?=[-\d])", "≤ ", re.sub(r"^above (?=[-\d])", "> ", group).replace(" but at most ", ", ≤ ")
    )


def _figures(row: dict[Any, Any], target: Target) -> str:
    values = np.array([row["estimate"], row["lower"], row["upper"]])
    if not np.isfinite(values).all():
        return "no estimate"
    return effect_text(target.scale, *values) if target.scale.is_ratio else interval(*values)


def _beside(
    ax: Axes, line: float, side: int, words: str, size: float, offset: float = 0, **look: Any
) -> None:
    """Write beside the axes, on the left (-1) or right (1). Text lays out far quicker than tick labels."""
    shift = ScaledTranslation(side * (7 + offset) / 72, 0, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {
        "ha": "left" if side > 0 else "right",
        "va": "center",
        "transform": ax.get_yaxis_transform() + shift,
    }
    literal(ax.text(max(side, 0), line, words, fontsize=size, **place, **look))
