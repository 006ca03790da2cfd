"""Plots of a fitted model, on matplotlib."""

from __future__ import annotations

from typing import Any

from fddstat.reporting.plots import embedding as _embedding


def embedding(model: Any, by: Any = None, *, new: Any = None, ax: Any = None) -> Any:
    """A map of the patients, coloured by the estimate or by a column."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    _embedding.embedding(ax, model._patients(new), by)
    return ax
