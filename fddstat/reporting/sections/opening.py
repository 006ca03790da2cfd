"""The verdict and the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fddstat.arrays import Flags
from fddstat.fitting.query import Query
from fddstat.messages import marked
from fddstat.outcomes.scales import Target
from fddstat.reporting.blocks import Block, Bullets, Paragraph, Table
from fddstat.reporting.findings import LEAST_NAMED
from fddstat.reporting.phrases import cause_name, joined
from fddstat.reporting.plots.text import arm_names, shorten
from fddstat.reporting.sections.wording import arms_text
from fddstat.reporting.verdict import HOW_MUCH, NO_CONCERN, TRUST, WHO, Verdict
from fddstat.validation.result import Validation
from fddstat.wording import counted, listed, number, share_text

MOST_COVARIATES = 30
MOST_LEVELS = 6
MOST_NOTES = 40


def verdict(answers: Verdict, validation: Validation | None) -> Iterator[Block]:
    yield Bullets(HOW_MUCH, answers.how_much, "answer")
    yield Bullets(WHO, answers.who, "answer")
    concerns = [f"Concern: {marked(concern)}" for concern in answers.concerns]
    tested = [] if validation is None else [f"Validation ({validation.source}): {validation.verdict}"]
    yield Bullets(
        TRUST, [*(concerns or [NO_CONCERN]), *tested, *answers.limits], "concern" if concerns else "limits"
    )


def data(query: Query, answers: Verdict) -> Iterator[Block]:
    study, cohort = query.study, query.fit.cohort
    roles, (control, treated) = study.roles, arms_text(study)
    survival = cohort.survival
    follow_up = (
        "There are no follow-up times: only whether it happened is known."
        if survival is None
        else f"Follow-up, in {listed([roles.time or ''])}, runs to {number(survival.time.max())}."
    )
    if study.has_entry:
        follow_up += f" Patients came under observation at the times in {listed([roles.entry or ''])}."
    others = [cause_name(study, code) for code in range(2, len(study.causes) + 1)]
    if others:
        follow_up = f"It is {cause_name(study)}, in competition with {joined(others)}. {follow_up}"
    yield Paragraph(
        f"The study has {counted(len(cohort), 'patient')}. The treated arm is {treated} and the control arm "
        f"is {control}. The event is recorded in {listed([roles.event])}, and is taken to be something to "
        f"avoid. {follow_up}"
    )
    arms = cohort.treated == 1, cohort.treated == 0
    rows = [
        ["Patients", *(f"{arm.sum():,}" for arm in arms)],
        ["With the event", *(_count(cohort.size > 0, arm) for arm in arms)],
    ]
    for code, name in enumerate(others, 2):
        rows.append(
            [
                f"With {name} first",
                *(_count(cohort.outcome.size_for(Target(cause=code)) > 0, arm) for arm in arms),
            ]
        )
    if survival is not None and survival.entry is not None:
        rows.append(["Time of entry", *(_quartiles(pd.Series(survival.entry[arm].clip(0))) for arm in arms)])
    if survival is not None:
        rows.append(["Time followed", *(_quartiles(pd.Series(survival.observed[arm])) for arm in arms)])
    for _, column in study.covariates.iloc[:, :MOST_COVARIATES].items():
        rows += _covariate_rows(column, arms)
    count = study.covariates.shape[1]
    title = "The patients in each arm: count (share), or median (quartiles)"
    title += f". The first {MOST_COVARIATES} of {count:,} covariates" if count > MOST_COVARIATES else ""
    title += "" if roles.weights is None else ". Not weighted"
    yield Table(title, ["", *(shorten(name, 40) for name in reversed(arm_names(study)))], rows)
    notes = [note.message for note in sorted(study.notes, key=lambda note: not note.warning)]
    if not notes:
        yield Paragraph("Nothing was imputed, recoded or left out.")
    notes = [note for note in notes if note not in answers.concerns]
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"And {len(notes) - MOST_NOTES:,} more, which the model's summary lists."]
    if notes:
        yield Bullets("What was done to the data", notes)


def _count(flags: Flags, arm: Flags) -> str:
    return f"{int(flags[arm].sum()):,} ({share_text(float(flags[arm].mean()))})"


def _quartiles(values: pd.Series) -> str:
    if not values.notna().any():
        return "none known"
    return "{1} ({0} to {2})".format(*map(number, values.dropna().quantile([0.25, 0.5, 0.75])))


def _covariate_rows(column: pd.Series, arms: tuple[Flags, Flags]) -> list[list[str]]:
    name, missing = shorten(str(column.name), 60), column.isna().to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype) or column.nunique() <= 2:
        counts = column.value_counts().sort_index()
        common = counts[counts >= LEAST_NAMED].nlargest(MOST_LEVELS).sort_index().index
        kinds = [
            (
                f"{level:g}" if isinstance(level, float) else shorten(str(level), 60),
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
