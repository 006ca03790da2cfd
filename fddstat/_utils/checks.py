"""Checks on the values of options."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from fddstat._utils.errors import InputError
from fddstat._utils.messages import constant, option


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{option(name)} must be one of {', '.join(map(repr, choices))}, not {constant(value)}."
        )


def check_whole(name: str, value: Any, low: int, high: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
        raise InputError(f"{option(name)} must be a whole number {span}, not {constant(value)}.")


def check_number(name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False) -> None:
    """Refuse all but low < value < high. With `closed`, `low` itself is allowed."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (low < value < high or (closed and value == low))):
        span = f"{'at least' if closed else 'above'} {low}" + (
            f" and below {high}" if high < math.inf else ""
        )
        raise InputError(f"{option(name)} must be a number {span}, not {constant(value)}.")
