"""The two ways to a fitted model: from a table, or from a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fddstat.geometry.options import Geometry
from fddstat.model import LocalHazardRatio, ModelState
from fddstat.storage import read_state
from fddstat.tables.roles import Roles


def fit(
    data: pd.DataFrame,
    *,
    time: str | None,
    event: str,
    treatment: str,
    covariates: Sequence[str],
    event_value: Any = None,
    treated: Any = None,
    control: Any = None,
    propensity: float | str | None = None,
    weights: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | None = None,
    method: str = "adjusted",
    estimator: str = "auto",
    ties: str = "efron",
    geometry: Geometry | Mapping[str, Any] | None = None,
    random_state: int = 0,
    n_jobs: int | None = -1,
    progress: bool | None = None,
    **options: Any,
) -> LocalHazardRatio:
    """Estimate each patient's log hazard ratio of treated to control. Below zero, treatment helps.

    Parameters
    ----------
    data : DataFrame
        A row for each patient.
    time : str or None
        The column of follow-up times. None means that only the event is known.
    event, treatment : str
        The columns that say whether the event was seen, and which arm the patient was in.
    covariates : list of str
        Columns measured before treatment. They may be numbers or categories, with gaps.
    event_value : optional
        The value of `event` that marks the event. Every other value counts as censored.
    treated, control : optional
        The values of `treatment` that mark the two arms.
    propensity : float or str, optional
        The known probability of treatment, or its column. By default it is estimated.
    weights : str, optional
        A column of sampling weights. Rescaling them changes nothing.
    strata : str or list of str, optional
        Columns whose groups each have their own baseline hazard.
    cluster : str, optional
        A column of groups of patients who are not independent.
    method, estimator, ties, geometry, random_state, n_jobs, progress, **options
        The parameters of `LocalHazardRatio`.

    Examples
    --------
    >>> import fddstat
    >>> trial = fddstat.datasets.load_gbsg()
    >>> model = fddstat.fit(trial, time="time", event="event", treatment="hormon", covariates=["age", "er"])
    >>> model.effects().shape
    (686, 5)
    """
    roles = Roles(
        time=time,
        event=event,
        treatment=treatment,
        covariates=covariates,  # type: ignore[arg-type]
        event_value=event_value,
        treated=treated,
        control=control,
        propensity=propensity,
        weights=weights,
        strata=strata,  # type: ignore[arg-type]
        cluster=cluster,
    )
    model = LocalHazardRatio(
        method=method,
        estimator=estimator,
        ties=ties,
        geometry=geometry,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
        **options,
    )
    return model._fit_table(data, roles)


def load(path: str | os.PathLike[str]) -> LocalHazardRatio:
    """Open a model written by `LocalHazardRatio.save`. Loading never runs code from the file."""
    return LocalHazardRatio._from_state(read_state(path, ModelState))
