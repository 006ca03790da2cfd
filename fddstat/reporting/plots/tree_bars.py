"""The partition tree, as nested bars."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from fddstat._utils.arrays import Floats, Ints
from fddstat.fitting.query import Query
from fddstat.reporting.names import feature_names
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import label_box, shorten
from fddstat.results.patients.trees import patient_tree


def tree(ax: Axes, query: Query) -> None:
    levels, estimate = patient_tree(query.fit), query.estimates.value
    scale = style.scale_of(query)
    colours = style.effect_colours(estimate, scale)
    # The root needs no name, so it is narrower.
    lefts = np.append(0, np.arange(len(levels)) + 0.55)
    above = np.zeros_like(levels[0])
    starts: Floats = np.zeros(1)
    for depth, level in enumerate(levels):
        sizes = np.bincount(level)
        means, shares = np.bincount(level, estimate) / sizes, sizes / len(level)
        parent = above[np.unique(level, return_index=True)[1]]
        starts = _stacked(shares, np.lexsort((means, parent, starts[parent])))
        faces = colours.to_rgba(means)
        span = lefts[depth + 1] - lefts[depth]
        ax.bar(
            lefts[depth], shares, span, starts, align="edge", color=faces, edgecolor="white", linewidth=1.2
        )
        for folder, trait in enumerate(_traits(query, level, above, parent)):
            box = Bbox.from_bounds(lefts[depth], starts[folder], span, shares[folder])
            ink = "white" if faces[folder, :3] @ [0.3, 0.59, 0.11] < 0.5 else "black"
            label_box(ax, box, _wordings(trait, scale.text(means[folder])), color=ink, fontsize="small")
        above = level
    ax.set_xticks((lefts[:-1] + lefts[1:]) / 2, ["all", *map(str, range(1, len(levels)))])
    remark = "↑ ↓ what most sets a group apart" if len(levels) > 1 else "(too few events to split)"
    ax.set(
        xlim=(0, lefts[-1]), ylim=(1, 0), xlabel=f"Level of the tree\n{remark}", ylabel="Share of patients"
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[:].set_visible(False)
    ax.tick_params(axis="x", length=0)
    style.effect_bar(ax, colours, scale)


def _wordings(trait: str, ratio: str) -> list[str]:
    """The possible labels of a box, from the fullest to the shortest."""
    names = [shorten(trait, most) for most in (30, 20, 15, 12, 10, 9, 8, 7, 6)] if trait else []
    return [*(f"{name}\n{ratio}" for name in names), *(f"{name}: {ratio}" for name in names), ratio]


def _stacked(shares: Floats, order: Ints) -> Floats:
    starts = np.empty(len(shares))
    starts[order] = np.cumsum(shares[order]) - shares[order]
    return starts


def _traits(query: Query, level: Ints, above: Ints, parent: Ints) -> list[str]:
    """For each folder, the feature in which it differs most from its parent; nothing if it is its parent."""
    x, names = query.fit.cohort.x, feature_names(query.study)
    sizes, parent_sizes = np.bincount(level), np.bincount(above)[parent]
    gaps = np.column_stack(
        [
            (np.bincount(level, column) / sizes - np.bincount(above, column)[parent] / parent_sizes)
            / max(column.std(), 1e-9)
            for column in x.T
        ]
    )
    widest = np.abs(gaps).argmax(axis=1)
    return [
        f"{'↑' if gap[feature] > 0 else '↓'} {names[feature]}" if is_part else ""
        for gap, feature, is_part in zip(gaps, widest, sizes < parent_sizes, strict=True)
    ]
