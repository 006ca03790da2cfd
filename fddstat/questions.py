"""What a fitted model can be asked. Each method checks its arguments and delegates."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from typing import Any, TypeVar

import pandas as pd

from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.causal.coefficient import EffectTest
from fddstat.data.tables.codings import cause_code
from fddstat.fitting.query import Query
from fddstat.fitting.targets import mean_cautions, other_statuses_text, outcome_target, resolve_target, warn
from fddstat.outcomes.scales import USUAL_DIFFERENCE, USUAL_TIME, Target
from fddstat.reporting.card import export_state
from fddstat.reporting.findings import findings
from fddstat.reporting.summary import summary
from fddstat.results.averages.arm_means import arm_means, means_target
from fddstat.results.averages.average import average_effect, score_series
from fddstat.results.averages.effect_curve import effect_curve
from fddstat.results.averages.populations import population_target, within
from fddstat.results.averages.projection import projection
from fddstat.results.averages.unadjusted import unadjusted
from fddstat.results.checks.assumptions import assumptions
from fddstat.results.checks.local_bias import local_bias
from fddstat.results.export.state import ExportState
from fddstat.results.heterogeneity.importance import importance, local_importance
from fddstat.results.heterogeneity.omnibus import HeterogeneityTest, heterogeneity_test
from fddstat.results.patients.curves import survival_curves
from fddstat.results.patients.draws import chance_of_benefit, draws, explain
from fddstat.results.patients.effects import curve_cautions, effect_cautions, effects, expected_outcomes
from fddstat.results.patients.multiscale import multiscale, readings
from fddstat.results.patients.neighbours import neighbours
from fddstat.results.patients.over_time import hazard_ratio_over_time
from fddstat.results.subgroups.modifiers import modifiers
from fddstat.results.subgroups.named import subgroups
from fddstat.results.subgroups.pockets import pockets
from fddstat.results.subgroups.risk_groups import risk_groups, risk_targets
from fddstat.storage import write_state

Labelled = TypeVar("Labelled", pd.DataFrame, pd.Series)


@sharing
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
        """Each patient's conditional average treatment effect (CATE), with an interval.

        Under the adjusted method the estimate is a posterior mean, and the interval lies between quantiles of
        her `draws`.

        Parameters
        ----------
        {new, scale}
        horizon : float or list of float, optional
            The time, within follow-up, at which an absolute scale is taken. A fit with no times gives
            "risk_difference" without one. A list gives a row for each horizon and patient.
        level : float
            The coverage of the intervals. It holds on average over patients, not for each one.
        {proportional, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index.

            - `horizon`: only if a list of horizons was given.
            {estimates, supported}

        References
        ----------
        {cloninger, gao}

        Examples
        --------
        {example_model}
        >>> model.effects({"age": 62, "nodes": 4, "pgr": 150}, "hr").columns.tolist()
        ['estimate', 'std_error', 'lower', 'upper', 'supported']
        >>> model.effects(trial[:2], "rmst", horizon=[730, 1826])["horizon"].tolist()
        [730, 730, 1826, 1826]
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

        They come from the same posterior draws as her `effects` on a difference.

        Parameters
        ----------
        {new, outcome_horizon, level, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index. `attrs` names the arms, and any horizon and start.

            - `control`, `treated`: the posterior mean. For a time to an event it is the risk by `horizon`,
              and for a count the rate for each unit of exposure.
            - `control_lower`, `control_upper`, `treated_lower`, `treated_upper`: their intervals. These are
              for the mean of patients like her, and not for her own outcome.
            {supported}

        Examples
        --------
        {example_model}
        >>> risks = model.expected_outcomes(trial[:2], horizon=1826)
        >>> bool(risks["treated"].between(risks["treated_lower"], risks["treated_upper"]).all())
        True
        """
        query = self._query(new)
        target = outcome_target(query, horizon, cause, start)
        found = _named(expected_outcomes(query, target, level), target)
        del found.attrs["scale"]
        warn(effect_cautions(query, target, True))
        return found

    def draws(
        self,
        new: Any = None,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Posterior draws of each patient's treatment effect. They need the adjusted method.

        The intervals of `effects` are these draws' quantiles.

        Parameters
        ----------
        {new, scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index, and a column for each draw. A column is one draw
            for all the patients, so a mean down the rows of new patients gives draws of their average.
            {unsupported}

        Examples
        --------
        {example_model}
        >>> draws = model.draws(trial[:5])
        >>> len(draws)
        5
        >>> lower, upper = draws.mean().quantile([0.025, 0.975])  # for these five patients' average
        """
        query, target = self._of_each(new, scale, horizon, cause, start)
        return _named(draws(query, target), target)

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

        It is a share of her `draws`, and so needs the adjusted method.

        Parameters
        ----------
        {new, scale, horizon}
        margin : float, optional
            The effect to beat, on `scale`: 0.8 for "hr", -0.02 for "risk_difference", or 30 for "rmst".
        {cause, start}

        Returns
        -------
        Series
            A probability for each patient, on the input's index.
            {unsupported}

        Examples
        --------
        {example_model}
        >>> chance = model.chance_of_benefit(trial[:5], scale="hr", margin=0.8)
        >>> bool((chance <= model.chance_of_benefit(trial[:5])).all())
        True
        """
        query, target = self._of_each(new, scale, horizon, cause, start)
        return _named(chance_of_benefit(query, target, margin), target)

    def explain(self, new: Any = None) -> pd.DataFrame:
        """Shapley values of each patient's estimate: what each covariate adds to the average.

        They describe the estimate, and not what changing a covariate would do. They need the adjusted method.

        Parameters
        ----------
        {new}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index, which sums to `predict`. `average` is the training
            patients' mean estimate, and each other column is a covariate's part. Correlated covariates that
            form a folder share a column, and `attrs["members"]` lists each column's covariates.
            {unsupported}

        Examples
        --------
        {example_model}
        >>> model.explain(trial[:2]).columns.tolist()
        ['average', 'age', 'nodes', 'pgr']
        """
        return explain(self._query(new))

    def neighbours(self, new: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The paper's estimate: a two-arm fit, such as Cox's, on each patient's diffusion neighbourhood.

        A training patient is not her own neighbour. The diffusion map was learnt from these outcomes, which
        the interval does not allow for: rely on `effects`.

        Parameters
        ----------
        {new, level}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index and on the model's own scale.

            - `patients`, `events`: the size of her neighbourhood. A continuous outcome has no `events`.
            {estimates}
            - `bias`, `taylor_bound`, `corrected`: as in `bias`. The first two are 0 for a difference in means
              or a rate ratio.
            {supported}

        References
        ----------
        {cloninger}

        Examples
        --------
        {example_model}
        >>> model.neighbours(trial[:2]).columns[:6].tolist()
        ['patients', 'events', 'estimate', 'std_error', 'lower', 'upper']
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
        """Each patient's predicted survival curve under each arm: her chance of being free of the event.

        The curves can cross. Under competing risks a curve is one minus the cumulative incidence.

        Parameters
        ----------
        {new}
        times : float or list of float, optional
            Where to evaluate the curves. By default it is an even grid over follow-up.
        {level, proportional, cause, start}

        Returns
        -------
        DataFrame
            A row for each patient and time, on the input's index.

            - `patient`, `time`: her position in `new`, and the time.
            - `control`, `treated`: her chance of being free of the event under that arm.
            {supported}
            - `control_lower`, `control_upper`, `treated_lower`, `treated_upper`: pointwise bands. The arms
              share the error in her prognosis, so overlapping bands do not mean that there is no effect.

        Examples
        --------
        {example_model}
        >>> model.survival_curves(trial[:2], times=[365, 1826])[["patient", "time"]]
           patient    time
        0        0   365.0
        0        0  1826.0
        1        1   365.0
        1        1  1826.0
        """
        query = self._query(new)
        times, start = query.study.as_time(times, "times"), query.study.as_time(start, "start")
        curves = survival_curves(query, times, level, proportional=proportional, cause=cause, start=start)
        warn(curve_cautions(query, curves["time"].to_numpy().max(initial=0)))
        return curves

    def hazard_ratio_over_time(
        self, new: Any = None, *, level: float = 0.95, cause: Any = None
    ) -> pd.DataFrame:
        """The time-varying log hazard ratio, in periods with about equal numbers of events.

        A late hazard ratio compares the arms' survivors, who are no longer randomised. It does not show that
        the treatment stops working.

        Parameters
        ----------
        new : DataFrame, optional
            New patients, each of whom gets her posterior by period. None gives the cohort's average, from
            each period's events alone.
        {level, cause}

        Returns
        -------
        DataFrame
            A row for each period, or for each new patient and period, on the log scale.

            - `patient`: for new patients only, her position in `new`.
            - `start`, `stop`: the ends of the period.
            {estimates}
            - `events`: for the cohort only, the events in the period.
            - `supported`: for the cohort, whether both arms have events in the period. For a patient, it is
              as in `effects`.

        Examples
        --------
        {example_model}
        >>> int(model.hazard_ratio_over_time()["events"].sum())
        299
        """
        query = self._query(new, averages=True)
        return hazard_ratio_over_time(query, level, cause_code(query.study.causes, cause))

    def bias(self, new: Any = None) -> pd.DataFrame:
        """The non-collapsibility bias of each patient's local fit in `neighbours`.

        Pooling patients of unequal risk pulls a hazard or odds ratio toward 1, even in a randomised trial.
        A posterior mean has no such bias. Nor has a difference in means or a rate ratio, so those outcomes
        are refused.

        Parameters
        ----------
        {new}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index and on the log scale.

            - `prognostic_variance`: the variance of the prognostic score in her neighbourhood. Under the
              adjusted method, only what the adjustment missed counts.
            - `bias`: her local fit less the truth, to first order in that variance.
            - `taylor_bound`: about twice the size of `bias`.
            - `imbalance`: the gap in that score between her neighbourhood's arms, which has no sign under the
              adjusted method.
            - `corrected`: the effect whose exact limit is her local fit. It does not remove `imbalance`.
            - `reliable`: whether she is supported and the variance is at most 0.25.
            {supported}

        References
        ----------
        {cloninger}

        Examples
        --------
        {example_model}
        >>> model.bias(trial[:2]).columns.tolist()
        ['prognostic_variance', 'bias', 'taylor_bound', 'imbalance', 'corrected', 'reliable', 'supported']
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
        population: Any = None,
    ) -> EffectTest:
        """The average treatment effect (ATE), adjusted for the covariates.

        A hazard or odds ratio is the best constant one given the covariates: a conditional ratio, not a
        marginal one. Every other scale contrasts the doubly robust (AIPW) `arm_means`.

        Parameters
        ----------
        {level, scale, horizon, subset, cause, start, population}

        Returns
        -------
        EffectTest
            - `estimate`, `std_error`, `lower`, `upper`: the effect, its standard error and its interval.
            - `p_value`: two-sided, against no effect.
            - `freedom`: the degrees of freedom of the t distribution behind the interval and the test.
            - `level`, `scale`, `horizon`, `start`: the options used.
            - `population`: the patients that it is for, in words.
            - `effective_sample_size`, `unsupported`: with another sample, the study's effective size for it,
              and the positions of its patients who are unlike the study's.

        References
        ----------
        {gao, cui, dahabreh}
        - Li, Morgan and Zaslavsky, arXiv:1404.1785, for overlap weights.

        Examples
        --------
        {example_model}
        >>> round(model.average_effect(scale="hr").estimate, 1)
        0.7
        >>> older = model.average_effect(scale="rmst", horizon=1826, subset=trial["age"] > 50)
        >>> older.estimate > 0  # days gained within five years
        True
        """
        query = self._query(averages=True)
        target = population_target(query, population, scale, horizon, cause, start)
        return average_effect(_within(query, target, subset, population), target, level)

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

        The means are doubly robust (AIPW). Their difference or ratio is `average_effect`'s.

        Parameters
        ----------
        {means_scale, outcome_horizon, subset, population, level, cause, start}

        Returns
        -------
        DataFrame
            A row for the control arm, and one for the treated.

            - `arm`: its label.
            - `estimate`, `std_error`, `lower`, `upper`: its mean, with a standard error and an interval.
            {of_population}

        References
        ----------
        {cui, dahabreh}

        Examples
        --------
        {example_model}
        >>> model.arm_means(horizon=1826)["estimate"].round(1).tolist()
        [0.6, 0.4]
        """
        query = self._query(averages=True)
        target = means_target(query, scale, horizon, cause, start)
        query = _within(query, target, subset, population)
        return _named(arm_means(query, target, level), target, query)

    def unadjusted(
        self,
        horizon: float | None = None,
        *,
        level: float = 0.95,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """The classical comparisons of the arms, adjusted for no covariate.

        Curves come from scikit-survival, and Cox, GLM, Mantel-Haenszel and log-rank results from statsmodels,
        where they apply: see the manual's page on protocols. Errors for continuous and count outcomes are
        robust (sandwich). A difference with fewer than ten events in an arm has a score interval and test.

        Parameters
        ----------
        horizon : float, optional
            The time at which "survival" and "rmst" are taken. Unless given, it is chosen.
        {level, cause, start}

        Returns
        -------
        DataFrame
            A row for each measure. For a time to an event, `attrs` has the `horizon` and `start` used.

            - `measure`: for a time to an event, "hr" and "log_rank", both within strata, then "median",
              "survival" and "rmst". Other outcomes have a row for each of their scales that is not a log.
            - `control`, `treated`: each arm's own value, where it has one. For "log_rank", its events.
            {estimates}
            - `p_value`: two-sided. The difference in medians has none.
            - `note`: how strata were used, or why a figure is missing. It also marks that the estimate of
              "log_rank" is its chi-square.
            - `control_lower`, `control_upper`, `treated_lower`, `treated_upper`: for a time to an event, the
              intervals of the arms' medians.

        Examples
        --------
        {example_model}
        >>> model.unadjusted(horizon=1826)["measure"].tolist()
        ['hr', 'log_rank', 'median', 'survival', 'rmst']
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
        """Doubly robust (AIPW) scores of the training patients, for your own analyses.

        Their mean over any group that covariates define is its average effect, with the usual error of a
        mean. One patient's score is mostly noise.

        Parameters
        ----------
        scale : str
            A difference: "rmst", "survival" or "risk_difference" for a time to an event. For another outcome
            the default is its own difference.
        {horizon, cause, start}

        Returns
        -------
        Series
            Each patient's score, on the training index. It is NaN if her stratum has only one arm.

        References
        ----------
        {cui}

        Examples
        --------
        {example_model}
        >>> scores = model.scores("risk_difference", horizon=1826)
        >>> scores.groupby(trial["meno"]).agg(["mean", "sem"]).shape
        (2, 2)
        """
        query, target = self._asked(scale, horizon, cause, start)
        return _named(score_series(query, target), target)

    def heterogeneity_test(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> HeterogeneityTest:
        """An omnibus test of treatment effect heterogeneity: whether patients differ on this scale.

        It is a score test on all the training patients, against many interactions at once. It needs 40
        events, with 10 in each arm, and 8 clusters if there are any.

        Parameters
        ----------
        level : float
            The coverage of the calibration slope's interval.
        {scale, horizon, cause, start}

        Returns
        -------
        HeterogeneityTest
            - `p_value`: against one effect for everyone.
            - `detectable`: the gap between two equal groups that the test would find with 80% power.
            - `estimate`, `std_error`, `lower`, `upper`, `slope_p_value`: the calibration slope of the
              estimates. It takes refits, which are made when one of these is first read.

        Examples
        --------
        {example_model}
        >>> test = model.heterogeneity_test()
        >>> test.scale, 0 < test.p_value < 1
        ('log_hr', True)
        """
        return heterogeneity_test(*self._asked(scale, horizon, cause, start, averages=False), level)

    def modifiers(
        self,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Effect modifiers: the covariates to which the evidence of `heterogeneity_test` points.

        Parameters
        ----------
        {scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            A row for each covariate, and for each group of correlated covariates, the strongest first.

            - `covariate`: its name.
            - `p_value`: of its interaction with treatment, allowing for all that were tried.
            - `p_alone`: without allowing for the other covariates. Quote it only for one named in advance.
            - `pattern`: such as "benefit falls with age". It means nothing where `p_value` is large.
            - `members`: the covariates in the row.

        Examples
        --------
        {example_model}
        >>> model.modifiers().columns.tolist()
        ['covariate', 'p_value', 'p_alone', 'pattern', 'members']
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
        subset: Any = None,
        population: Any = None,
    ) -> pd.DataFrame:
        """A subgroup analysis: the effect in groups named in advance, with tests of interaction.

        Do not pass a rule that `pockets` or `modifiers` suggested, since its gap would be overstated.

        Parameters
        ----------
        {by, scale, horizon, level, cause, start, subset, population}

        Returns
        -------
        DataFrame
            A row for each group.

            - `covariate`, `group`: what divides the patients, and the group's label.
            {estimates}
            - `shrunken`, `shrunken_lower`, `shrunken_upper`: that effect drawn toward the covariate's other
              groups, with its posterior interval.
            - `p_interaction`: Wald's test that the covariate's groups share one effect.
            - `p_trend`: for ordered groups, the test of a linear trend through them.
            - `spread`: the standard deviation of the groups' true effects; of their logs, for a ratio.
            {counts, of_population}

        References
        ----------
        {wolbers}

        Examples
        --------
        {example_model}
        >>> model.subgroups({"age": [50]}, scale="hr")[["covariate", "group", "patients", "events"]]
          covariate       group  patients  events
        0       age  at most 50       289     114
        1       age    above 50       397     185
        """
        query = self._query(averages=True)
        target = population_target(query, population, scale, horizon, cause, start)
        query = _within(query, target, subset, population)
        return _named(subgroups(query, by, target, level), target, query)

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
        """The effect and the number needed to treat, by baseline risk.

        Patients are ranked by their risk without treatment, as predicted by refits that did not see them.

        Parameters
        ----------
        horizon : float, optional
            The time at which the risk and an absolute scale are taken. For a hazard ratio it is that of the
            risk alone, and is chosen unless given.
        {groups}
        scale : str
            The effect measure, as in `effects`. By default it is the risk difference, or for a continuous or
            count outcome its own difference.
        {level, cause, start, risk}

        Returns
        -------
        DataFrame
            A row for each group.

            - `group`: its number, from 1 for the least risk.
            - `risk`: its mean predicted risk without treatment, or its mean of the score given.
            {estimates}
            - `number_needed_to_treat`: negative for harm, and NaN for a continuous or count outcome. Do not
              quote it where the interval includes no effect.
            {counts}

        References
        ----------
        {kent}

        Examples
        --------
        {example_model}
        >>> model.risk_groups(1826, groups=3)["group"].tolist()
        [1, 2, 3]
        """
        query = self._query(averages=True)
        target, by = risk_targets(query, scale, horizon, cause, start)
        warn(mean_cautions(query, by))
        return _named(risk_groups(query, target, groups, level, by, risk), target, query)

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
        """The effect along one continuous marker named in advance, by a natural spline.

        The data choose the number of knots, and the band allows for the curve's shape. Patients with no value
        of the marker are left out.

        Parameters
        ----------
        {marker, scale, horizon, level, cause, start}

        Returns
        -------
        DataFrame
            A row for each point of a grid over the marker's middle 96%. `attrs["p_value"]` tests that the
            curve is flat. `attrs` also has the `covariate`, the number of `patients` and the `knots`.

            - `value`: of the marker.
            - `estimate`, `std_error`: the effect there, and its standard error.
            - `lower`, `upper`: a simultaneous band, which holds the whole curve at once.
            - `pointwise_lower`, `pointwise_upper`: the interval for each value alone.

        Examples
        --------
        {example_model}
        >>> curve = model.effect_curve("age", scale="hr")
        >>> curve.columns.tolist()
        ['value', 'estimate', 'std_error', 'lower', 'upper', 'pointwise_lower', 'pointwise_upper']
        >>> curve.attrs["p_value"] > 0.05
        True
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
        """The best linear projection of the treatment effect on some covariates.

        Parameters
        ----------
        covariates : str or list of str
            Names of covariates. Numbers stay in their own units, and are not centred. A factor is set against
            its first level. A missing number takes the mean, with an indicator.
        {scale, horizon, level, cause, start}

        Returns
        -------
        DataFrame
            A row for each term.

            - `term`: its name. The "intercept" is the effect where every other term is zero.
            - `estimate`, `std_error`, `lower`, `upper`: its coefficient, with a robust error and an interval.
              On a ratio that is not logged, such as "hr", the coefficient is a factor for each unit.
            - `p_value`: two-sided, with no correction for multiplicity.

        References
        ----------
        - Semenova and Chernozhukov, arXiv:1702.06240.

        Examples
        --------
        {example_model}
        >>> model.projection(["age", "nodes"])["term"].tolist()
        ['intercept', 'age', 'nodes']
        """
        query, target = self._asked(scale, horizon, cause, start)
        return _named(projection(query, covariates, target, level), target)

    def importance(self, new: Any = None, *, grouped: bool = False) -> pd.DataFrame:
        """Variable importance: how much the estimated effect depends on each covariate.

        Each covariate in turn is given another patient's value. The result describes the estimates, and is no
        test: read it only if `heterogeneity_test` finds that patients differ.

        Parameters
        ----------
        new : DataFrame, optional
            The patients to average over. By default they are the training patients.
        {grouped}

        Returns
        -------
        DataFrame
            A row for each covariate or folder, the most important first.

            - `covariate`: its name.
            - `importance`: the standard deviation of the estimate that it accounts for, interactions
              included, on the model's own scale.
            - `members`: with `grouped`, the covariates in the row.

        Examples
        --------
        {example_model}
        >>> sorted(model.importance()["covariate"])
        ['age', 'nodes', 'pgr']
        """
        return importance(self._query(new), grouped=grouped)

    def local_importance(self, new: Any = None) -> pd.DataFrame:
        """Variable importance near each patient, among the training patients closest in the embedding.

        Parameters
        ----------
        new : DataFrame, optional
            New patients. By default they are the training patients.

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index.

            - A column for each covariate: its `importance` near her.
            {supported}

        Examples
        --------
        {example_model}
        >>> model.local_importance(trial[:2]).columns.tolist()
        ['age', 'nodes', 'pgr', 'supported']
        """
        return local_importance(self._query(new))

    def pockets(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        horizon: float | None = None,
        cause: Any = None,
        start: float | None = None,
    ) -> pd.DataFrame:
        """Subgroup discovery: groups who respond alike, with effects that allow for having been chosen.

        A shallow tree is grown only if `heterogeneity_test` rejects at 5%. Otherwise there is one pocket,
        "everyone". A factor of over ten levels, such as a site, makes no pockets: see `subgroups`. A pocket
        is a hypothesis for the next study.

        Parameters
        ----------
        level : float
            The coverage of each pocket's interval. It also sets the threshold of `verdict`.
        {scale, horizon, cause, start}

        Returns
        -------
        DataFrame
            A row for each pocket, with the most benefit first. Each training patient is in exactly one.

            - `pocket`, `description`: its number, and its rule in the covariates' own units.
            - `verdict`: "benefit" or "harm" if `p_value` is under ``1 - level``, and otherwise "unclear".
            - `estimate`, `std_error`, `lower`, `upper`: its effect, corrected for the search, with a standard
              error and an interval.
            - `hazard_ratio`, `hazard_ratio_lower`, `hazard_ratio_upper`: on a log scale, the same
              exponentiated. A binary outcome has `odds_ratio` instead, and a count `rate_ratio`.
            - `p_value`: against no effect, with Holm's correction for the number of pockets.
            - `patients`, `events`: its size. `held_out_patients` and `held_out_events` repeat them.
            - `supported_share`: the share of its patients whom `effects` marks as supported.

        References
        ----------
        - Guo and others, arXiv:2102.11338, for the bias of a subgroup that was selected.

        Examples
        --------
        {example_model}
        >>> int(model.pockets()["patients"].sum())
        686
        """
        query, target = self._asked(scale, horizon, cause, start, averages=False)
        return _named(pockets(query, target, level), target)

    def assumptions(self) -> pd.DataFrame:
        """Diagnostics of overlap, balance, proportional hazards, the events in each arm and the design.

        No check can see an unmeasured confounder or informative censoring.

        Returns
        -------
        DataFrame
            A row for each check that applies.

            - `check`: its name, such as "overlap", "e_value" or "immortal_time".
            - `statistic`: its figure, such as a share of patients, a standardised difference or a p-value.
              The manual's page on checks defines each.
            - `concern`: whether the check failed.
            - `message`: the finding in words.

        Examples
        --------
        {example_model}
        >>> checks = model.assumptions().set_index("check")
        >>> bool(checks.loc["overlap", "concern"])
        False
        """
        return assumptions(self._query(averages=True))

    def summary(
        self,
        *,
        horizon: float | None = None,
        start: float | None = None,
        scale: str | None = None,
        subgroups: Any = None,
    ) -> str:
        """The analysis in words: how much treatment helps, who gains most and how far to trust that.

        Parameters
        ----------
        {chosen_times, gain_scale, subgroups}

        Returns
        -------
        str
            Those answers, and then the data and the checks. Print it.

        Examples
        --------
        {example_model}
        >>> "How much does treatment help on average?" in model.summary(horizon=1826)
        True
        """
        return summary(findings(self._query(averages=True), horizon, start, subgroups, scale=scale))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        validation: Any = None,
        patients: bool = False,
        horizon: float | None = None,
        start: float | None = None,
        subgroups: Any = None,
        scale: str | None = None,
        decision: Any = None,
    ) -> None:
        """Write the analysis, with its tables and plots, as one self-contained HTML file.

        Parameters
        ----------
        {path}
        validation : Validation, optional
            The result of `fddstat.validate`, to include.
        patients : bool
            Also list individual patients.
        horizon, start : float, optional
            As in `summary`. By default they are those of `decision` or `validation`.
        {subgroups, gain_scale, decision}

        Examples
        --------
        {example_model}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.report(f"{folder}/report.html", horizon=1826)
        """
        # Only a report needs matplotlib, which is slow to import.
        from fddstat.reporting.report import write_report

        options = {
            "horizon": horizon,
            "start": start,
            "subgroups": subgroups,
            "scale": scale,
            "decision": decision,
        }
        write_report(
            self._query(averages=True), path, validation=validation, list_patients=patients, **options
        )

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
        {example_model}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.export(f"{folder}/shared.fdd", horizons=1826)
        ...     fddstat.load(f"{folder}/shared.fdd").card.patients
        (440, 246)
        """
        write_state(path, self._exported(horizons))

    def multiscale(self, new: Any = None) -> pd.DataFrame:
        """The multiscale decomposition of each patient's estimate, from everyone down to her neighbours.

        Parameters
        ----------
        {new}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index, which sums to her estimate.
            {unsupported}

            - `overall`: one effect for everyone.
            - `scale_1`, `scale_2` and so on: what the local fit on each smaller neighbourhood adds.
            - `remainder`: her estimate less the fit on the smallest.

        References
        ----------
        {cloninger}

        Examples
        --------
        {example_model}
        >>> model.multiscale(trial[:2]).columns.tolist()
        ['overall', 'scale_1', 'scale_2', 'scale_3', 'remainder']
        """
        return multiscale(self._query(new))

    def reading_estimates(self, new: Any) -> pd.DataFrame:
        """A sensitivity analysis: each patient's estimate if the effect had only one kind of term.

        The kinds are the model's `readings`. Each is fitted when first asked for, by the adjusted method.

        Parameters
        ----------
        {new}

        Returns
        -------
        DataFrame
            A row for each patient, on the input's index, and a column for each reading, with her posterior
            mean on the model's own scale. `attrs["shares"]` has each reading's share of the differences
            between patients in the full model.
            {unsupported}

        Examples
        --------
        {example_model}
        >>> model.reading_estimates(trial[:2]).columns.tolist()
        ['local', 'spectral', 'oblique', 'subgroup', 'trend']
        """
        return readings(self._query(new))

    def _exported(self, horizons: Any, computed: Any = None) -> ExportState:
        query = self._query()
        return export_state(query.study, [query], horizons, computed=computed)

    def _of_each(
        self, new: Any, scale: str | None, horizon: Any, cause: Any, start: Any
    ) -> tuple[Query, Target]:
        """The query and the target of a result for each patient. Any cautions are issued as warnings."""
        query = self._query(new)
        target = resolve_target(query, scale, horizon, cause, start)
        warn(effect_cautions(query, target, False))
        return query, target

    def _asked(
        self, scale: str | None, horizon: Any, cause: Any, start: Any, *, averages: bool = True
    ) -> tuple[Query, Target]:
        """The query and the target of a result for the training cohort. Cautions are issued as warnings."""
        query = self._query(averages=averages)
        target = resolve_target(query, scale, horizon, cause, start)
        warn(mean_cautions(query, target))
        return query, target

    @abstractmethod
    def _query(self, new: Any = None, *, averages: bool = False) -> Query:
        """The fit, with these new patients or its training patients.

        A fit without covariates is refused, unless the caller needs only `averages`.
        """


def _within(query: Query, target: Target, subset: Any, population: Any) -> Query:
    """The query whose averages are for these patients. Cautions are issued as warnings."""
    query = within(query, target, subset, population)
    warn(mean_cautions(query, target))
    return query


def _named(frame: Labelled, target: Target, query: Query | None = None) -> Labelled:
    """The frame, with the target's scale and times, and any query's population, added to its `attrs`."""
    about = target.about | ({} if query is None else query.population.about)
    frame.attrs.update({name: value for name, value in about.items() if value is not None})
    return frame
