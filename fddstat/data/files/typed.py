"""Columns whose file gives their type: missing values, value labels, and identifiers as text."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import FddstatWarning
from fddstat._utils.meanings import contradicts_codes, says_unknown
from fddstat._utils.messages import arg

Labels = dict[Any, str]

_CODE_FOR_UNKNOWN = re.compile(r"-\d+|9+[5-9]|([6-8])\1+")


@dataclass(frozen=True)
class TypedColumn:
    """A column as stored. `labels` maps codes to their value labels, and `title` is its variable label."""

    name: str
    values: pd.Series
    labels: Labels = field(default_factory=dict)
    title: str = ""


def numeric_codes(missing: Sequence[str]) -> list[float]:
    """The missing values that are numbers, which match however a number is written."""
    codes = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce")
    return codes.dropna().tolist()


def without(values: pd.Series, absent: Sequence[Any]) -> pd.Series:
    """The column with these words and numbers made missing."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_categories([level for level in values.cat.categories if level in absent])
    if values.dtype.kind in "iuf":
        return values.mask(values.isin([value for value in absent if not isinstance(value, str)]))
    return values.mask(values.isin(absent)) if pd.api.types.is_string_dtype(values.dropna()) else values


def without_missing(column: TypedColumn, missing: Sequence[str]) -> TypedColumn:
    """The column with `missing` values blanked. Each is a label or, unless it is also a label, a code."""
    words = ["", *(word for word in missing if word not in column.labels.values())]
    absent = [*words, *(numeric_codes(words) if missing else ())]
    absent += [code for code, label in column.labels.items() if label in missing]
    labels = {code: label for code, label in column.labels.items() if code not in absent}
    return TypedColumn(column.name, without(column.values, absent), labels)


def usable_labels(labels: Mapping[Any, str], values: pd.Series) -> Labels:
    """The labels of codes that the column could hold, which a special missing value such as .a is not."""
    usable = {
        _plain(code): label.strip()
        for code, label in labels.items()
        if pd.notna(code) and label.strip() and isinstance(code, str) != (values.dtype.kind in "iuf")
    }
    return dict(sorted(usable.items())) if values.dtype.kind in "iufO" else {}


def with_labels(column: TypedColumn) -> TypedColumn:
    """A column of labelled categories as a factor of all its labels. Flags and measurements stay numbers."""
    counts = Counter(column.labels.values())
    labels = {code: text if counts[text] == 1 else f"{text} ({code})" for code, text in column.labels.items()}
    if not labels:
        return column
    unlabelled = [_plain(code) for code in column.values.dropna().unique() if code not in labels]
    if not _names_categories(column.labels) or _is_scale(column.labels, unlabelled):
        _warn_if_reversed(column)
        return TypedColumn(column.name, column.values, labels)
    levels = labels | {code: f"code {code}" if str(code) in counts else str(code) for code in unlabelled}
    codes = sorted(levels)
    factor = pd.Categorical.from_codes(
        pd.Index(codes).get_indexer(column.values), pd.Index([levels[code] for code in codes])
    )
    return TypedColumn(column.name, pd.Series(factor), labels)


def as_text(values: pd.Series) -> Any:
    """Typed values as a person would write them: SAS and R hold the identifier 7 as 7.0."""
    cells = [str(_plain(value)) for value in values.tolist()]
    return np.where(values.isna(), None, np.array(cells, dtype=object))  # type: ignore[call-overload]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _categories(labels: Labels) -> list[Any]:
    known = (code for code, label in labels.items() if not says_unknown(label))
    return [code for code in known if not _CODE_FOR_UNKNOWN.fullmatch(str(code))]


def _names_categories(labels: Labels) -> bool:
    """Whether value labels name the categories of a factor.

    They do not if they label only 0 and 1, which say more as codes, a measurement's codes for unknown, or the
    ends of a scale.
    """
    if any(isinstance(code, str) for code in labels):
        return True
    codes = _categories(labels)
    return not set(labels) <= {0, 1} and (len(codes) > 2 or (len(codes) == 2 and codes[1] - codes[0] == 1))


def _is_scale(labels: Labels, unlabelled: list[Any]) -> bool:
    """Whether the labels only mark points of a measure, which 0, 5 and 10 may do and 10, 20 and 30 may not.

    The labels cannot tell, so the values must. `fit` has the codes either way, and gives the same estimates.
    """
    if not unlabelled or isinstance(unlabelled[0], str):
        return False
    codes = _categories(labels)
    between = any(codes[0] < code < codes[-1] for code in unlabelled)
    return between or len(unlabelled) >= len(codes)


def _warn_if_reversed(column: TypedColumn) -> None:
    """Warn of labels that reverse the usual 0 and 1. `fit` does too, but pandas drops labels in a merge."""
    if contradicts_codes(column.labels) and column.values.dropna().isin([0, 1, *column.labels]).all():
        meanings = " and ".join(
            f"{code} = {text!r}" for code, text in column.labels.items() if code in (0, 1)
        )
        message = (
            f"Column {column.name!r} is labelled {meanings}, the reverse of the usual coding. A fit follows "
            f"the labels, but a merge or a new name loses them: then give {arg.treated} or "
            f"{arg.event_value}."
        )
        warnings.warn(FddstatWarning(message), stacklevel=2)
