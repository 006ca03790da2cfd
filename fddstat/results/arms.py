"""Several arms against one control: effects and tests that allow for its being shared, and the best arm."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import marked, spell
from fddstat._utils.parallel import Workers, blocks
from fddstat._utils.wording import p_text
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.joint import adjusted_p_values, covariance_of, holm, wald_test
from fddstat.fitting.arms import ArmsState, rows_in_whole, without_unseen_levels
from fddstat.fitting.populations import Population
from fddstat.fitting.query import Query
from fddstat.fitting.targets import mean_cautions, resolve_target, warn
from fddstat.outcomes.scales import Target
from fddstat.results.averages.arm_means import mean_losses, means_table
from fddstat.results.averages.average import check_clusters, on_scale
from fddstat.results.averages.populations import within
from fddstat.results.averages.unadjusted import unadjusted_coefficient
from fddstat.results.checks.support import supported
from fddstat.results.heterogeneity.omnibus import heterogeneity_test
from fddstat.results.patients.effects import (
    COLUMNS,
    arm_outcomes,
    effect_cautions,
    outcome_columns,
    over_draws,
    supported_on,
)

# A patient's posterior in each arm is kept as its quantiles at these normal scores.
SCORES = np.linspace(-2.5, 2.5, 21)
# Quasi-Monte Carlo points for the chance that an arm is best. They are fixed, whatever the user's seed.
JOINT_DRAWS = 2048


@dataclass(frozen=True)
class ArmsTest:
    """The global test that all arms, with the control, are alike on average.

    Attributes
    ----------
    statistic : float
        Wald's statistic, which allows for the control that the arms share.
    freedom : int
        Its degrees of freedom: the number of arms that were fitted against the control.
    p_value : float
        Against the hypothesis that no arm differs from the control.
    """

    statistic: float
    freedom: int
    p_value: float

    def __str__(self) -> str:
        return f"That all arms are alike: {p_text(self.p_value)}"


@dataclass(frozen=True)
class ArmsHeterogeneity:
    """The test that no arm's effect differs between patients.

    Attributes
    ----------
    p_value : float
        The least of the arms' p-values, after Holm's correction.
    by_arm : DataFrame
        Each `arm`, the `p_value` of its own test, Holm's `p_adjusted`, and a `note` if it was not tested.
    """

    p_value: float
    by_arm: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        return f"That no arm's effect differs between patients: {p_text(self.p_value)}"


@dataclass(frozen=True)
class Trial:
    """A fit of several arms, as the results need it: each arm's query, and their averages jointly.

    `populations` has that of each fitted arm, unless they are all for everyone.
    """

    state: ArmsState
    workers: Workers
    populations: Mapping[str, Population] = field(default_factory=dict)

    @cached_property
    def queries(self) -> dict[str, Query]:
        """For each fitted arm, the query about the training patients of that arm and the control."""
        models = {each.label: each.model for each in self.state.contrasts if each.model}
        return {
            label: Query(model.study, model.fit, self.workers, None, within=self.populations.get(label))
            for label, model in models.items()
        }

    def within(self, target: Target, subset: Any, population: Any) -> Trial:
        queries = {label: within(query, target, subset, population) for label, query in self.queries.items()}
        return replace(self, populations={label: query.population for label, query in queries.items()})

    @cached_property
    def members(self) -> list[Ints]:
        return [rows_in_whole(self.state.study, query.study) for query in self.queries.values()]

    def target(self, scale: str | None, horizon: Any, cause: Any, start: Any) -> Target:
        """The target for these options. It is refused unless every arm's model allows it."""
        return [resolve_target(query, scale, horizon, cause, start) for query in self.queries.values()][-1]

    def averages(self, target: Target, adjusted: bool = True) -> tuple[list[Coefficient], Floats]:
        """The arms' average effects, with their covariance, which comes of the controls that they share.

        They are effects on the loss, as the nuisance models measure it. `on_scale` gives the user's scale.
        """
        found = []
        for query in self.queries.values():
            check_clusters(query.fit.cohort)
            found.append(query.average(target) if adjusted else unadjusted_coefficient(query, target))
        if np.isnan([each.estimate for each in found]).any():
            raise InputError("An arm's unadjusted estimate is not finite.")
        return found, self.covariance(found, list(self.queries))

    def covariance(self, found: Sequence[Coefficient], labels: Sequence[str]) -> Floats:
        """That of estimates which each come from the model of the arm in `labels`."""
        cohort, rows = self.state.study.cohort, dict(zip(self.queries, self.members, strict=True))
        unit = np.arange(len(cohort)) if cohort.design.unit is None else cohort.design.unit
        units = []
        for label in labels:
            population, own = self.queries[label].population, unit[rows[label]]
            if population.sample is not None:
                own = np.append(own, len(cohort) + population.sample.units)
            units.append(own[population.rows])
        return covariance_of(found, np.arange(max(each.max() for each in units) + 1), units)

    def warn_of_means(self, target: Target) -> None:
        warn(caution for query in self.queries.values() for caution in mean_cautions(query, target))


def average_effects(trial: Trial, target: Target, level: float, adjusted: bool = True) -> pd.DataFrame:
    check_level(level)
    found, covariance = trial.averages(target, adjusted)
    rows = {}
    for (label, query), each, p_value in zip(
        trial.queries.items(), found, adjusted_p_values(found, covariance), strict=True
    ):
        test, tally = on_scale(each, target, level), query.fit.cohort.outcome.tally(target)
        rows[label] = {name: getattr(test, name) for name in (*COLUMNS, "p_value")} | {"p_adjusted": p_value}
        rows[label]["events"] = np.nan if tally is None else query.fit.cohort.by_arm(tally)[1]
    table = _by_arm(trial, rows, ["patients", "events", *COLUMNS, "p_value", "p_adjusted"])
    names = {label: query.population.name for label, query in trial.queries.items()}
    return _described(trial, target, table.assign(population=table["arm"].map(names).fillna("")))


def means_by_arm(trial: Trial, target: Target, level: float) -> pd.DataFrame:
    """The control's mean is averaged over the arms' models, and another arm's is that plus its effect."""
    labels, first = list(trial.queries), next(iter(trial.queries.values()))
    for query in trial.queries.values():
        check_clusters(query.fit.cohort)
    controls, treated = zip(*(mean_losses(query, target) for query in trial.queries.values()), strict=True)
    found, own = [*controls, *treated], np.vstack([np.zeros(len(labels)), np.eye(len(labels))])
    contrasts = np.hstack([1 / len(labels) - own, own])
    errors = np.sqrt((contrasts @ trial.covariance(found, 2 * labels) @ contrasts.T).diagonal())
    parts = zip(contrasts @ [each.estimate for each in found], errors, [controls[0], *treated], strict=True)
    losses = [Coefficient(mean, error, like.degrees_of_freedom) for mean, error, like in parts]
    table = means_table(first, target, level, [trial.state.study.arms[0], *labels], losses)
    table.attrs["control"] = trial.state.study.arms[0]
    names = [query.population.name for query in trial.queries.values()]
    return _described(trial, target, table.assign(population=[names[0], *names]))


def _described(trial: Trial, target: Target, table: pd.DataFrame) -> pd.DataFrame:
    """For another sample, `attrs` has the least effective size of any arm, and whom any cannot support."""
    table.attrs.update(target.attrs)
    if samples := [each.sample for each in trial.populations.values() if each.sample]:
        table.attrs["effective_sample_size"] = min(sample.effective_size for sample in samples)
        table.attrs["unsupported"] = tuple(sorted({row for sample in samples for row in sample.unsupported}))
    return table


def arms_test(trial: Trial, target: Target, adjusted: bool = True) -> ArmsTest:
    found, covariance = trial.averages(target, adjusted)
    # With few independent units the covariance is uncertain, so use the least degrees of freedom of any arm.
    degrees_of_freedom = min(*(each.degrees_of_freedom for each in found), 1e9) + len(found) - 1
    statistic, p_value = wald_test(
        np.array([each.estimate for each in found]), covariance, max(degrees_of_freedom, len(found) + 1)
    )
    return ArmsTest(statistic, len(found), p_value)


def arms_heterogeneity(trial: Trial, target: Target) -> ArmsHeterogeneity:
    """Each arm's test, corrected by Holm's rule, which is valid however the tests are correlated."""
    rows: dict[str, dict[str, Any]] = {}
    for label, query in trial.queries.items():
        try:
            rows[label] = {"p_value": heterogeneity_test(query, target, 0.95).p_value}
        except InputError as refusal:
            rows[label] = {"note": marked(refusal)}
    if not (tested := [row for row in rows.values() if "p_value" in row]):
        raise InputError(next(iter(rows.values()))["note"])
    for row, p_value in zip(tested, holm(np.array([row["p_value"] for row in tested])), strict=True):
        row["p_adjusted"] = p_value
    table = _by_arm(trial, rows, ["p_value", "p_adjusted"])
    return ArmsHeterogeneity(float(table["p_adjusted"].min()), table)


def best_arm(trial: Trial, new: Any, target: Target) -> pd.DataFrame:
    """The arm with the best posterior mean, and the chance that it is her best.

    Each arm's posterior is its own fit's. They are joined by a normal copula, with the correlation that the
    shared control gives the arms' averages.
    """
    gains, trusted = _by_model(
        trial, new, target, lambda query: over_draws(query, target, gain_quantiles(target)), supported
    )
    columns = best_columns([trial.state.study.arms[0], *trial.queries], gains, trial.averages(target)[1])
    return _by_patient(trial, new, columns | {"supported": trusted})


def best_columns(labels: Sequence[str], gains: Floats, covariance: Floats) -> dict[str, Any]:
    """From `gain_quantiles` by treated arm and patient."""
    best = np.vstack([np.zeros(gains.shape[1]), gains[:, :, 0]]).argmax(axis=0)
    chances = _chances(gains[:, :, 1:], covariance)
    return {"arm": np.array(labels, dtype=object)[best], "chance": chances[best, np.arange(len(best))]}


def outcomes_by_arm(trial: Trial, new: Any, target: Target, level: float) -> pd.DataFrame:
    found, trusted = _by_model(
        trial,
        new,
        target,
        lambda query: arm_outcomes(query, target, level),
        lambda query: supported_on(query, target),
    )
    return _by_patient(
        trial, new, arms_columns([trial.state.study.arms[0], *trial.queries], found) | {"supported": trusted}
    )


def arms_columns(labels: Sequence[str], found: Floats) -> dict[str, Floats]:
    """From `arm_outcomes` by treated arm. The control's are averaged over the arms' models."""
    if {"supported", *(f"{label}_{end}" for label in labels for end in ("lower", "upper"))} & set(labels):
        labels = [f"{label} (arm)" for label in labels]
    by_arm = np.stack([found[:, :, 0].mean(axis=0), *found[:, :, 1]], axis=1)
    return outcome_columns(labels, by_arm)


def _by_model(
    trial: Trial,
    new: Any,
    target: Target,
    result: Callable[[Query], Floats],
    support: Callable[[Query], Flags],
) -> tuple[Floats, Flags]:
    """Each arm's model's result for every patient, held out if she trained it; and whom they all support."""
    table = trial.state.study.own_table() if new is None else trial.state.study.encoder.table(new)
    found, trusted = [], np.ones(len(table), dtype=bool)
    for query, rows in zip(trial.queries.values(), trial.members, strict=True):
        known, is_known = without_unseen_levels(trial.state.study, query.study, table)
        asked = replace(query, table=known)
        warn(effect_cautions(asked, target, False))
        found.append(result(asked))
        own = support(asked) & is_known
        if new is None:
            found[-1][rows], own[rows] = result(query), support(query)
        trusted &= own
    return np.array(found), trusted


def _by_patient(trial: Trial, new: Any, columns: Mapping[str, Any]) -> pd.DataFrame:
    whole, found = trial.state.study, pd.DataFrame(columns)
    found = found.iloc[whole.position] if new is None else found
    found = found.set_axis(whole.index if new is None else whole.encoder.table(new).index)
    found.attrs["control"] = whole.arms[0]
    return found


def _by_arm(trial: Trial, rows: Mapping[str, Mapping[str, Any]], columns: list[str]) -> pd.DataFrame:
    every = (
        {"arm": each.label, "patients": each.patients, "note": each.note, **rows.get(each.label, {})}
        for each in trial.state.contrasts
    )
    table = pd.DataFrame(
        [row | {"note": spell(row["note"])} for row in every], columns=["arm", *columns, "note"]
    )
    table.attrs["control"] = trial.state.study.arms[0]
    return table


def gain_quantiles(target: Target) -> Callable[[Floats], Floats]:
    """For each patient, the mean of her benefit over the control, and then its quantiles."""

    def summary(draws: Floats) -> Floats:
        draws = target.scale.benefit * draws
        return np.column_stack([draws.mean(axis=1), np.quantile(draws, ndtr(SCORES), axis=1).T])

    return summary


def _chances(quantiles: Floats, covariance: Floats) -> Floats:
    """From quantiles by arm and patient: each arm's chance of being the best, with the control first."""
    from scipy.stats import qmc

    errors, (arms, patients, _) = np.sqrt(covariance.diagonal()), quantiles.shape
    correlation = covariance / np.outer(errors, errors) + 1e-9 * np.eye(arms)
    scores = qmc.MultivariateNormalQMC(np.zeros(arms), correlation, seed=0).random(JOINT_DRAWS).T
    left = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
    along, chances = (scores - SCORES[left]) / (SCORES[1] - SCORES[0]), np.empty((arms + 1, patients))
    for rows in blocks(patients, 256):
        draws = np.zeros((arms + 1, len(quantiles[0, rows]), JOINT_DRAWS))
        for arm, own in enumerate(quantiles[:, rows]):
            draws[arm + 1] = own[:, left[arm]] + along[arm] * np.diff(own)[:, left[arm]]
        winner = draws.argmax(axis=0)
        chances[:, rows] = [(winner == arm).mean(axis=1) for arm in range(arms + 1)]
    return chances
