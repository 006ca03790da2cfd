"""Frames and indexes of pandas as JSON and arrays, in a form that does not depend on pandas' version."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from fddstat.storage.archive import PLAIN_KINDS, ArrayStore

Node = dict[str, Any]

_ZONE = re.compile(r"(?!dateutil)[A-Za-z][\w+:-]*(/[\w+-]+)*")
# Cells that JSON lacks: the type, how to spell one, and how to read it. Subclasses come before their bases.
_CELLS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "na": (type(pd.NA), str, lambda _: pd.NA),
    "nat": (type(pd.NaT), str, lambda _: pd.NaT),
    "float": (float, repr, float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (datetime.datetime, lambda cell: cell.isoformat(), pd.Timestamp),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "timedelta": (datetime.timedelta, lambda cell: str(pd.Timedelta(cell)), pd.Timedelta),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
}


def encode_frame(frame: pd.DataFrame, store: ArrayStore) -> Node:
    """Encode a frame, column by column."""
    return {
        "index": encode_index(frame.index, store),
        "columns": encode_index(frame.columns, store),
        "values": [_encode_values(column, store) for _, column in frame.items()],
    }


def decode_frame(node: Node, store: ArrayStore) -> pd.DataFrame:
    """The inverse of `encode_frame`."""
    index = decode_index(node["index"], store)
    columns = [_decode_values(column, store) for column in node["values"]]
    if any(len(column) != len(index) for column in columns):
        raise ValueError("a table's columns differ in length")
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(index)), copy=False)
    frame.index, frame.columns = index, decode_index(node["columns"], store)
    return frame


def encode_index(index: pd.Index, store: ArrayStore) -> Node:
    """Encode an index of any kind, with its names."""
    node: Node = {"names": [_encode_cell(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return node | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(level, store) for level in index.levels]
        return node | {"levels": levels, "codes": [store.add(np.asarray(codes)) for codes in index.codes]}
    return node | {"values": _encode_values(pd.Series(index, dtype=index.dtype), store)}


def decode_index(node: Node, store: ArrayStore) -> pd.Index:
    """The inverse of `encode_index`."""
    names = [_decode_cell(name) for name in node["names"]]
    if "range" in node:
        start, stop, step = node["range"]
        return pd.RangeIndex(start, stop, step, name=names[0])
    if "levels" in node:
        levels: list[Any] = [decode_index(level, store) for level in node["levels"]]
        codes: list[Any] = [store.get(number) for number in node["codes"]]
        return pd.MultiIndex(levels, codes, names=names)
    values = _decode_values(node["values"], store)
    return pd.Index(values, dtype=values.dtype, name=names[0], tupleize_cols=False)


def _encode_values(column: pd.Series, store: ArrayStore) -> Node:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in PLAIN_KINDS:
        return {"array": store.add(column.to_numpy())}
    if isinstance(dtype, pd.CategoricalDtype):
        codes = store.add(column.cat.codes.to_numpy())
        return {"categories": encode_index(dtype.categories, store), "codes": codes, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        zone = str(dtype.tz) if _ZONE.fullmatch(str(dtype.tz)) else "UTC"
        return {"utc": store.add(column.dt.tz_convert(None).to_numpy()), "zone": zone}
    if isinstance(dtype, pd.PeriodDtype):
        return {"periods": store.add(pd.PeriodIndex(column).asi8), "dtype": str(dtype)}
    if isinstance(dtype, pd.IntervalDtype):
        spans: Any = column.array
        return {
            "ends": [encode_index(end, store) for end in (spans.left, spans.right)],
            "closed": spans.closed,
        }
    cells = column.tolist()
    if cells and all(isinstance(cell, str) for cell in cells):
        # Kept out of the JSON, which a million identifiers would swell.
        text = np.frombuffer("".join(cells).encode(errors="surrogatepass"), dtype=np.uint8)
        lengths = np.array([len(cell) for cell in cells], dtype=np.int32)
        return {"text": store.add(text), "lengths": store.add(lengths), "dtype": str(dtype)}
    return {"cells": [_encode_cell(cell) for cell in cells], "dtype": str(dtype)}


def _decode_values(node: Node, store: ArrayStore) -> pd.Series:
    if "array" in node:
        return pd.Series(store.get(node["array"]), copy=False)
    if "categories" in node:
        categories = decode_index(node["categories"], store)
        return pd.Series(pd.Categorical.from_codes(store.get(node["codes"]), categories, node["ordered"]))
    if "utc" in node and _ZONE.fullmatch(node["zone"]):
        return pd.Series(store.get(node["utc"])).dt.tz_localize("UTC").dt.tz_convert(node["zone"])
    if "periods" in node:
        period = pd.PeriodDtype(node["dtype"])
        return pd.Series(pd.arrays.PeriodArray(store.get(node["periods"]), dtype=period))
    if "ends" in node:
        left, right = (decode_index(end, store) for end in node["ends"])
        return pd.Series(pd.IntervalIndex.from_arrays(left, right, closed=node["closed"]))
    if "text" in node:
        text = store.get(node["text"]).tobytes().decode(errors="surrogatepass")
        lengths = store.get(node["lengths"])
        if (lengths < 0).any() or lengths.sum() != len(text):
            raise ValueError("a column of text has the wrong length")
        ends = np.cumsum(lengths).tolist()
        cells = [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    else:
        cells = [_decode_cell(cell) for cell in node["cells"]]
    column = pd.Series(cells, dtype=object)
    if node["dtype"] == "str":
        return column.infer_objects()  # text stays as objects before pandas 3
    # The values stay as objects where the dtype needs a library that is absent.
    with suppress(TypeError, ImportError, NotImplementedError):
        return column.astype(node["dtype"])
    return column


def _encode_cell(cell: Any) -> Any:
    if isinstance(cell, np.number | np.bool_) and not isinstance(cell, np.timedelta64):
        cell = cell.item()
    if cell is None or isinstance(cell, str | int):
        return cell
    if isinstance(cell, tuple):
        return [_encode_cell(part) for part in cell]
    for tag, (kind, spell, _) in _CELLS.items():
        if isinstance(cell, kind):
            return {tag: spell(cell)}
    return str(cell)


def _decode_cell(node: Any) -> Any:
    if isinstance(node, list):
        return tuple(_decode_cell(part) for part in node)
    if isinstance(node, dict):
        ((tag, text),) = node.items()
        return _CELLS[tag][2](text)
    return node
