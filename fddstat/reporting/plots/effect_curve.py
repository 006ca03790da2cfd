"""The effect along a marker."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fddstat._utils.wording import p_text
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, literal, shorten
from fddstat.results.averages.average import average_effect
from fddstat.results.averages.effect_curve import effect_curve as curve_table
from fddstat.results.averages.effect_curve import marker_of

# The ticks along the foot are at these quantiles of the marker, which show no patient's own value.
_TICKS = np.arange(0.05, 1, 0.05)


def effect_curve(ax: Axes, query: Query, covariate: Any, target: Target, level: float) -> None:
    table = curve_table(query, covariate, target, level)
    value = table["value"]
    ax.fill_between(value, table["lower"], table["upper"], color=style.BAND, alpha=0.3, linewidth=0)
    ax.fill_between(
        value, table["pointwise_lower"], table["pointwise_upper"], color=style.BAND, alpha=0.5, linewidth=0
    )
    (curve,) = ax.plot(value, table["estimate"], color=style.INK, linewidth=2)
    overall = average_effect(query, target, level).estimate
    everyone = ax.axhline(overall, color=style.TREATED, linestyle="--", linewidth=1.2)
    ticks = marker_of(query, covariate).quantile(_TICKS)
    ax.vlines(ticks, 0, 0.03, style.GREY, linewidth=0.8, transform=ax.get_xaxis_transform())
    entries: list[tuple[Artist, str]] = [
        (curve, f"curve: {p_text(table.attrs['p_value'])}"),
        (everyone, "everyone"),
        (Patch(color=style.BAND, alpha=0.65), f"{100 * level:g}% at each value"),
        (Patch(color=style.BAND, alpha=0.3), f"{100 * level:g}%, all at once"),
    ]
    legend(ax, entries, 2)
    ax.set_xlim(value.iloc[0], value.iloc[-1])
    ax.locator_params(axis="x", nbins=6)
    literal(ax.set_xlabel(shorten(query.study.words.column(table.attrs["covariate"]), 50)))
    # The band flares at the ends, and may run off so as not to flatten the curve.
    limits = [table["lower"].quantile(0.2), table["upper"].quantile(0.8), overall]
    style.effect_axis(ax, "y", style.scale_of(query, target), np.append(table["estimate"], limits))
