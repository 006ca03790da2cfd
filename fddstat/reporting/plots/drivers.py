"""Which covariates the estimates depend on: overall, and from patient to patient."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_whole
from fddstat.fitting.query import Query
from fddstat.reporting.plots import style
from fddstat.reporting.plots.sample import sample
from fddstat.reporting.plots.text import name_rows, shorten
from fddstat.results.heterogeneity.importance import importance, local_importance
from fddstat.results.patients.draws import explain

_CONSTANT = "Every patient has the same estimate,\nso no covariate drives it."
MOST_EXPLAINED = 400
_BANDS = 40
# The least range of the scale, so that negligible importances do not fill the plot.
_LEAST_SCALE = 0.1


def overall(ax: Axes, query: Query, top: int, grouped: bool = False) -> None:
    ranked, remark = _ranked(query, top, grouped)
    if not ranked["importance"].any():
        style.say(ax, _CONSTANT)
        return
    bars = ax.barh(range(len(ranked)), ranked["importance"], 0.65, color="#5b6f95")
    least = _LEAST_SCALE * query.fit.cohort.outcome.unit
    widest = max(ranked["importance"].max(), least / 10)
    ax.bar_label(bars, fmt=f"%.{max(1 - math.floor(math.log10(widest)), 0)}f", padding=3, fontsize="small")
    members = ranked["members"] if grouped else [(name,) for name in ranked["covariate"]]
    name_rows(ax, [_folder(query, names) for names in members])
    what = "covariate or folder" if grouped else "covariate"
    ax.set(xlabel=f"Importance: the SD of the {_effect(query)}\ndue to the {what}", ylabel=remark)
    ax.set_xlim(0, 1.2 * max(ranked["importance"].max(), least))
    ax.locator_params(axis="x", nbins=4)
    style.tidy(ax)


def local(ax: Axes, query: Query, top: int) -> None:
    ranked, remark = _ranked(query, top)
    drawn = sample(query)
    # By position, since a covariate may be called "supported".
    names = list(dict.fromkeys((*query.study.encoder.given, *query.study.encoder.names)))
    weights = local_importance(drawn).iloc[:, [names.index(name) for name in ranked["covariate"]]].to_numpy()
    if not weights.any():
        style.say(ax, _CONSTANT)
        return
    outcome = query.fit.cohort.outcome
    order = np.argsort(-outcome.scale().benefit * drawn.estimates.value, kind="stable")
    bands = np.array([weights[rows].mean(axis=0) for rows in np.array_split(order, min(_BANDS, len(order)))])
    colours = ScalarMappable(Normalize(0, max(bands.max(), _LEAST_SCALE * outcome.unit)), "Purples")
    edges = np.linspace(0, 1, len(bands) + 1), np.arange(len(ranked) + 1) - 0.5
    ax.pcolormesh(*edges, bands.T, vmin=0, vmax=colours.get_clim()[1], cmap=colours.cmap, rasterized=True)
    ax.hlines(edges[1][1:-1], 0, 1, "white", linewidth=1.5)
    style.colour_bar(ax, colours, f"Importance nearby\n(SD of the {_effect(query)})")
    name_rows(ax, [shorten(query.study.words.column(name), 14) for name in ranked["covariate"]])
    ax.set_xticks([0, 1], ["most benefit", "least"])
    for label, side in zip(ax.get_xticklabels(), ("left", "right"), strict=True):
        label.set(ha=side)
    ax.set(xlabel=f"Patients, by their estimate\n{drawn.remark}".strip(), ylabel=remark)


def parts(ax: Axes, query: Query, top: int) -> None:
    """What each of the `top` covariates adds to each patient's estimate, coloured by her value of it."""
    drawn, scale = sample(query, MOST_EXPLAINED), style.scale_of(query)
    table = explain(drawn)
    members, table = table.attrs["members"], table.iloc[:, 1:]
    shown = table.std().sort_values(ascending=False, kind="stable").index[:top]
    colours, rng = ScalarMappable(Normalize(0, 1), "viridis"), np.random.default_rng(0)
    for row, name in enumerate(shown):
        ranks = _ranks(query.study.covariates[members[name][0]].iloc[drawn.rows])
        is_ranked = np.isfinite(ranks) & (len(members[name]) == 1)
        faces = np.where(is_ranked[:, None], colours.to_rgba(ranks), to_rgba(style.GREY))
        heights = row + rng.uniform(-0.3, 0.3, len(table))
        ax.scatter(scale.placed(table[name]), heights, c=faces, **style.dots(10 * len(table)))
    name_rows(ax, [_folder(query, members[name]) for name in shown])
    what = f"Factor on her {scale.measure.title}" if scale.is_ratio else "Change in her effect"
    scale = replace(scale, label=what + drawn.remark.replace(" (", "\n("), sides=("better", "worse"))
    style.effect_axis(ax, "x", scale, scale.placed(table[shown].to_numpy()), most_ticks=4)
    bar = style.colour_bar(ax, colours, "Her value (grey: none in order)")
    bar.set_ticks([0, 1], labels=["low", "high"])
    bar.ax.yaxis.label.set_fontsize("small")
    bar.ax.yaxis.labelpad = -16


def _ranks(column: pd.Series) -> Floats:
    """Ranks from 0 to 1. NaN where a value is missing, or is one of many levels with no order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        has_order = column.cat.ordered or len(column.cat.categories) <= 2
        column = column.cat.codes.where(column.notna() & has_order)
    ranks = column.rank()
    return ((ranks - ranks.min()) / (ranks.max() - ranks.min())).to_numpy(float)


def _effect(query: Query) -> str:
    own = query.fit.cohort.outcome.scale()
    return f"log {own.title}" if own.is_log else "effect"


def _folder(query: Query, names: tuple[str, ...]) -> str:
    first = query.study.words.column(names[0])
    return shorten(first, 18) if len(names) == 1 else f"{shorten(first, 12)} +{len(names) - 1:,}"


def _ranked(query: Query, top: int, grouped: bool = False) -> tuple[pd.DataFrame, str]:
    check_whole("top", top, 1)
    table = importance(query, grouped=grouped)
    remark = f"The top {top} of {len(table):,}" + ("" if grouped else " covariates")
    return table.head(top), remark if len(table) > top else ""
