"""The fits of several imputations of one study, which share one encoding and one embedding."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Ints, evenly
from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.lookup import select
from fddstat._utils.messages import arg, marked
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.parallel import SERIAL, Workers
from fddstat._utils.wording import counted, listed, rows_at_fault
from fddstat.data.tables.columns import as_frame, read_labels
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.study import Study, prepare
from fddstat.fitting.fit import Fit, ModelState, fit_cohort
from fddstat.fitting.settings import Settings
from fddstat.posterior.draws import DRAWS, Draws
from fddstat.posterior.fitted import EffectModel, Estimates, Mixture, Posterior
from fddstat.posterior.sampling import AGAIN, CHAINS

# So that one imputation's model still has usable intervals.
LEAST_DRAWS = 100


@dataclass(frozen=True)
class ImputedState:
    """What a file of several imputations holds."""

    models: tuple[ModelState, ...]


def imputed_studies(data: Any, roles: Roles, count: int, seed: int, workers: Workers) -> list[Study]:
    """A study for each completed table. A table with gaps is imputed `count` times."""
    is_completed = isinstance(data, list | tuple)
    frames = [as_frame(each) for each in (data if is_completed else [data])]
    if not frames:
        raise InputError(
            "The list of completed tables is empty. Give the table with its gaps, or its imputations."
        )
    _check_two_arms(frames[0], roles)
    notes: list[Note] = []
    with warnings.catch_warnings(action="ignore", category=FddstatWarning):
        studies = [prepare(frames[0], roles)]
        if not is_completed:
            frames, notes = _impute(studies[0], frames[0], count, seed, workers)
            studies = [prepare(frames[0], roles)] if notes else studies
        for number, frame in enumerate(frames[1:], start=2):
            try:
                _check_same_table(frame, frames[0])
                studies.append(_checked_patients(prepare(frame, roles, studies[0]), studies[0]))
            except InputError as refusal:
                raise InputError(f"Completed table {number} cannot be pooled. {marked(refusal)}") from None
    if len(studies) == 1:
        why = "There is one completed table" if is_completed else "No covariate has gaps"
        notes = [Note("noticed", "", f"{why}, so one model was fitted, and nothing was pooled.")]
    issue_warnings(studies[0].notes)
    return [replace(study, notes=(*notes, *study.notes)) for study in studies]


def _impute(
    study: Study, frame: pd.DataFrame, count: int, seed: int, workers: Workers
) -> tuple[list[pd.DataFrame], list[Note]]:
    # scikit-learn's imputers are slow to import.
    from fddstat.data.tables.imputation import completed, incomplete_columns

    columns, complete = incomplete_columns(study, frame)
    if not columns:
        return [frame], []
    notes = [
        Note(
            "recoded",
            each.name,
            f"Column {each.name!r} is missing in {counted(int(each.gaps.sum()), 'row')} "
            f"({each.gaps.mean():.1%}): imputed {count} times, by predictive mean matching within each arm.",
        )
        for each in columns
    ]
    seeds = [(seed, number) for number in range(count)]
    return workers.run(partial(completed, study, frame, columns, complete), seeds, "Imputing"), notes


def _check_two_arms(frame: pd.DataFrame, roles: Roles) -> None:
    arms = read_labels(select(frame, [roles.treatment])[0], missing_words=True).labels
    if len(arms) > 2 and roles.treated is None and not isinstance(roles.control, tuple):
        raise several_arms_refusal(f"Column {roles.treatment!r} has {len(arms):,} arms, {listed(arms)}. ")


def several_arms_refusal(fact: str = "") -> InputError:
    return InputError(
        f"{fact}Several arms cannot be fitted together with imputation. Impute and fit one pair at a time, "
        f"named in {arg.treated} and {arg.control}."
    )


def _check_same_table(frame: pd.DataFrame, first: pd.DataFrame) -> None:
    if len(frame) != len(first):
        raise InputError(f"It has {counted(len(frame), 'row')}, and the first has {len(first):,}.")
    if differ := sorted(set(map(str, frame.columns)) ^ set(map(str, first.columns))):
        raise InputError(f"Only one of it and the first has the column {listed(differ)}.")
    # Tables cut from a stack have rows numbered on, which are matched by position.
    if not frame.index.equals(first.index) and frame.index.isin(first.index).any():
        raise InputError("Its rows are not those of the first, in the same order. Give them one index.")


def _checked_patients(study: Study, first: Study) -> Study:
    if study.arms != first.arms:
        raise InputError(f"Its arms are {listed(study.arms)}, and the first's are {listed(first.arms)}.")
    if not np.array_equal(study.input_rows, first.input_rows):
        raise InputError(
            "Other rows of it are left out than of the first. Keep the arms and weights as they were."
        )
    differs = study.cohort.treated[study.position] != first.cohort.treated[first.position]
    if differs.any():
        raise InputError(
            f"Its arm is not the first's in {rows_at_fault(first.index, differs)}. An arm is never imputed: "
            "leave out the patients whose arm is unknown."
        )
    if study.strata_levels != first.strata_levels or study.causes != first.causes:
        raise InputError("It has other strata or other causes than the first.")
    return replace(study, index=first.index)


def fit_imputations(studies: Sequence[Study], settings: Settings, workers: Workers) -> list[Fit]:
    """A full fit of the first is the pilot, from which each one's short chains start."""
    pilot = fit_cohort(studies[0].cohort, settings, workers)
    if len(studies) == 1:
        return [pilot]
    effort = replace(AGAIN, draws=-(-max(DRAWS // len(studies), LEAST_DRAWS) // CHAINS))

    def fit(number: int) -> Fit:
        own = replace(settings, random_state=settings.random_state + number)
        known = pilot.nuisance().known_of(1) if number == 0 else pilot.nuisance().known_of_any()
        return fit_cohort(studies[number].cohort, own, SERIAL, known, pilot, effort)

    return workers.run(fit, range(len(studies)), "Imputations")


def stacked_fit(fits: Sequence[Fit], rows: Sequence[Ints]) -> Fit:
    """The first fit, with the draws of them all. `rows` has its patients' places in each."""
    posteriors = [fit.effect for fit in fits if isinstance(fit.effect, Posterior)]
    effect: EffectModel = Mixture(tuple(fit.effect for fit in fits))
    if posteriors:
        count = min(len(each.draws) for each in posteriors)
        draws = Draws.joined([each.draws.take(evenly(len(each.draws), count)) for each in posteriors])
        effect = replace(posteriors[0], draws=draws)
    held_out = Estimates.mixed([fit.held_out.take(own) for fit, own in zip(fits, rows, strict=True)])
    stacked = replace(fits[0], effect=effect, held_out=held_out)
    # The nuisance models are the first's, and nothing that is to be pooled is kept yet.
    stacked.known.update(
        {key: fits[0].known[key] for key in ("structure", "propensity", ("model", 1)) if key in fits[0].known}
    )
    return stacked
