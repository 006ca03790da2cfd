"""Counts, lists and figures as messages, reports and notebooks spell them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, Context, Decimal
from html import escape

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags
from fddstat._utils.messages import phrase

_LEFT = 'style="text-align: left"'


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def listed(values: Sequence[str], most: int = 8) -> str:
    """The first few values, quoted and cut to a readable length."""
    shown = ", ".join(repr(value if len(value) <= 60 else value[:57] + "...") for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def rows_at_fault(index: pd.Index, faulty: Flags) -> str:
    """A count of the faulty rows, with the index labels of the first few."""
    rows = np.flatnonzero(faulty)
    first = ", ".join(str(label) for label in index[rows[:5]].tolist())
    return f"{counted(len(rows), 'row')} ({phrase('index')} {first}{', ...' if len(rows) > 5 else ''})"


def p_text(p_value: float) -> str:
    if p_value > 0.99:
        return "p > 0.99"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def share_text(share: float) -> str:
    """A percentage that rounds neither a few to none nor most to all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def ratio_text(log_ratio: float) -> str:
    ratio = float(np.exp(min(log_ratio, 700)))
    return f"{ratio:.2f}" if 0.1 <= ratio < 1000 else f"{ratio:.2g}"


def rounded_down(time: float, digits: int) -> float:
    """A time to so many significant digits, never past the original, so that it stays within follow-up."""
    return float(Context(prec=digits, rounding=ROUND_DOWN).plus(Decimal(repr(float(time)))))


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but not including, `high`."""
    if low <= 0 < high:
        return 0.0
    if low < high:
        coarsest = -math.floor(math.log10(max(abs(low), abs(high))))
        for digits in range(coarsest, coarsest + 16):
            for target in (low / 2 + high / 2, low):
                if low <= (candidate := round(float(target), digits)) < high:
                    return candidate
    return float(low)


def ratio_interval(estimate: float, lower: float, upper: float) -> str:
    """A log ratio and its limits, written as ratios: "0.70 (0.59 to 0.82)"."""
    return f"{ratio_text(estimate)} ({ratio_text(lower)} to {ratio_text(upper)})"


def interval(estimate: float, lower: float, upper: float) -> str:
    """An estimate and its limits as text, with decimals that suit the interval's width."""
    decimals = max(1 - math.floor(math.log10(upper - lower)), 0) if upper > lower else 2
    return "{} ({} to {})".format(*(f"{value:z,.{decimals}f}" for value in (estimate, lower, upper)))


def number(value: float) -> str:
    """A number to three significant digits, or with all its whole digits from 100 to ten million."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:z.3g}"


def html_table(title: str, rows: Mapping[str, str]) -> str:
    """What a notebook shows for a model or a result. All text is escaped."""
    cells = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    # The class keeps a notebook from reading a user's dollar signs as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption {_LEFT}>{escape(title)}</caption>{cells}</table>"
