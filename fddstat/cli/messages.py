"""Messages for someone at a shell, who has flags where Python has keywords."""

from __future__ import annotations

import re
import sys
from contextlib import suppress

from fddstat.cli.arguments import KEYWORDS, flag_of

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAMES = "|".join(sorted(KEYWORDS))
_COMPOUNDS = "|".join(sorted(name for name in KEYWORDS if "_" in name))
_PHRASES = {
    "(index ": "(data row ",
    "make the column categorical": "name the column with --categorical",
    "leave the cell empty": "leave the cell empty, or name the value with --missing",
}
# Quoted text comes first and is left alone: it is the user's own.
_PYTHON = re.compile(
    rf"{_QUOTED}"
    rf"|(?<![\w-])(?P<keyword>{_NAMES})=(?P<value>{_QUOTED}|-?\w+(?:\.\d+)?)?"
    rf"|(?P<bare>^(?:{_NAMES})(?= must )|(?<![\w-])(?:{_COMPOUNDS})\b)"
    rf"|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
)


def tell(message: str) -> None:
    """Write a line to standard error. If nobody is reading it, the work goes on."""
    with suppress(OSError):
        print(message, file=sys.stderr)


def in_flags(message: str) -> str:
    """Reword a refusal or a warning.

    >>> in_flags("Column 'treated=1' is odd in 1 row (index 4). Give treated= or event_value=0.")
    "Column 'treated=1' is odd in 1 row (data row 4). Give --treated or --event-value 0."
    """
    return _PYTHON.sub(_reword, message)


def _reword(found: re.Match[str]) -> str:
    if found["phrase"]:
        return _PHRASES[found["phrase"]]
    keyword, value = found["keyword"] or found["bare"], found["value"]
    if keyword is None:
        return found[0]
    if value == "False":
        return flag_of(f"no_{keyword}")
    if value == "None" and keyword != "landmarks":
        return f"no {flag_of(keyword)}"
    return flag_of(keyword) if value in (None, "True") else f"{flag_of(keyword)} {value}"
