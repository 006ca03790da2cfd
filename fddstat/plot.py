"""Plots of a fitted model and of its validation, on matplotlib.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes. Blue is benefit and orange is
harm. `new` is a table of new patients; by default the plot is of the training patients, held out. Of a large
study, a fixed random sample is drawn, and the plot says so. `scale`, `horizon`, `cause`, `start` and
`proportional` are those of the model's `effects`, but a horizon or start that is needed and not given is
chosen as in the report, and the axis shows it.

Examples
--------
>>> import fddstat
>>> from matplotlib.figure import Figure
>>> study = fddstat.datasets.simulate("pocket", 600)
>>> model = fddstat.fit(
...     study.train, time="time", event="event", treatment="treated", covariates=study.covariates
... )
>>> left, right = Figure(figsize=(11, 4), layout="constrained").subplots(1, 2)
>>> fddstat.plot.embedding(model, ax=left) is left
True
>>> fddstat.plot.effects(model, ax=right).get_yscale()
'log'
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat.data.tables.codings import cause_code
from fddstat.decision import Decision
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.fitting.query import Query
from fddstat.fitting.targets import mean_cautions, resolve_target, warn
from fddstat.imputed import Imputed
from fddstat.model import LocalHazardRatio
from fddstat.outcomes.scales import USUAL_DIFFERENCE, USUAL_RATIO, Target
from fddstat.reporting.plots import (
    curves,
    drivers,
    estimates,
    groups,
    one_patient,
    over_time,
    patient_map,
    tree_bars,
    trust,
    two_trees,
)
from fddstat.reporting.plots.decision_curve import curve as net_benefit
from fddstat.reporting.plots.effect_curve import effect_curve as marker_curve
from fddstat.reporting.plots.groups import checked_validation
from fddstat.reporting.plots.subgroups import FOREST_WIDTH, by_risk, forest, forest_height
from fddstat.reporting.sections.decision import choice_in
from fddstat.results.patients.effects import curve_cautions, effect_cautions
from fddstat.results.subgroups.named import subgroups as subgroup_table
from fddstat.results.subgroups.risk_groups import risk_groups as risk_table
from fddstat.results.subgroups.risk_groups import risk_targets
from fddstat.results.validation.result import Validation

__all__ = [
    "balance",
    "bias",
    "calibration",
    "covariate",
    "effect_curve",
    "effects",
    "embedding",
    "hazard_ratio_over_time",
    "importance",
    "kaplan_meier",
    "local_weights",
    "multiscale",
    "overlap",
    "patient",
    "pockets",
    "ranking",
    "risk_groups",
    "subgroups",
    "survival",
    "tree",
    "trees",
    "validation",
]


def embedding(
    model: LocalHazardRatio,
    by: Any = None,
    *,
    new: Any = None,
    coordinates: tuple[int, int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the patients in two diffusion coordinates. Unsupported patients are crosses.

    Parameters
    ----------
    {model}
    by : str or array, optional
        What the colours show, in place of the estimate: a covariate, the treatment, the event, the time, a
        column of `new`, or a value for each patient (a Series on the input's index, or an array).
    {new}
    coordinates : pair of int, optional
        Counted from 1. By default, the one that spreads the training patients most, and the next that is no
        function of it. Where there is no such one, the second axis is the risk without treatment.
    {ax}

    {returns_axes}

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.embedding(model, by="pgr", ax=ax)
    """
    return _on(ax, patient_map.embedding, _query(model, new), by, coordinates)


def effects(
    model: LocalHazardRatio,
    *,
    new: Any = None,
    scale: str = USUAL_RATIO,
    horizon: float | None = None,
    level: float = 0.95,
    proportional: bool = False,
    cause: Any = None,
    start: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the patients' estimated effects in order, with their intervals, from `model.effects`.

    Parameters
    ----------
    {model, new, plot_scale, level, proportional, cause, plot_start, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.effects(model, ax=ax)
    """
    query = _query(model, new)
    target = _target(query, scale, horizon, cause, start)
    warn(effect_cautions(query, target, proportional))
    return _on(ax, estimates.sorted_effects, query, target, level, proportional)


def covariate(
    model: LocalHazardRatio,
    name: str,
    *,
    new: Any = None,
    scale: str = USUAL_RATIO,
    horizon: float | None = None,
    proportional: bool = False,
    cause: Any = None,
    start: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the patients' estimated effects against one covariate, with their running average.

    Other covariates are not held fixed, so a trend may belong to one that goes with this one.

    Parameters
    ----------
    {model}
    name : str
        A covariate, or any column of `new`.
    {new, plot_scale, proportional, cause, plot_start, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.covariate(model, "pgr", ax=ax)
    """
    query = _query(model, new)
    target = _target(query, scale, horizon, cause, start)
    warn(effect_cautions(query, target, proportional))
    return _on(ax, estimates.against_covariate, query, name, target, proportional)


def subgroups(
    model: LocalHazardRatio,
    by: Any,
    *,
    scale: str = USUAL_RATIO,
    horizon: float | None = None,
    level: float = 0.95,
    cause: Any = None,
    start: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forest plot of `model.subgroups`, with the shrunken estimates and the tests of interaction.

    Parameters
    ----------
    {model, by, plot_scale, level, cause, plot_start, ax}

    {returns_axes}

    References
    ----------
    {wolbers}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.subgroups(model, {"age": [50], "pgr": [20]}, ax=ax)
    """
    query = _query(model, averages=True)
    target = _target(query, scale, horizon, cause, start)
    table = subgroup_table(query, by, target, level)
    warn(mean_cautions(query, target))
    return _on(ax, forest, query, table, target, level, height=forest_height(table), width=FOREST_WIDTH)


def risk_groups(
    model: LocalHazardRatio,
    horizon: float | None = None,
    *,
    groups: int = 4,
    scale: str = USUAL_DIFFERENCE,
    level: float = 0.95,
    cause: Any = None,
    start: float | None = None,
    risk: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each group's effect against its risk without treatment, from `model.risk_groups`.

    Parameters
    ----------
    {model}
    horizon : float, optional
        The time at which the risk and an absolute scale are taken. Unless given, it is chosen.
    {groups}
    scale : str
        The effect measure, as in `LocalHazardRatio.risk_groups`. By default it is the outcome's difference,
        which for an event is the risk difference.
    {level, cause, plot_start, risk, ax}

    {returns_axes}

    References
    ----------
    {kent}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.risk_groups(model, 1826, ax=ax)
    """
    query = _query(model, averages=True)
    horizon = default_horizon(query.fit.cohort) if horizon is None else horizon
    target, by = risk_targets(query, scale, horizon, cause, _start(query, start))
    table = risk_table(query, target, groups, level, by, risk)
    warn(mean_cautions(query, by))
    score = (
        risk if risk is None or isinstance(risk, str) else str(getattr(risk, "name", None) or "Risk score")
    )
    return _on(ax, by_risk, query, table, target, level, score)


def effect_curve(
    model: LocalHazardRatio,
    covariate: Any,
    *,
    scale: str = USUAL_RATIO,
    horizon: float | None = None,
    level: float = 0.95,
    cause: Any = None,
    start: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot `model.effect_curve`, with its simultaneous and pointwise bands and its test of flatness.

    Parameters
    ----------
    {model, marker, plot_scale, level, cause, plot_start, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.effect_curve(model, "age", ax=ax)
    """
    query = _query(model, averages=True)
    target = _target(query, scale, horizon, cause, start)
    warn(mean_cautions(query, target))
    return _on(ax, marker_curve, query, covariate, target, level)


def hazard_ratio_over_time(
    model: LocalHazardRatio,
    patient: Any = None,
    *,
    level: float = 0.95,
    cause: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot `model.hazard_ratio_over_time`, beside the hazard ratio over all of follow-up.

    Parameters
    ----------
    {model}
    patient : DataFrame, Series or dict, optional
        One new patient's covariates. By default the plot is of the cohort's average.
    {level, cause, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.hazard_ratio_over_time(model, ax=ax)
    """
    query = _query(model, patient, averages=True)
    return _on(ax, over_time.periods, query, cause_code(query.study.causes, cause), level)


def importance(
    model: LocalHazardRatio, *, new: Any = None, top: int = 12, grouped: bool = False, ax: Axes | None = None
) -> Axes:
    """Plot `model.importance` as bars. They are a finding only if patients differ.

    Parameters
    ----------
    {model}
    new : DataFrame, optional
        The patients to average over. By default they are the training patients.
    {top, grouped, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.importance(model, ax=ax)
    """
    return _on(ax, drivers.overall, _query(model, new), top, grouped)


def local_weights(model: LocalHazardRatio, *, new: Any = None, top: int = 12, ax: Axes | None = None) -> Axes:
    """Plot `model.local_importance`, from the patients who benefit most to those who benefit least.

    Parameters
    ----------
    {model, new, top, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.local_weights(model, ax=ax)
    """
    return _on(ax, drivers.local, _query(model, new), top)


def tree(model: LocalHazardRatio, *, ax: Axes | None = None) -> Axes:
    """Plot the partition tree of the embedding. Each group shows the mean of its patients' effects.

    Parameters
    ----------
    {model, ax}

    {returns_axes}

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.tree(model, ax=ax)
    """
    return _on(ax, tree_bars.tree, _query(model))


def trees(model: LocalHazardRatio, *, ax: Axes | None = None) -> Axes:
    """Draw correlated covariates as a heat map, ordered by the trees on the patients and on the covariates.

    Beneath it are the covariates' function-driven weights. The plot is refused if the covariates are too few,
    or too little correlated, to have a tree.

    Parameters
    ----------
    {model, ax}

    {returns_axes}

    Examples
    --------
    >>> import numpy as np
    >>> import fddstat
    >>> trial, rng = fddstat.datasets.load_gbsg(), np.random.default_rng(0)
    >>> markers = [f"marker{j}" for j in range(30)]
    >>> trial[markers] = rng.normal(size=(686, 3)).repeat(10, axis=1) + rng.normal(size=(686, 30))
    >>> model = fddstat.fit(trial, time="time", event="event", treatment="hormon", covariates=markers)
    {example_axes}
    >>> ax = fddstat.plot.trees(model, ax=ax)
    """
    return _on(ax, two_trees.trees, _query(model), height=5.2)


def multiscale(model: LocalHazardRatio, *, new: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the running sum of `model.multiscale`: a line for each patient, from everyone's effect to hers.

    Parameters
    ----------
    {model, new, ax}

    {returns_axes}

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.multiscale(model, ax=ax)
    """
    return _on(ax, estimates.scales, _query(model, new))


def pockets(
    model: LocalHazardRatio,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
    scale: str = USUAL_RATIO,
    horizon: float | None = None,
    cause: Any = None,
    start: float | None = None,
) -> Axes:
    """Draw a forest plot of `model.pockets`, the subgroups that were found in the data.

    Parameters
    ----------
    {model, level, ax, plot_scale, cause, plot_start}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.pockets(model, ax=ax)
    """
    query = _query(model)
    return _on(ax, groups.forest, query, _target(query, scale, horizon, cause, start), level)


def bias(model: LocalHazardRatio, *, new: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the size of `model.bias`, of its bound and of the imbalance, against the prognostic variance.

    Parameters
    ----------
    {model, new, ax}

    {returns_axes}

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.bias(model, ax=ax)
    """
    return _on(ax, trust.bias, _query(model, new))


def overlap(model: LocalHazardRatio, *, ax: Axes | None = None) -> Axes:
    """Plot the propensity score in each arm, with the ranges that leave a patient unsupported.

    Parameters
    ----------
    {model, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.overlap(model, ax=ax)
    """
    return _on(ax, trust.overlap, _query(model))


def balance(model: LocalHazardRatio, *, top: int = 12, ax: Axes | None = None) -> Axes:
    """Draw a Love plot: the widest standardised differences between the arms, before and after adjustment.

    A fit by the plain method, or with `randomised=True`, shows only the differences as observed.

    Parameters
    ----------
    {model, top, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.balance(model, ax=ax)
    """
    return _on(ax, trust.balance, _query(model), top)


def kaplan_meier(
    model: LocalHazardRatio, *, cause: Any = None, start: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each arm's Kaplan-Meier curve, as observed and balanced by the propensity, with numbers at risk.

    Under competing risks it is Aalen and Johansen's cumulative incidence of `cause`.

    Parameters
    ----------
    {model, cause, plot_start, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.kaplan_meier(model, ax=ax)
    """
    query = _query(model, averages=True)
    warn(curve_cautions(query))
    return _on(ax, curves.arms, query, cause_code(query.study.causes, cause), _start(query, start))


def survival(
    model: LocalHazardRatio,
    patient: Any,
    *,
    level: float = 0.95,
    proportional: bool = False,
    cause: Any = None,
    start: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one patient's predicted survival curve under each arm, with pointwise bands.

    Under competing risks the curves are her cumulative incidence of `cause`.

    Parameters
    ----------
    {model}
    patient : DataFrame, Series or dict
        One new patient's covariates. A frame must have one row.
    {level, proportional, cause, plot_start, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.survival(model, {"age": 62, "nodes": 4, "pgr": 150}, ax=ax)
    """
    query = _query(model, patient)
    warn(curve_cautions(query))
    return _on(ax, curves.one_patient, query, level, proportional, cause, _start(query, start))


def patient(model: LocalHazardRatio, one: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot one patient in four panels.

    They show her place in the embedding, her neighbours' outcomes by arm, her effect, and what explains it.
    They share the place of `ax`, which must be a subplot, and becomes the panel of the embedding.

    Parameters
    ----------
    {model}
    one : DataFrame, Series or dict
        One new patient's covariates. A frame must have one row.
    {level, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> ax = fddstat.plot.patient(model, {"age": 62, "nodes": 4, "pgr": 150}, ax=ax)
    """
    return _on(ax, one_patient.panels, _query(model, one), level, height=7, width=9)


def calibration(result: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw a calibration plot of a validation: observed against predicted effects, on its scale.

    Parameters
    ----------
    {result, ax}

    {returns_axes}

    Examples
    --------
    {example_model, example_axes}
    >>> result = fddstat.validate(model, splits=0)
    >>> ax = fddstat.plot.calibration(result, ax=ax)
    """
    return _on(ax, groups.calibration, checked_validation(result))


def ranking(result: Validation, *, ax: Axes | None = None) -> Axes:
    """Plot a validation's TOC curve: the effect among the patients with the most predicted benefit.

    Parameters
    ----------
    {result, ax}

    {returns_axes}

    References
    ----------
    {yadlowsky}

    Examples
    --------
    {example_model, example_axes}
    >>> result = fddstat.validate(model, splits=0)
    >>> ax = fddstat.plot.ranking(result, ax=ax)
    """
    return _on(ax, groups.ranking, checked_validation(result))


def validation(result: Validation, *, ax: Axes | None = None) -> Axes:
    """Plot a validation's survival curves, by whether a patient got the recommended arm.

    The curves have numbers at risk. With no times, bars show the share with the event.

    Parameters
    ----------
    {result, ax}

    {returns_axes}

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_model, example_axes}
    >>> result = fddstat.validate(model, splits=0)
    >>> ax = fddstat.plot.validation(result, ax=ax)
    """
    return _on(ax, curves.validation, checked_validation(result))


def decision_curve(decision: Decision, *, ax: Axes | None = None) -> Axes:
    """The decision curve: each policy's held-out net benefit along the margin, or along the budget.

    Parameters
    ----------
    decision : Decision
        The result of `fddstat.decide`.
    {ax}

    {returns_axes}

    Examples
    --------
    {example_decision, example_axes}
    >>> fddstat.plot.decision_curve(decision, ax=ax) is ax
    True
    """
    return _on(ax, net_benefit, choice_in(decision), decision.curve)


def _query(model: LocalHazardRatio, new: Any = None, *, averages: bool = False) -> Query:
    if not isinstance(model, LocalHazardRatio | Imputed):
        raise InputError(
            f"This plot takes a fitted model, not {type(model).__name__}. Call {call.fit} or {call.load} "
            "first."
        )
    return model._query(new, averages=averages)


def _start(query: Query, start: float | None) -> float | None:
    return default_start(query.fit.cohort) if start is None else query.study.as_time(start, "start")


def _target(query: Query, scale: str, horizon: float | None, cause: Any, start: float | None) -> Target:
    if query.fit.cohort.outcome.scale(scale).absolute:
        horizon = default_horizon(query.fit.cohort) if horizon is None else horizon
        start = _start(query, start)
    return resolve_target(query, scale, horizon, cause, start)


def _on(
    ax: Axes | None, draw: Callable[..., None], *arguments: Any, height: float = 4.4, width: float = 6
) -> Axes:
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"{arg.ax} takes one matplotlib Axes, not {type(ax).__name__}.")
        draw(ax, *arguments)
        return ax
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=(width, height), layout="constrained")
    try:
        draw(ax, *arguments)
    except BaseException:
        # Left open, the figure would make a notebook show an empty panel beside the error.
        pyplot.close(figure)
        raise
    return ax


sharing(globals())
