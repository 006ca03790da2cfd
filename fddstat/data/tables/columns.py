"""Finding a column by name, and reading its cells as numbers or as labels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import MISSING_WORDS
from fddstat._utils.meanings import says_unknown
from fddstat._utils.messages import phrase
from fddstat._utils.wording import listed, rows_at_fault
from fddstat.data.files.parquet import polars_enums

TRUTH_WORDS = {"1": True, "0": False, "true": True, "false": False, "yes": True, "no": False}
_TRUTH_LETTERS = (
    {"y": True, "n": False, "yes": True, "no": False},
    {"t": True, "f": False, "true": True, "false": False},
)
_DATE = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?-?[A-Za-z]{3}-?\d{4})([ T:].*)?")
# Differences of anything larger overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Labelled:
    """A column as codes into its sorted, distinct labels; -1 is missing."""

    codes: Ints
    labels: tuple[str, ...]

    def spread(self, values: Sequence[float]) -> Floats:
        """Each row's entry of `values`, which has one for each label; NaN where the row is missing."""
        return np.array([*values, np.nan], dtype=float)[self.codes]


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame from one, a mapping of columns, a structured array, or a table with `to_pandas`."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        table = as_frame(data.to_pandas())
        # polars has no ordered type, but marks every Enum as one.
        is_polars = type(data).__module__.startswith("polars")
        enums = list(table.columns) if is_polars else polars_enums(getattr(data, "schema", None))
        levels = {name: kind for name, kind in table.dtypes.items() if name in enums and kind == "category"}
        return (
            table.astype({name: pd.CategoricalDtype(kind.categories, False) for name, kind in levels.items()})
            if levels
            else table
        )
    if not has_names(data):
        raise InputError(
            f"The data must be {phrase('a pandas DataFrame')}, not {type(data).__name__}. "
            "To read a file, use fddstat.read_table(path)."
        )
    try:
        if isinstance(data, Mapping | pd.Series) and all(types.is_scalar(cell) for _, cell in data.items()):
            return pd.DataFrame([dict(data.items())], index=[getattr(data, "name", None) or 0])
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The data do not form a table ({error}). Give {phrase('a pandas DataFrame')}."
        ) from error


def has_names(data: Any) -> bool:
    """Whether the columns of `data` carry names."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, pd.DataFrame | pd.Series | Mapping) or hasattr(data, "to_pandas")


def label_of(value: object) -> str:
    """A cell as text, such that 2, 2.0 and " 2" are one label."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float | np.floating | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    # Nobody can see whether an accent is a character of its own, or a space unbreakable.
    return unicodedata.normalize("NFC", str(value).strip().replace("\u00a0", " "))


def plain_spelling(label: str) -> str:
    """A label without full-width letters, doubled or odd spaces, and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".") or label


def number_in(label: str) -> float | None:
    """The number that a label spells, if it spells one."""
    try:
        number = float(label)
    except ValueError:
        return None
    return None if "_" in label or math.isnan(number) else number


def meaning_of(label: str) -> str:
    """A label's canonical form, for comparing spellings: "1.0", "TRUE" and "yes" all give "1"."""
    word = plain_spelling(label).casefold()
    if word in TRUTH_WORDS:
        return "1" if TRUTH_WORDS[word] else "0"
    number = number_in(word)
    return word if number is None or abs(number) >= 2**53 else label_of(number)


def is_missing_word(label: str) -> bool:
    """Whether a label is one of the usual spellings of a missing value."""
    return label.casefold() in MISSING_WORDS


def is_gap_among_numbers(label: str) -> bool:
    """Whether a label spells a missing value, or says that the value is unknown."""
    return is_missing_word(label) or (not label[-1].isdigit() and says_unknown(label))


def truth_values(labels: Sequence[str]) -> list[bool] | None:
    """Each label as true or false, if together they read as yes and no. F beside M is not false."""
    meanings = [meaning_of(label) for label in labels]
    if all(meaning in ("0", "1") for meaning in meanings):
        return [meaning == "1" for meaning in meanings]
    for words in _TRUTH_LETTERS:
        if all(label.casefold() in words for label in labels):
            return [words[label.casefold()] for label in labels]
    return None


def _label_order(label: str) -> tuple[bool, float, str, str]:
    number = number_in(label)
    return number is None, number or 0.0, label.casefold(), label


def read_labels(column: pd.Series, *, missing_words: bool = False) -> Labelled:
    """The labels in use. Blank cells are missing; with `missing_words`, so are "NA" and its like."""
    try:
        codes, distinct = pd.factorize(column.to_numpy() if column.dtype == object else column)
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"Column {column.name!r} holds lists or other compound values. Give one value in each cell."
        ) from error
    spelt = [label_of(value) for value in distinct.tolist()]
    kept = {label for label in spelt if label and not (missing_words and is_missing_word(label))}
    labels = tuple(sorted(kept, key=_label_order))
    rank = {label: code for code, label in enumerate(labels)}
    return Labelled(np.array([*(rank.get(label, -1) for label in spelt), -1])[codes], labels)


def holds_numbers(column: pd.Series) -> bool:
    """Whether the dtype is real, boolean or a duration, nullable or not."""
    if column.dtype == object:
        return types.infer_dtype(column) in ("timedelta", "timedelta64")
    return column.dtype.kind in "biufm"


def holds_dates(column: pd.Series) -> bool:
    """Whether the column holds dates, as such or as text."""
    if holds_numbers(column):
        return False
    present = column.dropna()
    cells = present.iloc[:200].astype(object)
    if len(cells) and types.infer_dtype(cells) in ("datetime", "datetime64", "date", "period", "time"):
        return True
    labels = [label for label in map(label_of, cells) if not is_missing_word(label)]
    return bool(labels) and all(_DATE.fullmatch(label) for label in labels)


def read_numbers(column: pd.Series, role: str) -> Floats:
    """Finite numbers, NaN where missing. Durations become days, and text is parsed."""
    if not holds_numbers(column):
        values = _parse_numbers(column, role)
    elif column.dtype.kind in "mO":
        values = (pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    else:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    refuse_rows(column, role, np.abs(values) > _LARGEST, "is infinite", "Correct those values.")
    return values


def _parse_numbers(column: pd.Series, role: str) -> Floats:
    cells = read_labels(column)
    numbers = [math.nan if is_gap_among_numbers(label) else number_in(label) for label in cells.labels]
    if strays := [label for label, number in zip(cells.labels, numbers, strict=True) if number is None]:
        refuse_rows(
            column,
            role,
            cells.spread([number is None for number in numbers]) == 1,
            f"should hold numbers, but has {listed(strays, 5)}",
            "Replace each by a number, with a point as the decimal mark, or "
            f"{phrase('leave the cell empty')}.",
        )
    return cells.spread([number for number in numbers if number is not None])


def refuse_rows(column: pd.Series, role: str, faulty: Flags, fault: str, remedy: str) -> None:
    """Refuse the column if any row is faulty, naming the first such rows."""
    if faulty.any():
        where = rows_at_fault(column.index, faulty)
        raise InputError(f"The {role} column {column.name!r} {fault} in {where}. {remedy}")


def refuse_missing(column: pd.Series, role: str, missing: Flags) -> None:
    """Refuse gaps in a column that cannot be imputed."""
    remedy = (
        f"Fill in those rows. {phrase('Removing them')} is safe only if the gaps have nothing to do with "
        "the outcome."
    )
    if role == "event":
        remedy = f"If a gap means that no event was seen, write that in. {remedy}"
    refuse_rows(column, role, missing, "is missing", remedy)
