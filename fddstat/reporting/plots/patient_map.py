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

# A coordinate is a function of another if that one leaves less than this share of its variance unexplained.
LEAST_UNEXPLAINED = 0.25
# A second coordinate needs this share of the first one's spread. With less, it sets apart just a few.
LEAST_SPREAD = 0.05


def embedding(ax: Axes, query: Query, by: Any = None, coordinates: Any = None) -> None:
    drawn = sample(query)
    chosen = map_axes(query) if coordinates is None else _checked(coordinates, query)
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

    points, trusted = _points(ax, *on_axes(query, drawn.x, chosen), drawn.remark), drawn.supported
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


def map_axes(query: Query) -> list[int]:
    """The coordinate that spreads most training patients, and the next that is no function of it, if any.

    Along a single direction the later coordinates are harmonics of the first, and would draw a parabola.
    """
    x = query.fit.cohort.x
    embedded = query.fit.metric.transform(x[:: max(len(x) // 2000, 1)])
    gaps = np.abs(embedded - np.median(embedded, axis=0))
    spread = np.quantile(gaps, np.linspace(0.5, 0.95, 10), axis=0).sum(axis=0)
    first, *others = np.argsort(-spread, kind="stable").tolist()
    # Half the mean squared gap between neighbours along the first is the variance that it leaves unexplained.
    ranks = pd.DataFrame(embedded).rank().to_numpy()[np.argsort(embedded[:, first], kind="stable")]
    is_new = (np.diff(ranks, axis=0) ** 2).mean(axis=0) / 2 > LEAST_UNEXPLAINED * ranks.var(axis=0)
    return [first, *(k for k in others if is_new[k] and spread[k] > LEAST_SPREAD * spread[first])][:2]


def on_axes(query: Query, x: Floats, chosen: list[int]) -> tuple[Floats, list[str]]:
    """These patients on the map, and its axes' names. A lone coordinate is drawn against the prognosis."""
    points, names = (
        query.fit.metric.transform(x)[:, chosen],
        [f"Diffusion coordinate {k + 1}" for k in chosen],
    )
    if len(chosen) == 2:
        return points, names
    chance = query.nuisance.propensity.predict(x, np.full(len(x), -1))
    risk = query.nuisance.model().predict(x, chance).predictor(0).mean(axis=1)
    noun = query.fit.cohort.outcome.nouns.average
    return np.column_stack([points, risk]), [*names, f"Predicted {noun} without treatment, low to high"]


def _checked(coordinates: Any, query: Query) -> list[int]:
    count = query.fit.metric.transform(query.fit.cohort.x[:1]).shape[1]
    if np.shape(coordinates) != (2,):
        raise InputError(f"{arg.coordinates} takes two numbers, such as (1, 2), not {coordinates!r}.")
    for number in coordinates:
        check_whole("coordinates", number, 1, count)
    return [number - 1 for number in coordinates]


def _points(ax: Axes, points: Floats, names: list[str], remark: str) -> Floats:
    """The points, jittered where patients would hide each other."""
    rng, spans = np.random.default_rng(0), np.ptp(points, axis=0)
    # Patients within a dot's width of each other show as one.
    spots = len(np.unique((100 * points / (spans + 1e-300)).round(), axis=0))
    stacked = spots < min(len(points) / 4, 150) or len(np.unique(points.round(9), axis=0)) < len(points) / 2
    if stacked:
        points += rng.normal(0, 0.015, points.shape) * spans
    labels = [name + ", jittered" * stacked for name in names]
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
