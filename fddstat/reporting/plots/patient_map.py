"""The patients plotted in their diffusion coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_whole
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.fitting.query import Query
from fddstat.reporting.plots import style
from fddstat.reporting.plots.columns import FEW_VALUES, Drawable, drawable
from fddstat.reporting.plots.sample import sample
from fddstat.reporting.plots.text import legend, shorten


def embedding(ax: Axes, query: Query, by: Any = None, coordinates: Any = None) -> None:
    drawn = sample(query)
    embedded = query.fit.metric.transform(drawn.x)
    chosen = widest(query) if coordinates is None else _checked(coordinates, embedded.shape[1])
    entries: list[tuple[Artist, str]] = []
    title = ""
    if by is None:
        axis = style.scale_of(query)
        scale = style.effect_colours(drawn.estimates.value, axis)
        colours = scale.to_rgba(drawn.estimates.value)
        style.effect_bar(ax, scale, axis)
    else:
        given = drawn.column(by) if isinstance(by, str) else drawn.given(by)
        column = drawable(given, len(style.LEVELS), query.study.words)
        colours = _colours(ax, column, entries)
        title = shorten(column.name, 36) if column.levels else ""

    points, trusted = _points(ax, embedded, chosen, drawn.remark), drawn.supported
    x, y = points.T
    ax.scatter(x[trusted], y[trusted], c=colours[trusted], **style.dots(len(points)))
    if not trusted.all():
        ax.scatter(x[~trusted], y[~trusted], c=colours[~trusted], **style.crosses(len(points)))
        entries.append((style.key("x"), "unsupported patient"))
    if entries:
        legend(ax, entries, title=title)
    ax.set(xticks=[], yticks=[])
    style.tidy(ax)


def by_risk(ax: Axes, query: Query, expected: Floats) -> None:
    """Colour the map by `expected`: the training patients' outcomes without treatment, in cohort order."""
    name = f"{query.fit.cohort.outcome.nouns.average.capitalize()} without treatment"
    column = pd.Series(query.in_input_order(expected), query.study.index, name=name)
    embedding(ax, query, column.round(2) if column.nunique() <= FEW_VALUES else column)


def widest(query: Query) -> list[int]:
    """The two coordinates that spread most training patients. An early one may set apart just a few."""
    x = query.fit.cohort.x
    embedded = query.fit.metric.transform(x[:: max(len(x) // 2000, 1)])
    spread = np.quantile(
        np.abs(embedded - np.median(embedded, axis=0)), np.linspace(0.5, 0.95, 10), axis=0
    ).sum(axis=0)
    return sorted(np.argsort(-spread, kind="stable")[:2].tolist())


def _checked(coordinates: Any, count: int) -> list[int]:
    if np.shape(coordinates) != (2,):
        raise InputError(f"{arg.coordinates} takes two numbers, such as (1, 2), not {coordinates!r}.")
    for number in coordinates:
        check_whole("coordinates", number, 1, count)
    return [number - 1 for number in coordinates]


def _points(ax: Axes, embedded: Floats, chosen: list[int], remark: str) -> Floats:
    """The chosen coordinates, jittered where patients would hide each other."""
    rng = np.random.default_rng(0)
    points = np.zeros((len(embedded), 2))
    points[:, : len(chosen)] = embedded[:, chosen]
    spans = np.ptp(points, axis=0)
    flat = np.arange(2) >= len(chosen)
    # Patients within a dot's width of each other show as one.
    spots = len(np.unique((100 * points / (spans + 1e-300)).round(), axis=0))
    stacked = spots < min(len(points) / 4, 150) or len(np.unique(points.round(9), axis=0)) < len(points) / 2
    if stacked:
        points += rng.normal(0, 0.015, points.shape) * spans
    points[:, flat] = rng.uniform(size=(len(points), int(flat.sum())))
    labels = [
        "Random spread, to show every patient"
        if flat[axis]
        else f"Diffusion coordinate {chosen[axis] + 1}" + (", jittered" if stacked else "")
        for axis in (0, 1)
    ]
    ax.set(xlabel=f"{labels[0]}\nclose patients are alike{remark}", ylabel=labels[1])
    return points


def _colours(ax: Axes, column: Drawable, entries: list[tuple[Artist, str]]) -> Floats:
    known = np.isfinite(column.values)
    colours = np.tile(to_rgba(style.PALE), (len(known), 1))
    if column.levels:
        colours[known] = to_rgba_array(style.LEVELS)[column.values[known].astype(int)]
        pairs = zip(column.levels, style.LEVELS, strict=False)
        entries += [(style.key("o", colour), shorten(level, 18)) for level, colour in pairs]
    else:
        # A wild value would leave everyone else one colour.
        low, high = np.quantile(column.values[known], [0.01, 0.99])
        if low == high:
            low, high = column.values[known].min(), column.values[known].max()
        scale = ScalarMappable(Normalize(low, high), "viridis")
        colours[known] = scale.to_rgba(column.values[known])
        style.colour_bar(ax, scale, shorten(column.name, 34))
    if not known.all():
        entries.append((style.key("o", style.PALE), "missing"))
    return colours
