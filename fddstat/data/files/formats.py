"""Which format a file is in, and what the readers of other programs' formats share."""

from __future__ import annotations

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError

_SIGNATURES = {
    "xlsx": re.compile(rb"PK\x03\x04"),
    "parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]"),
    "rds": re.compile(rb"X\n\0\0\0|B\n[\x02\x03]\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}"),
}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV, with no password",
    rb"RD[XAB][23]\n": "an R workspace. Write the data frame by itself, with saveRDS() or write.csv()",
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": "from SAS's PROC CPORT. Export it with the XPORT engine, or as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it, or use gzip, bzip2 or xz",
    rb"PARE.{0,8}[\x00-\x08]": "encrypted Parquet. Save a copy that is not encrypted",
    rb"ARROW1\0|FEA1\0": "in Arrow's Feather format. Save the table as Parquet",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
    rb"%PDF-": "a PDF document. Export the table as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML. Save the table as xlsx or CSV",
}
_BINARY_SUFFIXES = (".parquet", ".sas7bdat", ".xpt", ".dta", ".sav", ".zsav", ".rds")
_NOT_DAMAGE = re.compile(r"version of the file format is not supported|unsupported compression")


def find_format(start: bytes, suffix: str) -> str:
    """The format that a file's first bytes show, whatever its name; "text" where they show none."""
    for name, signature in _SIGNATURES.items():
        if signature.match(start):
            return name
    for pattern, description in _UNSUPPORTED.items():
        if re.match(pattern, start):
            raise InputError(f"The file is {description}.")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"The file does not start as a {suffix} file does. It is damaged, or misnamed.")
    return "text"


def require(module: str, extra: str) -> ModuleType:
    """Import the library of a format, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This format needs the extra {extra!r} ({error}). Get it with: pip install 'fddstat[{extra}]'"
        ) from None


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal, and drop its notes on styling."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"openpyxl|rdata")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:150] or type(error).__name__
        if isinstance(error, NotImplementedError) or _NOT_DAMAGE.search(detail):
            raise InputError(
                f"The file uses a part of the {kind} format that cannot be read here ({detail!r}). "
                "Save the table in an earlier version of the format, or as CSV."
            ) from error
        raise InputError(
            f"The file cannot be read as {kind}: it is damaged or cut short ({detail!r}). Export it again."
        ) from error


def join_columns(names: list[str], columns: list[Any]) -> pd.DataFrame:
    """A frame in which two columns may have one name."""
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index(names)
    return frame
