"""Which encoding a text file is in."""

from __future__ import annotations

import codecs
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.messages import arg

_BLOCK = 1 << 20
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Seen through Windows-1252: another alphabet, UTF-8, or bytes that it does not define.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|[\x80-\xbf][\x80-\xff]{3}|\xc3[\x80-\xbf]|\xe2\x80|[\x81\x8d\x8f\x90\x9d]"
)
# What other Latin code pages turn into: symbols within words, and letters rare in Western Europe.
_DOUBTFUL = re.compile(
    rb"[A-Za-z][\x80-\x84\x86-\x8b\x98-\x9b\xa1-\xac\xaf\xb1-\xb3\xb6\xb8-\xbf][a-z]"
    rb"|[\x88\x8a\x8e\x9a\x9e\x9f\xf0\xfd\xfe]|[\x80-\xff]{3}"
)


def marked_encoding(stream: IO[bytes]) -> str | None:
    """The Unicode encoding that a file's first bytes show, if they show one."""
    stream.seek(0)
    start = stream.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def unmarked_encoding(stream: IO[bytes]) -> str:
    """UTF-8 if the whole file is that, and otherwise Windows-1252."""
    if _undecodable_line(stream, "utf-8") is None:
        return "utf-8"
    _check_western(partial(_find, stream))
    return "cp1252"


@contextmanager
def decoded(stream: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The stream from its start as text, with line ends as they are and no byte-order mark."""
    stream.seek(0)
    try:
        text = io.TextIOWrapper(stream, encoding=encoding, newline="")
    except LookupError:
        raise InputError(
            f"{arg.encoding(encoding)} is not a known encoding. Try 'utf-8' or 'cp1250'."
        ) from None
    try:
        if text.read(1) != "\ufeff":
            text.seek(0)
        yield text
    except UnicodeError:
        raise InputError(
            f"Line {_undecodable_line(stream, encoding) or 1} is not {encoding} text. The file is damaged, "
            f"is not a table, or needs another {arg.encoding}."
        ) from None
    finally:
        text.detach()


def _undecodable_line(stream: IO[bytes], encoding: str) -> int | None:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        while block := stream.read(_BLOCK):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def check_western_words(columns: Mapping[str, Sequence[str]]) -> None:
    """Refuse or warn if the columns' text, read as Windows-1252 by default, looks like another encoding."""

    def find(pattern: re.Pattern[bytes]) -> str | None:
        for name, words in columns.items():
            for word in words:
                if not word.isascii() and pattern.search(word.encode("cp1252", errors="replace")):
                    return f"column {name!r} reads {word[:60]!r}"
        return None

    _check_western(find)


def _check_western(find: Callable[[re.Pattern[bytes]], str | None]) -> None:
    """Bytes cannot prove a code page, so refuse or warn where Windows-1252 makes unlikely words."""
    if place := find(_NOT_WESTERN):
        raise InputError(
            f"The file is not UTF-8, and as Windows-1252 {place}. Save it as UTF-8, or name its encoding, "
            f"such as {arg.encoding('cp1251')} for Cyrillic or {arg.encoding('cp932')} for Japanese."
        )
    if place := find(_DOUBTFUL):
        message = (
            f"The file is not UTF-8, so it was read as Windows-1252, in which {place}. If that is wrong, "
            f"name the encoding, such as {arg.encoding('cp1250')} or {arg.encoding('mac_roman')}."
        )
        warnings.warn(FddstatWarning(message), stacklevel=2)


def _find(stream: IO[bytes], pattern: re.Pattern[bytes]) -> str | None:
    stream.seek(0)
    line = 1
    while block := stream.read(_BLOCK):
        if not block.isascii() and (found := pattern.search(block)):
            line += block.count(b"\n", 0, found.start())
            start = max(found.start() - 10, block.rfind(b"\n", 0, found.start()) + 1)
            words = block[start : found.end() + 10].splitlines()[0]
            return f"line {line} reads {words.decode('cp1252', errors='replace')!r}"
        line += block.count(b"\n")
    return None
