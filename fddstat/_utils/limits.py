"""The largest inputs accepted. Each is checked before the memory that it would need is taken."""

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg

MAX_ROWS = 10_000_000
MAX_COVARIATES = 10_000
MAX_LEVELS = 1_000
MAX_FEATURES = 20_000
MAX_CELLS = 250_000_000
# A file holds more columns than a model uses.
MAX_COLUMNS = 2 * MAX_COVARIATES
MAX_LINE = 1 << 22
MAX_TEXT = 8 << 30
# Workbooks and RDS files are parsed whole, so their size must be bounded before their shape is known.
MAX_UNPACKED_BYTES = 1 << 30


def check_table_size(rows: int, covariates: int) -> None:
    """Refuse too many patients or covariates."""
    if rows > MAX_ROWS:
        raise InputError(f"The table has {rows:,} rows; the limit is {MAX_ROWS:,}. Use a random sample.")
    if covariates > MAX_COVARIATES:
        raise InputError(
            f"There are {covariates:,} covariates; the limit is {MAX_COVARIATES:,}. Name fewer of them."
        )
    check_encoded_size(rows, covariates)


def check_encoded_size(rows: int, features: int) -> None:
    """Refuse a matrix of features that is too wide or too large."""
    if features > MAX_FEATURES:
        raise InputError(
            f"The covariates make {features:,} features, at one for each level of a factor; the limit is "
            f"{MAX_FEATURES:,}. Name fewer covariates, or merge rare levels."
        )
    if rows * features > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows by {features:,} features make {rows * features:,} cells; the limit is "
            f"{MAX_CELLS:,}. Use fewer rows or covariates, or merge rare levels."
        )


def check_levels(name: str, levels: int) -> None:
    """Refuse a factor with too many levels."""
    if levels > MAX_LEVELS:
        raise InputError(
            f"Covariate {name!r} has {levels:,} levels; the limit is {MAX_LEVELS:,}. Merge rare levels, or "
            f"give it as {arg.cluster} or {arg.strata} if it names centres."
        )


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
