"""The plots of `fddstat.plot` for the R package: as pixels for R's own device, or as a file."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fddstat import plot
from fddstat._utils.checks import check_choice, check_number
from fddstat.data.files.writing import atomic_write
from fddstat.reporting.plots.subgroups import forest_height
from fddstat.reporting.plots.text import literal

_FILE_TYPES = (".png", ".pdf", ".svg")
_R_NAMES = {"new": "newdata", "patient": "newdata", "one": "newdata", "scale": "type"}
_DRAWING_OPTIONS = ("file", "width", "height", "main", "xlab", "ylab")
_MOST_INCHES = 100
_DPI = 200
_MOST_PIXELS = 3000


def draw(
    subject: Any,
    which: str,
    options: Any,
    titles: Any,
    width: float,
    height: float,
    may_grow: bool,
    path: str | None,
) -> Any:
    """Draw one plot of a model or a validation. Without a path, return its pixels, row by row.

    With `may_grow`, a forest plot takes the height that its rows need.
    """
    check_number("width", width, 0, _MOST_INCHES)
    check_number("height", height, 0, _MOST_INCHES)
    if path is not None:
        check_choice("The ending of the file's name", Path(path).suffix.lower(), _FILE_TYPES)
    function, options = getattr(plot, which), dict(options)
    known = [name for name in list(inspect.signature(function).parameters)[1:] if name != "ax"]
    for name in options:
        choices = [_R_NAMES.get(each, each) for each in (*known, *_DRAWING_OPTIONS)]
        check_choice(f"An option of the plot {which!r}", _R_NAMES.get(name, name), choices)
    if isinstance(options.get("by"), pd.DataFrame):
        options["by"] = options["by"].iloc[:, 0]
    if may_grow and which == "subgroups":
        height = max(height, forest_height(subject.subgroups(options["by"])))
    dpi = min(_DPI, _MOST_PIXELS / max(width, height))
    figure = Figure((width, height), dpi=dpi, layout="constrained", facecolor="white")
    canvas = FigureCanvasAgg(figure)
    _add_titles(figure, function(subject, ax=figure.add_subplot(), **options), dict(titles))
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=dpi)
        return None
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    return {"rgba": pixels.tobytes(), "height": pixels.shape[0], "width": pixels.shape[1]}


def _add_titles(figure: Figure, ax: Axes, titles: dict[str, str]) -> None:
    if titles.get("main"):
        # The figure's title, since the axes' own would lie under the key.
        literal(figure.suptitle("", fontweight="bold"), titles["main"])
    for name, axis in (("xlab", ax.xaxis), ("ylab", ax.yaxis)):
        if name in titles:
            literal(axis.label, titles[name])
