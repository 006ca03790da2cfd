"""Fitting a model to a table, loading one from a file, and validating one."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from types import EllipsisType
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call, constant
from fddstat.arms import Arms
from fddstat.data.tables.roles import KEYWORDS, Roles
from fddstat.diffusion.options import Geometry
from fddstat.fitting.arms import ArmsState
from fddstat.fitting.fit import ModelState
from fddstat.model import LocalHazardRatio
from fddstat.results.validation.result import Validation
from fddstat.results.validation.run import run_validation
from fddstat.storage import read_state

SAVED_FITS: Any = ModelState | ArmsState


def fit(
    data: pd.DataFrame,
    *,
    time: str | EllipsisType | None = ...,
    event: str | None = None,
    treatment: str,
    covariates: Sequence[str],
    event_value: Any = None,
    treated: Any = None,
    control: Any = None,
    propensity: float | str | None = None,
    weights: str | None = None,
    strata: str | Sequence[str] | None = None,
    cluster: str | None = None,
    id: str | None = None,
    entry: str | None = None,
    competing: Any = None,
    missing: Mapping[str, Any] | None = None,
    landmark: Any = None,
    dismiss: str | Sequence[str] = (),
    randomised: bool | None = None,
    randomized: bool | None = None,
    adjust: str | Sequence[str] | None = None,
    labels: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    outcome: str | None = None,
    family: str | None = None,
    better: str | None = None,
    exposure: str | None = None,
    method: str = "adjusted",
    estimator: str = "auto",
    ties: str = "efron",
    geometry: Geometry | Mapping[str, Any] | None = None,
    random_state: int = 0,
    n_jobs: int | None = -1,
    progress: bool | None = None,
    **options: Any,
) -> LocalHazardRatio:
    """Estimate each patient's effect, of treated against control: for a time to an event, a log hazard ratio.

    Parameters
    ----------
    data : DataFrame
        A row for each patient.
    time : str or None
        The column of follow-up times. None means that only the event is known.
    event, treatment : str
        The columns that say whether the event was seen, and which arm the patient was in.
    covariates : list of str
        Columns measured before treatment. They may be numbers or categories, with gaps. An empty list
        gives the averages alone.
    event_value : optional
        The value of `event` that marks the event. Every other value counts as censored, unless `competing`
        has it.
    treated, control : optional
        The values of `treatment` that mark the two arms. A list pools several.
    propensity : float or str, optional
        The known probability of treatment, or its column. By default it is estimated.
    weights : str, optional
        A column of sampling weights. Rescaling them changes nothing.
    strata : str or list of str, optional
        Columns whose groups each have their own baseline hazard.
    cluster : str, optional
        A column of groups of patients who are not independent.
    id : str, optional
        The column that identifies a patient. Her rows count as one cluster. With `entry`, those that
        adjoin are joined into one.
    entry : str, optional
        The column of times at which patients came under observation, on the scale of `time`.
    competing : value or list of values, optional
        The values of `event` that are other causes, and rule the event out. An empty list says that there
        are none.
    missing : dict, optional
        For each column, its code or codes for unknown, as in ``{"size": [998, 999]}``. The model applies
        them to new patients too. An empty list says that a column has none.
    landmark : float, optional
        Keep the patients who are followed past this time, and count time from it. The arm and the covariates
        must be those known by then, so that a patient who starts treatment later is a control.
    dismiss : str or list of str, optional
        Checks of the study's design, such as "immortal_time", whose suspicion you know to be unfounded.
    randomised, randomized : bool, optional
        Whether treatment was allocated at random. Its chance is then the share treated, within strata.
    adjust : str or list of str, optional
        Columns to adjust for that are never modifiers. A site's many levels are shrunk as a random effect's.
    labels : dict, optional
        For text and plots: a column's words, a dict of its levels' words, or a pair of both, as in
        ``{"event": "recurrence", "sex": {0: "women", 1: "men"}}``. By default, the file's own labels.
    time_unit : str, optional
        The unit of `time`, such as "days". It converts nothing.
    outcome, family : str
        In place of `time` and `event`: a column, and whether it is "binary", "continuous" or "count".
    better : {"lower", "higher"}
        Which way is good. It is required with `outcome`; with `event`, "higher" says that the event is a good
        one. It changes words and advice, and never an estimate.
    exposure : str, optional
        For a count, the column of each patient's time at risk.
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
    roles, model = _roles_and_model(**locals())
    return model._fit_table(data, roles)


def fit_arms(data: pd.DataFrame, *, control: Any, **keywords: Any) -> Arms:
    """Fit each of several arms against one control.

    Unless the arms were randomised, one model of their chances weights every pair to the whole cohort.

    Parameters
    ----------
    data : DataFrame
        A row for each patient.
    control : value or list of values
        The value of `treatment` that marks the control arm. A list pools several.
    **keywords
        Those of `fit`, but for `propensity`. `treated` may list the arms to keep.

    Examples
    --------
    >>> import fddstat
    >>> colon = fddstat.datasets.load_colon()
    >>> arms = fddstat.fit_arms(
    ...     colon, time="time", event="status", treatment="rx", control="Obs", covariates=[], randomised=True
    ... )
    >>> arms.average_effects(scale="hr")["estimate"].round(1).tolist()
    [1.0, 0.7]
    """
    given = inspect.signature(fit).bind(data, control=control, **keywords)
    given.apply_defaults()
    return Arms._fit(data, *_roles_and_model(**given.arguments))


def _roles_and_model(
    data: pd.DataFrame, time: Any, outcome: str | None, options: Mapping[str, Any], **keywords: Any
) -> tuple[Roles, LocalHazardRatio]:
    """Deal the arguments of `fit` by name: each is a field of the roles, or a parameter of the model."""
    keywords["event"] = _outcome_column(time, keywords["event"], outcome, keywords["family"])
    parameters = inspect.signature(LocalHazardRatio).parameters
    roles = {name: value for name, value in keywords.items() if name in KEYWORDS}
    model = {name: value for name, value in keywords.items() if name in parameters}
    return Roles.of(time=None if time is ... else time, **roles), LocalHazardRatio(**model, **options)


def _outcome_column(time: Any, event: str | None, outcome: str | None, family: str | None) -> str:
    families = f"{arg.family('binary')}, {constant('continuous')} or {constant('count')}"
    if outcome is not None and event is not None:
        raise InputError(
            f"{arg.outcome} and {arg.event} each name the endpoint. Give {arg.outcome} with {arg.family}, or "
            f"else {arg.event} with {arg.time}."
        )
    if outcome is not None and family is None:
        raise InputError(f"Say what kind of column {arg.outcome} is, with {families}.")
    if outcome is not None:
        return outcome
    if event is None or family is not None:
        raise InputError(
            f"Name the endpoint: {arg.time} and {arg.event} for a time to an event, or else {arg.outcome} "
            f"with {families}."
        )
    if time is ...:
        raise InputError(
            f"Name the follow-up time with {arg.time}. If there is none, give the column as {arg.outcome} "
            f"with {arg.family('binary')}, or give {arg.time(None)} for a hazard ratio from events alone."
        )
    return event


def load(path: str | os.PathLike[str]) -> Any:
    """Open a `LocalHazardRatio` or an `Arms` that its `save` wrote. Loading never runs code from the file."""
    return from_state(read_state(path, SAVED_FITS))


def from_state(state: ModelState | ArmsState, **parallel: Any) -> LocalHazardRatio | Arms:
    if isinstance(state, ArmsState):
        return Arms(state, **parallel)
    return LocalHazardRatio._from_state(state).set_params(**parallel)


def validate(
    model: LocalHazardRatio | str | os.PathLike[str],
    outside: pd.DataFrame | None = None,
    *,
    splits: int = 20,
    threshold: float = 0.5,
    horizon: float | None = None,
    level: float = 0.95,
    scale: str | None = None,
    cause: Any = None,
    start: float | None = None,
) -> Validation:
    """Test a model's recommendations on patients it has not seen.

    The null hypothesis is that patients who get the recommended arm do no better than like patients who
    get the other. A treatment that helps everyone rejects it too: `gain` says whether the rule beats
    treating everyone. Without `outside`, the model is refitted on earlier folds to advise each later one.

    Parameters
    ----------
    model : LocalHazardRatio, or the path of a saved one
        Its `random_state`, `n_jobs` and `progress` apply here too.
    outside : DataFrame, optional
        Another cohort, with the training table's columns. The model is then tested as it is.
    splits : int
        Random 80/20 splits, each a refit, for the spread of the paper's log-rank test. Nothing else
        depends on them, so 0 is allowed. They are not used with `outside`.
    threshold : float
        A patient is Neutral if her estimate is within this many standard deviations of no effect.
    horizon : float, optional
        A rule's value is event-free time up to here. By default, a tenth of each arm is still followed.
    level : float
        Coverage of the intervals.
    scale : str, optional
        By default the model's own. On an absolute scale, the rule treats and ranks by each patient's benefit
        at `horizon`, and is valued on that scale.
    cause, start : optional
        As in `LocalHazardRatio.effects`. Where a start is needed and not given, one is chosen.

    Returns
    -------
    Validation
        Print it for a summary. Its tables are plain frames.

    Examples
    --------
    >>> import fddstat
    >>> study = fddstat.datasets.simulate("pocket")
    >>> model = fddstat.fit(
    ...     study.train, time="time", event="event", treatment="treated", covariates=study.covariates
    ... )
    >>> fddstat.validate(model, study.test).p_value < 0.05
    True
    """
    query = _fitted(model)._query()
    horizon, start = query.study.as_time(horizon, "horizon"), query.study.as_time(start, "start")
    return run_validation(
        query,
        outside,
        splits,
        threshold,
        horizon,
        level,
        scale=scale,
        cause=cause,
        start=start,
    )


def _fitted(model: Any) -> LocalHazardRatio:
    if isinstance(model, str | os.PathLike):
        model = load(model)
    if isinstance(model, Arms):
        raise InputError("Validation is of one arm against the control. Give it that arm's own model.")
    if not isinstance(model, LocalHazardRatio):
        raise InputError(
            f"validate takes a fitted model or the path of a saved one, not {type(model).__name__}. "
            f"Call {call.fit} first."
        )
    return model
