"""Each arm's outcomes as observed, where they have no times."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fddstat._utils.arrays import Ints
from fddstat._utils.wording import number
from fddstat.fitting.query import Query
from fddstat.outcomes.continuous import Continuous
from fddstat.outcomes.interface import Outcome, Untimed
from fddstat.reporting.names import arm_names, outcome_name
from fddstat.reporting.phrases import percent
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten

# A distribution is drawn at these shares of each arm, without the extremes, which could name a patient.
_SHARES = np.linspace(0.01, 0.99, 197)


def reading(outcome: Outcome) -> str:
    if not isinstance(outcome, Continuous):
        bar = "longer" if outcome.better == "higher" else "shorter"
        return f"Each bar is an arm's {outcome.nouns.average}, and the {bar} one does better."
    side = "right" if outcome.better == "higher" else "left"
    return f"Each curve is the share of an arm at or below a value, and the one to the {side} does better."


def outcomes(ax: Axes, query: Query, rows: Ints | None = None) -> None:
    """Draw each arm's observed outcomes, among all the training patients or those in `rows`."""
    study, cohort = query.study, query.fit.cohort if rows is None else query.fit.cohort.take(rows)
    outcome, names = cohort.outcome, [shorten(name, 16) for name in arm_names(study)[::-1]]
    assert isinstance(outcome, Untimed)
    arms, colours = (
        [outcome.take((cohort.treated == arm) & ~outcome.unseen) for arm in (1, 0)],
        [style.TREATED, style.CONTROL],
    )
    name = shorten(outcome_name(study), 30)
    if isinstance(outcome, Continuous):
        lines: list[Artist] = [
            ax.plot(np.quantile(arm.value, _SHARES), _SHARES, color=colour, rasterized=True)[0]
            for arm, colour in zip(arms, colours, strict=True)
        ]
        legend(ax, list(zip(lines, names, strict=True)))
        ax.set(ylim=(0, 1), ylabel="Share of the arm")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        totals = np.array([[arm.value.sum(), arm.exposure.sum()] for arm in arms])
        means, write = totals[:, 0] / totals[:, 1], percent if outcome.most == 1 else number
        words = [
            f"{write(mean)}\n{events:,.0f}/{number(size)}"
            for mean, (events, size) in zip(means, totals, strict=True)
        ]
        ax.bar_label(ax.barh([0, 1], means, 0.6, color=colours), words, padding=3, fontsize="small")
        name_rows(ax, names)
        ax.set_xlim(0, 1.45 * means.max() or 1)
        if outcome.most == 1:
            ax.xaxis.set_major_formatter(PercentFormatter(1))
        name = f"{outcome.nouns.average.capitalize()} of {name}"
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    literal(ax.set_xlabel(f"{name}\n({outcome.better} is better)"))
    style.tidy(ax)
