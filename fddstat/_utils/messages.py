"""Messages that carry their keywords and calls as data, for each interface to spell in its own way.

A term goes into an f-string, where it leaves a mark. `Message` and `spell` take the marks out again.

>>> spell(f"Give {arg.horizon}, or {arg.scale('hr')}. {call.effects} flags them.")
"Give horizon=, or scale='hr'. effects() flags them."
"""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The name of a method of `Speaker`, and its arguments.
Term = tuple[Any, ...]

# Drawn anew by each process, so that no text of a user's can hold it.
_OPEN, _CLOSE = f"\ufdd0{secrets.randbits(64)}", "\ufdd1"
_MARK = re.compile(f"{_OPEN}(.*?){_CLOSE}")


class Speaker:
    """How Python spells each kind of term. R and the command line have a subclass each."""

    def keyword(self, name: str) -> str:
        return f"{name}="

    def setting(self, name: str, value: Any) -> str:
        return f"{name}={self.constant(value)}"

    def option(self, name: str) -> str:
        return name

    def constant(self, value: Any) -> str:
        return f"{value:.12g}" if isinstance(value, float) else repr(value)

    def method(self, name: str) -> str:
        return f"{name}()"

    def function(self, name: str) -> str:
        return f"fddstat.{name}"

    def phrase(self, words: str) -> str:
        return words

    def competing_advice(self, likely: list[str]) -> str:
        example = f", as in {self.setting('competing', likely)}" if likely else ""
        return (
            f"Fit again with those values in {self.keyword('competing')}{example}, or with "
            f"{self.setting('competing', [])} if there are none."
        )

    def say(self, text: object) -> str:
        return self.join(Message(text).parts)

    def join(self, parts: Iterable[str | Term]) -> str:
        return "".join(part if isinstance(part, str) else getattr(self, part[0])(*part[1:]) for part in parts)


PYTHON = Speaker()
_speaker = ContextVar("speaker", default=PYTHON)


class Message(str):
    """Plain text in Python's terms, which keeps its `parts` for the other speakers."""

    parts: tuple[str | Term, ...]

    def __new__(cls, text: object = "") -> Message:
        """From marked text, a `Message`, or an error or a warning that holds one."""
        if isinstance(text, BaseException) and len(text.args) == 1 and isinstance(text.args[0], Message):
            text = text.args[0]
        if isinstance(text, Message):
            return text
        pieces = enumerate(_MARK.split(str(text)))
        return cls.of(tuple(json.loads(piece)) if place % 2 else piece for place, piece in pieces)

    @classmethod
    def of(cls, parts: Iterable[str | Term]) -> Message:
        parts = tuple(parts)
        if unknown := [part for part in parts if not isinstance(part, str) and part[0] not in _KINDS]:
            raise ValueError(f"a message holds the unknown term {unknown[0][0]!r}")
        message = str.__new__(cls, PYTHON.join(parts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.of, (self.parts,)


_KINDS = ("keyword", "setting", "option", "constant", "method", "function", "phrase", "competing_advice")


def marked(text: object) -> str:
    """A message with its marks put back, so that it can go inside a longer one with its terms intact."""
    return "".join(part if isinstance(part, str) else _mark(*part) for part in Message(text).parts)


def spell(text: object) -> str:
    """Plain text, with terms spelt for the calling interface. Every message to a user passes here."""
    return _speaker.get().say(text)


@contextmanager
def speaking(speaker: Speaker) -> Iterator[None]:
    token = _speaker.set(speaker)
    try:
        yield
    finally:
        _speaker.reset(token)


def _mark(*term: Any) -> str:
    text = json.dumps(term, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    return f"{_OPEN}{text}{_CLOSE}"


def option(name: str) -> str:
    """A keyword as the subject of a sentence, with no equals sign."""
    return _mark("option", name)


def constant(value: Any) -> str:
    """True, False, None or a value that the user gave, as she would type it."""
    return _mark("constant", value) if value is None or isinstance(value, bool) else repr(value)


def phrase(words: str) -> str:
    """Mark a phrase that R or the command line may replace with its own."""
    return _mark("phrase", words)


def competing_advice(likely: list[str]) -> str:
    """Mark the advice on how to declare competing events, for which R can give the whole call."""
    return _mark("competing_advice", likely)


class _Keyword:
    def __init__(self, name: str) -> None:
        self._name = name

    def __str__(self) -> str:
        return _mark("keyword", self._name)

    def __call__(self, value: Any) -> str:
        return _mark("setting", self._name, value)


class _Keywords:
    """`arg.horizon` is the keyword, `arg.horizon(5)` has a value, and `arg[name]` takes any name."""

    def __getitem__(self, name: str) -> _Keyword:
        return _Keyword(name)

    def __getattr__(self, name: str) -> _Keyword:
        if name.startswith("_"):
            raise AttributeError(name)
        return _Keyword(name)


_FUNCTIONS = ("decide", "fit", "fit_arms", "fit_imputed", "load", "read_table", "validate")


class _Calls:
    """`call.effects` is a method of the model, and `call.fit` a function of the package."""

    def __getattr__(self, name: str) -> str:
        if name.startswith("_"):
            raise AttributeError(name)
        return _mark("function" if name in _FUNCTIONS else "method", name)


arg, call = _Keywords(), _Calls()
