"""Messages for someone at a shell, who has flags where Python has keywords."""

from __future__ import annotations

import shlex
import sys
from contextlib import suppress
from typing import Any

from fddstat._utils.messages import Speaker
from fddstat.cli.arguments import KEYWORDS, flag_of

PHRASES = {
    "index": "data row",
    "imputed[0]": "imputed[0] of fddstat.load in Python",
    "make the column categorical": "name the column with --categorical",
    "leave the cell empty": "leave the cell empty, or name the value with --missing",
}
COMMANDS = {
    "decide": "fddstat decide",
    "fit_arms": "fddstat arms",
    "fit_imputed": "fddstat fit --imputations 20",
}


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

    def function(self, name: str) -> str:
        return COMMANDS.get(name) or super().function(name)

    def phrase(self, words: str) -> str:
        return PHRASES.get(words, words)


SHELL = _Shell()


def _code_words(column: str, codes: list[Any]) -> list[str]:
    """A column's codes as words of --missing. Only numbers can be joined by commas."""
    has_words = any(isinstance(code, str) for code in codes)
    return [f"{column}={code}" for code in (codes if has_words else [",".join(map(str, codes))])]


def tell(message: str) -> None:
    """Write a line to standard error. If nobody is reading it, the work goes on."""
    with suppress(OSError):
        print(SHELL.say(message), file=sys.stderr)
