"""Python's results as bytes and plain lists, which every version of reticulate can pass to R."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from fddstat._utils.messages import Message, spell
from fddstat.r._incoming import INTEGER_NA

Plain = dict[str, Any]
# R's NA is one particular NaN. Any other is a value to factor(), table() and their like.
_REAL_NA_BITS = 0x7FF80000000007A2


def write(value: Any) -> Plain:
    """Describe a frame, array, dataclass, mapping, sequence or scalar. `type` says which it was."""
    if value is None:
        return {"type": "NULL"}
    if isinstance(value, list | tuple):
        value = [spell(each) if isinstance(each, Message) else each for each in value]
    if isinstance(value, bytes | bytearray | memoryview):
        return {"type": "raw", "data": bytearray(value)}
    if isinstance(value, pd.DataFrame):
        return _write_frame(value)
    if isinstance(value, pd.Series):
        return _write_frame(value.to_frame("value" if value.name is None else value.name))
    if dataclasses.is_dataclass(value):
        return write({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, Mapping):
        return _write_list(list(value.values())) | {"names": [str(name) for name in value]}
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return write_vector(pd.Series(value.ravel(order="F"))) | {"dim": list(value.shape)}
    if isinstance(value, list | tuple) and not all(map(types.is_scalar, value)):
        return _write_list(value)
    return write_vector(pd.Series(value if types.is_list_like(value) else [value]))


def write_vector(column: pd.Series) -> Plain:
    """One column. Text and factors are positions in `labels`, counted from 1."""
    if column.dtype == object:
        column = column.convert_dtypes()
    absent = column.isna().to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [str(label) for label in column.cat.categories]
        codes = _whole(column.cat.codes.to_numpy(dtype=np.int64) + 1, absent)
        return {"type": "factor", "data": codes, "labels": labels, "ordered": bool(column.cat.ordered)}
    kind = column.dtype.kind
    if kind == "b" or (kind in "iu" and column.dropna().between(INTEGER_NA + 1, -INTEGER_NA - 1).all()):
        data = _whole(column.to_numpy(dtype=np.int64, na_value=0), absent)
        return {"type": "logical" if kind == "b" else "integer", "data": data}
    if kind in "iufm":
        numbers = column.dt.total_seconds() / 86_400 if kind == "m" else column
        cells = numbers.to_numpy(dtype="<f8", na_value=np.nan)
        bits = np.where(np.isnan(cells), _REAL_NA_BITS, cells.view("<i8"))
        return {"type": "double", "data": bytearray(bits.astype("<i8").tobytes())}
    positions, distinct = pd.factorize(column.map(_text, na_action="ignore"))
    return {"type": "character", "data": _whole(positions + 1, absent), "labels": list(distinct)}


def _text(cell: Any) -> str:
    return ", ".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)


def _whole(values: Any, absent: Any) -> bytearray:
    return bytearray(np.where(absent, INTEGER_NA, values).astype("<i4").tobytes())


def _write_list(values: Any) -> Plain:
    return {"type": "list", "values": [write(value) for value in values]}


def _write_frame(frame: pd.DataFrame) -> Plain:
    """A named index is data, and becomes columns. An unnamed one gives the row names."""
    attributes = frame.attrs
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    counts_from_zero = frame.index.equals(pd.RangeIndex(len(frame)))
    return {
        "type": "frame",
        "names": [str(name) for name in frame.columns],
        "values": [write_vector(column) for _, column in frame.items()],
        "count": len(frame),
        "rows": write(None if counts_from_zero else frame.index.to_flat_index()),
        "attributes": write(attributes),
    }
