"""The results that the summary, the report and the exported tables share, all at one horizon."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import Message, arg
from fddstat.causal.coefficient import EffectTest
from fddstat.fitting.fit import kept
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.scales import ALL_CAUSES, LOG_OR, RISK_DIFFERENCE, RMST, RR, Scale, Target, Usual
from fddstat.posterior.fitted import Posterior
from fddstat.reporting.names import shown_scale, sides
from fddstat.results.averages.arm_means import arm_means
from fddstat.results.averages.average import average_effect, check_clusters
from fddstat.results.averages.effect_curve import is_marker
from fddstat.results.averages.populations import within_named
from fddstat.results.averages.unadjusted import unadjusted_effect
from fddstat.results.checks.assumptions import MOST_WITHOUT_OVERLAP, Check, checks
from fddstat.results.checks.support import propensity_limits, without_overlap
from fddstat.results.heterogeneity.omnibus import HeterogeneityTest, heterogeneity_test
from fddstat.results.patients.over_time import hazard_ratio_over_time
from fddstat.results.subgroups.modifiers import Modifier, ranked_modifiers
from fddstat.results.subgroups.named import MOST_VALUES, subgroups
from fddstat.results.subgroups.pockets import find_pockets, pockets
from fddstat.results.subgroups.risk_groups import risk_groups
from fddstat.results.validation.result import Validation

LEVEL = 0.95
SIGNIFICANT = 0.05
RISK_GROUPS = 4
# Beyond this share of patients who almost always get one arm, the whole cohort's effect is the model's guess.
LITTLE_OVERLAP = 0.25
# The forest plot has this many covariates when none are named. More would not fit a page.
MOST_EXPLORED = 10
# A level this rare could point to a person, so it is not named unless the user asks for its covariate.
LEAST_NAMED = 5


@dataclass(frozen=True)
class Findings:
    """Lazy results for the training patients. One that the data do not allow raises `InputError` when read.

    Attributes
    ----------
    horizon, start : None without times. `start` is also None for the beginning of follow-up.
    horizon_from : who set the horizon.
    named : the subgroups that were named in advance, as `by` of `subgroups`, or None.
    scale : the one on which patients are to be compared, if the user gave any.
    """

    query: Query
    horizon: float | None
    start: float | None
    horizon_from: Literal["user", "validation", "default"]
    start_was_chosen: bool
    named: Any
    scale: Scale | None = None

    @property
    def causes(self) -> list[int]:
        """The causes to report: the event and, under competing risks, each other cause and all together."""
        count = len(self.query.study.causes)
        return [*range(1, count + 1), ALL_CAUSES] if count else [1]

    @property
    def outcome(self) -> Outcome:
        return self.query.fit.cohort.outcome

    @property
    def own(self) -> Scale:
        """The model's own scale."""
        return self.outcome.scale()

    @property
    def shown(self) -> Scale:
        return shown_scale(self.outcome)

    @property
    def compared_on(self) -> Scale:
        """The scale of the test of heterogeneity, the modifiers and the pockets."""
        return self.scale if self.scale is not None and self.scale.absolute else self.own

    @property
    def grouped_on(self) -> Scale:
        """That scale as it is displayed."""
        return self.compared_on if self.compared_on.absolute else self.shown

    @cached_property
    def absolutely(self) -> Findings | None:
        """Where the ratio differs between patients, the findings on the difference, which says who gains."""
        is_asked = self.scale is None and self.own.is_log and self.differs
        return replace(self, scale=self.absolute) if is_asked else None

    @property
    def gains(self) -> Findings:
        """The findings whose pockets are reported: the absolute ones, if patients differ there."""
        return self.absolutely if self.absolutely is not None and self.absolutely.differs else self

    @property
    def absolute(self) -> Scale:
        """The difference in the outcome's risk, rate or mean."""
        return self.outcome.scale(Usual(RISK_DIFFERENCE.name))

    @property
    def scales(self) -> list[Scale]:
        """The scales that are reported, the model's own first."""
        third = [RMST] if self.horizon is not None else [RR] if self.own == LOG_OR else []
        return list(dict.fromkeys([self.own, self.absolute, *map(self.outcome.facing, third)]))

    @property
    def sides(self) -> tuple[str, str]:
        return sides(bool(self.query.study.causes), self.outcome.better)

    @property
    def has_covariates(self) -> bool:
        return self.query.fit.cohort.has_covariates

    @property
    def is_adjusted(self) -> bool:
        """Whether there is anything to adjust for, beyond the strata."""
        roles = self.query.study.roles
        return bool(roles.covariates or roles.adjust or isinstance(roles.propensity, str))

    @property
    def is_narrowed(self) -> bool:
        """Whether the averages are for fewer than everyone, for want of overlap."""
        return self.query.population is not replace(self.query, within=None).population

    @property
    def is_of_treated(self) -> bool:
        return self.query.population.inverted == (0,)

    @property
    def has_posterior(self) -> bool:
        return isinstance(self.query.fit.effect, Posterior)

    def target(self, scale: Scale, cause: int = 1) -> Target:
        window = (
            resolve_target(self.query, scale.name, self.horizon, None, self.start).window
            if scale.absolute
            else None
        )
        return Target(self.outcome.facing(scale), window and replace(window, cause=cause), cause)

    def average(self, scale: Scale, cause: int = 1) -> EffectTest:
        return average_effect(self.query, self.target(scale, cause), LEVEL)

    def unadjusted(self, scale: Scale, cause: int = 1) -> EffectTest:
        target = self.target(scale, cause)
        test = kept(self.query.fit, ("crude", target), lambda: unadjusted_effect(self.query, target, LEVEL))
        if np.isnan(test.p_value):
            raise InputError("The unadjusted estimate is not finite.")
        return test

    def arm_means(self, scale: Scale, cause: int = 1) -> tuple[float, float]:
        """The doubly robust (AIPW) mean outcome, or time not lost, under control and under treatment."""
        control, treated = self.means_table(scale, cause)["estimate"]
        return float(control), float(treated)

    def means_table(self, scale: Scale, cause: int = 1) -> pd.DataFrame:
        return arm_means(self.query, self.target(scale, cause), LEVEL)

    def expected(self, cause: int = 1) -> Floats:
        """Each patient's predicted risk, rate or mean without treatment, in the cohort's order."""
        window = self.target(self.absolute, cause).window
        assert window is not None
        return np.asarray(self.query.nuisance.scores(window).predicted[0])

    @cached_property
    def checks(self) -> dict[str, Check]:
        return {check.check: check for check in checks(self.query)}

    @property
    def effect_changes(self) -> bool:
        """Whether the hazard ratio was found to change with time. A check that cannot be made has p = 1."""
        check = self.checks.get("proportional_hazards")
        return check is not None and check.concern and check.statistic < SIGNIFICANT

    @cached_property
    def over_time(self) -> pd.DataFrame:
        return hazard_ratio_over_time(self.query, LEVEL)

    @cached_property
    def test(self) -> HeterogeneityTest:
        """The test of heterogeneity. Read only `p_value` and `detectable`: its slope costs several refits."""
        return heterogeneity_test(self.query, self.target(self.compared_on), LEVEL)

    @cached_property
    def is_tested(self) -> bool:
        with suppress(InputError):
            return self.has_covariates and bool(np.isfinite(self.test.detectable))
        return False

    @property
    def differs(self) -> bool:
        """Whether heterogeneity is significant. If not, a ranking of patients or covariates is no finding."""
        return self.is_tested and self.test.p_value < SIGNIFICANT

    @property
    def ranked(self) -> list[Modifier]:
        """The candidate effect modifiers, the strongest first, with their patterns in the user's labels."""
        scale, words = self.compared_on, self.query.study.words
        return ranked_modifiers(
            self.query, self.target(scale), words, of_ratio=scale.is_log or scale.is_ratio
        )

    @cached_property
    def modifiers(self) -> list[Modifier]:
        """The modifiers that are significant after adjustment for multiplicity, if patients differ at all."""
        return [each for each in self.ranked if each.p_value < SIGNIFICANT] if self.differs else []

    @cached_property
    def pockets(self) -> pd.DataFrame:
        return pockets(self.query, self.target(self.compared_on), LEVEL)

    @property
    def pocket_clauses(self) -> list[str]:
        return [pocket.clause for pocket in find_pockets(self.query, self.target(self.compared_on))]

    @cached_property
    def risk_groups(self) -> pd.DataFrame:
        return risk_groups(self.query, self.target(self.absolute), RISK_GROUPS, LEVEL)

    @cached_property
    def forest(self) -> pd.DataFrame:
        return self.subgroups(self.grouped_on)

    @property
    def markers(self) -> list[str]:
        """The continuous covariates among the subgroups named in advance."""
        names = [] if self.named is None else self.forest["covariate"].unique()
        return [name for name in names if is_marker(self.query, name)]

    def subgroups(self, scale: Scale) -> pd.DataFrame:
        """The table of the subgroups named in advance, or else of those of the first covariates."""
        query, target = self.query, self.target(scale)
        if self.named is not None:
            return subgroups(query, self.named, target, LEVEL)
        names = self._explored()
        key = ("explored", target, query.population.name, *names)
        table = kept(query.fit, key, lambda: subgroups(query, names, target, LEVEL))
        return table[table["patients"] >= LEAST_NAMED].reset_index(drop=True)

    def _explored(self) -> list[str]:
        """The covariates of the exploratory forest plot, in the user's order. Modifiers get places first."""
        covariates = self.query.study.covariates
        leading = [each.covariates[0] for each in self.modifiers if len(each.covariates) == 1]
        usable = (
            position
            for position in dict.fromkeys([*leading, *range(covariates.shape[1])])
            if _has_few_groups(covariates.iloc[:, position])
        )
        chosen = sorted(position for position, _ in zip(usable, range(MOST_EXPLORED), strict=False))
        if not chosen:
            raise InputError(
                f"No covariate has from 2 to {MOST_VALUES} groups. Name some with {arg.subgroups}."
            )
        return list(covariates.columns[chosen])


def findings(
    query: Query,
    horizon: Any = None,
    start: Any = None,
    named: Any = None,
    validation: Validation | None = None,
    *,
    scale: str | None = None,
) -> Findings:
    """Set up the findings, refusing a given horizon, start or subgroups that cannot be used."""
    cohort, study, query = query.fit.cohort, query.study, _with_a_population(query)
    horizon, start = study.as_time(horizon, "horizon"), study.as_time(start, "start")
    opening = default_start(cohort) if start is None else start
    chosen = None if scale is None else cohort.outcome.scale(scale)
    found = Findings(query, horizon, opening, "user", start is None and opening is not None, named, chosen)
    if horizon is None:
        found = _with_a_horizon(found, validation)
    if horizon is not None or start is not None:
        found.target(found.absolute)
    if named is not None:
        _check_subgroups(found)
    return replace(found, start=found.start or None)


def _with_a_population(query: Query) -> Query:
    """Where many have no counterpart in the other arm, speak of the treated if they do, or of the overlap."""
    cohort = query.fit.cohort
    if query.within is not None or without_overlap(query) <= LITTLE_OVERLAP:
        return query
    unmatched = query.propensity > propensity_limits(query.fit)[1]
    share = np.average(unmatched, weights=cohort.design.weights * cohort.treated)
    return within_named(query, "treated" if share <= MOST_WITHOUT_OVERLAP else "overlap")


def _with_a_horizon(found: Findings, validation: Validation | None) -> Findings:
    """Choose the report's one horizon: the validation's if the training data allow, or the default."""
    if validation is not None and validation.horizon is not None:
        shared = replace(found, horizon=validation.horizon, horizon_from="validation")
        if validation.start is not None and (found.start is None or found.start_was_chosen):
            shared = replace(shared, start=validation.start, start_was_chosen=False)
        with suppress(InputError):
            shared.target(found.absolute)
            return shared
    return replace(found, horizon=default_horizon(found.query.fit.cohort), horizon_from="default")


def _check_subgroups(found: Findings) -> None:
    try:
        check_clusters(found.query.fit.cohort)
    except InputError:
        return  # No fault of the subgroups: their section says so.
    try:
        _ = found.forest
    except InputError as refusal:
        parts = (
            ("keyword", "subgroups") if part == ("keyword", "by") else part for part in Message(refusal).parts
        )
        raise InputError(Message.of(parts)) from None


def _has_few_groups(column: pd.Series) -> bool:
    count = column.nunique()
    return count > 1 and (count <= MOST_VALUES or not isinstance(column.dtype, pd.CategoricalDtype))
