"""One patient: where she lies, how her neighbours fared, her effect, and what explains it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import counted, share_text
from fddstat.fitting.local_fits import neighbourhoods
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target
from fddstat.reporting.phrases import figures
from fddstat.reporting.plots import style
from fddstat.reporting.plots.curves import arms_among, check_one_patient
from fddstat.reporting.plots.patient_map import map_axes, on_axes
from fddstat.reporting.plots.sample import MOST_DRAWN
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten
from fddstat.results.patients.draws import draws, explain
from fddstat.results.patients.effects import effects
from fddstat.results.patients.neighbours import neighbours

MOST_PARTS = 6


def panels(ax: Axes, query: Query, level: float) -> None:
    check_one_patient(query)
    parts, (near,) = explain(query).iloc[0], neighbourhoods(query, slice(0, 1))
    target, scale = resolve_target(query).personal, style.scale_of(query)
    values = draws(query, target).to_numpy()[0]
    own, local = effects(query, target, level).iloc[0], neighbours(query, level).iloc[0]
    if (place := ax.get_subplotspec()) is None:
        raise InputError(f"This plot divides its place in four, so {arg.ax} must be a subplot.")
    grid = place.subgridspec(2, 2)
    ax.set_subplotspec(grid[0])
    fared, effect, why = (ax.figure.add_subplot(grid[k]) for k in (1, 2, 3))
    _map(ax, query, near)
    arms_among(fared, query, near, level)
    _effect(effect, scale, values, own)
    _parts(why, query, scale, parts)
    chance = float((scale.helps * values > 0).mean())
    estimate, lower, upper = figures(target.scale, own["estimate"], own["lower"], own["upper"])
    titles = (
        "Her place on a map learnt from the outcomes",
        f"Her {counted(len(near), 'neighbour')}: local {'ratio' if scale.is_ratio else 'effect'} "
        f"{scale.text(local['estimate'])}",
        f"Her effect: {estimate} ({100 * level:g}% interval {lower} to {upper})\n"
        f"Chance of {scale.sides[0]}: {share_text(chance)}"
        + ("" if own["supported"] else "\nThe data do not support this estimate"),
        f"From the average, {scale.text(parts.iloc[0])}, to her {estimate}",
    )
    for panel, title, pad in zip((ax, fared, effect, why), titles, (34, 34, 16, 16), strict=True):
        literal(panel.set_title(title, loc="left", fontsize="medium", pad=pad))


def _map(ax: Axes, query: Query, near: Ints) -> None:
    x, chosen = query.fit.cohort.x, map_axes(query)
    entries = []
    for patients, colour, name in ((x, style.PALE, "others"), (x[near], style.LEVELS[2], "her neighbours")):
        points = on_axes(query, patients[:: len(patients) // MOST_DRAWN + 1], chosen)[0]
        ax.scatter(points[:, 0], points[:, -1], color=colour, **style.dots(len(x)))
        entries.append((style.key("o", colour), name))
    (point, *_), (xlabel, ylabel) = on_axes(query, query.x, chosen)
    star = ax.scatter(point[0], point[-1], s=170, marker="*", color=style.INK, edgecolors="white")
    legend(ax, [(star, "this patient"), *entries[::-1]])
    ax.set(xticks=[], yticks=[], xlabel=xlabel, ylabel=ylabel)
    style.tidy(ax)


def _effect(ax: Axes, scale: style.EffectAxis, values: Floats, own: pd.Series) -> None:
    counts, edges = np.histogram(values, 30)
    colours = np.where(scale.helps * (edges[:-1] + edges[1:]) > 0, style.BENEFIT, style.HARM).tolist()
    edges = scale.placed(edges)
    ax.bar(edges[:-1], counts, np.diff(edges), align="edge", color=colours, alpha=0.55)
    ends, height = scale.placed(own[["lower", "estimate", "upper"]].to_numpy(float)), -0.08 * counts.max()
    ax.plot(ends, [height] * 3, color=style.INK, marker="o", markevery=[1])
    style.effect_axis(ax, "x", scale, edges, most_ticks=7 if scale.is_ratio else 4)
    ax.set(yticks=[], ylabel="Posterior draws")


def _parts(ax: Axes, query: Query, scale: style.EffectAxis, row: pd.Series) -> None:
    parts = row.iloc[1:].sort_values(key=np.abs, ascending=False, kind="stable")
    names, values = [shorten(query.study.words.column(name), 18) for name in parts.index], parts.to_numpy()
    if len(parts) > MOST_PARTS + 1:
        names = [*names[:MOST_PARTS], f"{len(parts) - MOST_PARTS:,} others"]
        values = np.append(values[:MOST_PARTS], values[MOST_PARTS:].sum())
    colours = np.where(scale.helps * values > 0, style.BENEFIT, style.HARM).tolist()
    bars = ax.barh(range(len(values)), values, 0.65, color=colours)
    signs = np.where(scale.is_ratio, "\u00d7", np.where(values > 0, "+", ""))
    ax.bar_label(bars, list(map("{}{}".format, signs, map(scale.text, values))), padding=3, fontsize="small")
    ax.axvline(0, color=style.GREY, linewidth=0.9)
    name_rows(ax, names)
    limit = 1.5 * max(np.abs(values).max(), scale.least_span / 8)
    what = "multiplies her ratio by" if scale.is_ratio else "adds to her effect"
    ax.set(xlim=(-limit, limit), xticks=[], xlabel=f"What each {what}")
    style.tidy(ax)
