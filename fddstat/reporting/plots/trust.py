"""What the estimates rest on: overlap, balance, and the bias of the local model."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fddstat._utils.checks import check_whole
from fddstat.fitting.query import Query
from fddstat.reporting.names import arm_names, feature_names
from fddstat.reporting.plots import style
from fddstat.reporting.plots.sample import sample
from fddstat.reporting.plots.text import legend, literal, name_rows, shorten
from fddstat.results.checks.balance import LARGE_GAP, raw_balance, weighted_balance
from fddstat.results.checks.local_bias import RELIABLE_VARIANCE, local_bias
from fddstat.results.checks.support import propensity_limits

MOST_BIASES = 2000
_ZONE = "#f3ead0"
# One half falls in the middle of a bin, so that a trial's arms make one bar each.
_BINS = 41


def overlap(ax: Axes, query: Query) -> None:
    cohort, propensity = query.fit.cohort, query.propensity
    names, edges = arm_names(query.study), np.linspace(0, 1, _BINS + 1)
    entries: list[tuple[Artist, str]] = []
    for arm, sign, colour in ((1, 1, style.TREATED), (0, -1, style.CONTROL)):
        weights = cohort.design.weights * (cohort.treated == arm)
        shares = np.histogram(propensity, edges, weights=weights / weights.sum())[0]
        ax.stairs(sign * shares, edges, fill=True, color=colour)
        entries.append((Patch(color=colour), f"{shorten(names[arm], 16)} ({'above' if arm else 'below'})"))
    low, high = propensity_limits(query.fit)
    for zone in ((0, low), (high, 1)):
        ax.axvspan(*zone, color=_ZONE, linewidth=0, zorder=0)
    ax.use_sticky_edges = False
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    legend(ax, [*entries, (Patch(color=_ZONE), "unsupported")])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * abs(share):.3g}%"))
    how = "estimated" if cohort.design.propensity is None else "known"
    ax.set(xlim=(0, 1), xlabel=f"Chance of being treated ({how})", ylabel="Share of the arm")
    style.tidy(ax)


def is_reweighted(query: Query) -> bool:
    """Whether the fit balances the arms' covariates by a propensity score."""
    return query.fit.settings.method == "adjusted" and not query.study.roles.randomised


def balance(ax: Axes, query: Query, top: int) -> None:
    check_whole("top", top, 1)
    fit, names = query.fit, feature_names(query.study)
    raw = np.abs(raw_balance(fit).gaps)
    is_adjusted = is_reweighted(query)
    left = np.abs(weighted_balance(fit).gaps) if is_adjusted else raw
    shown = np.argsort(-np.maximum(raw, left), kind="stable")[:top]
    rows = np.arange(len(shown))
    ax.hlines(rows, raw[shown], left[shown], style.PALE, zorder=1)
    (before,) = ax.plot(raw[shown], rows, "o", color=style.CONTROL, markerfacecolor="white", clip_on=False)
    entries: list[tuple[Artist, str]] = [(before, "as observed")]
    if is_adjusted:
        entries.append((ax.plot(left[shown], rows, "o", color=style.TREATED, clip_on=False)[0], "adjusted"))
    ax.axvline(LARGE_GAP, color=style.GREY, linestyle=":", linewidth=1.2, zorder=1)
    name_rows(ax, [shorten(names[feature], 18) for feature in shown])
    legend(ax, entries)
    ax.set_xlim(0, max(2 * LARGE_GAP, 1.05 * raw.max(), 1.05 * left.max()))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Gap between the arms,\nin standard deviations")
    literal(ax.set_ylabel(f"The widest {top} of {len(raw):,}" if len(raw) > top else ""))
    style.tidy(ax)


def bias(ax: Axes, query: Query) -> None:
    drawn = sample(query, MOST_BIASES)
    table = local_bias(drawn)
    variance = table["prognostic_variance"]
    series = (
        ("imbalance", "#c4c4c4", "s", "gap in risk between the arms"),
        ("taylor_bound", "#e69f00", "v", "bound on the bias"),
        ("bias", "#4b3a82", "o", "bias"),
    )
    entries: list[tuple[Artist, str]] = []
    for column, colour, marker, words in series:
        ax.scatter(
            variance,
            table[column].abs(),
            color=colour,
            marker=marker,
            clip_on=False,
            **style.dots(len(table)),
        )
        entries.insert(0, (style.key(marker, colour), words))
    title = query.fit.cohort.outcome.scale().title
    right = max(1.05 * variance.max(), 0.01)
    if right > RELIABLE_VARIANCE:
        ax.axvspan(RELIABLE_VARIANCE, right, color=_ZONE, linewidth=0, zorder=0)
        entries.append((Patch(color=_ZONE), "formula unreliable"))
    legend(ax, entries)
    ax.set(xlim=(0, right), ylim=(0, max(ax.get_ylim()[1], 0.05)), ylabel=f"Size, in log {title}")
    ax.set_xlabel(f"Variance of risk left among similar patients\n{drawn.remark}".strip())
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    style.tidy(ax)
