"""What the summary and the report say of several arms together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call, marked
from fddstat._utils.wording import counted, listed, p_text, share_text
from fddstat.data.tables.columns import meaning_of, number_in
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.outcomes.scales import Scale
from fddstat.reporting.answers.trust import concerns, missing_outcomes
from fddstat.reporting.answers.who import named_groups, who_gains
from fddstat.reporting.findings import LEVEL, SIGNIFICANT, Findings, findings
from fddstat.reporting.names import outcome_name
from fddstat.reporting.phrases import INTERVAL, effect_text, joined, period, sentence, size_text, spaced
from fddstat.reporting.summary import Text, bullet
from fddstat.results.arms import Trial, arms_heterogeneity, arms_test, average_effects, best_arm


@dataclass(frozen=True)
class ArmsFindings:
    """The findings of several arms against one control. `by_arm` has each fitted arm's, at one horizon."""

    trial: Trial
    by_arm: dict[str, Findings]

    @property
    def first(self) -> Findings:
        return next(iter(self.by_arm.values()))

    @property
    def leads_adjusted(self) -> bool:
        """Whether the adjusted analysis is the primary one. In a randomised trial, the unadjusted one is."""
        return not self.trial.state.study.leads_unadjusted

    @property
    def population(self) -> str:
        whole = self.trial.state.study.cohort
        if all(own.query.fit.cohort.compared.all() for own in self.by_arm.values()):
            return f"all {counted(len(whole), 'patient')}"
        return "the patients whose stratum has both that arm and the control"

    @property
    def control(self) -> str:
        return self.name(self.trial.state.study.arms[0])

    def name(self, label: str) -> str:
        """An arm's display name. A bare code gets its column's name too, as in "rx = 1"."""
        study = self.trial.state.study
        name = study.words.level(study.roles.treatment, label)
        is_code = number_in(meaning_of(name)) is not None
        return f"{study.words.column(study.roles.treatment)} = {name}" if is_code else name

    def averages(self, scale: Scale, adjusted: bool) -> pd.DataFrame:
        return average_effects(self.trial, self.first.target(scale), LEVEL, adjusted).set_index("arm")

    @cached_property
    def answers(self) -> dict[str, list[str]]:
        parts = {
            "How do the arms compare?": _how_much(self),
            "Which arm suits whom?": _who(self),
            "How far can that be trusted?": _trust(self),
        }
        return {question: _until_refused(points) for question, points in parts.items()}


def arms_findings(
    trial: Trial, horizon: Any, start: Any, subgroups: Any = None, scale: str | None = None
) -> ArmsFindings:
    cohorts = [query.fit.cohort for query in trial.queries.values()]
    if start is None:
        start = max(filter(None, map(default_start, cohorts)), default=None)
    if horizon is None:
        horizon = min(filter(None, map(default_horizon, cohorts)), default=None)
    # The arms share one population, so none narrows its own.
    queries = {label: replace(query, within=query.population) for label, query in trial.queries.items()}
    by_arm = {
        label: findings(each, horizon, start, subgroups, scale=scale) for label, each in queries.items()
    }
    return ArmsFindings(trial, by_arm)


def arms_summary(found: ArmsFindings) -> str:
    sections = found.answers | {"Data": data_lines(found)}
    parts = ("\n".join([title, *map(bullet, items)]) for title, items in sections.items())
    return Text("\n\n".join(["Verdict", *parts]))


def data_lines(found: ArmsFindings) -> list[str]:
    whole = found.trial.state.study.cohort
    lines = [f"Control, {listed([found.control])}: {size_text(whole, whole.treated == 0)}."]
    for label, own in found.by_arm.items():
        cohort = own.query.fit.cohort
        lines.append(f"{listed([found.name(label)])}: {size_text(cohort, cohort.treated == 1)}.")
    lines.append(f"The adjusted averages are for {found.population}.")
    return [*lines, f"Each arm's own model has its checks and its {call.summary}."]


def _until_refused(points: Iterator[str]) -> list[str]:
    said: list[str] = []
    try:
        said.extend(points)
    except InputError as refusal:
        said.append(f"No more can be said. {marked(refusal)}")
    return said


def _how_much(found: ArmsFindings) -> Iterator[str]:
    first, adjusted, study = found.first, found.leads_adjusted, found.trial.state.study
    scale, table = first.shown, found.averages(first.shown, adjusted)
    p_value = arms_test(found.trial, first.target(scale), adjusted).p_value
    kind = "adjusted" if adjusted and first.is_adjusted else "unadjusted"
    claim = "The arms differ" if p_value < SIGNIFICANT else "There is no clear evidence that the arms differ"
    yield (
        f"{claim} in {outcome_name(study)} ({p_text(p_value)}). Each arm is set against "
        f"{listed([found.control])} by its {kind}{', stratified' * bool(study.roles.strata)} {scale.title}, "
        f"with a {INTERVAL}. Its p-value allows for the other arms."
    )
    for label, row in table.iterrows():
        name = listed([found.name(str(label))])
        if row["note"]:
            yield f"{name} was not fitted. {row['note']}"
            continue
        way = (
            int(np.sign(row["estimate"] - scale.is_ratio)) * scale.benefit * (row["p_adjusted"] < SIGNIFICANT)
        )
        words = "shows no clear difference" if not way else "does better" if way > 0 else "does worse"
        if way and study.causes:
            words = f"has {'fewer' if row['estimate'] < scale.is_ratio else 'more'} events of this cause"
        yield spaced(
            f"{name} {words}: {row_text(scale, row)}, {p_text(row['p_adjusted'])}.",
            *_beside(found, str(label)),
        )


def _beside(found: ArmsFindings, label: str) -> Iterator[str]:
    own = found.by_arm[label]
    with suppress(InputError):
        if not found.leads_adjusted and own.is_adjusted:
            test = own.average(own.shown)
            yield f"Adjusted, {effect_text(own.shown, test.estimate, test.lower, test.upper)}."
        if (scale := own.absolute) != own.own:
            test = own.average(scale)
            figures = effect_text(scale, test.estimate, test.lower, test.upper) + " points" * (
                own.outcome.most == 1
            )
            yield f"{sentence(spaced('adjusted' * own.is_adjusted, scale.title, period(own)))}: {figures}."


def row_text(scale: Scale, row: pd.Series) -> str:
    return effect_text(scale, row["estimate"], row["lower"], row["upper"])


def _who(found: ArmsFindings) -> Iterator[str]:
    first = found.first
    if not first.has_covariates:
        yield "No covariates were named, so this fit gives the averages alone."
        yield from (_named(found, label) for label in found.by_arm if first.named is not None)
        return
    test = arms_heterogeneity(found.trial, first.target(first.compared_on))
    if test.p_value >= SIGNIFICANT:
        yield (
            f"There is no clear evidence that any arm's {first.compared_on.title} differs between patients "
            f"({p_text(test.p_value)}, allowing for the number of arms). "
            "That does not show that it is the same."
            + (
                f" Even under one {first.own.title}, the absolute effect depends on a patient's "
                f"{first.outcome.nouns.average}: {arg.scale(first.absolute.name)} compares patients on that."
                * first.compared_on.is_log
            )
        )
        yield from (_named(found, label) for label in found.by_arm if first.named is not None)
        return
    for label, p_value in test.by_arm.set_index("arm")["p_adjusted"].dropna().items():
        name = listed([found.name(str(label))])
        allowing = f"{p_text(p_value)}, allowing for the number of arms"
        if p_value < SIGNIFICANT:
            said = (point.text for point in who_gains(found.by_arm[str(label)]).points)
            yield spaced(f"The effect of {name} differs between patients ({allowing}). Taken alone:", *said)
        else:
            yield f"For {name} there is no clear evidence of differences ({allowing})."
            yield from [_named(found, str(label))] if first.named is not None else []
    best = best_arm(found.trial, None, first.target(first.own))
    shares = best["arm"].value_counts(normalize=True)
    parts = [f"{listed([found.name(str(label))])} for {share_text(share)}" for label, share in shares.items()]
    yield (
        f"The arm that seems best is {joined(parts)} of the patients. The chance that it is her best "
        f"averages {share_text(best['chance'].mean())}."
    )


def _named(found: ArmsFindings, label: str) -> str:
    return f"For {listed([found.name(label)])}: {named_groups(found.by_arm[label]).text}"


def _trust(found: ArmsFindings) -> Iterator[str]:
    raised = {label: concerns(own) for label, own in found.by_arm.items()}
    seen = Counter(concern for each in raised.values() for concern in set(each))
    yield from dict.fromkeys(
        f"Concern: {concern}"
        if seen[concern] == len(raised)
        else f"Concern, for {listed([found.name(label)])}: {concern}"
        for label, each in raised.items()
        for concern in each
    )
    if not seen:
        yield "No check raises a concern for any arm."
    if found.trial.state.study.cohort.outcome.unseen.any():
        yield missing_outcomes(*(each.query.study for each in found.by_arm.values()))
    if not found.trial.state.study.roles.randomised:
        yield (
            "The arms were not said to be randomised. Each comparison stands for the whole cohort, and holds "
            "only if all that decided a patient's arm and bears on her outcome was adjusted for."
        )
