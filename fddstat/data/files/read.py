"""Read a table from a file, whichever program saved it."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.lookup import locate
from fddstat._utils.messages import arg, marked
from fddstat.data.files import formats, typed
from fddstat.data.files.cells import TextColumn, parse_columns
from fddstat.data.files.delimited import read_delimited
from fddstat.data.files.layout import find_columns
from fddstat.data.files.parquet import read_parquet
from fddstat.data.files.rds import read_rds
from fddstat.data.files.readstat import read_labelled
from fddstat.data.files.sheets import sheet_records

_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY|\x17rE)": bz2, rb"\xfd7zXZ": lzma}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_LAYOUT_OPTIONS = {"decimal", "skip_rows", "skip_footer"}
_OPTIONS_OF = {
    "text": _LAYOUT_OPTIONS | {"separator", "encoding"},
    "xlsx": _LAYOUT_OPTIONS | {"sheet"},
    "parquet": set(),
    "xport": {"encoding", "sheet"},
}


def read_table(
    path: str | os.PathLike[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    skip_footer: int | None = None,
    sheet: str | None = None,
    missing: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read delimited text, xlsx, Parquet, SAS, Stata, SPSS or RDS, perhaps compressed.

    The format and the layout are found from the file. Where the file is ambiguous, the refusal
    names the line and the option that settles it.

    Parameters
    ----------
    path : str or path
        The file. Its content decides the format, not its name.
    separator : str, optional
        The character between the fields of a text file, or "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other of the two is then a thousands mark.
    encoding : str, optional
        Needed for text that is not Unicode or Windows-1252, such as "cp1250".
    skip_rows : int, optional
        The number of lines above the header.
    skip_footer : int, optional
        The number of rows below the table, empty ones aside. 0 keeps every row.
    sheet : str, optional
        The name of the sheet, in a workbook that has several, or of the data set in a SAS transport file.
    missing : str or sequence of str
        Further spellings of a missing value, such as "-99" or "unknown". A labelled code may be named
        by its number or by its label.
    text : str or sequence of str
        Columns to keep as written, such as identifiers with leading zeros.
    value_labels : bool
        Whether value labels are used. Codes for categories then become a factor of their labels, and
        ``attrs["value_labels"]`` gives `fit` the labels of every labelled column, 0 and 1 included.

    Returns
    -------
    pandas.DataFrame
        A row for each row of the table, indexed from 0. Names lose their padding, and are
        otherwise as written, even where two are the same. ``attrs["variable_labels"]`` has any that the
        file gives, for `fit` to use in text and plots.

    Raises
    ------
    InputError
        If the file is absent, damaged, ambiguous or past a limit, or needs an extra.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("Trial 12\\n\\nid;weight\\n007;71,5\\n008;.\\n", encoding="utf-16")
    ...     read_table(path, text="id")
        id  weight
    0  007    71.5
    1  008     NaN
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    separator = _SEPARATOR_NAMES.get(separator, separator) if isinstance(separator, str) else separator
    options = _Options(separator, decimal, encoding, skip_rows, skip_footer, sheet)
    file = Path(path).expanduser()
    try:
        with _opened(file) as stream:
            return _read(stream, file.suffix.lower(), options, _texts(missing), _texts(text), value_labels)
    except InputError as error:
        cause = marked(error)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        cause = "The compressed file is damaged or cut short. Copy or export it again."
    except OSError as error:
        cause = f"{error.strerror or error}. Check the path, and that it is a whole file that you may read."
    except MemoryError:
        cause = "The table does not fit in memory. Save a copy with only the columns that you need."
    raise InputError(f"Cannot read {str(path)!r}. {cause}")


@dataclass(frozen=True)
class _Options:
    """What the user said of the file's layout; None where it is to be found."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    skip_footer: int | None
    sheet: str | None

    def __post_init__(self) -> None:
        for name in ("separator", "encoding", "sheet"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{arg[name]} takes text, not {getattr(self, name)!r}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n\0'):
            raise InputError(
                f"{arg.separator} takes one character, 'tab' or 'space', not {self.separator!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{arg.decimal} takes '.' or ',', not {self.decimal!r}.")
        for name in ("skip_rows", "skip_footer"):
            count = getattr(self, name)
            if count is not None and not (isinstance(count, int | np.integer) and count >= 0):
                raise InputError(f"{arg[name]} takes a whole number, 0 or more, not {count!r}.")

    def check_suit(self, kind: str) -> None:
        for field in fields(self):
            if getattr(self, field.name) is not None and field.name not in _OPTIONS_OF.get(
                kind, {"encoding"}
            ):
                raise InputError(
                    f"{arg[field.name]} does not apply to a file in {kind} format. Leave it out."
                )


def _texts(values: Any) -> list[str]:
    several = isinstance(values, list | tuple | set | frozenset | np.ndarray | pd.Index)
    return [] if values is None else [str(value).strip() for value in (values if several else [values])]


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed, in a stream that can be read more than once."""
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
        if not stream.seekable():
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, copy)
            stream = copy
        stream.seek(0)
        start = stream.read(8)
        stream.seek(0)
        for signature, module in _COMPRESSIONS.items():
            if re.match(signature, start):
                stream = stack.enter_context(module.open(stream))
        yield stream


def _read(
    stream: IO[bytes], suffix: str, options: _Options, missing: list[str], text: list[str], value_labels: bool
) -> pd.DataFrame:
    kind = formats.find_format(stream.read(64), suffix)
    stream.seek(0)
    options.check_suit(kind)
    if kind not in ("text", "xlsx"):
        return _typed_table(_typed_columns(stream, kind, options), missing, text, value_labels)
    columns, separator = _text_columns(stream, kind, options)
    names = [column.name for column in columns]
    as_text = _positions(names, text)
    values = parse_columns(
        columns, decimal=options.decimal, separator=separator, missing=missing, as_text=as_text
    )
    if codes := typed.numeric_codes(missing):
        values = [v if i in as_text else typed.without(pd.Series(v), codes) for i, v in enumerate(values)]
    return formats.join_columns(_with_blanks_named(names), values)


def _text_columns(stream: IO[bytes], kind: str, options: _Options) -> tuple[list[TextColumn], str | None]:
    skip_rows, skip_footer = options.skip_rows, options.skip_footer
    if kind == "xlsx":
        with sheet_records(stream, options.sheet, options.decimal) as records:
            return find_columns(records, skip_rows=skip_rows, skip_footer=skip_footer), None
    return read_delimited(
        stream,
        separator=options.separator,
        encoding=options.encoding,
        skip_rows=skip_rows,
        skip_footer=skip_footer,
    )


def _typed_columns(stream: IO[bytes], kind: str, options: _Options) -> list[typed.TypedColumn]:
    if kind == "parquet":
        return read_parquet(stream)
    if kind == "rds":
        return read_rds(stream, encoding=options.encoding)
    return read_labelled(stream, kind, encoding=options.encoding, data_set=options.sheet)


def _typed_table(
    columns: list[typed.TypedColumn], missing: list[str], text: list[str], value_labels: bool
) -> pd.DataFrame:
    names = _with_blanks_named([column.name.strip() for column in columns])
    as_text = _positions(names, text)
    values, labels = [], {}
    for position, (name, column) in enumerate(zip(names, columns, strict=True)):
        column = replace(column, name=name, labels=column.labels if value_labels else {})
        column = typed.with_labels(column if position in as_text else typed.without_missing(column, missing))
        values.append(typed.as_text(column.values) if position in as_text else column.values)
        if column.labels:
            labels[name] = column.labels
    table = formats.join_columns(names, values)
    if labels:
        table.attrs["value_labels"] = labels
    if titles := {name: column.title for name, column in zip(names, columns, strict=True) if column.title}:
        table.attrs["variable_labels"] = titles
    return table


def _with_blanks_named(names: list[str]) -> list[str]:
    return [name or f"column {place}" for place, name in enumerate(names, 1)]


def _positions(names: list[str], wanted: list[str]) -> set[int]:
    return set(locate(pd.DataFrame(columns=names), wanted))
