"""One patient: where she lies, how her neighbours fared, her effect, and what explains it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fddstat.arrays import Ints
from fddstat.errors import InputError
from fddstat.fitting.local_fits import neighbourhoods
from fddstat.fitting.query import Query
from fddstat.inference.effects import effects
from fddstat.inference.neighbours import neighbours
from fddstat.inference.patients import draws, explain
from fddstat.messages import arg
from fddstat.outcomes.scales import LOG_HR, Target
from fddstat.reporting.plots import style
from fddstat.reporting.plots.curves import arms_among, check_one_patient
from fddstat.reporting.plots.patient_map import widest
from fddstat.reporting.plots.sample import MOST_DRAWN
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten
from fddstat.wording import counted, ratio_text, share_text

MOST_PARTS = 6


def panels(ax: Axes, query: Query, level: float) -> None:
    check_one_patient(query)
    parts, (near,) = explain(query).iloc[0], neighbourhoods(query, slice(0, 1))
    own, local = effects(query, Target(LOG_HR), level).iloc[0], neighbours(query, level).iloc[0]
    if (place := ax.get_subplotspec()) is None:
        raise InputError(f"This plot divides its place in four, so {arg.ax} must be a subplot.")
    grid = place.subgridspec(2, 2)
    ax.set_subplotspec(grid[0])
    fared, effect, why = (ax.figure.add_subplot(grid[k]) for k in (1, 2, 3))
    _map(ax, query, near)
    arms_among(fared, query, near, level)
    _effect(effect, query, own)
    _parts(why, parts)
    chance = float((draws(query, Target(LOG_HR)).to_numpy() < 0).mean())
    span = f"{ratio_text(own['lower'])} to {ratio_text(own['upper'])}"
    titles = (
        "Her place on a map learnt from the outcomes",
        f"Her {counted(len(near), 'neighbour')}: local ratio {ratio_text(local['estimate'])}",
        f"Her effect: {ratio_text(own['estimate'])} ({100 * level:g}% interval {span})\n"
        f"Chance of {style.scale_of(query).sides[0]}: {share_text(chance)}"
        + ("" if own["supported"] else "\nThe data do not support this estimate"),
        f"From the average, {ratio_text(parts.iloc[0])}, to her {ratio_text(own['estimate'])}",
    )
    for panel, title, pad in zip((ax, fared, effect, why), titles, (34, 34, 16, 16), strict=True):
        literal(panel.set_title(title, loc="left", fontsize="medium", pad=pad))


def _map(ax: Axes, query: Query, near: Ints) -> None:
    x, chosen = query.fit.cohort.x, widest(query)
    entries = []
    for patients, colour, name in ((x, style.PALE, "others"), (x[near], style.LEVELS[2], "her neighbours")):
        points = query.fit.metric.transform(patients[:: len(patients) // MOST_DRAWN + 1])[:, chosen]
        ax.scatter(points[:, 0], points[:, -1], color=colour, **style.dots(len(x)))
        entries.append((style.key("o", colour), name))
    point = query.fit.metric.transform(query.x)[0, chosen]
    star = ax.scatter(point[0], point[-1], s=170, marker="*", color=style.INK, edgecolors="white")
    legend(ax, [(star, "this patient"), *entries[::-1]])
    xlabel, ylabel = (f"Diffusion coordinate {chosen[k] + 1}" for k in (0, -1))
    ax.set(xticks=[], yticks=[], xlabel=xlabel, ylabel=ylabel)
    style.tidy(ax)


def _effect(ax: Axes, query: Query, own: pd.Series) -> None:
    values = draws(query, Target(LOG_HR)).to_numpy()[0]
    counts, edges = np.histogram(values, 30)
    colours = np.where(edges[:-1] + edges[1:] < 0, style.BENEFIT, style.HARM).tolist()
    ax.bar(np.exp(edges[:-1]), counts, np.diff(np.exp(edges)), align="edge", color=colours, alpha=0.55)
    ends, height = np.exp(own[["lower", "estimate", "upper"]].to_numpy(float)), -0.08 * counts.max()
    ax.plot(ends, [height] * 3, color=style.INK, marker="o", markevery=[1])
    style.effect_axis(ax, "x", style.scale_of(query), np.exp(edges))
    ax.set(yticks=[], ylabel="Posterior draws")


def _parts(ax: Axes, row: pd.Series) -> None:
    parts = row.iloc[1:].sort_values(key=np.abs, ascending=False, kind="stable")
    names, values = [shorten(name, 18) for name in parts.index], parts.to_numpy()
    if len(parts) > MOST_PARTS + 1:
        names = [*names[:MOST_PARTS], f"{len(parts) - MOST_PARTS:,} others"]
        values = np.append(values[:MOST_PARTS], values[MOST_PARTS:].sum())
    colours = np.where(values < 0, style.BENEFIT, style.HARM).tolist()
    bars = ax.barh(range(len(values)), values, 0.65, color=colours)
    ax.bar_label(bars, [f"\u00d7{np.exp(value):.2f}" for value in values], padding=3, fontsize="small")
    ax.axvline(0, color=style.GREY, linewidth=0.9)
    name_rows(ax, names)
    reach = 1.5 * max(np.abs(values).max(), 0.05)
    ax.set(xlim=(-reach, reach), xticks=[], xlabel="What each multiplies her ratio by")
    style.tidy(ax)
