"""Fitting a model to R's objects, and calling a fitted model from R's formulas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import fddstat
from fddstat._utils.arrays import Floats
from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.arms import Arms
from fddstat.data.tables.columns import as_frame, refuse_rows
from fddstat.fitting.targets import resolve_target
from fddstat.imputed import Imputed
from fddstat.model import LocalHazardRatio
from fddstat.outcomes.scales import Target
from fddstat.r._convert import to_pandas, to_r
from fddstat.r._incoming import default_control
from fddstat.r._session import call_r, is_r_object, lend_to_r, rinterface, strings
from fddstat.r._wording import R

# The keyword of `fddstat.fit` for each column of a Surv object.
_ROLES = {"start": "entry", "stop": "time", "time": "time", "status": "event"}


def fit(
    data: Any, surv: Any = None, *, treatment: str, covariates: Sequence[str], **options: Any
) -> LocalHazardRatio:
    """Fit a model to an R data frame, as `fddstat.fit` does to a pandas one.

    Parameters
    ----------
    {r_data}
    treatment : str
        The column of arms. If it is an R factor whose labels do not say which arm is the control, its first
        level is.
    covariates : list of str
        Columns measured before treatment.
    **options
        The other keywords of `fddstat.fit`.

    Returns
    -------
    LocalHazardRatio
        The fitted model.

    Examples
    --------
    >>> from fddstat import r
    >>> data = r.evaluate("within(gbsg, y <- Surv(rfstime, status))")  # doctest: +SKIP
    >>> model = r.fit(data, "y", treatment="hormon", covariates=["age", "nodes", "pgr"])  # doctest: +SKIP
    >>> round(model.average_effect(scale="hr").estimate, 1)  # doctest: +SKIP
    0.7
    """
    frame, options = _frame_and_options(data, surv, treatment, options)
    return fddstat.fit(frame, treatment=treatment, covariates=covariates, **options)


def fit_arms(data: Any, surv: Any = None, *, treatment: str, control: Any, **options: Any) -> Arms:
    """Fit several arms of an R data frame against one control, as `fddstat.fit_arms` does.

    Parameters
    ----------
    {r_data}
    treatment : str
        The column of arms.
    control : value or list of values
        The value of `treatment` that marks the control arm. A list pools several.
    **options
        The other keywords of `fddstat.fit_arms`, with `covariates`.

    Returns
    -------
    Arms
        The comparisons of the arms together. `arms[label]` is one arm's own model.

    Examples
    --------
    >>> from fddstat import r
    >>> data = r.evaluate("within(subset(colon, etype == 2), y <- Surv(time, status))")  # doctest: +SKIP
    >>> list(r.fit_arms(data, "y", treatment="rx", control="Obs", covariates=["age"]))  # doctest: +SKIP
    ['Lev', 'Lev+5FU']
    """
    frame, options = _frame_and_options(data, surv, treatment, options | {"control": control})
    return fddstat.fit_arms(frame, treatment=treatment, **options)


def fit_imputed(data: Any, surv: Any = None, *, treatment: str, **options: Any) -> Imputed:
    """Fit an R data frame with gaps by multiple imputation, or pool a `mids`, as `fddstat.fit_imputed` does.

    Parameters
    ----------
    data : R data frame, mids, or list of R data frames
        A table with gaps, or its imputations.
    surv : R Surv object or str, optional
        The outcomes, as in `fit`.
    treatment : str
        The column of arms.
    **options
        The other keywords of `fddstat.fit_imputed`, with `covariates`.

    Returns
    -------
    Imputed
        The pooled model.

    Examples
    --------
    >>> from fddstat import r
    >>> data = r.evaluate("within(pbc[1:312, ], y <- Surv(time, status == 2))")  # doctest: +SKIP
    >>> pooled = r.fit_imputed(data, "y", treatment="trt", control=2, covariates=["chol"])  # doctest: +SKIP
    >>> len(pooled)  # doctest: +SKIP
    20
    """
    if is_r_object(data) and "mids" in data.rclass:
        data = evaluate("mice::complete(imputations, 'all')", imputations=data)
    is_completed = isinstance(data, list | tuple) or (is_r_object(data) and "data.frame" not in data.rclass)
    read = [
        _frame_and_options(each, surv, treatment, dict(options))
        for each in (data if is_completed else [data])
    ]
    frames = [frame for frame, _ in read]
    return fddstat.fit_imputed(
        frames if is_completed else frames[0], treatment=treatment, **(read[0][1] if read else options)
    )


def _frame_and_options(
    data: Any, surv: Any, treatment: str, options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    from_r = is_r_object(data)
    frame = to_pandas(data) if from_r else as_frame(data)
    if surv is not None:
        outcome = _outcome(
            call_r("column_of", data, to_r(surv)) if from_r and isinstance(surv, str) else surv
        )
        if any(_ROLES[part] in options for part in outcome):
            raise InputError(
                f"Give the outcome once: either surv, or {arg.time}, {arg.event} and {arg.entry}."
            )
        if len(outcome) != len(frame):
            raise InputError(
                f"surv has {len(outcome):,} rows and data {len(frame):,}. Give the same patients."
            )
        names = {part: _free_name(part, frame, outcome) for part in outcome}
        options |= {_ROLES[part]: name for part, name in names.items()}
        frame = frame.assign(**{name: outcome[part].array for part, name in names.items()})
    elif "event" not in options and "outcome" not in options:
        raise InputError(
            f"Give the outcome: a Surv object as surv, or the columns as {arg.time} and {arg.event}, or "
            f"{arg.outcome} and {arg.family}."
        )
    if from_r and options.get("treated") is None and options.get("control") is None:
        options["control"] = default_control(frame, str(treatment))
    return frame, options


def _outcome(surv: Any) -> pd.DataFrame:
    if not (is_r_object(surv) and "Surv" in surv.rclass):
        raise InputError(
            "surv must be made by R's Surv(time, event), or name such a column of an R data frame."
        )
    if (kind := surv.do_slot("type")[0]) not in ("right", "counting", "mright", "mcounting"):
        raise InputError(
            f"surv is of type {kind!r}. Left and interval censoring are not supported: give "
            "Surv(time, event), or Surv(start, stop, event) for delayed entry."
        )
    outcome = to_pandas(surv)
    if "start" in outcome:
        remedy = "Surv() makes a start NA if it is not before the stop. Correct those rows."
        refuse_rows(outcome["start"], "entry", outcome["start"].isna().to_numpy(), "is missing", remedy)
    if "states" in surv.list_attrs():
        outcome["status"] = outcome["status"].map(dict(enumerate(["(censored)", *surv.do_slot("states")])))
    return outcome


def _free_name(part: str, frame: pd.DataFrame, outcome: pd.DataFrame) -> str:
    """A name for a part of the outcome that displaces no other column."""
    name = part
    while name in frame.columns and frame[name].to_numpy().tolist() != outcome[part].tolist():
        name = f"surv_{name}"
    return name


def register(
    model: LocalHazardRatio,
    *,
    embedding: str = "fdd_embedding",
    effect: str = "fdd_effect",
    environment: Any = None,
    scale: str | None = None,
    horizon: float | None = None,
    proportional: bool = False,
    cause: Any = None,
    start: float | None = None,
) -> None:
    """Define two R functions: a fitted model's diffusion coordinates, and its effects.

    Inside a formula, call them with no arguments: they take the covariates from the formula's data, and
    from `newdata` in `predict`. They also take a data frame, or the columns one by one. The embedding
    takes `dimensions`, the number of leading coordinates to keep. The effect takes the model's strata after
    its covariates, and needs them only on an absolute scale, as it does any `adjust`.

    Both were learnt from outcomes. A model fitted on them with the training patients has optimistic
    p-values: fit it on other patients.

    Parameters
    ----------
    {model}
    embedding, effect : str
        The names of the functions in R. They replace anything of the same name.
    environment : R environment, optional
        Where to define them. By default it is R's global environment.
    {scale, horizon, proportional, cause, start}

    Examples
    --------
    {example_model}
    >>> from fddstat import r
    >>> r.register(model, embedding="gbsg_map", effect="gbsg_effect")  # doctest: +SKIP
    >>> code = "coxph(Surv(time, event) ~ hormon * gbsg_effect(), others)"
    >>> cox = r.evaluate(code, others=fddstat.datasets.load_rotterdam())  # doctest: +SKIP
    >>> r.to_pandas(cox).index.tolist()  # doctest: +SKIP
    ['hormon', 'gbsg_effect()', 'hormon:gbsg_effect()']
    """
    if not isinstance(model, LocalHazardRatio) or not hasattr(model, "study_"):
        raise InputError(
            "register takes a fitted model, from fddstat.fit, fddstat.r.fit or fddstat.load. An export has "
            "no embedding: give the table from its effects to R instead."
        )
    if not all(isinstance(name, str) and name for name in (embedding, effect)) or embedding == effect:
        raise InputError(f"{arg.embedding} and {arg.effect} must be two different names.")
    target = resolve_target(model._query(), scale, horizon, cause, start)
    # Only an absolute scale needs a patient's stratum, and not if the strata are matched sets, which then
    # share one baseline hazard.
    has_strata = target.window is not None and model.fit_.cohort.design.groups.any()
    strata = model.study_.roles.strata if has_strata else ()
    adjuster = None if target.personal.window is None else model.study_.adjuster
    strata += adjuster.names if adjuster else ()

    def estimate(table: pd.DataFrame) -> Floats:
        if target == Target(model.fit_.cohort.outcome.scale()):
            return model.predict(table)
        found = model.effects(table, scale, horizon, proportional=proportional, cause=cause, start=start)
        return found["estimate"].to_numpy()

    encoder = model.study_.encoder
    place = rinterface().globalenv if environment is None else environment
    for name, method, more in (
        (embedding, lambda table: np.asarray(model.transform(table)), ()),
        (effect, estimate, strata),
    ):
        needed, given = (
            strings(dict.fromkeys([*names, *more]))
            for names in (encoder.names, (*encoder.given, *encoder.names[len(encoder.required) :]))
        )
        call_r("define", to_r(name), _callback(method), needed, given, place)


def _callback(method: Callable[[pd.DataFrame], Any]) -> Any:
    def compute(table: Any) -> Any:
        # rpy2 would print an exception's traceback and hand R a NULL.
        try:
            return to_r(method(to_pandas(table)))
        except InputError as error:
            return to_r(R.say(error))
        except (Exception, KeyboardInterrupt) as error:
            return to_r(f"fddstat stopped ({type(error).__name__}: {error}).")

    return lend_to_r(compute)


def evaluate(code: str, /, **variables: Any) -> Any:
    """Run R code with the package survival attached.

    An error in R raises `InputError`, and a warning `FddstatWarning`.

    Parameters
    ----------
    code : str
        The R code. Give data and users' text as variables, never as part of the code.
    **variables
        Values that the code may use by name. They are converted by `to_r`, and exist only for this code.

    Returns
    -------
    R object
        The code's last value. `to_pandas` makes a frame of it.

    Examples
    --------
    >>> from fddstat import r
    >>> r.evaluate("mean(x)", x=[1, 2, 6])[0]  # doctest: +SKIP
    3.0
    """
    if not isinstance(code, str):
        raise InputError(f"The code must be text, not {type(code).__name__}.")
    return call_r("run_code", to_r(code), to_r(variables))


sharing(globals())
