"""Choosing one data set of a SAS transport file. ReadStat would take the later ones for rows of the first."""

from __future__ import annotations

import io
import re
from typing import IO

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed

_RECORD = 80
_LIBRARY_HEADER = 3 * _RECORD
_HEADER = re.compile(rb"HEADER RECORD\*{7}(LIBRARY|LIBV8  |MEMBER |MEMBV8 ) HEADER RECORD!{7}")


def data_set(stream: IO[bytes], wanted: str | None) -> IO[bytes]:
    """A transport file that holds only the data set of this name, or the only one."""
    members = _members(stream)
    names = [name for name, _, _ in members]
    found = [each for each in members if wanted is None or each[0].casefold() == wanted.strip().casefold()]
    if not members or len(found) == len(members) == 1:
        return stream
    if len(found) != 1:
        fault = "several data sets" if found else f"no data set named {wanted!r}"
        raise InputError(
            f"The transport file has {fault}. Choose among {listed(names, 40)} with {arg.sheet}."
        )
    _, start, end = found[0]
    stream.seek(0)
    header = stream.read(_LIBRARY_HEADER)
    stream.seek(start)
    return io.BytesIO(header + stream.read(end - start))


def _members(stream: IO[bytes]) -> list[tuple[str, int, int]]:
    """The name, the start and the end of each data set."""
    stream.seek(0)
    headers, size = [], 0
    while block := stream.read(_RECORD << 14):
        headers += [(size + m.start(), m[1]) for m in _HEADER.finditer(block) if m.start() % _RECORD == 0]
        size += len(block)
    if size % _RECORD:
        raise EOFError("its last record is incomplete")
    members = []
    for (start, kind), (end, _) in zip(headers, [*headers[1:], (size, b"")], strict=False):
        if kind.startswith(b"MEMB"):
            stream.seek(start + 2 * _RECORD + 8)
            members.append(
                (stream.read(8 if kind == b"MEMBER " else 32).decode("latin-1").strip(), start, end)
            )
    return members
