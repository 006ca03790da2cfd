"""The verdict and the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags
from fddstat._utils.wording import counted, number
from fddstat.data.tables.study import Study
from fddstat.data.tables.words import Words
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import Target
from fddstat.reporting.answers.trust import concerns
from fddstat.reporting.blocks import Block, Bullets, Paragraph, Table
from fddstat.reporting.findings import LEAST_NAMED, Findings
from fddstat.reporting.names import arm_names, arms_text, outcome_name, quoted, span_text
from fddstat.reporting.phrases import joined, percent, spaced
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.verdict import MORE, verdict
from fddstat.results.validation.result import Validation

MOST_COVARIATES = 30
MOST_LEVELS = 6
MOST_NOTES = 40


def answers(found: Findings, validation: Validation | None) -> Iterator[Block]:
    said = verdict(found, validation)
    tones = "answer", "answer", "concern" if concerns(found) else "limits"
    for answer, tone in zip(said, tones, strict=True):
        yield Bullets(answer.question, [point.text for point in answer.points], tone)
    if said.rest:
        yield Bullets(MORE, said.rest)


def data(found: Findings) -> Iterator[Block]:
    study, cohort = found.query.study, found.query.fit.cohort
    roles, (control, treated) = study.roles, arms_text(study)
    yield Paragraph(
        f"The study has {counted(len(cohort), 'patient')}. The treated arm is {treated} and the control arm "
        f"is {control}. {_outcome(study)}"
    )
    arms = cohort.treated == 1, cohort.treated == 0
    rows = [["Patients", *(f"{arm.sum():,}" for arm in arms)], *_outcome_rows(study, arms)]
    for _, column in study.covariates.iloc[:, :MOST_COVARIATES].items():
        rows += _covariate_rows(column, arms, study.words)
    count = study.covariates.shape[1]
    title = "The patients in each arm: count (share), or median (quartiles)"
    title += f". The first {MOST_COVARIATES} of {count:,} covariates" if count > MOST_COVARIATES else ""
    title += "" if roles.weights is None else ". Not weighted"
    yield Table(title, ["", *(shorten(name, 40) for name in reversed(arm_names(study)))], rows)
    notes = [note.message for note in sorted(study.notes, key=lambda note: not note.warning)]
    if not notes:
        yield Paragraph("Nothing was imputed, recoded or left out.")
    raised = concerns(found)
    notes = [note for note in notes if note not in raised]
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"And {len(notes) - MOST_NOTES:,} more, which the model's summary lists."]
    if notes:
        yield Bullets("What was done to the data", notes)


def _outcome(study: Study) -> str:
    roles, survival = study.roles, study.cohort.survival
    if roles.family is not None:
        exposure = f", over the exposure in {quoted(study, roles.exposure)}" * (roles.exposure is not None)
        return f"The outcome is {roles.family}, and is recorded in {roles.event!r}{exposure}."
    recorded = f"The event is recorded in {roles.event!r}."
    if survival is None:
        return f"{recorded} There are no follow-up times: only whether it happened is known."
    others = [outcome_name(study, code) for code in range(2, len(study.causes) + 1)]
    return spaced(
        recorded,
        f"It is {outcome_name(study)}, in competition with {joined(others)}." if others else "",
        f"Follow-up, in {roles.time!r}, runs to "
        f"{span_text(study.words.time_unit, number(survival.time.max()))}.",
        f"Patients came under observation at the times in {roles.entry!r}." * study.has_entry,
    )


def _outcome_rows(study: Study, arms: tuple[Flags, Flags]) -> Iterator[list[str]]:
    outcome, survival, unit = study.cohort.outcome, study.cohort.survival, study.words.time_unit
    if outcome.unseen.any():
        yield ["Outcome missing", *(_count(outcome.unseen, arm) for arm in arms)]
        arms = arms[0] & ~outcome.unseen, arms[1] & ~outcome.unseen
    if isinstance(outcome, Untimed) and outcome.most > 1:
        yield [
            study.words.column(study.roles.event),
            *(_quartiles(pd.Series(outcome.value[arm])) for arm in arms),
        ]
        if study.roles.exposure is not None:
            yield ["Exposure", *(_quartiles(pd.Series(outcome.exposure[arm])) for arm in arms)]
        return
    for code in range(1, max(len(study.causes), 1) + 1):
        events = np.asarray(outcome.tally(Target(cause=code))) > 0
        title = f"With {outcome_name(study, code)}{' first' * bool(study.causes)}"
        yield [title, *(_count(events, arm) for arm in arms)]
    if survival is None:
        return
    entry = {} if survival.entry is None else {"Time of entry": survival.entry.clip(0)}
    for title, times in (entry | {"Time followed": survival.observed}).items():
        yield [title + f", in {unit}" * bool(unit), *(_quartiles(pd.Series(times[arm])) for arm in arms)]


def _count(flags: Flags, arm: Flags) -> str:
    return f"{int(flags[arm].sum()):,} ({percent(float(flags[arm].mean()))})"


def _quartiles(values: pd.Series) -> str:
    if not values.notna().any():
        return "none known"
    return "{1} ({0} to {2})".format(*map(number, values.dropna().quantile([0.25, 0.5, 0.75])))


def _covariate_rows(column: pd.Series, arms: tuple[Flags, Flags], words: Words) -> list[list[str]]:
    name, missing = shorten(words.column(str(column.name)), 60), column.isna().to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype) or column.nunique() <= MOST_LEVELS:
        counts = column.value_counts().sort_index()
        common = counts[counts >= LEAST_NAMED].nlargest(MOST_LEVELS).sort_index().index
        kinds = [
            (
                shorten(
                    words.level(str(column.name), f"{level:g}" if isinstance(level, float) else str(level)),
                    60,
                ),
                (column == level).to_numpy(),
            )
            for level in common
        ]
        if len(common) == len(counts) == 2 and not missing.any():
            del kinds[0]
        if (rest := ~missing & ~column.isin(common).to_numpy()).any():
            kinds.append(("other", rest))
        rows = []
    else:
        kinds, rows = [], [[name, *(_quartiles(column[arm]) for arm in arms)]]
    if np.any(missing):
        kinds.append(("missing", missing))
    return rows + [[f"{name}: {level}", *(_count(flags, arm) for arm in arms)] for level, flags in kinds]
