"""The largest files that are read. Each limit is checked before the table is parsed."""

from fddstat.errors import InputError
from fddstat.tables.limits import MAX_CELLS, MAX_COVARIATES, check_table_size

# A file holds more columns than a model uses.
MAX_COLUMNS = 2 * MAX_COVARIATES
MAX_LINE = 1 << 22
MAX_TEXT = 8 << 30
# Workbooks and RDS files are parsed whole, so their size must be bounded before their shape is known.
MAX_UNPACKED_BYTES = 1 << 30


def check_shape(rows: int, columns: int) -> None:
    """Refuse too many rows, columns or cells."""
    check_table_size(rows, 0)
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Save those that you need."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table has {rows:,} rows of {columns:,} columns; the limit is {MAX_CELLS:,} cells. "
            "Save the columns that you need."
        )


def check_unpacked_size(size: int) -> None:
    """Refuse a workbook or an RDS file that is too large once decompressed."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to more than {MAX_UNPACKED_BYTES >> 20:,} MiB, the limit for its format. "
            "Save the table as Parquet or CSV."
        )
