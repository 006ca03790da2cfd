"""The partition trees on the patients and on the covariates, around the table that they order."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import Bbox

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat.fitting.query import Query
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import label_box, shorten
from fddstat.results.patients.trees import TwoTrees, two_trees

# The table fills the unit square. Each tree, the weights and the names have a margin this deep.
_TREE, _WEIGHTS, _NAMES, _GAP = 0.2, 0.18, 0.16, 0.015
# A row of the picture is the mean of this many patients, which calms the noise and shows nobody's own values.
_PATIENTS_A_ROW = 5
_MOST_LEVELS = 5
_WEIGHT_COLOUR = "#5b6f95"


def trees(ax: Axes, query: Query) -> None:
    found = two_trees(query)
    if found is None:
        raise InputError(
            "These covariates are too few, or too little correlated, to have a tree. The plot 'tree' shows "
            "that of the patients."
        )
    bands = np.array_split(found.values, max(len(found.values) // _PATIENTS_A_ROW, 1))
    means = np.array([band.mean(axis=0) for band in bands])
    limit = float(np.quantile(np.abs(means), 0.98)) or 1.0
    ax.imshow(
        means, "PRGn", vmin=-limit, vmax=limit, extent=(0, 1, 1, 0), aspect="auto", interpolation="nearest"
    )
    colours = style.effect_colours(found.estimates, style.scale_of(query))
    for boxes, runs in _levels(found.patient_tree):
        faces = colours.to_rgba(np.array([found.estimates[run].mean() for run in runs]))
        _fill(ax, boxes[..., ::-1], faces)
    for boxes, _ in _levels(found.covariate_tree):
        _fill(ax, boxes, "#a9b1ba")
    _weights(ax, found)
    _name_folders(ax, found, query)
    ax.set(xlim=(-_TREE - _GAP, 1), ylim=(1 + _GAP + _WEIGHTS + _NAMES, -_TREE - _GAP), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    count, total = len(found.names), len(query.study.encoder.names)
    which = f"{count:,} covariates" if count == total else f"{count:,} of {total:,} covariates"
    ax.set(xlabel=f"{which}, by their tree\n(green is high, purple is low)", ylabel="Patients, by their tree")
    style.effect_bar(ax, colours, style.scale_of(query))


def _runs(folder: Ints) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(folder)) + 1), len(folder)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _levels(tree: Ints) -> list[tuple[Floats, list[slice]]]:
    """For each level, its folders' corners in the margin above the table, and their items."""
    levels = tree[1 : _MOST_LEVELS + 1] if len(tree) > 1 else tree
    depths, count = np.linspace(-_TREE, 0, len(levels) + 1) - _GAP, tree.shape[1]
    found = []
    for level, (top, bottom) in zip(levels, pairwise(depths), strict=True):
        runs = _runs(level)
        spans = [(run.start / count, run.stop / count) for run in runs]
        found.append((np.array([[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b in spans]), runs))
    return found


def _fill(ax: Axes, boxes: Floats, faces: Any) -> None:
    ax.add_collection(PolyCollection(list(boxes), facecolors=faces, edgecolors="white", linewidths=0.6))


def _weights(ax: Axes, found: TwoTrees) -> None:
    count, floor = len(found.names), 1 + _GAP + _WEIGHTS
    heights = _WEIGHTS * found.weights / found.weights.max()
    ax.stairs(floor - heights, np.linspace(0, 1, count + 1), baseline=floor, fill=True, color=_WEIGHT_COLOUR)
    ax.text(-_GAP, floor, "weight", ha="right", va="bottom", fontsize="small", color=_WEIGHT_COLOUR)


def _name_folders(ax: Axes, found: TwoTrees, query: Query) -> None:
    """Label the folders of covariates that have room, by their first members, as in the importance plot."""
    structure, count, top = query.fit.features.structure, len(found.names), 1 + _GAP + _WEIGHTS
    assert structure is not None
    for run in _runs(found.folder):
        if (folder := found.folder[run.start]) >= 0:
            first, *others = structure.members[folder]
            name = query.study.words.column(query.study.encoder.names[first])
            box = Bbox.from_extents(run.start / count, top, run.stop / count, top + _NAMES)
            wordings = [f"{shorten(name, most)}\n+{len(others):,}" for most in (20, 12, 8, 6, 4)]
            label_box(ax, box, wordings, fontsize="x-small")
