"""An export with its card, which says where it came from. No figure on it is that of a few patients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.wording import p_text
from fddstat.data.tables.study import Study
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import RISK_DIFFERENCE, Target
from fddstat.reporting.findings import Findings, findings
from fddstat.reporting.names import arm_names, good_way, number_text, outcome_name, quoted
from fddstat.reporting.phrases import INTERVAL, effect_text, joined, period, sentence, spaced
from fddstat.results.checks.study_checks import CHECKS
from fddstat.results.export.build import check_exportable, checked_times, exported_arm
from fddstat.results.export.codings import fields_of
from fddstat.results.export.state import Card, ExportState, Field
from fddstat.version import VERSION

_CONCERNS = {
    "overlap": "The arms overlap poorly.",
    "balance": "The arms are unbalanced in their covariates.",
    "proportional_hazards": "The hazard ratio changes with time.",
    "events_per_arm": "An arm has few events.",
    "clusters": "There are few clusters.",
} | {name: f"There is a sign of {subject}." for name, (_, _, subject) in CHECKS.items()}


def export_state(
    whole: Study,
    queries: Sequence[Query],
    horizons: Any,
    correlation: Floats | None = None,
    computed: Mapping[str, str] | None = None,
) -> ExportState:
    check_exportable(whole, queries)
    times = checked_times(queries, horizons)
    arms = tuple(exported_arm(query, times) for query in queries)
    fields = tuple(
        {
            field.name: field
            for query, arm in zip(queries, arms, strict=True)
            for field in fields_of(query.study, arm.reader)
        }.values()
    )
    found = [findings(query, times and times.horizons[-1], times and times.start) for query in queries]
    return ExportState(
        arms, correlation, times, fields, queries[0].fit.settings, _card(found, fields, dict(computed or {}))
    )


def range_text(field: Field) -> str:
    return " to ".join(map(number_text, field.span))


def _card(found: Sequence[Findings], fields: Sequence[Field], computed: dict[str, str]) -> Card:
    study, cohorts = found[0].query.study, [each.query.fit.cohort for each in found]
    names, tallies = (
        [arm_names(each.query.study) for each in found],
        [each.outcome.tally(Target()) for each in cohorts],
    )

    def by_arm(pairs: Sequence[tuple[Any, Any]]) -> tuple[Any, ...]:
        return (*(pair[0] for pair in pairs[:1]), *(pair[1] for pair in pairs))

    leads = [f"{treated}: " * (len(found) > 1) for _, treated in names]
    return Card(
        outcome=f"The {study.cohort.outcome.nouns.average} of {outcome_name(study)}. {good_way(study)}",
        arms=by_arm(names),
        patients=by_arm([cohort.by_arm(cohort.treated**0) for cohort in cohorts]),
        events=by_arm(
            [
                cohort.by_arm(tally)
                for cohort, tally in zip(cohorts, tallies, strict=True)
                if tally is not None
            ]
        ),
        covariates={
            field.name: ", ".join(study.words.level(field.name, each) for each in field.options)
            or f"mostly {range_text(field)}"
            for field in fields
        },
        computed=computed,
        average=tuple(lead + _average(each) for lead, each in zip(leads, found, strict=True)),
        differences=tuple(lead + _differences(each) for lead, each in zip(leads, found, strict=True)),
        concerns=tuple(dict.fromkeys(text for each in found for text in _concerns(each))),
        version=VERSION,
    )


def _average(found: Findings) -> str:
    parts = []
    for scale in dict.fromkeys([found.shown, found.absolute]):
        with suppress(InputError):
            test = found.average(scale)
            parts.append(
                spaced(
                    scale.title,
                    period(found) * scale.absolute,
                    effect_text(scale, test.estimate, test.lower, test.upper),
                    "points" * (scale == RISK_DIFFERENCE),
                )
            )
    whom = f", in {found.query.population.name}" * found.is_narrowed
    return sentence(f"{joined(parts)}{whom}, with {INTERVAL}s.") if parts else "It could not be estimated."


def _differences(found: Findings) -> str:
    if not found.is_tested:
        return "That could not be tested."
    shown = "were" if found.differs else "were not"
    return f"They {shown} shown to differ in their {found.own.title} ({p_text(found.test.p_value)})."


def _concerns(found: Findings) -> list[str]:
    """By name alone, since a message may quote a patient's value."""
    study = found.query.study
    texts = [
        _CONCERNS.get(name, f"The check {name!r} failed.")
        for name, check in found.checks.items()
        if check.concern
    ]
    texts += [
        f"{sentence('the data' + f' in {quoted(study, note.column)}' * bool(note.column))} drew a warning."
        for note in study.notes
        if note.kind == "suspect"
    ]
    texts += ["Other statuses were counted as censored."] * bool(study.other_statuses)
    if found.outcome.unseen.any() or found.query.imputations:
        texts.append("Missing values were taken to be missing at random.")
    return texts + ["Treatment was not said to be randomised, so a hidden confounder may bias all this."] * (
        not study.roles.randomised
    )
