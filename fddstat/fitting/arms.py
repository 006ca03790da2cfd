"""Several arms, as one study of them all and one of each arm against the control."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.special import logit, softmax

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.lookup import locate, select
from fddstat._utils.messages import Message, arg, marked
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.parallel import SERIAL, Workers
from fddstat._utils.wording import counted, listed
from fddstat.causal.nuisance.scores import LEAST_CHANCE
from fddstat.data.tables.codings import other_arms
from fddstat.data.tables.columns import as_frame, meaning_of, read_labels
from fddstat.data.tables.designs import uneven_allocation
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.study import AmongArms, Study, prepare
from fddstat.data.tables.value_labels import split_labels
from fddstat.fitting.adjusting import nuisance_of, structure_of
from fddstat.fitting.fit import ModelState
from fddstat.fitting.settings import Settings

Arm = TypeVar("Arm")

MOST_ARMS = 12
# With fewer patients, or events seen and expected, an arm's estimate would be mostly its prior.
LEAST_PATIENTS, LEAST_EVENTS = 10, 5


@dataclass(frozen=True)
class Contrast:
    """One arm, with its model against the control, or else a `note` on why it has none."""

    label: str
    patients: int
    model: ModelState | None = None
    note: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "note", Message(self.note))


@dataclass(frozen=True)
class ArmsState:
    """What a file of several arms holds. `study` has the control against all fitted arms together."""

    study: Study
    contrasts: tuple[Contrast, ...]


def prepare_arms(data: pd.DataFrame, roles: Roles) -> tuple[Study, list[Contrast], dict[str, Study]]:
    """The whole study, every arm, and the study of each that is large enough."""
    if roles.control is None:
        raise InputError(f"Name the arm that the others are compared with, in {arg.control}.")
    if roles.propensity is not None:
        raise InputError(
            f"{arg.propensity} is the chance of one of two arms. Leave it out, and for a trial give "
            f"{arg.randomised(True)}."
        )
    frame, labels = split_labels(as_frame(data), [roles.treatment])
    sizes = other_arms(
        select(frame, [roles.treatment])[0], roles.treated, roles.control, labels.get(roles.treatment)
    )
    if len(sizes) >= MOST_ARMS:
        raise InputError(
            f"The treatment column {roles.treatment!r} has {len(sizes) + 1:,} arms, and the limit is "
            f"{MOST_ARMS}. It is probably a dose, or the wrong column. Group the doses, or name some arms in "
            f"{arg.treated}."
        )
    contrasts, pairs = [], {}
    with warnings.catch_warnings(action="ignore", category=FddstatWarning):
        # What is wrong with the table is refused here, so a later refusal is about its own arm.
        whole = prepare(data, replace(roles, treated=tuple(sizes)))
        for label, rows in sizes.items():
            try:
                pairs[label] = _large_enough(prepare(data, replace(roles, treated=label)))
                contrasts.append(Contrast(label, int(pairs[label].cohort.treated.sum())))
            except InputError as refusal:
                contrasts.append(Contrast(label, rows, note=marked(refusal)))
        if not pairs:
            raise InputError(f"No arm can be compared with the control. {marked(contrasts[0].note)}")
        if len(pairs) < len(sizes):
            whole = prepare(data, replace(roles, treated=tuple(pairs)))
    issue_warnings(_notes_once(contrasts, pairs))
    return whole, contrasts, pairs


def arm_called(label: str, arms: Mapping[str, Arm]) -> Arm | None:
    """The arm with this very label, or else the first whose label means the same."""
    alike = (arm for own, arm in arms.items() if meaning_of(own) == meaning_of(label))
    return arms.get(label, next(alike, None))


def rows_in_whole(whole: Study, pair: Study) -> Ints:
    """For each patient of a pair's cohort, her row in the whole study's."""
    rows = np.empty(len(whole.cohort), dtype=np.intp)
    rows[whole.order] = np.arange(len(rows))
    return rows[np.searchsorted(whole.input_rows, pair.input_rows)][pair.order]


def weighted_to_whole(
    whole: Study, pairs: Sequence[Study], settings: Settings, workers: Workers
) -> list[Study]:
    """Weight each pair's patients by their inverse probability of being in it, to target one population."""
    cohort, members = whole.cohort, [rows_in_whole(whole, pair) for pair in pairs]
    if len(pairs) == 1:
        return list(pairs)
    if whole.roles.randomised:
        arm = np.zeros(len(cohort), dtype=np.intp)
        for number, (pair, rows) in enumerate(zip(pairs, members, strict=True), start=1):
            arm[rows[pair.cohort.treated > 0]] = number
        chances, how = uneven_allocation(cohort.design, arm), "by their shares of each stratum"
    else:
        is_alike = not (cohort.context.any() or cohort.design.group.any())
        chances = None if is_alike else _chances_of_arms(whole, members, settings, workers)
        how = f"by one model of the chances of all {len(pairs) + 1}"
    if chances is None:
        return list(pairs)
    message = (
        f"These two arms were weighted, {how}, to stand for the whole cohort of "
        f"{counted(len(cohort), 'patient')}."
    )
    # An arm that a stratum never had takes no part in its overlap.
    overlap, weighted = 1 / np.divide(1, chances, np.zeros(chances.shape), where=chances > 0).sum(axis=0), []
    for pair, rows, own in zip(pairs, members, chances[1:], strict=True):
        control, treated = np.maximum([chances[0, rows], own[rows]], overlap[rows])
        inclusion = np.maximum(chances[0, rows] + own[rows], LEAST_CHANCE)
        among = AmongArms(
            len(cohort), inclusion, overlap[rows] * (control + treated) ** 2 / (control * treated)
        )
        weights, note = (
            pair.cohort.design.weights / inclusion,
            Note("noticed", whole.roles.treatment, message),
        )
        own_cohort = pair.cohort.with_design(weights=weights / weights.mean())
        weighted.append(replace(pair, cohort=own_cohort, notes=(*pair.notes, note), among_arms=among))
    return weighted


def with_one_population(state: ArmsState) -> ArmsState:
    """A model of format 3 lacks `among_arms`, and its randomised pairs were not weighted."""
    whole, models = state.study, [each.model for each in state.contrasts if each.model]
    if any(model.study.among_arms for model in models):
        return state
    pairs = []
    for model in models:
        weights = whole.cohort.design.weights[rows_in_whole(whole, model.study)]
        cohort = model.study.cohort.with_design(weights=weights / weights.mean())
        notes = tuple(note for note in model.study.notes if "were weighted" not in note.message)
        pairs.append(replace(model.study, cohort=cohort, notes=notes))
    studies = weighted_to_whole(whole, pairs, models[0].fit.settings, SERIAL)
    if studies[0].among_arms is None:
        return state
    renewed = (
        replace(model, study=study, fit=replace(model.fit, cohort=study.cohort))
        for model, study in zip(models, studies, strict=True)
    )
    return ArmsState(
        whole, tuple(replace(each, model=each.model and next(renewed)) for each in state.contrasts)
    )


def _chances_of_arms(whole: Study, members: Sequence[Ints], settings: Settings, workers: Workers) -> Floats:
    """A row for each arm, the control first, from a multinomial logit fitted arm by arm (Begg and Gray)."""
    cohort = replace(whole.cohort, design=whole.cohort.design.pooled())
    structure, log_odds = structure_of(cohort, settings), np.zeros((len(members) + 1, len(cohort)))
    for arm, rows in enumerate(map(np.sort, members), start=1):
        pair = cohort.take(rows)
        propensity = nuisance_of(pair, settings, workers, {"structure": structure}).propensity
        log_odds[arm] = logit(propensity.predict(cohort.context, pair.design.groups_of(cohort.design.strata)))
        log_odds[arm, rows] = logit(propensity.usual)
    return softmax(log_odds, axis=0)


def _large_enough(pair: Study) -> Study:
    cohort = pair.cohort
    (controls, patients), (known, seen) = (
        cohort.by_arm(each) for each in (np.ones(len(cohort)), cohort.effective_events)
    )
    if patients < LEAST_PATIENTS or max(seen, known * patients / controls) < LEAST_EVENTS:
        raise InputError(
            f"Too small to fit, with {counted(patients, 'patient')}: that needs {LEAST_PATIENTS}, and enough "
            f"to expect {LEAST_EVENTS} events."
        )
    return pair


def _notes_once(contrasts: Sequence[Contrast], pairs: dict[str, Study]) -> list[Note]:
    """The notes of all pairs, without repeats. One that not every pair has is prefixed with its arm."""
    seen = Counter(note for pair in pairs.values() for note in set(pair.notes))
    notes = [
        note
        if seen[note] == len(pairs)
        else replace(note, message=f"For arm {listed([label])}: {marked(note.message)}")
        for label, pair in pairs.items()
        for note in pair.notes
    ]
    notes += [
        Note("left_out", "", f"Arm {listed([each.label])} was not fitted. {marked(each.note)}", warning=True)
        for each in contrasts
        if each.note
    ]
    return list(dict.fromkeys(notes))


def without_unseen_levels(whole: Study, pair: Study, table: pd.DataFrame) -> tuple[pd.DataFrame, Flags]:
    """The table, with factor levels that this arm's model never saw set to missing.

    The flags mark the patients who had no such level.
    """
    everywhere = {coding.name: coding.levels for coding in whole.encoder.codings}
    table, is_known = table.copy(deep=False), np.ones(len(table), dtype=bool)
    for coding in pair.encoder.codings[: len(pair.encoder.required)]:
        if unseen := set(everywhere.get(coding.name, ())) - set(coding.levels):
            (position,) = locate(table, [coding.name])
            cells = read_labels(table.iloc[:, position])
            lacking = cells.spread([label in unseen for label in cells.labels]) == 1
            table.isetitem(position, table.iloc[:, position].mask(lacking).array)
            is_known &= ~lacking
    return table, is_known
