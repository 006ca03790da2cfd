"""The export that users hold: it predicts for new patients, and holds none."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.parallel import Workers
from fddstat._utils.wording import listed
from fddstat.arms import Arms
from fddstat.causal.coefficient import check_level
from fddstat.data.tables.codings import cause_code
from fddstat.data.tables.columns import label_of
from fddstat.fitting.arms import arm_called
from fddstat.fitting.follow_up import survival_of
from fddstat.model import LocalHazardRatio
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Target, Window
from fddstat.posterior.draws import summarised
from fddstat.results.arms import arms_columns, best_columns, gain_quantiles
from fddstat.results.export.batch import Batch
from fddstat.results.export.state import ExportState
from fddstat.results.patients.curves import checked_times, curves_frame
from fddstat.results.patients.draws import as_reported, share_beyond
from fddstat.results.patients.effects import ARMS, arm_outcomes, by_block, effect_columns, outcome_columns
from fddstat.storage import state_from_bytes, state_to_bytes

_OF_A_MODEL = {
    name
    for kind in (LocalHazardRatio, Arms)
    for name in dir(kind)
    if not name.startswith(("_", "get_", "set_"))
}


@sharing
class Predictor:
    """A model without its patients. A model's `export` writes one, and `fddstat.load` opens it.

    Its calls are those of the model for new patients, and fit nothing. Their `supported` comes from a summary
    of the study, and may differ a little from the model's. With several arms, `predictor[label]` is one arm's
    own.

    Attributes
    ----------
    card : Card
        Where it came from.

    Examples
    --------
    {example_predictor}
    >>> predictor.card.events
    (205, 94)
    """

    def __init__(self, state: ExportState, n_jobs: int | None = -1, progress: bool | None = None) -> None:
        self._saved, self._workers, self.card = state, Workers(n_jobs, progress), state.card
        self.study_, self.arms_ = state.arms[0].study, (state.arms[0].study.arms[0], *self)

    def __iter__(self) -> Iterator[str]:
        return (arm.study.arms[1] for arm in self._saved.arms)

    def __getitem__(self, label: Any) -> Predictor:
        wanted = label_of(label)
        if (arm := arm_called(wanted, dict(zip(self, self._saved.arms, strict=True)))) is None:
            raise InputError(
                f"No arm {listed([wanted])} is compared with the control. Choose from: "
                f"{listed(list(self), 12)}."
            )
        return Predictor(replace(self._saved, arms=(arm,), correlation=None), **vars(self._workers))

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_A_MODEL:
            raise AttributeError(f"'Predictor' object has no attribute {name!r}")

        def refuse(*arguments: Any, **keywords: Any) -> None:
            raise needs_patients(getattr(call, name))

        return refuse

    def __repr__(self) -> str:
        return f"A predictor, which holds no patients.\n{self.card}"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (state_to_bytes(self._saved),)

    def predict(self, new: Any = None) -> Floats:
        """Each patient's estimated treatment effect on the model's own scale, as an array.

        Parameters
        ----------
        {patients}

        Returns
        -------
        ndarray of shape (n,)
            The effects, in the order of the rows.

        Examples
        --------
        {example_predictor}
        >>> predictor.predict(trial[:5]).shape
        (5,)
        """
        batch, target = self._asked(new, None, None, None, None)
        return _over_draws(batch, target, lambda draws: draws.mean(axis=1))

    def effects(
        self,
        new: Any = None,
        scale: str | None = None,
        horizon: Any = None,
        level: float = 0.95,
        *,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's treatment effect, with an interval.

        Parameters
        ----------
        {patients, scale, horizon, level, cause, start}

        Returns
        -------
        DataFrame
            As `LocalHazardRatio.effects` gives, also for a list of horizons.

        Examples
        --------
        {example_predictor}
        >>> predictor.effects({"nodes": 4, "pgr": 150}, "rmst", 1826).shape
        (1, 5)
        """
        if pd.api.types.is_list_like(horizon):
            each = [
                (time, self.effects(new, scale, time, level, cause=cause, start=start)) for time in horizon
            ]
            if not each:
                raise InputError(f"{arg.horizon} is empty. Give at least one time.")
            return pd.concat([frame.assign(horizon=time)[["horizon", *frame]] for time, frame in each])
        check_level(level)
        batch, target = self._asked(new, scale, horizon, cause, start)
        columns = effect_columns(
            _over_draws(batch, target, lambda draws: summarised(draws, level).T).T, target
        )
        return _named(batch.frame(columns | {"supported": batch.supported_on(target)}), target)

    def expected_outcomes(
        self,
        new: Any = None,
        *,
        horizon: float | None = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's expected outcome under each arm: her risk, her mean, or her rate.

        Parameters
        ----------
        {patients, outcome_horizon, level, cause, start}

        Returns
        -------
        DataFrame
            As `LocalHazardRatio.expected_outcomes` gives, or for several arms as `Arms.expected_outcomes`.

        Examples
        --------
        {example_predictor}
        >>> predictor.expected_outcomes(trial[:2], horizon=1826).columns[:2].tolist()
        ['control', 'treated']
        """
        batches = self._batches(new)
        target = batches[0].target(USUAL_DIFFERENCE, horizon, cause, start)
        found = np.array([arm_outcomes(batch, target, level) for batch in batches])
        is_pair = self._saved.correlation is None
        frame = self._together(
            batches, target, outcome_columns(ARMS, found[0]) if is_pair else arms_columns(self.arms_, found)
        )
        del frame.attrs["scale"]
        return frame

    def survival_curves(
        self,
        new: Any,
        times: Any = None,
        *,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's predicted survival curve under each arm.

        Parameters
        ----------
        {patients}
        times : float or list of float, optional
            Where to evaluate the curves. By default it is an even grid over follow-up.
        {level, cause, start}

        Returns
        -------
        DataFrame
            As `LocalHazardRatio.survival_curves` gives.

        Examples
        --------
        {example_predictor}
        >>> len(predictor.survival_curves(trial[:2], [365, 1826]))
        4
        """
        batch, study, known = self._one(new), self.study_, self._saved.times
        survival_of(study.cohort, "Survival curves")
        assert known is not None
        check_level(level)
        opening = batch.opening(study.as_time(start, "start"))
        grid = checked_times(study.as_time(times, "times"), opening or 0.0, lambda: known.end)
        batch.check_followed(float(grid.max()), "times")
        frame = curves_frame(
            batch, Window(known.end, opening, cause=cause_code(study.causes, cause)), grid, level
        )
        return frame.assign(supported=batch.supported(grid).ravel())

    def draws(
        self,
        new: Any = None,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Posterior draws of each patient's treatment effect.

        Parameters
        ----------
        {patients, scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, and a column for each draw.
            {unsupported}

        Examples
        --------
        {example_predictor}
        >>> len(predictor.draws(trial[:5]))
        5
        """
        batch, target = self._asked(new, scale, horizon, cause, start)
        found = _over_draws(batch, target, lambda draws: as_reported(draws, target))
        return _flagged(batch, target, pd.DataFrame(found, batch.table.index, copy=False))

    def chance_of_benefit(
        self,
        new: Any = None,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        margin: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.Series:
        """The posterior probability that each patient's effect is better than none, or than `margin`.

        Parameters
        ----------
        {patients, scale, horizon}
        margin : float, optional
            The effect to beat, on `scale`.
        {cause, start}

        Returns
        -------
        Series
            A probability for each patient.
            {unsupported}

        Examples
        --------
        {example_predictor}
        >>> bool(predictor.chance_of_benefit(trial[:5]).between(0, 1).all())
        True
        """
        batch, target = self._asked(new, scale, horizon, cause, start)
        chance = _over_draws(batch, target, share_beyond(target, margin))
        return _flagged(batch, target, batch.frame({"chance_of_benefit": chance})).iloc[:, 0]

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
        {patients, scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            As `Arms.best` gives.

        Examples
        --------
        {example_predictor}
        >>> predictor.best(trial[:2]).columns.tolist()
        ['arm', 'chance', 'supported']
        """
        batches, correlation = self._batches(new), self._saved.correlation
        target = batches[0].target(scale, horizon, cause, start)
        gains = np.array([_over_draws(batch, target, gain_quantiles(target)) for batch in batches])
        return self._together(
            batches,
            target,
            best_columns(self.arms_, gains, np.eye(1) if correlation is None else correlation),
        )

    def calculator(self, path: str | os.PathLike[str]) -> None:
        """Write a calculator: one HTML file that needs no network and no server, and holds no patient.

        Parameters
        ----------
        {path}

        Examples
        --------
        {example_predictor}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     predictor.calculator(f"{folder}/calculator.html")
        """
        from fddstat.reporting.calculator import write_calculator

        write_calculator(self._saved, path)

    def _state(self) -> ExportState:
        return self._saved

    def _batches(self, new: Any) -> list[Batch]:
        if new is None:
            raise needs_patients("A result for the training patients")
        table = self.study_.encoder.table(new)
        return [Batch(arm, self._saved.times, table, self._workers) for arm in self._saved.arms]

    def _one(self, new: Any) -> Batch:
        if len(self._saved.arms) > 1:
            raise InputError(
                f"This is of one arm against the control. Choose one of {listed(list(self), 12)} by its "
                f"label in brackets, or use {call.best} or {call.expected_outcomes}."
            )
        return self._batches(new)[0]

    def _asked(
        self, new: Any, scale: str | None, horizon: Any, cause: Any, start: Any
    ) -> tuple[Batch, Target]:
        batch = self._one(new)
        return batch, batch.target(scale, horizon, cause, start)

    def _together(self, batches: list[Batch], target: Target, columns: dict[str, Any]) -> pd.DataFrame:
        trusted = np.all([batch.supported_on(target) for batch in batches], axis=0)
        frame = _named(batches[0].frame(columns | {"supported": trusted}), target)
        if len(batches) > 1:
            del frame.attrs["treated"]
        return frame


def needs_patients(what: str) -> InputError:
    return InputError(f"{what} needs the study's patients, and an export holds none. Ask the full model.")


def _over_draws(batch: Batch, target: Target, summary: Callable[[Floats], Floats]) -> Floats:
    draws = batch.effect_draws(target)
    return by_block(batch, lambda rows: summary(draws(rows)))


def _named(frame: pd.DataFrame, target: Target) -> pd.DataFrame:
    frame.attrs.update(target.attrs)
    return frame


def _flagged(batch: Batch, target: Target, frame: pd.DataFrame) -> pd.DataFrame:
    frame.attrs.update(batch.frame({}).attrs, unsupported=tuple(np.flatnonzero(~batch.supported()).tolist()))
    return _named(frame, target)


def _unpickle(saved: bytes) -> Predictor:
    return Predictor(state_from_bytes(saved, ExportState))
