"""SAS, Stata and SPSS files, by way of the ReadStat library."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.limits import check_shape
from fddstat._utils.messages import arg
from fddstat.data.files import transport
from fddstat.data.files.encoding import check_western_words
from fddstat.data.files.formats import library_errors, require
from fddstat.data.files.times import DAY, as_dates, as_durations
from fddstat.data.files.typed import TypedColumn, usable_labels

_PROGRAMS = {"sas7bdat": "sas", "xport": "sas", "dta": "stata", "sav": "spss"}
_ORIGINS = {"sas": "1960-01-01", "stata": "1960-01-01", "spss": "1582-10-14"}
# The display formats that make a number a time: what it then is, and the seconds in its unit.
_TIME_FORMATS: dict[str, dict[str, tuple[str, float]]] = {
    "sas": {
        r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON"
        r"|(MMDDYY|DDMMYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]|(IS|E|B)8601DA|NLDATE[A-Z]*"
        r"|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|W[DK]X)|MINGUO|NENGO|H(EB)?DATE": ("date", DAY),
        r"DATETIME|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|DATEAMPM|MDYAMPM|(IS|E|B)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
        r"|[A-Z]{3}DFDT": ("date", 1),
        r"TIME|HHMM|HOUR|MMSS": ("duration", 1),
        r"TOD|TIMEAMPM|NLTIM(E|AP)|(IS|E|B)8601(T[MXZ]|LZ)": ("clock", 1),
    },
    "spss": {r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR": ("date", 1), r"[DM]?TIME": ("duration", 1)},
    # Whatever follows the letter of the unit only lays the value out.
    "stata": {
        r"%-?t?d.*": ("date", DAY),
        r"%-?t[cC][HhMmSs:._]+": ("duration", 1e-3),
        r"%-?t[cC].*": ("date", 1e-3),
    },
}
# Stata counts these from 1960, with so many to a year.
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


class _Undecodable(InputError):
    """The file's text is not in the encoding that was tried."""


def read_labelled(
    stream: IO[bytes], kind: str, *, encoding: str | None, data_set: str | None
) -> list[TypedColumn]:
    read = getattr(require("pyreadstat", _PROGRAMS[kind]), f"read_{kind}")
    with library_errors(kind):
        if kind == "xport":
            stream = transport.data_set(stream, data_set)
        try:
            return _columns(read, stream, kind, encoding)
        except _Undecodable:
            if encoding is not None:
                raise
        # A transport file names no encoding, and the others may name a wrong one.
        columns = _columns(read, stream, kind, "cp1252")
    check_western_words({column.name: _words(column) for column in columns})
    return columns


def _words(column: TypedColumn) -> list[str]:
    cells = column.values.unique() if column.values.dtype.kind == "O" else ()
    return [column.name, *column.labels.values(), *(cell for cell in cells if isinstance(cell, str))]


def _columns(
    read: Callable[..., Any], stream: IO[bytes], kind: str, encoding: str | None
) -> list[TypedColumn]:
    # Only with user_missing does SPSS's metadata list the codes that are declared missing.
    declaring = {"user_missing": True} if kind == "sav" else {}
    _, meta = _parse(read, stream, encoding, metadataonly=True, **declaring)
    declared, missing_ranges = meta.number_rows or 0, meta.missing_ranges
    check_shape(declared, meta.number_columns)
    if kind == "xport":  # It declares no rows.
        row_bytes = max(1, sum(meta.variable_storage_width.values()))
        check_shape(stream.seek(0, 2) // row_bytes - 100, meta.number_columns)
    frame, meta = _parse(read, stream, encoding)
    if len(frame) < declared:
        raise EOFError(f"{len(frame)} of {declared} rows")
    columns = []
    for name, values in frame.items():
        if meta.readstat_variable_types[name] != "string":
            numbers = values.astype(float) if values.dtype == object else values  # Integers with gaps.
            values = _as_displayed(name, numbers, meta.original_variable_types[name], _PROGRAMS[kind])
        labels = usable_labels(meta.variable_value_labels.get(name, {}), values)
        for span in missing_ranges.get(name, ()):
            labels = {code: text for code, text in labels.items() if not span["lo"] <= code <= span["hi"]}
        columns.append(TypedColumn(name, values, labels, meta.column_names_to_labels.get(name) or ""))
    return columns


def _parse(read: Callable[..., Any], stream: IO[bytes], encoding: str | None, **options: Any) -> Any:
    stream.seek(0)
    try:
        # The library's own conversion fails on a far date, and wraps durations at 24 hours.
        return read(stream, encoding=_iconv_name(encoding), disable_datetime_conversion=True, **options)
    except Exception as error:
        if isinstance(error, UnicodeError) or "byte sequence" in str(error):
            raise _Undecodable(
                f"The file's text is not {encoding}. Name its encoding, such as {arg.encoding('cp1250')}."
            ) from None
        if "unsupported character set" in str(error):
            fault = arg.encoding(encoding) if encoding else "The encoding that the file declares"
            raise InputError(
                f"{fault} is not a known encoding. Try {arg.encoding('utf-8')} or 'cp1252'."
            ) from None
        raise


def _iconv_name(encoding: str | None) -> str | None:
    """ReadStat takes iconv's names for encodings, and users give Python's."""
    try:
        name = encoding and codecs.lookup(encoding).name.replace("_", "-").replace("iso8859", "iso-8859")
    except LookupError:
        return encoding
    return {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name) if name else None


def _as_displayed(name: str, numbers: pd.Series, display: str | None, program: str) -> pd.Series:
    """Numbers as the dates, durations or times of day that their display format makes of them."""
    display = (display or "") if program == "stata" else (display or "").upper()
    if program == "stata" and (period := re.match(r"%-?t([wmqh])", display)):
        return as_dates(name, _period_starts(numbers.astype(float), _PERIODS[period[1]]) * DAY)
    for pattern, (meaning, unit) in _TIME_FORMATS[program].items():
        if re.fullmatch(rf"(?:{pattern})\d*\.?\d*", display):
            seconds = numbers.astype(float) * unit
            if meaning == "date":
                return as_dates(name, seconds // DAY * DAY if unit == DAY else seconds, _ORIGINS[program])
            return as_dates(name, seconds).dt.time if meaning == "clock" else as_durations(name, seconds)
    return numbers


def _period_starts(counts: pd.Series, per_year: int) -> pd.Series:
    """The first day of each week, month, quarter or half year, in days from 1970."""
    years, within = np.divmod(counts.fillna(0).clip(-1e7, 1e7).to_numpy() // 1, per_year)
    months, days = (0, 7 * within) if per_year == _PERIODS["w"] else (within * 12 // per_year, 0)
    starts = (12 * (years - 10) + months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return pd.Series(starts.astype(float) + days).mask(counts.isna().to_numpy())
