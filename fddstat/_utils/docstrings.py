"""The parts that many public docstrings share, so that each stands once."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])
_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def sharing(parts: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """A decorator that replaces each line ``{name}`` of a docstring by that part, at the line's indent."""

    def fill(item: Documented) -> Documented:
        # Python's -OO drops docstrings.
        if item.__doc__ is not None:
            item.__doc__ = _PLACEHOLDER.sub(
                lambda line: textwrap.indent(inspect.cleandoc(parts[line[2]]), line[1]), item.__doc__
            )
        return item

    return fill
