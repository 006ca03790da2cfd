"""The fit of several arms that users hold. Each method checks its arguments and delegates."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, marked
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of
from fddstat.data.tables.roles import Roles
from fddstat.fitting.arms import ArmsState, arm_called, prepare_arms, weighted_to_whole, with_one_population
from fddstat.fitting.targets import outcome_target
from fddstat.model import LocalHazardRatio
from fddstat.outcomes.scales import Target
from fddstat.reporting.arms import arms_findings, arms_summary
from fddstat.reporting.card import export_state
from fddstat.results.arms import (
    ArmsHeterogeneity,
    ArmsTest,
    Trial,
    arms_heterogeneity,
    arms_test,
    average_effects,
    best_arm,
    means_by_arm,
    outcomes_by_arm,
)
from fddstat.results.averages.arm_means import means_target
from fddstat.results.averages.populations import population_target
from fddstat.results.export.state import ExportState
from fddstat.storage import state_from_bytes, state_to_bytes, write_state


@sharing
class Arms:
    """Several arms, each fitted against one control. `fddstat.fit_arms` makes it.

    `arms[label]` is that arm's `LocalHazardRatio`, and iterating gives the labels of those that have one.

    Attributes
    ----------
    control : str
        The label of the control arm.

    Examples
    --------
    {example_arms}
    >>> arms.control, list(arms)
    ('Obs', ['Lev', 'Lev+5FU'])
    >>> arms["Lev+5FU"].arms_
    ('Obs', 'Lev+5FU')
    """

    def __init__(self, state: ArmsState, **parallel: Any) -> None:
        self._saved, self.study_, self.control = state, state.study, state.study.arms[0]
        self._models = {
            each.label: LocalHazardRatio._from_state(each.model).set_params(**parallel)
            for each in state.contrasts
            if each.model
        }

    def __getitem__(self, label: Any) -> LocalHazardRatio:
        wanted, contrasts = label_of(label), {each.label: each for each in self._saved.contrasts}
        if (found := arm_called(wanted, contrasts)) is None:
            raise InputError(
                f"No arm {listed([wanted])} is compared with the control, {listed([self.control])}. Choose "
                f"from: {listed(list(self), 12)}."
            )
        if found.model is None:
            raise InputError(f"Arm {listed([found.label])} was not fitted. {marked(found.note)}")
        return self._models[found.label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return f"Arms({listed(list(self), 12)} against {listed([self.control])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (state_to_bytes(self._saved),)

    def average_effects(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
        adjusted: bool = True,
        subset: Any = None,
        population: Any = None,
    ) -> pd.DataFrame:
        """Each arm's average treatment effect against the control, with Dunnett's multiplicity adjustment.

        Parameters
        ----------
        level : float
            The coverage of each arm's own interval. The intervals are not simultaneous.
        {scale, horizon, cause, start, adjusted, subset, population}

        Returns
        -------
        DataFrame
            A row for each arm but the control, whose label is in `attrs["control"]`.

            - `arm`, `patients`, `events`: its label and its size.
            {estimates}
            - `p_value`: two-sided, for this arm alone.
            - `p_adjusted`: Dunnett's, which allows for the number of arms and the control that they share.
            - `note`: why an arm was not fitted.
            {of_population}

        Examples
        --------
        {example_arms}
        >>> arms.average_effects(scale="hr")[["arm", "patients", "estimate"]].round(1)
               arm  patients  estimate
        0      Lev       310       1.0
        1  Lev+5FU       304       0.7
        """
        if not adjusted and (subset is not None or population is not None):
            raise InputError(
                f"The effect in another population is adjusted. Leave {arg.adjusted(False)} out."
            )
        trial = self._trial()
        targets = [
            population_target(q, population, scale, horizon, cause, start) for q in trial.queries.values()
        ]
        trial = trial.within(targets[-1], subset, population)
        trial.warn_of_means(targets[-1])
        return average_effects(trial, targets[-1], level, adjusted)

    def arm_means(
        self,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        subset: Any = None,
        population: Any = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each arm's standardised mean: the risk, mean or rate if the whole population had that arm.

        The means are doubly robust (AIPW), and their differences are those of `average_effects`.

        Parameters
        ----------
        {means_scale, outcome_horizon}
        subset : Series of bool or "overlap", optional
            The target population among the study's patients, as in `average_effects`.
        {population, level, cause, start}

        Returns
        -------
        DataFrame
            A row for each fitted arm, with the control first.

            - `arm`: its label.
            - `estimate`, `std_error`, `lower`, `upper`: its mean, with a standard error and an interval.
            {of_population}

        Examples
        --------
        {example_arms}
        >>> arms.arm_means(horizon=1826)["estimate"].round(1).tolist()
        [0.5, 0.5, 0.4]
        """
        if isinstance(subset, str) and subset == "treated":
            raise InputError(
                f"Each arm has treated patients of its own. Give {arg.subset('treated')} to one arm's model."
            )
        trial = self._trial()
        targets = [means_target(query, scale, horizon, cause, start) for query in trial.queries.values()]
        trial = trial.within(targets[-1], subset, population)
        trial.warn_of_means(targets[-1])
        return means_by_arm(trial, targets[-1], level)

    def test(
        self,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
        adjusted: bool = True,
    ) -> ArmsTest:
        """The global Wald test that all arms, with the control, are alike on average.

        Parameters
        ----------
        {scale, horizon, cause, start, adjusted}

        Returns
        -------
        ArmsTest
            Wald's `statistic`, its degrees of `freedom`, and the `p_value`.

        Examples
        --------
        {example_arms}
        >>> test = arms.test()
        >>> test.freedom, test.p_value < 0.05
        (2, True)
        """
        return arms_test(*self._asked(scale, horizon, cause, start), adjusted)

    def heterogeneity_test(
        self,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> ArmsHeterogeneity:
        """Test whether any arm's effect differs between patients, with Holm's correction over the arms.

        Parameters
        ----------
        {scale, horizon, cause, start}

        Returns
        -------
        ArmsHeterogeneity
            - `p_value`: against the hypothesis that no arm's effect differs between patients.
            - `by_arm`: a table with each `arm`, the `p_value` of its own test, Holm's `p_adjusted`, and a
              `note` if it could not be tested.

        Examples
        --------
        {example_arms}
        >>> arms.heterogeneity_test().by_arm.columns.tolist()
        ['arm', 'p_value', 'p_adjusted', 'note']
        """
        return arms_heterogeneity(*self._asked(scale, horizon, cause, start, personal=True))

    def best(
        self,
        new: Any = None,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's best arm, by her posterior mean effects on this scale.

        Parameters
        ----------
        new : DataFrame, optional
            New patients. None means the training patients of all arms, each without her own outcome.
        {scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index.

            - `arm`: the label of her best arm, which may be the control.
            - `chance`: the posterior probability that it is her best.
            - `supported`: whether every arm's model supports her, as in `LocalHazardRatio.effects`.

        Examples
        --------
        {example_arms}
        >>> arms.best(colon[:2]).columns.tolist()
        ['arm', 'chance', 'supported']
        """
        trial = self._trial(personal=True)
        return best_arm(trial, new, trial.target(scale, horizon, cause, start))

    def expected_outcomes(
        self,
        new: Any = None,
        *,
        horizon: float | None = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's expected outcome under every arm: her risk, her mean, or her rate.

        Parameters
        ----------
        new : DataFrame, optional
            New patients. None means the training patients of all arms, each without her own outcome.
        {outcome_horizon, level, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index.

            - A column for each arm, under its label and with the control first: the posterior mean. The
              control's is the average over the arms' models, each of which has one.
            - The same with `_lower` and `_upper` after the label: their intervals.
            - `supported`: whether every arm's model supports her.

        Examples
        --------
        {example_arms}
        >>> arms.expected_outcomes(colon[:2], horizon=1826).columns[:3].tolist()
        ['Obs', 'Lev', 'Lev+5FU']
        """
        trial = self._trial(personal=True)
        targets = [outcome_target(query, horizon, cause, start) for query in trial.queries.values()]
        return outcomes_by_arm(trial, new, targets[-1], level)

    def summary(
        self,
        *,
        horizon: float | None = None,
        start: float | None = None,
        scale: str | None = None,
        subgroups: Any = None,
    ) -> str:
        """The analysis in words: how the arms compare, whether patients differ, and how far to trust it.

        Parameters
        ----------
        {chosen_times, gain_scale, subgroups}

        Returns
        -------
        str
            The text. Print it.

        Examples
        --------
        {example_arms}
        >>> "How do the arms compare?" in arms.summary(horizon=1826)
        True
        """
        return arms_summary(arms_findings(self._trial(), horizon, start, subgroups, scale))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        horizon: float | None = None,
        start: float | None = None,
        subgroups: Any = None,
        scale: str | None = None,
        decision: Any = None,
    ) -> None:
        """Write one self-contained HTML file: the arms together, and then each against the control.

        Parameters
        ----------
        {path, chosen_times, subgroups, gain_scale, decision}

        Examples
        --------
        >>> import tempfile
        >>> import fddstat
        >>> colon = fddstat.datasets.load_colon()
        >>> roles = {"time": "time", "event": "status", "treatment": "rx", "covariates": []}
        >>> arms = fddstat.fit_arms(colon, **roles, control="Obs", randomised=True)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     arms.report(f"{folder}/report.html", horizon=1826)
        """
        from fddstat.reporting.arms_report import write_arms_report

        write_arms_report(self._trial(), path, horizon, start, subgroups, scale, decision)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the arms' models as one file, for `fddstat.load`. It holds the training patients' data.

        Parameters
        ----------
        {path}

        Examples
        --------
        {example_arms}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     arms.save(f"{folder}/colon.fdd")
        ...     list(fddstat.load(f"{folder}/colon.fdd"))
        ['Lev', 'Lev+5FU']
        """
        write_state(path, self._saved)

    def export(self, path: str | os.PathLike[str], *, horizons: Any = None) -> None:
        """Write a model file that holds no patient. `fddstat.load` opens it as a `Predictor`.

        It has the posterior, the codings, the baseline on a round grid of times, a summary of support and a
        card. That is no formal guarantee of privacy.

        Parameters
        ----------
        {path}
        horizons : float or list of float, optional
            For a time to an event, the times that the calculator offers, and at which the baseline is kept
            most exactly. Unless given, one is chosen as in the summary.

        Examples
        --------
        {example_arms}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     arms.export(f"{folder}/shared.fdd", horizons=1826)
        ...     fddstat.load(f"{folder}/shared.fdd").card.patients
        (315, 310, 304)
        """
        write_state(path, self._exported(horizons))

    def _exported(self, horizons: Any, computed: Any = None) -> ExportState:
        trial = self._trial(personal=True)
        covariance = trial.averages(trial.target(None, None, None, None))[1]
        correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
        return export_state(self.study_, list(trial.queries.values()), horizons, correlation, computed)

    @classmethod
    def _fit(cls, data: pd.DataFrame, roles: Roles, model: LocalHazardRatio) -> Arms:
        settings, workers = model._checked(roles), model._workers()
        whole, contrasts, pairs = prepare_arms(data, roles)
        studies = weighted_to_whole(whole, list(pairs.values()), settings, workers)
        models = {
            label: clone(model)._fit_study(each, settings)._state()
            for label, each in zip(pairs, studies, strict=True)
        }
        state = ArmsState(whole, tuple(replace(each, model=models.get(each.label)) for each in contrasts))
        return cls(state, n_jobs=model.n_jobs, progress=model.progress)

    def _state(self) -> ArmsState:
        return self._saved

    def _asked(
        self, scale: str | None, horizon: Any, cause: Any, start: Any, *, personal: bool = False
    ) -> tuple[Trial, Target]:
        """The arms and the target of a result for the training cohort. Cautions are issued as warnings."""
        trial = self._trial(personal=personal)
        target = trial.target(scale, horizon, cause, start)
        trial.warn_of_means(target)
        return trial, target

    def _trial(self, *, personal: bool = False) -> Trial:
        first = next(iter(self._models.values()))
        return Trial(self._saved, first._query(averages=not personal).workers)


def _unpickle(saved: bytes) -> Arms:
    return Arms(with_one_population(state_from_bytes(saved, ArmsState)))
