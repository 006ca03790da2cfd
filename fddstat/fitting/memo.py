"""Costly results, computed once for each fit."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable
from typing import TypeVar

from fddstat.fitting.fit import Fit

Result = TypeVar("Result")


def once(fit: Fit, key: Hashable, compute: Callable[[], Result]) -> Result:
    """A copy of what is `kept`, which the caller may change or hand to a user."""
    return copy.deepcopy(kept(fit, key, compute))


def kept(fit: Fit, key: Hashable, compute: Callable[[], Result]) -> Result:
    """`compute()`, which is called only the first time for this fit and key."""
    if key not in fit.known:
        fit.known[key] = compute()
    result: Result = fit.known[key]
    return result
