"""Parquet files."""

from __future__ import annotations

from typing import IO, Any

import pandas as pd

from fddstat._utils.limits import check_shape
from fddstat.data.files.cells import EXACT_INTEGERS
from fddstat.data.files.formats import library_errors, require
from fddstat.data.files.times import DAY, as_dates, beyond_calendar
from fddstat.data.files.typed import TypedColumn

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(stream: IO[bytes]) -> list[TypedColumn]:
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    with library_errors("Parquet"):
        # In nanoseconds, Spark's timestamps would wrap round outside the years 1677 to 2262.
        file = parquet.ParquetFile(stream, page_checksum_verification=True, coerce_int96_timestamp_unit="us")
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read(use_threads=False)
        table.validate(full=True)
        enums = polars_enums(table.schema)
        return [
            TypedColumn(
                name, column.to_pandas().cat.as_unordered() if name in enums else _values(name, column, arrow)
            )
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not name.startswith("__index_level_")
        ]


def polars_enums(schema: Any) -> list[str]:
    """The columns of an Arrow schema that polars wrote from an Enum: marked as ordered, but mere factors."""
    fields = schema if hasattr(schema, "field") else ()
    ordered = (field for field in fields if getattr(field.type, "ordered", False))
    return [
        field.name for field in ordered if any(key.startswith(b"_PL_ENUM") for key in field.metadata or ())
    ]


def _values(name: str, column: Any, arrow: Any) -> pd.Series:
    kind, types = column.type, arrow.types
    if types.is_date(kind):
        return as_dates(name, column.cast(arrow.date32()).cast(arrow.int32()).to_pandas().astype(float) * DAY)
    if types.is_timestamp(kind):
        beyond = beyond_calendar(name, column.cast(arrow.int64()).to_pandas() / _PER_SECOND[kind.unit])
        return column.take(arrow.array(range(len(column)), arrow.int64(), mask=beyond)).to_pandas()
    if types.is_decimal(kind) or (types.is_integer(kind) and column.null_count):
        numbers = column.cast(arrow.float64(), safe=False).to_pandas()
        return _long_identifiers(column, numbers) if (numbers.abs() >= EXACT_INTEGERS).any() else numbers
    values = column.to_pandas()
    return values.astype("boolean") if types.is_boolean(kind) else values


def _long_identifiers(column: Any, numbers: pd.Series) -> pd.Series:
    """Whole numbers as text, since floats would merge them. Any others stay numbers."""
    exact = column.to_pylist()
    if any(value != int(value) for value in exact if value is not None):
        return numbers
    return pd.Series([None if value is None else str(int(value)) for value in exact])
