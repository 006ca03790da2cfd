"""A plot as a picture that a page can hold."""

from __future__ import annotations

import base64
import io
import threading
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG

from fddstat.reporting.plots.text import BrowserFigure

# Narrow, so that the text is still legible when the picture is shrunk to a phone's width.
WIDTH, HEIGHT = 4.6, 3.7
# The resolution of the rasterised parts.
_DOTS_AN_INCH = 200
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fddstat",
    "font.size": 11,
    "axes.labelsize": 10.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.edgecolor": "#767676",
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
}
# Matplotlib's settings are global: they are changed for one picture at a time, and put back.
_DRAWING = threading.Lock()


def picture(draw: Callable[[Axes], None], height: float = HEIGHT, width: float = WIDTH) -> str:
    """A data URL of an SVG, made without pyplot and whatever the user's style."""
    buffer = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The reader's browser sets the text, in the reader's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = BrowserFigure(figsize=(width, height), dpi=72, layout="constrained")
        canvas = FigureCanvasSVG(figure)
        draw(figure.add_subplot())
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        # Not savefig, which would draw everything once more to lay it out.
        figure.set_dpi(_DOTS_AN_INCH)
        canvas.print_svg(buffer, metadata=blank)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
