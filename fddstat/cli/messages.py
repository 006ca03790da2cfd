"""Messages for someone at a shell, who has flags where Python has keywords."""

from __future__ import annotations

import ast
import re
import shlex
import sys
from contextlib import suppress
from typing import Any

from fddstat.cli.arguments import KEYWORDS, flag_of
from fddstat.messages import Message, Speaker

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAMES = "|".join(sorted(KEYWORDS | {"out"}))
_COMPOUNDS = "|".join(sorted(name for name in KEYWORDS if "_" in name))
_LIST = rf"\[(?:{_QUOTED}|[-\w.,\s])*\]"
PHRASES = {
    "index": "data row",
    "make the column categorical": "name the column with --categorical",
    "leave the cell empty": "leave the cell empty, or name the value with --missing",
}
_PHRASES = {
    "(index ": "(data row ",
}
# Quoted text comes first and is left alone: it is the user's own.
_PYTHON = re.compile(
    rf"{_QUOTED}"
    rf"|(?<![\w-])(?P<several>missing=\{{{_QUOTED}:\s+{_LIST}\}}|competing={_LIST})"
    rf"|(?<![\w-])(?P<keyword>{_NAMES})=(?P<value>{_QUOTED}|-?\w+(?:\.\d+)?)?"
    rf"|(?P<bare>^(?:{_NAMES})(?= must )|(?<![\w-])(?:{_COMPOUNDS})\b)"
    rf"|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
)


class _Shell(Speaker):
    def keyword(self, name: str) -> str:
        return flag_of(name) if name in KEYWORDS or name == "out" else super().keyword(name)

    def option(self, name: str) -> str:
        return flag_of(name) if name in KEYWORDS else name

    def setting(self, name: str, value: Any) -> str:
        if name not in KEYWORDS:
            return super().setting(name, value)
        flag = flag_of(name)
        if isinstance(value, bool):
            return flag if value else flag_of(f"no_{name}")
        if value is None:
            return f"{flag} none" if name == "landmarks" else f"no {flag}"
        if isinstance(value, dict):
            value = [word for column, codes in value.items() for word in _code_words(column, codes)]
        if isinstance(value, list):
            return shlex.join([flag, *map(str, value)]) if value else f"{flag} with no value"
        needs_escapes = isinstance(value, str) and ("'" in value or "\\" in value)
        return f"{flag} {shlex.quote(value) if needs_escapes else self.constant(value)}"

    def phrase(self, words: str) -> str:
        return PHRASES.get(words, words)


SHELL = _Shell()


def _code_words(column: str, codes: list[Any]) -> list[str]:
    """Only numbers can be joined by commas."""
    has_words = any(isinstance(code, str) for code in codes)
    return [f"{column}={code}" for code in (codes if has_words else [",".join(map(str, codes))])]


def tell(message: str) -> None:
    """Write a line to standard error. If nobody is reading it, the work goes on."""
    with suppress(OSError):
        print(SHELL.say(Message(message).parts), file=sys.stderr)


def in_flags(message: str) -> str:
    """Reword a refusal or a warning.

    >>> in_flags("Column 'treated=1' is odd in 1 row (index 4). Give treated= or event_value=0.")
    "Column 'treated=1' is odd in 1 row (data row 4). Give --treated or --event-value 0."
    >>> in_flags("Give missing={'size': [998, 999]}, or competing=['Other cause', 2].")
    "Give --missing size=998,999, or --competing 'Other cause' 2."
    """
    return _PYTHON.sub(_reword, SHELL.say(Message(message).parts))


def _reword(found: re.Match[str]) -> str:
    if found["phrase"]:
        return _PHRASES[found["phrase"]]
    if found["several"]:
        return _with_values(found["several"])
    keyword, value = found["keyword"] or found["bare"], found["value"]
    if keyword is None:
        return found[0]
    if value == "False":
        return flag_of(f"no_{keyword}")
    if value == "None" and keyword != "landmarks":
        return f"no {flag_of(keyword)}"
    return flag_of(keyword) if value in (None, "True") else f"{flag_of(keyword)} {value}"


def _with_values(call: str) -> str:
    """A keyword that takes a list, or a column's list, as words for a shell."""
    keyword, _, literal = call.partition("=")
    try:
        # A summary may have wrapped it over two lines.
        values = ast.literal_eval(re.sub(r"\n\s*", " ", literal))
    except (ValueError, SyntaxError):
        return call
    if isinstance(values, dict):
        ((name, codes),) = values.items()
        has_words = any(isinstance(code, str) for code in codes)
        values = [f"{name}={code}" for code in (codes if has_words else [",".join(map(str, codes))])]
    elif not values:
        return f"{flag_of(keyword)} with no value"
    return shlex.join([flag_of(keyword), *map(str, values)])
