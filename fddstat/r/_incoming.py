"""R's vectors and data frames as pandas objects. Both bridges describe them in the same plain form.

A vector is a mapping with `type` (R's typeof), `data` (little-endian bytes, or for text the position of
each cell in `labels`) and `attributes`. A frame has `names`, `columns`, `rows` and `value_labels`: for each
labelled column its name, its codes and their labels.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.lookup import select
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat.data.files.formats import join_columns
from fddstat.data.files.rds import r_column
from fddstat.data.tables import value_labels
from fddstat.data.tables.codings import read_arms

INTEGER_NA = np.iinfo(np.int32).min
# The attributes that change what a column means.
ATTRIBUTES = ("class", "levels", "units", "na_values", "na_range")


def read_values(vector: Mapping[str, Any]) -> Any:
    """The cells alone: an array, masked or None where R has NA."""
    if vector["type"] == "double":
        return np.frombuffer(vector["data"], "<f8").copy()
    whole = np.frombuffer(vector["data"], "<i4").astype(np.int64)
    absent = whole == INTEGER_NA
    if vector["type"] == "character":
        return np.array([None, *vector["labels"]], dtype=object)[np.where(absent, 0, whole)]
    return np.ma.masked_array(whole != 0 if vector["type"] == "logical" else whole, absent)


def read_column(name: str, vector: Mapping[str, Any]) -> pd.Series:
    """A column, as it would be read from an RDS file. Labelled values are their codes, as in `coxph`."""
    attributes = {key: read_values(value) for key, value in dict(vector["attributes"]).items()}
    column = r_column(name, read_values(vector), attributes)
    return column.astype(bool) if column.dtype == "boolean" and not column.hasnans else column


def read_frame(frame: Mapping[str, Any]) -> pd.DataFrame:
    """A data frame, indexed by its row names."""
    names = list(frame["names"])
    index = pd.Index(read_column("row names", frame["rows"]).to_numpy())
    if not names:
        return pd.DataFrame(index=index)
    columns = [read_column(name, column) for name, column in zip(names, frame["columns"], strict=True)]
    table = join_columns(names, columns).set_axis(index)
    if labels := {name: dict(zip(codes, words, strict=True)) for name, codes, words in frame["value_labels"]}:
        table.attrs[value_labels.ATTRIBUTE] = labels
    return table


def default_control(frame: pd.DataFrame, name: str) -> str | None:
    """R's reference level, for a factor of two arms whose labels do not say which is the control."""
    (treatment,) = select(frame, [name])
    if not isinstance(treatment.dtype, pd.CategoricalDtype):
        return None
    levels = treatment.cat.remove_unused_categories().cat.categories
    if len(levels) != 2:
        return None
    first = str(levels[0])
    labels = value_labels.labels_by_header(frame).get(name)
    notes: list[Note] = []
    try:
        treated, _, (control, _) = read_arms(pd.Series(levels), None, None, notes, labels)
    except InputError:
        return first
    # If `read_arms` left a note, the fit will warn of the choice of control itself.
    if treated[0] and not notes:
        message = (
            f"The first level of {treatment.name!r} is {first!r}, but {control!r} was taken as the control, "
            f"as its label suggests. Settle it with {arg.control}."
        )
        warnings.warn(FddstatWarning(message), stacklevel=3)
    return None
