"""The scikit-learn entry: separate arrays become one table with roles."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fddstat.errors import InputError
from fddstat.tables.columns import as_frame, has_names
from fddstat.tables.encoder import frame_from_matrix
from fddstat.tables.roles import ONLY_RIGHT_CENSORING, Roles, Value


def table_from_arrays(
    X: Any,
    y: Any,
    treatment: Any,
    *,
    propensity: Any = None,
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
    event_value: Value | None = None,
    treated: Value | None = None,
    control: Value | None = None,
) -> tuple[pd.DataFrame, Roles]:
    """One table on the index of `X`, and its roles. Rows are matched by position.

    Columns of `X` without names are called x1, x2 and so on. `y` is a structured array of event and time,
    or events alone. The added columns get names that `X` does not use.
    """
    named = has_names(X) and not isinstance(X, pd.Series)
    frame = as_frame(X) if named else frame_from_matrix(X)
    covariates = [str(name) if named else f"x{k + 1}" for k, name in enumerate(frame.columns)]
    taken = {name.strip().casefold() for name in covariates}
    added: dict[str, Any] = {}

    def add(role: str, values: Any) -> str:
        name = role
        while name in taken:
            name += "_"
        added[name] = _column(role, values, frame.index)
        return name

    event, time = _split_outcome(y)
    if isinstance(strata, pd.DataFrame):
        layers = [add(f"strata{k + 1}", column) for k, (_, column) in enumerate(strata.items())]
    else:
        layers = [] if strata is None else [add("strata", strata)]
    roles = Roles(
        time=None if time is None else add("time", time),
        event=add("event", event),
        treatment=add("treatment", treatment),
        covariates=tuple(dict.fromkeys(covariates)),
        event_value=event_value,
        treated=treated,
        control=control,
        propensity=propensity if _is_number_or_none(propensity) else add("propensity", propensity),
        weights=None if weights is None else add("weights", weights),
        strata=tuple(layers),
        cluster=None if cluster is None else add("cluster", cluster),
        by_position=not named,
    )
    parts = [frame.set_axis(covariates, axis=1).reset_index(drop=True), pd.DataFrame(added)]
    return pd.concat(parts, axis=1).set_axis(frame.index, axis=0), roles


def _is_number_or_none(value: object) -> bool:
    return value is None or isinstance(value, int | float | np.number)


def _split_outcome(y: Any) -> tuple[Any, Any]:
    """The event and, if there is one, the time."""
    fields = y.dtype.names if isinstance(y, np.ndarray) else None
    shape: tuple[int, ...] = getattr(y, "shape", ())
    width = len(fields) if fields else shape[1] if len(shape) == 2 else 1
    if width > 2:
        raise InputError(f"y has {width} fields, where event and time are expected. {ONLY_RIGHT_CENSORING}")
    if fields is None:
        if width == 2:
            raise InputError(
                "y has two plain columns, so it is unclear which is the event. "
                "Build it with sksurv.util.Surv.from_arrays(event, time)."
            )
        return y, None
    if width == 1:
        return y[fields[0]], None
    event, time = y[fields[0]], y[fields[1]]
    return (time, event) if time.dtype.kind == "b" and event.dtype.kind != "b" else (event, time)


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
