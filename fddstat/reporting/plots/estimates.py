"""Patients' estimates: in order, against a covariate, and scale by scale."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import ScaledTranslation

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.reporting.plots import style
from fddstat.reporting.plots.columns import Drawable, drawable
from fddstat.reporting.plots.sample import sample
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten
from fddstat.results.patients.multiscale import multiscale

MOST_LEVELS = 12
MOST_INTERVALS = 100
MOST_PATHS = 300
_DOT = "#6f9fc4"


def sorted_effects(ax: Axes, query: Query, target: Target, level: float, proportional: bool = False) -> None:
    drawn = sample(query)
    table = drawn.effects(target, level, proportional).sort_values("estimate", kind="stable")
    count, trusted = len(table), table["supported"].to_numpy()
    place = (np.arange(count) + 0.5) / count
    # More would merge, and show only the widest.
    shown = np.linspace(0, count - 1, min(count, MOST_INTERVALS)).round().astype(int)
    ends = table[["lower", "upper"]].to_numpy()[shown]
    colours = np.where(trusted[shown], style.BAND, style.UNSUPPORTED_BAND).tolist()
    ax.vlines(
        place[shown],
        ends[:, 0],
        ends[:, 1],
        colours,
        linewidth=min(170 / len(shown), 5),
        rasterized=True,
        zorder=1,
    )
    look: dict[str, Any] = (
        {"linewidth": 2} if count > 60 else {"linestyle": "", "marker": "o", "markersize": 4}
    )
    (line,) = ax.plot(place, table["estimate"], color=style.INK, rasterized=True, **look)
    entries = [(line, "estimate"), (Patch(color=style.BAND), f"{100 * level:g}% interval")]
    if not trusted[shown].all():
        entries.append((Patch(color=style.UNSUPPORTED_BAND), "unsupported"))
    legend(ax, entries, 3)
    remark = f"\n(intervals for {len(shown)} of {len(query.x):,})" if len(shown) < count else ""
    ax.set(xlim=(0, 1), xlabel=f"Patients, in order of their estimate{remark}")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    # A few very wide intervals may run off the plot, or they would flatten the rest.
    limits = np.quantile(ends[:, 0], 0.02, method="nearest"), np.quantile(ends[:, 1], 0.98, method="nearest")
    axis = style.scale_of(query, target)
    style.effect_axis(ax, "y", axis, np.append(table["estimate"], limits))


def against_covariate(ax: Axes, query: Query, name: str, target: Target, proportional: bool = False) -> None:
    if not isinstance(name, str | int):
        raise InputError(f"{arg.name} takes the name of one column, not {type(name).__name__}.")
    drawn = sample(query)
    column = drawable(drawn.column(str(name)), MOST_LEVELS, query.study.words)
    table = drawn.effects(target, 0.95, proportional)
    estimate, trusted = table["estimate"].to_numpy(), table["supported"].to_numpy()
    axis = style.scale_of(query, target)
    draw = _by_level if column.levels else _by_number
    middle, remark = draw(ax, column, estimate, trusted, axis)
    entries = [(style.key("o", _DOT), "patient"), (middle, "average")]
    key = legend(ax, entries if trusted.all() else [*entries, (style.key("x"), "unsupported")], 3)
    label = shorten(column.name, 34) + remark + (f"\n{drawn.remark.strip()}" if drawn.remark else "")
    literal((ax.yaxis if column.levels else ax.xaxis).label, label)
    style.effect_axis(ax, "x" if column.levels else "y", axis, estimate)
    if column.levels:
        # Clear of the words above the axes.
        key.set_bbox_to_anchor((0, 1), ax.transAxes + ScaledTranslation(0, 0.2, ax.figure.dpi_scale_trans))


def scales(ax: Axes, query: Query) -> None:
    drawn = sample(query, MOST_PATHS)
    paths = multiscale(drawn).to_numpy().cumsum(axis=1)
    axis = style.scale_of(query)
    steps, colours = np.arange(paths.shape[1]), style.effect_colours(paths[:, -1], axis)
    lines = [np.column_stack([steps, axis.placed(path)]) for path in paths]
    width = float(np.clip(12 / np.sqrt(len(paths)), 0.7, 2.5))
    ax.add_collection(
        LineCollection(lines, colors=colours.to_rgba(paths[:, -1]), linewidths=width, rasterized=True)
    )
    ax.plot(0, axis.placed(paths[0, 0]), "o", color=style.INK, markersize=5)
    ax.set_xticks(steps, ["all", "wide", "middle", "close", "final\nestimate"])
    ax.set(xlim=(-0.2, steps[-1] + 0.2), xlabel=f"Neighbourhood: a line a patient{drawn.remark}")
    ax.grid(axis="x", color="#ececec")
    ax.set_axisbelow(True)
    style.effect_axis(ax, "y", axis, axis.placed(paths))


def _scatter(ax: Axes, x: Floats, y: Floats, trusted: Flags) -> None:
    ax.scatter(x[~trusted], y[~trusted], color=style.GREY, alpha=0.6, **style.crosses(len(x)))
    ax.scatter(x[trusted], y[trusted], color=_DOT, alpha=0.7, **style.dots(len(x)))


def _averages(estimate: Floats, group: Floats, scale: style.EffectAxis) -> pd.Series:
    """The mean estimate in each group. For ratios it is the geometric mean."""
    means = pd.Series(np.log(estimate) if scale.is_ratio else estimate).groupby(group).mean()
    return means.map(np.exp) if scale.is_ratio else means


def _by_level(
    ax: Axes, column: Drawable, estimate: Floats, trusted: Flags, scale: style.EffectAxis
) -> tuple[Artist, str]:
    levels = [*column.levels, "(missing)"] if np.isnan(column.values).any() else list(column.levels)
    row = np.nan_to_num(column.values, nan=len(column.levels))
    _scatter(ax, estimate, row + np.random.default_rng(0).uniform(-0.28, 0.28, len(row)), trusted)
    means = _averages(estimate, row, scale)
    ax.vlines(means, means.index - 0.38, means.index + 0.38, style.INK, linewidth=2.2, zorder=3)
    name_rows(ax, [shorten(level, 16) for level in levels])
    return ax.plot([], [], color=style.INK, linewidth=2.2)[0], ""


def _by_number(
    ax: Axes, column: Drawable, estimate: Floats, trusted: Flags, scale: style.EffectAxis
) -> tuple[Artist, str]:
    values = column.values
    low, high = np.nanquantile(values, [0.01, 0.99])
    # One wild value would squeeze everyone else into a line.
    margin = high - low or np.inf
    shown = (values >= low - margin) & (values <= high + margin)
    _scatter(ax, values[shown], estimate[shown], trusted[shown])
    x = pd.Series(values[shown])
    group = ((x.rank() - 0.5) * np.clip(len(x) // 60, 1, 15) // len(x)).to_numpy()
    means = _averages(estimate[shown], group, scale)
    (line,) = ax.plot(x.groupby(group).median(), means, ".-", color=style.INK, linewidth=1.8)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    missing = int(np.isnan(values).sum())
    counts = {"missing": missing, "far out": int((~shown).sum()) - missing}
    hidden = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return line, f"\n({hidden}, not shown)" if hidden else ""
