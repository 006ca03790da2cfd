"""Small HTML tables, which a notebook shows for a model and its results. All text is escaped."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

_LEFT = 'style="text-align: left"'


def html_table(title: str, rows: Mapping[str, str]) -> str:
    cells = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    # The class keeps a notebook from reading a user's dollar signs as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption {_LEFT}>{escape(title)}</caption>{cells}</table>"
