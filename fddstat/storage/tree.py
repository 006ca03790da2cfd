"""Dataclasses to JSON and back. The reader's type hints decide what is built: a file names no class."""

from __future__ import annotations

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from fddstat.storage import frames
from fddstat.storage.store import ArrayStore

_SCALARS: dict[Any, tuple[type, ...]] = {
    type(None): (type(None),),
    str: (str,),
    bool: (bool,),
    int: (int,),
    float: (int, float),
}


class MismatchError(ValueError):
    """A node of the tree is not of the type expected at its place."""


def encode(value: Any, store: ArrayStore) -> Any:
    """A value as JSON, with its arrays put in the store."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return {"$array": store.add(value)}
    if isinstance(value, pd.DataFrame):
        return {"$frame": frames.encode_frame(value, store)}
    if isinstance(value, pd.Index):
        return {"$index": frames.encode_index(value, store)}
    if isinstance(value, tuple | list):
        return [encode(item, store) for item in value]
    if isinstance(value, Mapping):
        return {"$map": encode(list(value.items()), store)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {name: encode(getattr(value, name), store) for name in _fields(type(value))}
    raise TypeError(f"A value of type {type(value).__name__} cannot be saved.")


def decode(node: Any, hint: Any, store: ArrayStore, where: str = "state") -> Any:
    """The value of type `hint` that a node stands for."""
    hint = getattr(hint, "__value__", hint)  # a `type` alias
    kind, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    kind = typing.get_origin(getattr(kind, "__value__", None)) or kind  # a generic one, such as NDArray
    tag, content = next(iter(node.items())) if isinstance(node, dict) and len(node) == 1 else (None, node)
    if kind in (typing.Union, types.UnionType):
        return _decode_union(node, arguments, store, where)
    if kind is Literal:
        if node in arguments:
            return node
    elif kind in _SCALARS:
        if isinstance(node, _SCALARS[kind]):
            return node
        if kind is float and tag == "$float" and content in ("nan", "inf", "-inf"):
            return float(content)
    elif kind is np.ndarray and tag == "$array":
        return store.get(content)
    elif kind is pd.DataFrame and tag == "$frame":
        return frames.decode_frame(content, store)
    elif kind is pd.Index and tag == "$index":
        return frames.decode_index(content, store)
    elif kind in (dict, Mapping) and tag == "$map":
        pair = types.GenericAlias(tuple, arguments)
        return dict(decode(content, types.GenericAlias(list, pair), store, where))
    elif kind in (tuple, list, Sequence) and isinstance(node, list):
        fixed = kind is tuple and Ellipsis not in arguments
        hints = arguments if fixed else arguments[:1] * len(node)
        if len(hints) == len(node):
            items = [decode(item, each, store, where) for item, each in zip(node, hints, strict=True)]
            return items if kind is list else tuple(items)
    elif _is_record(node, kind):
        fields = _fields(kind)
        return kind(**{name: decode(node[name], fields[name], store, f"{where}.{name}") for name in node})
    raise MismatchError(f"{where} is not of the expected type")


@functools.cache
def _fields(cls: type) -> dict[str, Any]:
    """The hint of each argument of a dataclass."""
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def _is_record(node: Any, cls: Any) -> bool:
    """Whether a node has the fields of a dataclass. One with a default may be absent, as in an older file."""
    if not (isinstance(cls, type) and dataclasses.is_dataclass(cls) and isinstance(node, dict)):
        return False
    required = {
        field.name
        for field in dataclasses.fields(cls)
        if field.init and field.default is field.default_factory is dataclasses.MISSING
    }
    return required <= node.keys() <= _fields(cls).keys()


def _decode_union(node: Any, options: tuple[Any, ...], store: ArrayStore, where: str) -> Any:
    # Of the dataclasses that fit, the one with the fewest fields has exactly the node's.
    ranked = sorted(
        options, key=lambda option: len(_fields(option)) if _is_record(node, option) else math.inf
    )
    errors = []
    for option in ranked:
        try:
            return decode(node, option, store, where)
        except MismatchError as error:
            errors.append(error)
    raise errors[0]
