"""Values to JSON and back. Only the records on a fixed list can be built, so a file names no class."""

from __future__ import annotations

import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.messages import Message
from fddstat.storage import frames
from fddstat.storage.archive import ArrayStore, RefusedError

Array = np.ndarray


def arrays(names: str) -> dict[str, Any]:
    """Fields of a record that each hold an array."""
    return dict.fromkeys(names.split(), Array)


class MismatchError(ValueError):
    """A node of the tree is not of the type expected at its place."""


@dataclass(frozen=True)
class Record:
    """The schema of one class in a file, at one version. It is fixed once released; the class may change.

    Attributes
    ----------
    fields : the name and type of each field in the file.
    defaults : for fields that format 1 lacks.
    build, split : from the fields to an object, and back. By default the fields are the class's own.
    """

    name: str
    cls: type
    fields: Mapping[str, Any]
    version: int = 1
    defaults: Mapping[str, Any] = field(default_factory=dict)
    build: Callable[..., Any] | None = None
    split: Callable[[Any], Mapping[str, Any]] | None = None


class Codec:
    """Converts values to JSON and back. It reads every version of a record, and writes the newest."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._readers = {(record.name, record.version): record for record in records}
        self._writers = {r.cls: r for r in sorted(self._readers.values(), key=lambda r: r.version)}

    def encode(self, value: Any, store: ArrayStore) -> Any:
        """A value as JSON, with its arrays put in the store."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"$float": repr(value)}
        if isinstance(value, Message) and len(value.parts) > 1:
            return {"$message": [part if isinstance(part, str) else list(part) for part in value.parts]}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray):
            return {"$array": store.add(value)}
        if isinstance(value, pd.DataFrame):
            return {"$frame": frames.encode_frame(value, store)}
        if isinstance(value, pd.Index):
            return {"$index": frames.encode_index(value, store)}
        if isinstance(value, tuple | list):
            return [self.encode(item, store) for item in value]
        if isinstance(value, Mapping):
            return {"$map": self.encode(list(value.items()), store)}
        if (record := self._writers.get(type(value))) is None:
            raise TypeError(f"A value of type {type(value).__name__} cannot be saved.")
        given = (
            record.split(value) if record.split else {name: getattr(value, name) for name in record.fields}
        )
        return {"$record": [record.name, record.version]} | {
            k: self.encode(v, store) for k, v in given.items()
        }

    def decode(self, node: Any, store: ArrayStore) -> Any:
        """The value that a node stands for. Sequences come back as tuples."""
        if isinstance(node, list):
            return tuple(self.decode(item, store) for item in node)
        if not isinstance(node, dict):
            return node
        if "$record" in node:
            return self._build(node, store)
        match list(node.items()):
            case [("$float", "nan" | "inf" | "-inf" as text)]:
                return float(text)
            case [("$message", list() as parts)]:
                return Message.of(part if isinstance(part, str) else tuple(part) for part in parts)
            case [("$array", number)]:
                return store.get(number)
            case [("$frame", content)]:
                return frames.decode_frame(content, store)
            case [("$index", content)]:
                return frames.decode_index(content, store)
            case [("$map", list() as pairs)]:
                return dict(self.decode(pairs, store))
        raise MismatchError("it holds an object of no known kind")

    def _build(self, node: dict[str, Any], store: ArrayStore) -> Any:
        name, version = node["$record"]
        if (record := self._readers.get((name, version))) is None:
            raise RefusedError(
                f"holds the unknown record {str(name)[:60]!r} of version {str(version)[:20]}. If a newer "
                "fddstat wrote it, upgrade to load it."
            )
        given = {**record.defaults} | {k: self.decode(v, store) for k, v in node.items() if k != "$record"}
        if given.keys() != record.fields.keys():
            raise MismatchError(f"its record {name!r} has the wrong fields")
        for key, kind in record.fields.items():
            if not _is_of(given[key], kind):
                raise MismatchError(f"{name}.{key} is not of the expected type")
        return (record.build or record.cls)(**given)


def _is_of(value: Any, kind: Any) -> bool:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return any(_is_of(value, part) for part in parts)
    if origin is typing.Literal:
        return isinstance(value, str) and value in parts
    if origin is dict:
        return isinstance(value, dict) and all(_is_of(pair, tuple[parts]) for pair in value.items())  # type: ignore[valid-type]
    if origin is tuple:
        if not isinstance(value, tuple):
            return False
        kinds = parts[:1] * len(value) if Ellipsis in parts else parts
        return len(kinds) == len(value) and all(map(_is_of, value, kinds))
    return isinstance(value, int | float if kind is float else kind)
