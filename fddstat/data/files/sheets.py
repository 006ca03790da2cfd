"""Excel workbooks."""

from __future__ import annotations

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from fddstat._utils.errors import InputError
from fddstat._utils.limits import check_unpacked_size
from fddstat._utils.messages import arg
from fddstat.data.files.formats import library_errors, require
from fddstat.data.files.layout import Record


@contextmanager
def sheet_records(stream: IO[bytes], sheet: str | None, decimal: str | None) -> Iterator[Iterator[Record]]:
    """The rows of a sheet as text, so that its titles and notes are found as a text file's are."""
    openpyxl = require("openpyxl", "xlsx")
    with library_errors("xlsx"):
        with zipfile.ZipFile(stream) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError("The file is a zip archive, not a workbook. Unpack it, or save as xlsx.")
            check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        try:
            yield _rows(_choose_sheet(book.worksheets, sheet), decimal or ".")
        finally:
            book.close()


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare a wrong size, which would hide rows.
    if wanted is None:
        filled = [s for s in sheets if any(v is not None for row in s.values for v in row)]
        found = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    if len(found) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
        fault = "several sheets" if found else f"no sheet named {wanted!r}"
        raise InputError(f"The workbook has {fault}. Choose among {titles} with {arg.sheet}.")
    return found[0]


def _rows(sheet: Any, decimal: str) -> Iterator[Record]:
    # Rows come without their trailing empty cells, so each is padded to the widest near the top.
    width = max(map(len, sheet.iter_rows(max_row=200, values_only=True)), default=0)
    for line, row in enumerate(sheet.iter_rows(), start=1):
        cells = [_cell_text(cell, decimal) for cell in row]
        yield line, cells + [""] * (width - len(cells))


def _cell_text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        value = value / datetime.timedelta(days=1)
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-").replace(".", decimal)
    if type(value) is int and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # An identifier's leading zeros.
    return str(value)
