"""Objects of rpy2 to pandas, and back."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat.r._incoming import ATTRIBUTES, read_frame
from fddstat.r._outgoing import write, write_vector
from fddstat.r._session import call_r, is_r_object, rinterface, strings

_TYPES = {"REALSXP": "double", "INTSXP": "integer", "LGLSXP": "logical"}


def to_pandas(result: Any) -> pd.DataFrame:
    """Convert an R object to a pandas frame.

    Parameters
    ----------
    result : R object
        One of these:

        - a data frame or a matrix, whose row names give the index;
        - a vector, which gives the column `value`;
        - a `Surv` object, which gives `time`, or `start` and `stop`, and `status`;
        - a `coxph` fit: a row for each term, with `estimate`, `std_error`, `statistic`, `p_value`,
          and a 95% interval in `lower` and `upper`;
        - a `survfit`: a row for each `curve` and `time`, with `at_risk`, `events`, `survival`,
          `std_error`, `lower` and `upper`. With competing risks, a row for each `state` too, and
          `probability` in place of `survival`;
        - a `survdiff`: a row for each `group`, with `patients`, `observed` and `expected`, and on every
          row the test's `statistic`, `df` and `p_value`.

    Returns
    -------
    pandas.DataFrame
        Factors are categoricals, and NA is missing. Where R has no row names, the index counts from 0.
        Labelled values are their codes, and `attrs["value_labels"]` has their labels.

    Examples
    --------
    >>> from fddstat import r
    >>> cox = r.evaluate("coxph(Surv(rfstime, status) ~ hormon, gbsg)")  # doctest: +SKIP
    >>> r.to_pandas(cox)[["estimate", "std_error"]].round(2)  # doctest: +SKIP
            estimate  std_error
    hormon     -0.36       0.13
    """
    if not is_r_object(result):
        raise InputError(f"Expected an R object from rpy2, not {type(result).__name__}.")
    names, columns, rows, labelled = call_r("table_parts", result)
    described = {"names": list(names), "columns": list(map(_describe, columns)), "rows": _describe(rows)}
    labels = [(name[0], list(codes), list(words)) for name, codes, words in labelled]
    frame = read_frame(described | {"value_labels": labels})
    # R's default row names are numbers in a data frame, and their text in what `predict` returns.
    numbers = pd.RangeIndex(1, len(frame) + 1)
    default = numbers if frame.index.dtype.kind == "i" else numbers.astype(str)
    return frame.reset_index(drop=True) if frame.index.equals(default) else frame


def _describe(vector: Any) -> dict[str, Any]:
    """A vector in the form that `read_frame` takes."""
    kind, present = vector.typeof.name, set(vector.list_attrs())
    if kind == "STRSXP":
        absent = rinterface().NA_Character
        cells = write_vector(pd.Series([None if cell is absent else cell for cell in vector], dtype="string"))
    else:
        cells = {"type": _TYPES[kind], "data": bytes(vector.memoryview()) if len(vector) else b""}
    return cells | {"attributes": {name: _describe(vector.do_slot(name)) for name in present & {*ATTRIBUTES}}}


def to_r(value: Any) -> Any:
    """Convert a Python value to an R object.

    Categoricals become factors, with their levels in order. Missing values become NA, durations days,
    and dates text. An index of distinct text gives the row names.

    Parameters
    ----------
    value : frame, series, array, list, mapping, scalar, test or validation
        What to convert. R objects are returned as they are.

    Returns
    -------
    R object
        A data frame, vector, matrix or list, or NULL for None. A test or a validation becomes a list of its
        fields.

    Examples
    --------
    >>> import fddstat
    >>> list(fddstat.r.to_r(fddstat.datasets.load_gbsg()).rclass)  # doctest: +SKIP
    ['data.frame']
    """
    interface = rinterface()
    if is_r_object(value):
        return value
    if value is None:
        return interface.NULL
    if isinstance(value, pd.DataFrame):
        columns = interface.ListSexpVector([to_r(column) for _, column in value.items()])
        is_named = value.index.inferred_type == "string" and value.index.is_unique
        rows = to_r(value.index if is_named else np.arange(1, len(value) + 1))
        return call_r("new_frame", columns, strings(map(str, value.columns)), rows)
    if dataclasses.is_dataclass(value):
        return to_r({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, Mapping):
        items = interface.ListSexpVector([to_r(item) for item in value.values()])
        items.names = strings(map(str, value))
        return items
    if not (pd.api.types.is_scalar(value) or pd.api.types.is_list_like(value)) or isinstance(value, bytes):
        raise InputError(
            f"A {type(value).__name__} cannot be given to R. Give a frame, an array or a scalar."
        )
    plain = write_vector(value) if isinstance(value, pd.Series) else write(value)
    if plain["type"] == "list":
        return interface.ListSexpVector([to_r(item) for item in value])
    return _vector(plain)


def _vector(plain: Mapping[str, Any]) -> Any:
    interface, kind = rinterface(), plain["type"]
    maker = {"double": interface.FloatSexpVector, "logical": interface.BoolSexpVector}
    cells = memoryview(plain["data"]).cast("d") if kind == "double" else memoryview(plain["data"]).cast("i")
    vector = maker.get(kind, interface.IntSexpVector).from_memoryview(cells)
    if kind == "character":
        vector = interface.baseenv["["](strings(plain["labels"]), vector)
    elif kind == "factor":
        vector.do_slot_assign("levels", strings(plain["labels"]))
        vector.do_slot_assign("class", strings(["ordered", "factor"] if plain["ordered"] else ["factor"]))
    if "dim" in plain:
        vector.do_slot_assign("dim", interface.IntSexpVector(plain["dim"]))
    return vector
