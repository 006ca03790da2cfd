"""R's data frames, from the files that saveRDS() writes. The file is parsed as data: no R code runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.limits import MAX_UNPACKED_BYTES, check_shape, check_unpacked_size
from fddstat.data.files.formats import library_errors, require
from fddstat.data.files.times import DAY, as_dates, as_durations
from fddstat.data.files.typed import Labels, TypedColumn, usable_labels

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
_MEANINGFUL = ("class", "levels", "units", "na_values", "na_range", "names", "dim")
_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")

Convert = Callable[[Any], Any]


def read_rds(stream: IO[bytes], *, encoding: str | None) -> list[TypedColumn]:
    rdata = require("rdata", "rds")
    stream.seek(MAX_UNPACKED_BYTES)
    check_unpacked_size(stream.tell() + len(stream.read(1)))
    stream.seek(0)
    with library_errors("RDS"):
        compact = {**rdata.parser.DEFAULT_ALTREP_MAP, b"deferred_string": partial(_deferred, rdata.parser)}
        parsed = rdata.parser.parse_data(stream.read(), altrep_constructor_dict=compact, extension=".rds")

        def convert(node: Any) -> Any:
            # Attributes are left to us. The library would merge columns that share a name.
            default = encoding or parsed.extra.encoding or "utf-8"
            bare = replace(node, attributes=None, info=replace(node.info, attributes=False, object=False))
            return rdata.conversion.convert(bare, constructor_dict={}, default_encoding=default)

        if "data.frame" not in list(_meaning(parsed.object, convert).get("class", ())):
            raise InputError("The RDS file holds no data frame. In R, use saveRDS(as.data.frame(x), path).")
        columns = []
        for column in _frame_columns(parsed.object, "", convert):
            columns.append(column)
            check_shape(len(column.values), len(columns))
        if len({len(column.values) for column in columns}) > 1:
            raise ValueError("its columns differ in length")
        return columns


def _deferred(parser: Any, state: Any) -> tuple[Any, list[Any]]:
    """The text that as.character() has yet to make of numbers. The library would spell NA as "nan"."""
    numbers, penalty = state.value[0], int(state.value[1].value[0])
    info = replace(numbers.info, type=parser.RObjectType.STR, object=False, attributes=False, gp=0)
    letters = replace(info, type=parser.RObjectType.CHAR, gp=parser.CharFlags.ASCII)
    values = np.ma.masked_array(numbers.value).tolist()
    return info, [parser.RObject(letters, _as_r_writes(value, penalty), None) for value in values]


def _as_r_writes(number: float | None, penalty: int) -> bytes | None:
    """A number as R writes it: 15 digits, with an exponent if that is shorter by over `penalty` (scipen)."""
    if number is None or np.isnan(number):
        return None
    if isinstance(number, int) or np.isinf(number):
        return str(number).title().encode()
    rounded = float(f"{number:.15g}") + 0.0
    fixed = np.format_float_positional(number if number.is_integer() and number else rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return (scientific if len(fixed) > len(scientific) + penalty else fixed).encode()


def _attributes(node: Any) -> dict[str, Any]:
    """The unconverted attributes, since some, such as a data.table's pointer, have no value in Python."""
    found, pair = {}, node.attributes
    while pair is not None and pair.info.type.name == "LIST":
        symbol = pair.tag.referenced_object or pair.tag
        found[symbol.value.value.decode(errors="replace")], pair = pair.value
    return found


def _meaning(node: Any, convert: Convert) -> dict[str, Any]:
    return {name: convert(value) for name, value in _attributes(node).items() if name in _MEANINGFUL}


def _frame_columns(frame: Any, prefix: str, convert: Convert) -> Iterator[TypedColumn]:
    """A frame's columns. Those of a matrix or a frame within it are named as write.csv() names them."""
    for own_name, node in zip(_meaning(frame, convert).get("names", ()), frame.value, strict=True):
        name, meaning = f"{prefix}{own_name}", _meaning(node, convert)
        if "data.frame" in list(meaning.get("class", ())):
            yield from _frame_columns(node, f"{name}.", convert)
        elif node.info.type.name not in _VECTORS or len(meaning.get("dim", ())) > 2:
            message = f"Left out column {name!r}, which is a list or an array. In R, make it a plain column."
            warnings.warn(message, FddstatWarning, stacklevel=2)
        else:
            names = _matrix_names(name, node, meaning.get("dim", ()), convert)
            for part, values in zip(names, np.split(convert(node), len(names)) if names else (), strict=True):
                column = r_column(part, values, meaning)
                yield TypedColumn(
                    part, column, _labels(node, meaning, column, convert), _title(node, convert)
                )


def _title(node: Any, convert: Convert) -> str:
    """The variable label that haven and Hmisc keep."""
    label = _attributes(node).get("label")
    texts = convert(label) if label is not None and label.info.type.name == "STR" else []
    return texts[0] if len(texts) == 1 and isinstance(texts[0], str) else ""


def _matrix_names(name: str, node: Any, shape: Any, convert: Convert) -> list[str]:
    if len(shape) < 2 or shape[1] == 1:
        return [name]
    named = _attributes(node).get("dimnames")
    parts = convert(named.value[1]) if named else None
    return [f"{name}.{part}" for part in (range(1, shape[1] + 1) if parts is None else parts)]


def _labels(node: Any, meaning: dict[str, Any], column: pd.Series, convert: Convert) -> Labels:
    """haven's value labels, less those of the codes that are declared missing."""
    labelled = _attributes(node).get("labels")
    if labelled is None or labelled.info.type.name not in _VECTORS or "levels" in meaning:
        return {}
    codes = _without_declared(_series(convert(labelled)), meaning)
    texts = _meaning(labelled, convert).get("names", ())
    return usable_labels({code: str(text) for code, text in zip(codes, texts, strict=False)}, column)


def r_column(name: str, values: Any, attributes: dict[str, Any]) -> pd.Series:
    """An R vector as the pandas column that its class and other attributes call for."""
    classes = set(attributes.get("class", ()))
    column = _series(values)
    if "factor" in classes:
        levels = _series(attributes["levels"])
        codes = column.fillna(0).to_numpy(dtype=np.int64) - 1
        labels = pd.Series(pd.api.extensions.take(levels.to_numpy(dtype=object), codes, allow_fill=True))
        return labels.astype(pd.CategoricalDtype(pd.Index(levels.dropna()), ordered="ordered" in classes))
    if "difftime" in classes:
        return as_durations(name, column.astype(float) * _SECONDS[attributes["units"][0]])
    if classes & {"Date", "POSIXct"}:
        return as_dates(name, column.astype(float) * (DAY if "Date" in classes else 1))
    if "integer64" in classes:
        whole = column.to_numpy().view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    # R's NA is a signalling NaN, of which numpy would warn in any arithmetic.
    return _without_declared(column.mask(column.isna()), attributes)


def _without_declared(column: pd.Series, attributes: dict[str, Any]) -> pd.Series:
    """The column with SPSS's user-defined missing values made missing."""
    column = column.mask(column.isin(attributes.get("na_values", ())))
    return column.mask(column.between(*attributes["na_range"])) if "na_range" in attributes else column


def _series(values: Any) -> pd.Series:
    """An R vector, with its NA missing."""
    absent = np.ma.getmaskarray(values)
    data = np.asarray(np.ma.getdata(values))
    if data.dtype.kind == "b":
        return pd.Series(pd.arrays.BooleanArray(data, absent))
    return pd.Series(data.tolist() if data.dtype.kind in "UO" else data).mask(absent)
