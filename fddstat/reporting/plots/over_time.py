"""The hazard ratio in each period of follow-up."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fddstat.fitting.query import Query
from fddstat.outcomes.scales import HR, Target
from fddstat.reporting.plots import style
from fddstat.reporting.plots.curves import check_one_patient, time_label
from fddstat.reporting.plots.text import legend, literal
from fddstat.results.averages.average import average_effect
from fddstat.results.patients.effects import effects
from fddstat.results.patients.over_time import hazard_ratio_over_time


def periods(ax: Axes, query: Query, cause: int, level: float) -> None:
    """Draw the hazard ratio by period, for the cohort or for one new patient."""
    target = Target(query.fit.cohort.outcome.facing(HR), None, cause)
    if query.table is not None:
        check_one_patient(query)
    table = hazard_ratio_over_time(query, level, cause)
    if query.table is None:
        overall = average_effect(query, target, level).estimate
    else:
        overall = effects(query, target, level)["estimate"].iloc[0]
    estimate, lower, upper = np.exp(table[["estimate", "lower", "upper"]].to_numpy().clip(-9, 9)).T
    trusted = table["supported"].to_numpy()
    colours = np.where(trusted, style.BAND, style.UNSUPPORTED_BAND).tolist()
    widths = table["stop"] - table["start"]
    ax.bar(
        table["start"],
        upper - lower,
        widths,
        lower,
        align="edge",
        color=colours,
        alpha=0.55,
        edgecolor="white",
    )
    steps = ax.hlines(estimate, table["start"], table["stop"], style.INK, linewidth=2)
    constant = ax.axhline(overall, color=style.TREATED, linestyle="--", linewidth=1.2)
    entries: list[tuple[Artist, str]] = [
        (steps, "each period"),
        (Patch(color=style.BAND, alpha=0.55), f"{100 * level:g}% interval"),
        (constant, "all of follow-up"),
    ]
    if not trusted.all():
        entries.append((Patch(color=style.UNSUPPORTED_BAND, alpha=0.55), "unsupported"))
    legend(ax, entries)
    ax.set_xlim(table["start"].iloc[0], table["stop"].iloc[-1])
    ax.locator_params(axis="x", nbins=5)
    literal(ax.set_xlabel(time_label(query)))
    shown = trusted if trusted.any() else ~trusted
    style.effect_axis(
        ax, "y", style.scale_of(query, target), np.array([*estimate, *lower[shown], *upper[shown], overall])
    )
