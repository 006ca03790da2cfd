"""What a fitted model can be asked. Each method checks its arguments and delegates."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.causal.coefficient import EffectTest
from fddstat.data.tables.causes import cause_code
from fddstat.fitting.query import Query
from fddstat.fitting.targets import mean_cautions, other_statuses_text, resolve_target, warn
from fddstat.outcomes.scales import USUAL_DIFFERENCE, USUAL_TIME, Target
from fddstat.reporting.findings import findings
from fddstat.reporting.summary import summary
from fddstat.results.averages.average import average_effect, score_series
from fddstat.results.averages.effect_curve import effect_curve
from fddstat.results.averages.projection import projection
from fddstat.results.averages.unadjusted import unadjusted
from fddstat.results.checks.assumptions import assumptions
from fddstat.results.checks.local_bias import local_bias
from fddstat.results.heterogeneity.importance import importance, local_importance
from fddstat.results.heterogeneity.omnibus import HeterogeneityTest, heterogeneity_test
from fddstat.results.patients.curves import survival_curves
from fddstat.results.patients.draws import chance_of_benefit, draws, explain
from fddstat.results.patients.effects import curve_cautions, effect_cautions, effects
from fddstat.results.patients.multiscale import multiscale, readings
from fddstat.results.patients.neighbours import neighbours
from fddstat.results.patients.over_time import hazard_ratio_over_time
from fddstat.results.subgroups.modifiers import modifiers
from fddstat.results.subgroups.named import subgroups
from fddstat.results.subgroups.pockets import pockets
from fddstat.results.subgroups.risk_groups import risk_groups, risk_targets


class Questions(ABC):
    """The results of `LocalHazardRatio`."""

    def effects(
        self,
        new: Any = None,
        scale: str | None = None,
        horizon: Any = None,
        level: float = 0.95,
        *,
        proportional: bool = False,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's `estimate`, `std_error`, `lower`, `upper` and `supported`, on the input's index.

        Parameters
        ----------
        new : DataFrame, optional
        scale : str, optional
            By default the model's own, which is the first of these. For a time to an event, "log_hr" or "hr";
            or at `horizon`, with no assumption of proportional hazards, "rmst", "survival", "risk_difference"
            or "rr". For a binary outcome, "log_or", "or", "risk_difference" or "rr". For a continuous one,
            "mean_difference". For a count, "log_rate_ratio", "rate_ratio" or "rate_difference".
        horizon : float or list of float, optional
            A time within follow-up. A fit with no times gives "risk_difference" without one. A list gives a
            row for each horizon and patient, with the column `horizon`.
        level : float
            Coverage of the intervals. It holds on average over patients, not for each one.
        proportional : bool
            Give the absolute scales as a transform of her one hazard ratio, as the plain method always does.
        cause : optional
            Under competing risks: a value of `competing`, or "all". By default, the event. A hazard ratio is
            cause-specific.
        start : float, optional
            The absolute scales are for patients still free of the event at this time. Delayed entry may
            require it.
        """
        query, several = self._query(new), pd.api.types.is_list_like(horizon)
        horizons = list(horizon) if several else [horizon]
        if not horizons:
            raise InputError(f"{arg.horizon} is empty. Give at least one time.")
        targets = [resolve_target(query, scale, each, cause, start) for each in horizons]
        frames = [effects(query, target, level, proportional) for target in targets]
        warn(caution for target in targets for caution in effect_cautions(query, target, proportional))
        if not several:
            return _named(frames[0], targets[0])
        for frame, each in zip(frames, horizons, strict=True):
            frame.insert(0, "horizon", each)
        return query.labelled(pd.concat(frames))

    def draws(
        self,
        new: Any = None,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Posterior draws of each patient's effect: a row for each patient, and a column for each draw.

        A column is one draw for all the patients, so a mean down the rows gives draws of their average. The
        intervals of `effects` are these draws' quantiles, and the keywords are its own.
        """
        return draws(*self._of_each(new, scale, horizon, cause, start))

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
        """The posterior chance that each patient's effect is better than none, or than `margin`.

        `margin` is an effect on `scale`: 0.8 for "hr", -0.02 for "risk_difference", or 30 for "rmst". The
        other keywords are as in `effects`.
        """
        return chance_of_benefit(*self._of_each(new, scale, horizon, cause, start), margin)

    def explain(self, new: Any = None) -> pd.DataFrame:
        """Each patient's estimate as a sum: the training patients' `average`, and what each covariate adds.

        A row sums to `predict`. Correlated covariates that form a folder share a column, and
        `attrs["members"]` lists each column's. The parts are Shapley values: they describe the estimate, and
        not what changing a covariate would do.
        """
        return explain(self._query(new))

    def neighbours(self, new: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The paper's answer: the outcome's own local fit on each patient's diffusion neighbourhood.

        The columns are `patients`, `events`, `estimate`, `std_error`, `lower`, `upper`, that fit's `bias`,
        `taylor_bound` and `corrected`, and `supported`. A training patient is not her own neighbour. The map
        was learnt from these outcomes, which the interval does not allow for: rely on `effects`.
        """
        return neighbours(self._query(new), level)

    def survival_curves(
        self,
        new: Any,
        times: Any = None,
        *,
        level: float = 0.95,
        proportional: bool = False,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Each patient's chance of being free of the event under each arm. The curves can cross.

        The frame has a row for each patient and time, on the input's index, with the columns `patient` (her
        position in `new`), `time`, `control`, `treated` and `supported`, and pointwise bands in
        `control_lower`, `control_upper`, `treated_lower` and `treated_upper`. By default the times are an
        even grid over follow-up. Under competing risks a curve is one minus the cumulative incidence. The
        keywords are as in `effects`.
        """
        query = self._query(new)
        times, start = query.study.as_time(times, "times"), query.study.as_time(start, "start")
        curves = survival_curves(query, times, level, proportional=proportional, cause=cause, start=start)
        warn(curve_cautions(query, proportional, curves["time"].to_numpy().max(initial=0)))
        return curves

    def hazard_ratio_over_time(
        self, new: Any = None, *, level: float = 0.95, cause: Any = None
    ) -> pd.DataFrame:
        """The log hazard ratio in periods from `start` to `stop`: of the cohort, or of each new `patient`."""
        query = self._query(new, averages=True)
        return hazard_ratio_over_time(query, level, cause_code(query.study.causes, cause))

    def bias(self, new: Any = None) -> pd.DataFrame:
        """How far the local fit of `neighbours` is off, for each patient. A posterior mean has no such bias.

        The columns are `prognostic_variance`, `bias`, `taylor_bound`, `imbalance`, `corrected`,
        `reliable` and `supported`.
        """
        return local_bias(self._query(new))

    def average_effect(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        subset: Any = None,
        cause: Any = None,
        start: float | None = None,
    ) -> EffectTest:
        """The best constant ratio given the covariates, or on an absolute scale the mean of `scores`.

        `subset` is a boolean Series on the training index, defined by covariates alone; or "treated"; or
        "overlap", which weighs patients by how evenly they could have had either arm. The other keywords are
        as in `effects`.
        """
        query, target = self._asked(scale, horizon, cause, start)
        return average_effect(query, target, level, subset)

    def unadjusted(
        self,
        horizon: float | None = None,
        *,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """The classical comparisons of the arms, by no covariate.

        Each `measure` has its value in `control` and `treated`, the estimate, `p_value` and a `note`. For a
        time to an event they are "hr" and "log_rank", both within strata, then "median", and "survival" and
        "rmst" at `horizon`. That is chosen unless given, and is in `attrs`.
        """
        query = self._query(averages=True)
        horizon, start = query.study.as_time(horizon, "horizon"), query.study.as_time(start, "start")
        table = unadjusted(query, horizon, level, cause_code(query.study.causes, cause), start)
        warn([other_statuses_text(query.study)] if query.study.other_statuses else [])
        return table

    def scores(
        self,
        scale: str = USUAL_TIME,
        horizon: float | None = None,
        *,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.Series:
        """Each training patient's doubly robust score on an absolute scale, on the input's index.

        Their mean over any group that covariates define is its average effect, with the usual error of a
        mean. With a `family`, the default scale is its difference.
        """
        return score_series(*self._asked(scale, horizon, cause, start))

    def heterogeneity_test(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> HeterogeneityTest:
        """Whether patients differ in their effect on this scale, by a score test on all of them."""
        return heterogeneity_test(*self._asked(scale, horizon, cause, start, averages=False), level)

    def modifiers(
        self,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Which covariates the test's evidence points to, the strongest first.

        The columns are `covariate`, `p_value`, which allows for all that were tried, `p_alone`, `pattern` and
        `members`. A group of correlated covariates has a row too, with several members.
        """
        query, target = self._asked(scale, horizon, cause, start, averages=False)
        return _named(modifiers(query, target), target)

    def subgroups(
        self,
        by: Any,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """The effect in groups named in advance, with `shrunken` estimates and each covariate's
        `p_interaction`.

        `by` is a covariate's name, a list of names, a mapping from names to cuts, or a Series of labels on
        the training index. A number without cuts is cut into thirds. A group with no estimate says why in
        `note`. The table also counts each arm's patients and events, and has `p_trend` for ordered groups.
        """
        query, target = self._asked(scale, horizon, cause, start)
        return _named(subgroups(query, by, target, level), target)

    def risk_groups(
        self,
        horizon: float | None = None,
        *,
        groups: int = 4,
        scale: str = USUAL_DIFFERENCE,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
        risk: Any = None,
    ) -> pd.DataFrame:
        """By held-out `risk` without treatment: the effect, and the `number_needed_to_treat`, which is
        negative for harm.

        On a relative scale, `horizon` is that of the risk, and is chosen unless given. `risk` takes a score
        from elsewhere to group by: a covariate's name, or a number for each training patient.
        """
        query = self._query(averages=True)
        target, by = risk_targets(query, scale, horizon, cause, start)
        warn(mean_cautions(query, by))
        return _named(risk_groups(query, target, groups, level, by, risk), target)

    def effect_curve(
        self,
        covariate: Any,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """The effect along one marker named in advance, by a spline: a row for each `value`.

        `covariate` is a name, or a Series on the training index. `lower` and `upper` hold the whole curve at
        once, and `pointwise_lower` and `pointwise_upper` each value alone. `attrs["p_value"]` tests that the
        curve is flat.
        """
        query, target = self._asked(scale, horizon, cause, start)
        return _named(effect_curve(query, covariate, target, level), target)

    def projection(
        self,
        covariates: Any,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """The best linear summary of the effect: a row for each `term`, in the covariates' own units."""
        query, target = self._asked(scale, horizon, cause, start)
        return _named(projection(query, covariates, target, level), target)

    def importance(self, new: Any = None, *, grouped: bool = False) -> pd.DataFrame:
        """Which covariates drive the effect: a row for each, most important first.

        With `grouped`, a folder of correlated covariates has one row, and `members` lists them.
        """
        return importance(self._query(new), grouped=grouped)

    def local_importance(self, new: Any = None) -> pd.DataFrame:
        """Which covariates drive the effect near each patient: a row for each patient."""
        return local_importance(self._query(new))

    def pockets(self, level: float = 0.95) -> pd.DataFrame:
        """Groups who respond alike, if the test finds differences.

        Their effects allow for having been chosen.
        """
        return pockets(self._query(), level)

    def assumptions(self) -> pd.DataFrame:
        """Checks of overlap, balance, proportional hazards and the events in each arm."""
        return assumptions(self._query(averages=True))

    def summary(self, *, horizon: float | None = None, start: float | None = None) -> str:
        """How much treatment helps, who gains most and how far to trust that; then the data and the checks.

        Risks and times gained are taken at `horizon`, and from `start`. Unless given, they are chosen, and
        the text says so.
        """
        return summary(findings(self._query(averages=True), horizon, start))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        validation: Any = None,
        patients: bool = False,
        horizon: float | None = None,
        start: float | None = None,
        subgroups: Any = None,
    ) -> None:
        """Write one self-contained HTML file.

        Parameters
        ----------
        path : str or path
        validation : optional
            The result of `fddstat.validate`, to include.
        patients : bool
            Also list individual patients.
        horizon, start : float, optional
            As in `summary`. By default, those of `validation`.
        subgroups : optional
            The groups that were named in advance, as `by` of `subgroups`.
        """
        # Only a report needs matplotlib, which is slow to import.
        from fddstat.reporting.report import write_report

        options = {"horizon": horizon, "start": start, "subgroups": subgroups}
        write_report(
            self._query(averages=True), path, validation=validation, list_patients=patients, **options
        )

    def multiscale(self, new: Any = None) -> pd.DataFrame:
        """The estimate as a sum: `overall`, what each smaller neighbourhood adds, and `remainder`.

        `attrs["unsupported"]` holds the positions of the patients that `effects` marks as unsupported.
        """
        return multiscale(self._query(new))

    def reading_estimates(self, new: Any) -> pd.DataFrame:
        """The estimate with each kind of term alone. `attrs["shares"]` has each kind's part in the whole."""
        return readings(self._query(new))

    def _of_each(
        self, new: Any, scale: str | None, horizon: Any, cause: Any, start: Any
    ) -> tuple[Query, Target]:
        """A question about each patient, with its warnings given."""
        query = self._query(new)
        target = resolve_target(query, scale, horizon, cause, start)
        warn(effect_cautions(query, target, False))
        return query, target

    def _asked(
        self, scale: str | None, horizon: Any, cause: Any, start: Any, *, averages: bool = True
    ) -> tuple[Query, Target]:
        """A question about the training patients together, with its warnings given."""
        query = self._query(averages=averages)
        target = resolve_target(query, scale, horizon, cause, start)
        warn(mean_cautions(query, target))
        return query, target

    @abstractmethod
    def _query(self, new: Any = None, *, averages: bool = False) -> Query:
        """The fit, with these new patients or its training patients. Only `averages` need no covariates."""


def _named(frame: pd.DataFrame, target: Target) -> pd.DataFrame:
    """With its scale and any times in `attrs`."""
    frame.attrs.update({name: value for name, value in target.about.items() if value is not None})
    return frame
