"""The decision curve: each policy's net benefit along the margin or the budget."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fddstat._utils.errors import InputError
from fddstat.reporting.decision import PER, is_in_events, unit_of
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, literal, wrap
from fddstat.results.decisions.policies import ALL, BY_RISK, MODEL, NONE, Choice

_LINES = {
    MODEL: (style.BENEFIT, "-"),
    BY_RISK: (style.HARM, "--"),
    ALL: (style.CONTROL, "-."),
    NONE: (style.GREY, ":"),
}


def curve(ax: Axes, choice: Choice, table: pd.DataFrame) -> None:
    if table.empty:
        raise InputError("There were too few events to value the rule, so it has no curve.")
    budget, in_events = choice.terms.budget, is_in_events(choice.endpoints[0])
    along, factor = "margin" if budget is None else "budget", PER if in_events else 1
    stretch = 100 if in_events and budget is None else 1
    entries: list[tuple[Artist, str]] = []
    for name, (colour, dashes) in _LINES.items():
        own = table[table["policy"] == name]
        x = stretch * own[along].abs()
        if name in (MODEL, ALL):
            ax.fill_between(
                x, factor * own["lower"], factor * own["upper"], color=colour, alpha=0.14, linewidth=0
            )
        label = "at random" if name == ALL and budget is not None else name
        entries.append((ax.plot(x, factor * own["estimate"], dashes, color=colour)[0], label.capitalize()))
    ax.axvline(stretch * choice.terms.margins.min() if budget is None else budget, color=style.PALE, zorder=0)
    # Far below zero, treating everyone is of no interest.
    shown = factor * table.loc[table["policy"] == MODEL, ["lower", "upper"]].to_numpy()
    if (top := max(factor * table["upper"].max(), -shown.min())) > 0:
        ax.set_ylim(min(shown.min(), -0.3 * top) - 0.05 * top, 1.05 * top)
    ax.set_xlim(0, float(np.max(x)) or 1)
    if budget is not None:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(
        "Share who can be treated"
        if budget is not None
        else f"Least gain worth the burden{', in points' * in_events}"
    )
    literal(ax.set_ylabel(wrap(f"Net benefit, in {unit_of(choice)}", 34, 3)))
    legend(ax, entries, 4)
    style.tidy(ax)
