"""Model files: a tree of records as a zip of JSON and arrays. Loading never runs code."""

from __future__ import annotations

import io
import os
import stat
from collections.abc import Callable
from typing import Any, BinaryIO, TypeVar

from fddstat._utils.errors import InputError
from fddstat._utils.messages import marked
from fddstat.data.files.writing import atomic_write
from fddstat.storage import archive
from fddstat.storage.archive import ArrayStore
from fddstat.storage.export_records import EXPORT_RECORDS
from fddstat.storage.fit_records import ARMS_RECORDS, FIT_RECORDS
from fddstat.storage.format_1 import from_format_1
from fddstat.storage.format_2 import from_format_2
from fddstat.storage.learner_records import LEARNER_RECORDS
from fddstat.storage.study_records import STUDY_RECORDS
from fddstat.storage.tree import Codec, MismatchError
from fddstat.storage.validation_records import VALIDATION_RECORDS

__all__ = ["FORMAT_VERSION", "read_state", "state_from_bytes", "state_to_bytes", "write_state"]

State = TypeVar("State")

FORMAT_VERSION = 4
CODEC = Codec(
    (*STUDY_RECORDS, *FIT_RECORDS, *LEARNER_RECORDS, *VALIDATION_RECORDS, *ARMS_RECORDS, *EXPORT_RECORDS)
)
# MIGRATIONS[k] turns the JSON tree of format k into that of format k + 1, and may add arrays to the store.
# Format 4 only added records, and versions of them.
MIGRATIONS: dict[int, Callable[[Any, ArrayStore], Any]] = {
    1: from_format_1,
    2: from_format_2,
    3: lambda tree, _: tree,
}


def write_state(path: str | os.PathLike[str], state: object) -> None:
    """Write a model or a validation to a file, atomically."""
    with atomic_write(path) as file:
        _write(file, state)


def state_to_bytes(state: object) -> bytes:
    """The contents of the file that `write_state` would write."""
    buffer = io.BytesIO()
    _write(buffer, state)
    return buffer.getvalue()


def read_state(path: str | os.PathLike[str], cls: type[State]) -> State:
    """Read a file as an instance of `cls`, refusing one that is damaged, foreign, newer or too large."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"Expected the path of a model file, not {type(path).__name__}. Give a path.")
    name = repr(os.fspath(path))
    path = os.path.expanduser(path)
    try:
        # Opening a pipe could wait for ever, and a zip is read from its end.
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise InputError(f"{name} is not a regular file. Give the path of a saved model.")
        with open(path, "rb") as file:
            return _read(file, cls, name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Give the path of a saved model.") from error


def state_from_bytes(data: bytes | bytearray | memoryview, cls: type[State]) -> State:
    """As `read_state`, from the contents of a file."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"Expected the bytes of a saved model, not {type(data).__name__}.")
    return _read(io.BytesIO(data), cls, "The saved data")


def _write(file: BinaryIO, state: object) -> None:
    store = ArrayStore()
    tree = CODEC.encode(state, store)
    try:
        CODEC.decode(tree, store)
    except MismatchError as error:
        raise TypeError(f"The state could not be read back, as it breaks its records: {error}") from error
    archive.write(file, FORMAT_VERSION, tree, store.arrays)


def _read(file: BinaryIO, cls: type[State], name: str) -> State:
    try:
        version, tree, arrays = archive.read(file, FORMAT_VERSION)
        store = ArrayStore(arrays)
        for step in range(version, FORMAT_VERSION):
            tree = MIGRATIONS[step](tree, store)
        state = CODEC.decode(tree, store)
        if not isinstance(state, cls):
            raise archive.RefusedError("is not an fddstat model file, but holds another kind of result.")
    except archive.RefusedError as error:
        raise InputError(f"{name} {marked(error)}") from None
    except MemoryError:
        raise InputError(f"{name} does not fit in memory. Load it on a larger machine.") from None
    except Exception as error:
        # zipfile, zlib, json, numpy and pandas each have several ways to report bad bytes.
        raise InputError(
            f"{name} is truncated or damaged ({str(error)[:200] or type(error).__name__}). "
            "Copy it again from its source, in binary mode, or fit and save the model again."
        ) from error
    return state
