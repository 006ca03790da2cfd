"""Fitting a model to a table, loading one from a file, and validating one."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from types import EllipsisType
from typing import Any

import pandas as pd

from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call, constant
from fddstat.arms import Arms
from fddstat.data.tables.roles import KEYWORDS, Roles
from fddstat.data.tables.study import Study
from fddstat.decision import Decision
from fddstat.diffusion.options import Geometry
from fddstat.fitting.arms import ArmsState, with_one_population
from fddstat.fitting.fit import ModelState
from fddstat.fitting.imputed import ImputedState, several_arms_refusal
from fddstat.fitting.query import Query
from fddstat.imputed import Imputed
from fddstat.model import LocalHazardRatio
from fddstat.predictor import Predictor, needs_patients
from fddstat.results.decisions.asked import checked_choice
from fddstat.results.decisions.policies import Choice
from fddstat.results.export.state import ExportState
from fddstat.results.validation.exported import Exported
from fddstat.results.validation.result import Validation
from fddstat.results.validation.run import run_validation
from fddstat.storage import read_state

SAVED_FITS: Any = ModelState | ArmsState | ImputedState | ExportState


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
    missing_outcome: str | None = None,
    method: str = "adjusted",
    estimator: str = "auto",
    ties: str = "efron",
    geometry: Geometry | Mapping[str, Any] | None = None,
    random_state: int = 0,
    n_jobs: int | None = -1,
    progress: bool | None = None,
    **options: Any,
) -> LocalHazardRatio:
    """Estimate each patient's treatment effect from a table: for a time to an event, a log hazard ratio.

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
    {arm_values}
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
    adjust : str or list of str, optional
        Columns to adjust for that are never modifiers. A site's many levels are shrunk as a random effect's.
    {study_options}
    outcome, family : str
        In place of `time` and `event`: a column, and whether it is "binary", "continuous" or "count".
    better : {"lower", "higher"}
        Which way is good. It is required with `outcome`; with `event`, "higher" says that the event is a good
        one. It changes words and advice, and never an estimate.
    exposure : str, optional
        For a count, the column of each patient's time at risk.
    {missing_outcome, method_options}
    **options
        The other parameters of `LocalHazardRatio`: `folds`, `readings` and `one_arm_share`.

    Returns
    -------
    LocalHazardRatio
        The fitted model, whose effects are of treated against control. Start with its `summary`.

    References
    ----------
    {cloninger, gao}

    Examples
    --------
    {example_model}
    >>> model.effects().shape
    (686, 5)
    """
    roles, model = _roles_and_model(**locals())
    return model._fit_table(data, roles)


def fit_arms(data: pd.DataFrame, *, control: Any, **keywords: Any) -> Arms:
    """Fit a multi-arm study: each of several arms against one control.

    Unless the arms were randomised, one multinomial propensity model weights every pair to the whole cohort.

    Parameters
    ----------
    data : DataFrame
        A row for each patient.
    control : value or list of values
        The value of `treatment` that marks the control arm. A list pools several.
    **keywords
        Those of `fit`, but for `propensity`. `treated` may list the arms to keep.

    Returns
    -------
    Arms
        The comparisons of the arms together. `arms[label]` is one arm's own model.

    Examples
    --------
    {example_arms}
    >>> arms.average_effects(scale="hr")["estimate"].round(1).tolist()
    [1.0, 0.7]
    """
    if "imputations" in keywords or (isinstance(data, list) and data and hasattr(data[0], "columns")):
        raise several_arms_refusal()
    return Arms._fit(data, *_as_for_fit(control=control, **keywords))


def fit_imputed(data: Any, *, imputations: int = 20, **keywords: Any) -> Imputed:
    """Fit a study with missing covariates by multiple imputation, and pool the results.

    Gaps are imputed by chained equations with predictive mean matching, within each arm and with the outcome.
    That assumes that values are missing at random. An outcome or an arm is never imputed.

    Parameters
    ----------
    data : DataFrame or list of DataFrame
        A table with gaps, or tables that were completed elsewhere. Those must have the same rows, columns and
        arms, and may have imputed outcomes.
    imputations : int
        How many times a table with gaps is imputed. A table with none gets one fit.
    **keywords
        Those of `fit`.

    Returns
    -------
    Imputed
        The pooled model. `imputed[k]` is one imputation's own.

    References
    ----------
    - Barnard and Rubin (1999), Biometrika 86, for the degrees of freedom.
    - White and Royston (2009), Statistics in Medicine 28, for imputing with a survival outcome.

    Examples
    --------
    {example_imputed}
    >>> 0 < imputed.average_effect().missing_information < 0.5
    True
    """
    return Imputed._fit(data, imputations, *_as_for_fit(**keywords))


def _as_for_fit(**keywords: Any) -> tuple[Roles, LocalHazardRatio]:
    given = inspect.signature(fit).bind(None, **keywords)
    given.apply_defaults()
    return _roles_and_model(**given.arguments)


def _roles_and_model(
    data: pd.DataFrame, time: Any, outcome: str | None, options: Mapping[str, Any], **keywords: Any
) -> tuple[Roles, LocalHazardRatio]:
    """Split the arguments of `fit` by name, into the roles of the columns and the parameters of the model."""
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
    """Open a saved model. Loading never runs code from the file.

    Parameters
    ----------
    path : str or path
        A file that the `save` of a `LocalHazardRatio`, an `Arms` or an `Imputed` wrote, or its `export`.

    Returns
    -------
    LocalHazardRatio, Arms, Imputed or Predictor
        The fitted model that was saved.

    Examples
    --------
    {example_model}
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/gbsg.fdd")
    ...     fddstat.load(f"{folder}/gbsg.fdd").feature_names_in_.tolist()
    ['age', 'nodes', 'pgr']
    """
    return from_state(read_state(path, SAVED_FITS))


def from_state(
    state: ModelState | ArmsState | ImputedState | ExportState, **parallel: Any
) -> LocalHazardRatio | Arms | Imputed | Predictor:
    if isinstance(state, ExportState):
        return Predictor(state, **parallel)
    if isinstance(state, ImputedState):
        return Imputed(state, **parallel)
    if isinstance(state, ArmsState):
        return Arms(with_one_population(state), **parallel)
    return LocalHazardRatio._from_state(state).set_params(**parallel)


def validate(
    model: LocalHazardRatio | Predictor | str | os.PathLike[str],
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
    """Test a model's treatment recommendations on patients it has not seen.

    The null hypothesis is that patients who get the recommended arm do no better than like patients who
    get the other. A treatment that helps everyone rejects it too: `gain` says whether the rule beats
    treating everyone. Without `outside`, the model is refitted on earlier folds to advise each later one.

    Parameters
    ----------
    model : LocalHazardRatio, Predictor, or the path of a saved one
        A `Predictor` needs `outside`. Its `random_state`, `n_jobs` and `progress` apply here too.
    outside : DataFrame, optional
        Another cohort, with the training table's columns. The model is then tested as it is.
    splits : int
        Random 80/20 splits, each a refit, for the spread of the paper's log-rank test. Nothing else
        depends on them, so 0 is allowed. They are not used with `outside`.
    threshold : float
        A patient is Neutral if her estimate is within this many standard deviations of no effect.
    horizon : float, optional
        A rule's value is event-free time up to here. By default, a tenth of each arm is still followed.
    {level}
    scale : str, optional
        By default the model's own. On an absolute scale, the rule treats and ranks by each patient's benefit
        at `horizon`, and is valued on that scale.
    {cause, plot_start}

    Returns
    -------
    Validation
        Print it for a summary. Its tables are plain frames, whose columns its own docstring names.

        - `verdict`: the conclusion in words.
        - `p_value`, `effect`: the one-sided test, and the recommended arm against the other.
        - `value`, `gain`: the rule's policy value, and its lead over treating everyone or no one.
        - `slope`, `calibration`: observed against predicted effects.
        - `ranking`: the effect among those with the most predicted benefit, and its area (AUTOC).
        - `groups`, `curves`, `splits`: the paper's groups, their survival, and its log-rank tests.
        - `outcome_calibration`, `discrimination`: for a `Predictor`, how well it predicts each arm's outcome.

    References
    ----------
    {cloninger}
    - Wager, arXiv:2405.05534, for sequential validation.
    {yadlowsky}
    - Chernozhukov and others, arXiv:1712.04802, for the calibration slope.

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
    found: Any = load(model) if isinstance(model, str | os.PathLike) else model
    if isinstance(found, Predictor) and outside is not None:
        training: Query | Exported = Exported(found._one(outside), found._state().settings)
    else:
        training = _fitted(found)._query()
    horizon, start = training.study.as_time(horizon, "horizon"), training.study.as_time(start, "start")
    asked = training, outside, splits, threshold, horizon, level
    return run_validation(*asked, scale=scale, cause=cause, start=start)


def decide(
    model: LocalHazardRatio | Arms | str | os.PathLike[str],
    *,
    scale: str | None = None,
    horizon: float | None = None,
    margin: Any = 0,
    budget: float | None = None,
    harms: Sequence[tuple[Any, float]] = (),
    depth: int = 2,
    outside: pd.DataFrame | None = None,
    level: float = 0.95,
    cause: Any = None,
    start: float | None = None,
) -> Decision:
    """Decide whom to treat, given a burden, a budget or harms, and find what that is worth.

    A patient's net benefit is her expected gain, less the margin and the weighted harms. She gets the arm
    with the most, and under a budget those with the most come first. Each policy is valued on patients that
    it was not learnt from.

    Parameters
    ----------
    model : LocalHazardRatio, Arms, or the path of a saved one
        The model of the main outcome.
    scale : str, optional
        A difference, by default the outcome's own. For a time to an event that is "risk_difference".
    horizon : float, optional
        The time by which risks and gains are taken, those of harms too. Unless given, it is chosen as in the
        summary.
    margin : float, list or dict
        The least effect that is worth the treatment's burden, signed as an effect on `scale`: -0.03 for a
        risk that must fall by three points. Several arms may each have their own.
    budget : float, optional
        The greatest share of patients who can be treated.
    harms : list of (model, float)
        Models of other outcomes, on the same patients and arms, each with what one unit of a worse outcome
        there costs in units of the main one. A harm is on its own difference, or for survival the risk by
        `horizon`.
    depth : int
        The most conditions on a path of the simple rule, from 1 to 4.
    outside : DataFrame, optional
        Another study, with the training table's columns, on which the final rules are scored.
    {level, cause, plot_start}

    Returns
    -------
    Decision
        Its `rule`, `verdict`, `value` and `curve`. `assign` gives patients' arms.

    References
    ----------
    - Vickers, Kattan and Sargent (2007), Trials 8:14, for the net benefit of treating by a model.
    - Sverdrup and others, arXiv:2306.11979, for a budget with several arms.

    Examples
    --------
    {example_decision}
    >>> decision.rule.startswith("Treat")
    True
    """
    asked = {"scale": scale, "horizon": horizon, "margin": margin, "budget": budget, "depth": depth}
    return Decision(choice_of(model, harms, **asked, cause=cause, start=start), outside, level)


def choice_of(model: Any, harms: Any, **asked: Any) -> Choice:
    if not isinstance(harms, list | tuple) or not all(
        isinstance(each, list | tuple) and len(each) == 2 for each in harms
    ):
        raise InputError(f"{arg.harms} takes a list of pairs, each of a model and its weight.")
    return checked_choice(_compared(model), [(_compared(harm), weight) for harm, weight in harms], **asked)


def _compared(model: Any) -> tuple[Study, tuple[Query, ...]]:
    model = load(model) if isinstance(model, str | os.PathLike) else model
    if isinstance(model, Arms):
        return model.study_, tuple(model._trial(personal=True).queries.values())
    query = _fitted(model, "decide")._query()
    return query.study, (query,)


def _fitted(model: Any, asked: str = "validate") -> LocalHazardRatio:
    if isinstance(model, str | os.PathLike):
        model = load(model)
    if isinstance(model, Arms):
        raise InputError("Validation is of one arm against the control. Give it that arm's own model.")
    if isinstance(model, Predictor):
        raise needs_patients("Validation without an outside cohort" if asked == "validate" else call.decide)
    if isinstance(model, Imputed):
        model._query(averages=True).check_single("A rule, with its value,")
        return _fitted(model[0])
    if not isinstance(model, LocalHazardRatio):
        raise InputError(
            f"{asked} takes a fitted model or the path of a saved one, not {type(model).__name__}. "
            f"Call {call.fit} first."
        )
    return model


sharing(globals())
