"""The scikit-learn entry: separate arrays become one table with roles."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.data.tables import words
from fddstat.data.tables.columns import as_frame, has_names, label_of
from fddstat.data.tables.encoder import frame_from_matrix
from fddstat.data.tables.roles import ONE_COLUMN, ONLY_RIGHT_CENSORING, Roles
from fddstat.data.tables.value_labels import ATTRIBUTE, labels_by_header

_START_NAME = re.compile(r"start|entry|enter|begin|^t(ime)?_?0$")
_TIME_NAME = re.compile(r"time|day|week|month|year|dur|follow|stop|exit|^(t|y|fu|tte|aval)$")
_EVENT_NAME = re.compile(r"event|stat|dead|death|died|cens|cause|delta|^[de]$")
_MOST_STATUSES = 10


def table_from_arrays(X: Any, y: Any, treatment: Any, **keywords: Any) -> tuple[pd.DataFrame, Roles]:
    """One table on the index of `X`, and its roles. Rows are matched by position.

    Columns of `X` without names are called x1, x2 and so on. `y` is a structured array of event and time,
    in any order and perhaps with a start, or events alone. The added columns get names that `X` does not use,
    but for those of `adjust`, which keep any that they have. `keywords` are those of `LocalHazardRatio.fit`.
    """
    named = has_names(X) and not isinstance(X, pd.Series)
    frame = as_frame(X) if named else frame_from_matrix(X)
    covariates = [str(name) if named else f"x{k + 1}" for k, name in enumerate(frame.columns)]
    taken = {name.strip().casefold() for name in covariates}
    added: dict[str, Any] = {}
    labels, titles = labels_by_header(frame), words.variable_labels(frame)

    def add(role: str, values: Any) -> str:
        name = role
        while name.strip().casefold() in taken:
            name += "_"
        taken.add(name.strip().casefold())
        added[name] = _column(role, values, frame.index)
        header = values.columns[0] if isinstance(values, pd.DataFrame) else getattr(values, "name", None)
        labels[name] = labels_by_header(values).get(str(header), {})
        titles[name] = words.variable_labels(values).get(str(header), "")
        return name

    adjusted = _columns_to_adjust_for(keywords.get("adjust"))
    if both := [name for name in adjusted if name.strip().casefold() in taken]:
        raise InputError(f"Column {listed(both)} is given both in X and in {arg.adjust}. Remove it from one.")

    event, time, start = _split_outcome(y)
    if start is not None and keywords.get("entry") is not None:
        raise InputError(f"y has start times, and {arg.entry} gives them again. Leave one of the two out.")
    if isinstance(strata := keywords.get("strata"), pd.DataFrame):
        layers = [add(f"strata{k + 1}", column) for k, (_, column) in enumerate(strata.items())]
    else:
        layers = [] if strata is None else [add("strata", strata)]
    keywords |= {"time": time, "event": event, "treatment": treatment}
    keywords |= {} if start is None else {"entry": start}
    for role in ONE_COLUMN:
        values = keywords.get(role)
        is_number = role == "propensity" and isinstance(values, int | float | np.number)
        if role in ("event", "treatment") or not (values is None or is_number):
            keywords[role] = add("outcome" if role == "event" and keywords.get("family") else role, values)
    keywords |= {"strata": layers, "adjust": [add(name, values) for name, values in adjusted.items()]}
    roles = Roles.of(covariates=tuple(dict.fromkeys(covariates)), by_position=not named, **keywords)
    parts = [frame.set_axis(covariates, axis=1).reset_index(drop=True), pd.DataFrame(added)]
    table = pd.concat(parts, axis=1).set_axis(frame.index, axis=0)
    if any(labels.values()) or any(titles.values()):
        table.attrs = {ATTRIBUTE: labels, words.ATTRIBUTE: titles}
    return table, roles


def _columns_to_adjust_for(adjust: Any) -> dict[str, Any]:
    if adjust is None:
        return {}
    if isinstance(adjust, pd.Series):
        return {"adjust" if adjust.name is None else str(adjust.name): adjust}
    if has_names(adjust):
        return {str(name): column for name, column in as_frame(adjust).items()}
    if np.ndim(adjust) != 2:
        return {"adjust": adjust}
    return {f"adjust{k + 1}": column.to_numpy() for k, column in frame_from_matrix(adjust).items()}


def _split_outcome(y: Any) -> tuple[Any, Any, Any]:
    """The event and, if there are any, the time and the start."""
    fields = list(y.dtype.names or ()) if isinstance(y, np.ndarray) else []
    shape: tuple[int, ...] = getattr(y, "shape", ())
    width = len(fields) if fields else shape[1] if len(shape) == 2 else 1
    starts = [name for name in fields if _START_NAME.search(name.casefold())] if width == 3 else []
    if width > 2 and len(starts) != 1:
        raise InputError(f"y has {width} fields, where event and time are expected. {ONLY_RIGHT_CENSORING}")
    if not fields:
        if width == 2:
            raise InputError(
                "y has two plain columns, so it is unclear which is the event. "
                "Build it with sksurv.util.Surv.from_arrays(event, time)."
            )
        return y, None, None
    if width == 1:
        return y[fields[0]], None, None
    event, time = sorted((name for name in fields if name not in starts), key=lambda name: _timelike(y, name))
    return y[event], y[time], y[starts[0]] if starts else None


def _timelike(y: Any, name: str) -> tuple[int, int, int, int]:
    """A key by which the time sorts after the event: by type, by 0 and 1, by name, and by many values."""
    values, word = y[name], name.casefold()
    distinct = pd.unique(values.ravel()[:10_000].astype(object))
    by_type = (values.dtype.kind == "m") - (values.dtype.kind == "b")
    by_name = 1 if _TIME_NAME.search(word) else -bool(_EVENT_NAME.search(word))
    by_flags = not {label_of(value) for value in distinct} <= {"0", "1", "True", "False"}
    return by_type, by_flags, by_name, len(distinct) > _MOST_STATUSES


def _column(role: str, values: Any, index: pd.Index) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        values = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
    if values.shape != (len(index),):
        raise InputError(
            f"{role} has shape {values.shape}, but X has {len(index):,} rows. Give one value for each row."
        )
    if isinstance(values, pd.Series) and _is_reordered(values.index, index):
        raise InputError(
            f"{role} has the index of X in another order, and rows are matched by position. "
            "Reorder it with .loc[X.index], or give .to_numpy() if the order is right."
        )
    return pd.Series(values).reset_index(drop=True).infer_objects()


def _is_reordered(index: pd.Index, other: pd.Index) -> bool:
    return not index.equals(other) and index.nlevels == other.nlevels and bool(index.isin(other).all())
