"""Where data enter the package: a user's table is checked and encoded here, once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.limits import check_encoded_size, check_table_size
from fddstat._utils.lookup import has_column, locate, select
from fddstat._utils.meanings import is_reversed, says_treated
from fddstat._utils.messages import arg, marked
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.wording import listed
from fddstat.data.tables import designs
from fddstat.data.tables.adjuster import Adjuster, as_sites, doubt_clustered_sites, has_features
from fddstat.data.tables.cohort import Cohort, canonical_order
from fddstat.data.tables.columns import as_frame, label_of, number_in
from fddstat.data.tables.copies import cluster_copies
from fddstat.data.tables.covariates import Covariate, doubt_spellings, doubt_unknowns, read_covariate
from fddstat.data.tables.designs import StrataLevels
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import Strata, learn_coding, learn_strata
from fddstat.data.tables.from_arrays import table_from_arrays
from fddstat.data.tables.gaps import possible_values
from fddstat.data.tables.leaks import find_leaks
from fddstat.data.tables.outcomes import Outcomes, StudyTable, at_landmark, read_outcomes, take
from fddstat.data.tables.reader import PatientReader
from fddstat.data.tables.repeats import cluster_patients
from fddstat.data.tables.roles import OPTIONS, Roles, Value
from fddstat.data.tables.stacked import doubt_stacked
from fddstat.data.tables.times import stated_unit
from fddstat.data.tables.units import in_time_unit, usual_spelling
from fddstat.data.tables.unknowns import without_codes
from fddstat.data.tables.value_labels import ValueLabels, follow_yes_and_no, split_labels
from fddstat.data.tables.words import Words, read_labels_of, read_time_unit

__all__ = [
    "Encoder",
    "Note",
    "Roles",
    "Study",
    "outside_cohort",
    "prepare",
    "table_from_arrays",
]


@dataclass(frozen=True)
class AmongArms:
    """How two arms of a study stand for all its `patients`. Arrays are in the cohort's order.

    Attributes
    ----------
    inclusion : each patient's chance of being in one of the two, by which her weight was divided.
    overlap : her overlap weight among all the arms (Li and Li, arXiv:1808.05339), over that in these two.
    """

    patients: int
    inclusion: Floats
    overlap: Floats


@dataclass(frozen=True)
class Study:
    """A checked table.

    Attributes
    ----------
    cohort : the arrays, in canonical order.
    encoder : gives new patients the same features.
    covariates : the covariates kept, and then the strata that count as such: as floats in their own units or
        as categoricals, with their gaps, in the cohort's order.
    index, input_rows : the labels and the positions of the input rows that were kept, in input order.
    position : the cohort row of each of those, so that `values[position]` is in input order. Rows equal in
        everything point at the first of them.
    arms : the labels of the control and the treated arm.
    strata_levels : for each stratum code, its label in each strata column; empty without strata.
    notes : everything imputed, recoded, left out or suspect.
    rows_left_out : rows in other arms, of zero weight, or ended by the landmark.
    causes : the labels of the cohort's causes 1, 2 and so on; empty without competing causes.
    other_statuses : the values besides the event, where the event column has three or more and nobody
        said which of them compete; else empty.
    rows_joined : rows that became part of the same patient's next row. They are not in `index` either.
    adjuster : gives new patients the cohort's adjustment, if it has one.
    among_arms : where these two arms were weighted to stand for a study of more.
    arm_values : a cell of the treatment column for each arm. A model of format 3 or earlier has none.
    """

    cohort: Cohort
    encoder: Encoder
    covariates: pd.DataFrame
    index: pd.Index
    input_rows: Ints
    position: Ints
    arms: tuple[str, str]
    roles: Roles
    strata_levels: StrataLevels
    notes: tuple[Note, ...]
    rows_left_out: int
    causes: tuple[str, ...] = ()
    other_statuses: tuple[str, ...] = ()
    rows_joined: int = 0
    adjuster: Adjuster | None = None
    words: Words = field(default_factory=Words)
    among_arms: AmongArms | None = None
    arm_values: tuple[Value, ...] = ()

    @property
    def time_unit(self) -> str | None:
        """The unit of follow-up in its usual spelling, or None if it is not a familiar one."""
        return usual_spelling(self.words.time_unit)

    def as_time(self, value: Any, keyword: str) -> Any:
        """A duration, or a list of them, as a number in the unit of follow-up. Anything else is kept."""
        if isinstance(value, list | tuple | pd.Index | pd.Series) or (
            isinstance(value, np.ndarray) and value.ndim
        ):
            return [in_time_unit(each, keyword, self.time_unit) for each in value]
        return in_time_unit(value, keyword, self.time_unit)

    @property
    def reader(self) -> PatientReader:
        groups = self.cohort.design.groups
        return PatientReader(self.encoder, self.adjuster, self.roles.strata, self.strata_levels, groups)

    @property
    def order(self) -> Ints:
        """For each row of the cohort, its place among the input rows that were kept."""
        return np.argsort(self.position, kind="stable")

    def rows_of(self, other: Study) -> Ints:
        """For each row of another cohort of the same patients, her row in this one."""
        return np.argsort(self.order)[other.order]

    @property
    def leads_unadjusted(self) -> bool:
        """Whether the classical analysis is the primary one, as in a randomised trial with every outcome."""
        return self.roles.randomised and not self.cohort.outcome.unseen.any()

    def covariates_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Other patients' covariates, in the form of `covariates`."""
        columns = {}
        for (name, trained), values in zip(self.covariates.items(), self.encoder.read(table), strict=True):
            is_factor = isinstance(trained.dtype, pd.CategoricalDtype)
            levels, ordered = (
                (tuple(trained.cat.categories), trained.cat.ordered) if is_factor else ((), False)
            )
            columns[name] = Covariate(str(name), values, levels, bool(ordered)).original()
        return pd.DataFrame(columns, range(len(table)))

    def own_table(self) -> pd.DataFrame:
        """The cohort's covariates, strata and columns for adjustment, for another model to read as new."""
        columns: dict[str, Any] = {
            name: np.array([level[place] for level in self.strata_levels])[self.cohort.design.strata]
            for place, name in enumerate(self.roles.strata)
            if name not in self.encoder.required
        }
        if self.adjuster is not None and (further := self.cohort.adjustment) is not None:
            sites = zip(self.adjuster.sites, further.sites.T, strict=True)
            adjusted = self.adjuster.decode(further) | {
                name: pd.Categorical.from_codes(codes, pd.Index(levels)) for (name, levels), codes in sites
            }
            columns = adjusted | columns
        return self.covariates.assign(**columns)

    @property
    def has_entry(self) -> bool:
        return self.cohort.survival is not None and self.cohort.survival.entry is not None


def prepare(data: pd.DataFrame, roles: Roles, like: Study | None = None) -> Study:
    """Check a table and encode its covariates, refusing what cannot be used and warning of what is odd.

    Another imputation of a study takes the codings of the one that it is `like`.
    """
    frame = as_frame(data)
    check_table_size(len(frame), len(roles.covariates))
    if isinstance(roles.propensity, str) and not has_column(frame, roles.propensity):
        number = number_in(roles.propensity)
        roles = roles if number is None else replace(roles, propensity=number)
    _check_roles(frame, roles)
    roles = _with_codes_by_role(frame, roles)
    notes: list[Note] = []
    words = read_labels_of(frame, roles.labels, roles.named, notes)
    frame, labels = split_labels(frame, [name for _, name in roles.named])
    missing = dict(roles.missing)
    known = without_codes(frame, missing, labels, notes)
    unit = None if roles.time is None else stated_unit(select(known, [roles.time])[0])
    unit = read_time_unit(roles.time, roles.time_unit, unit, words)
    roles = replace(roles, landmark=in_time_unit(roles.landmark, "landmark", usual_spelling(unit)))
    table = at_landmark(StudyTable(known, roles, labels, _trusted(roles)))
    outcomes = read_outcomes(table, notes)
    rows = outcomes.rows

    covariates = _read_covariates(table, rows, notes)
    strata = _strata_as_modifiers(table, outcomes, covariates) if covariates else {}
    for place, name in enumerate(roles.strata):
        if name not in roles.covariates:
            notes += doubt_spellings(name, dict.fromkeys(level[place] for level in outcomes.strata_levels))
    encoder = _encoder(table, covariates, notes)
    layers = [_stratum_column(roles, outcomes, place) for place in strata]
    encoder = replace(
        encoder,
        codings=(*encoder.codings, *strata.values()),
        possible=possible_values([*covariates, *layers]),
    )
    adjuster, adjusted = _read_adjust(table, rows, notes)
    check_encoded_size(len(rows), len(encoder.source))
    if like is not None:
        _check_same_levels(_levels(encoder, adjuster), _levels(like.encoder, like.adjuster))
        encoder, adjuster = like.encoder, like.adjuster

    notes += doubt_stacked(frame, outcomes, roles)

    values = [covariate.values for covariate in (*covariates, *adjusted)]
    unsorted = cluster_patients(table, outcomes, values, notes)
    order, position = _order(unsorted, values)
    del values
    covariates += layers
    covariates = [covariate.take(order) for covariate in covariates]
    adjusted = [column.take(order) for column in adjusted]
    values = [covariate.values for covariate in (*covariates, *adjusted)]
    cohort = _sorted_cohort(unsorted, order, encoder, adjuster, values, notes)
    notes += find_leaks([*covariates[: len(encoder.required)], *filter(has_features, adjusted)], cohort)
    notes += doubt_clustered_sites(adjuster, cohort, roles.cluster)
    issue_warnings(notes)
    return Study(
        cohort=cohort,
        encoder=encoder,
        covariates=pd.DataFrame(
            {each.name: each.original() for each in covariates}, range(len(rows)), copy=False
        ),
        index=frame.index if len(rows) == len(frame) else frame.index[rows],
        input_rows=rows,
        position=position,
        arms=outcomes.arms,
        roles=roles,
        strata_levels=outcomes.strata_levels,
        notes=tuple(notes),
        rows_left_out=len(frame) - len(rows) - outcomes.rows_joined,
        causes=outcomes.causes,
        other_statuses=outcomes.other_statuses,
        rows_joined=outcomes.rows_joined,
        adjuster=adjuster,
        words=Words(words, unit),
        arm_values=_arm_values(table.column(roles.treatment, rows), outcomes),
    )


def _arm_values(column: pd.Series, outcomes: Outcomes) -> tuple[Value, ...]:
    """The first in order, where an arm pools several."""
    cells = (min(column[outcomes.cohort.treated == arm].unique().tolist(), key=str) for arm in (0, 1))
    cells = (cell.item() if isinstance(cell, np.generic) else cell for cell in cells)
    return tuple(
        cell if isinstance(cell, Value) else label for cell, label in zip(cells, outcomes.arms, strict=True)
    )


def _levels(encoder: Encoder, adjuster: Adjuster | None) -> dict[tuple[str, bool], tuple[str, ...]]:
    """The levels of each coded column, by its name and whether it holds sites."""
    codings = (*encoder.codings, *(adjuster.encoder.codings if adjuster else ()))
    sites = {(name, True): levels for name, levels in (adjuster.sites if adjuster else ())}
    return {(coding.name, False): coding.levels for coding in codings} | sites


def _check_same_levels(own: Mapping[Any, Any], first: Mapping[Any, Any]) -> None:
    if differ := sorted({key[0] for key in own.keys() | first.keys() if own.get(key) != first.get(key)}):
        raise InputError(
            f"Column {listed(differ)} has another type or other levels than in the first table. Impute only "
            "values that occur, and keep a factor a factor."
        )


def outside_cohort(study: Study, frame: pd.DataFrame) -> Cohort:
    return outside_study(study, frame).cohort


def outside_study(study: Study, frame: pd.DataFrame) -> Study:
    """Another table with outcomes, coded as the study was. It keeps no `covariates`.

    Strata keep the study's codes, and new ones get the codes after those. Causes keep theirs. A single known
    propensity, or randomisation, describes the training trial, so it is not carried over. Columns of weights,
    propensities, clusters, entry times and identifiers are used where the table has them. Rows and columns
    passed over are warned of.
    """
    given = as_frame(frame)
    check_table_size(len(given), len(study.encoder.names))
    notes: list[Note] = []
    table = at_landmark(_outside_table(study, given, notes))
    outcomes = read_outcomes(table, notes)
    values = list(study.encoder.read(at_landmark(replace(table, frame=given)).frame.iloc[outcomes.rows]))
    unsorted = cluster_patients(table, outcomes, values[: len(study.encoder.required)], notes)
    values += study.adjuster.read(given.iloc[outcomes.rows]) if study.adjuster else []
    if study.roles.strata:
        codes = designs.match_strata(outcomes.strata_levels, study.strata_levels)
        codes[codes < 0] = len(study.strata_levels) + np.arange(np.count_nonzero(codes < 0))
        unsorted = unsorted.with_design(strata=codes[unsorted.design.strata])
    order, position = _order(unsorted, values)
    for number, column in enumerate(values):
        values[number] = column[order]
    cohort = _sorted_cohort(unsorted, order, study.encoder, study.adjuster, values, notes)
    issue_warnings(replace(note, warning=note.warning or note.kind == "left_out") for note in notes)
    return replace(
        study,
        cohort=cohort,
        covariates=pd.DataFrame(),
        roles=table.roles,
        among_arms=None,
        index=given.index[outcomes.rows],
        input_rows=outcomes.rows,
        position=position,
    )


def _outside_table(study: Study, frame: pd.DataFrame, notes: list[Note]) -> StudyTable:
    """The table under the study's roles, less those for which it has no column."""
    changes: dict[str, Any] = {"covariates": study.encoder.required, "randomised": False}
    changes["adjust"] = study.adjuster.names if study.adjuster else ()
    for role in ("weights", "propensity", "cluster", "entry", "id"):
        name = getattr(study.roles, role)
        if not (isinstance(name, str) and has_column(frame, name)):
            changes[role] = None
            # A column that changed nothing in training is not missed.
            needed = {"entry": study.has_entry, "id": False}.get(role, True)
            if isinstance(name, str) and needed:
                message = f"The outside table has no {role} column {name!r}, so it is analysed without one."
                notes.append(Note("left_out", name, message))
    roles = replace(study.roles, **changes)
    strata = study.reader.strata_columns(frame)
    frame, own = split_labels(frame, [name for _, name in roles.named])
    trained = {name: dict(pairs) for name, pairs in study.encoder.value_labels}

    def respelt(name: str, value: Value | None) -> Any:
        return _by_label(value, trained.get(name, {}), own.get(name, {}))

    control, treated = (
        tuple(respelt(roles.treatment, each) for each in given)
        if isinstance(given, tuple)
        else respelt(roles.treatment, arm)
        for arm, given in zip(study.arms, (roles.control, roles.treated), strict=True)
    )
    by_convention = roles.treated is None and roles.control is None and number_in(str(control)) is not None
    if by_convention and is_reversed(own.get(roles.treatment, {}), says_treated):
        control = treated = None
    roles = replace(
        roles,
        control=control,
        treated=treated,
        event_value=respelt(roles.event, roles.event_value),
        competing=roles.competing and tuple(respelt(roles.event, value) for value in roles.competing),
    )
    labels = trained | own
    used = {name for _, name in roles.named}
    frame = without_codes(
        frame, {name: codes for name, codes in roles.missing if name in used}, labels, notes
    )
    frame = frame.copy(deep=False)
    for position, column in zip(locate(frame, roles.strata), strata, strict=True):
        frame.isetitem(position, column.array)
    return StudyTable(frame, roles, labels, _trusted(roles), outside=True)


def _by_label(value: Value | None, trained: ValueLabels, own: ValueLabels) -> Value | None:
    """A training code as its label, if the outside table has that label: there its code may be another."""
    label = trained.get(label_of(value), "")
    shared = label.casefold() in {each.casefold() for each in own.values()}
    return label if shared and number_in(label) is None else value


def _check_roles(frame: pd.DataFrame, roles: Roles) -> None:
    """Refuse absent columns all at once, and a column in two parts that exclude each other."""
    named = roles.named
    owner: dict[int, str] = {}
    for (role, name), position in zip(named, locate(frame, [name for _, name in named]), strict=True):
        if position in owner and role != "id":
            raise InputError(
                f"Column {name!r} is given both as {arg[owner[position]]} and in {arg[role]}. Remove it from "
                f"{arg[role]}, or name another column."
            )
        if role in ("time", "event", "outcome", "treatment", "covariates"):
            owner[position] = role


def _with_codes_by_role(frame: pd.DataFrame, roles: Roles) -> Roles:
    """The roles, with the codes for unknown under the names that the roles use. The rest are dropped."""
    if not roles.missing:
        return roles
    codes: dict[int, tuple[str, ...]] = {}
    for name, given in roles.missing:
        (position,) = locate(frame, [name])
        codes[position] = codes.get(position, ()) + given
    names = list(dict.fromkeys(name for _, name in roles.named))
    pairs = zip(names, locate(frame, names), strict=True)
    return replace(
        roles, missing=tuple((name, codes[position]) for name, position in pairs if position in codes)
    )


def _trusted(roles: Roles) -> frozenset[str]:
    return frozenset(name for name, codes in roles.missing if not codes)


def _encoder(table: StudyTable, covariates: list[Covariate], notes: list[Note]) -> Encoder:
    return Encoder(
        codings=tuple(learn_coding(covariate, notes) for covariate in covariates),
        given=table.roles.covariates,
        by_position=table.roles.by_position,
        missing=table.roles.missing,
        units=tuple((each.name, each.unit) for each in covariates if each.unit is not None),
        value_labels=tuple((name, tuple(pairs.items())) for name, pairs in table.labels.items() if pairs),
    )


def _read_adjust(table: StudyTable, rows: Ints, notes: list[Note]) -> tuple[Adjuster | None, list[Covariate]]:
    """The adjuster for `adjust=`, if any, and those columns in the order that it reads them."""
    columns = _read_columns(table, table.roles.adjust, rows, notes, may_be_sites=True)
    plain, sites = list(filter(has_features, columns)), list(filter(None, map(as_sites, columns)))
    encoder = replace(_encoder(table, plain, notes), possible=possible_values(plain))
    adjuster = Adjuster(encoder, tuple((each.name, each.levels) for each in sites))
    return adjuster if columns else None, plain + sites


def _read_columns(
    table: StudyTable, names: Sequence[str], rows: Ints, notes: list[Note], *, may_be_sites: bool = False
) -> list[Covariate]:
    covariates = []
    for column in select(table.frame, names):
        labels = table.labels.get(str(column.name), {})
        covariate = read_covariate(follow_yes_and_no(take(column, rows), labels, notes), notes, may_be_sites)
        if covariate is not None:
            covariates.append(covariate)
            notes += [] if covariate.name in table.trusted else doubt_unknowns(covariate, labels)
    return covariates


def _read_covariates(table: StudyTable, rows: Ints, notes: list[Note]) -> list[Covariate]:
    covariates = _read_columns(table, table.roles.covariates, rows, notes)
    if table.roles.covariates and not covariates:
        reasons = [marked(note.message) for note in notes if note.kind == "left_out" and note.warning]
        raise InputError(f"No usable covariate is left. {' '.join(reasons[:5])} Name one that varies.")
    return covariates


def _strata_as_modifiers(
    table: StudyTable, outcomes: Outcomes, covariates: list[Covariate]
) -> dict[int, Strata]:
    """The codings of the strata columns that no covariate restates, keyed by position in `roles.strata`."""
    columns = [_stratum_column(table.roles, outcomes, place) for place in range(len(table.roles.strata))]
    codings = {
        place: learn_strata(column, outcomes.cohort.design.unit)
        for place, column in enumerate(columns)
        if not any(
            each.name == column.name or _same_groups(column.values, each.values) for each in covariates
        )
    }
    return {place: coding for place, coding in codings.items() if len(coding.sizeable)}


def _same_groups(first: Floats, second: Floats) -> bool:
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _stratum_column(roles: Roles, outcomes: Outcomes, place: int) -> Covariate:
    codes, labels = pd.factorize(np.array([level[place] for level in outcomes.strata_levels], dtype=object))
    return Covariate(roles.strata[place], codes[outcomes.cohort.design.strata] * 1.0, tuple(labels))


def _order(cohort: Cohort, covariates: Iterable[Floats]) -> tuple[Ints, Ints]:
    design = (cohort.design.weights, cohort.design.propensity, cohort.design.cluster)
    keys = (cohort.design.strata, *cohort.outcome.keys, *covariates, *design)
    return canonical_order((key for key in keys if key is not None), cohort.treated)


def _sorted_cohort(
    unsorted: Cohort,
    order: Ints,
    encoder: Encoder,
    adjuster: Adjuster | None,
    values: Sequence[Floats],
    notes: list[Note],
) -> Cohort:
    """The finished cohort. The covariates, and then the columns to adjust for, are already in `order`."""
    cohort = unsorted.take(order)
    # Numbered by first appearance, so that what the clusters are called does not matter.
    cluster = None if cohort.design.cluster is None else pd.factorize(cohort.design.cluster)[0]
    cohort = cluster_copies(cohort.with_design(cluster=cluster), values, notes)
    count, rows = len(encoder.codings), len(order)
    adjustment = adjuster.encode(values[count:], rows) if adjuster else None
    return replace(
        cohort, x=encoder.encode(values[:count], rows), source=encoder.source, adjustment=adjustment
    )


def cohort_from_arrays(study: Study, X: Any, y: Any, treatment: Any, design: Mapping[str, Any]) -> Cohort:
    """As `outside_cohort`, from scikit-learn's arguments. `design` holds other roles' arrays, or None."""
    table, roles = table_from_arrays(
        study.encoder.table(X), y, treatment, family=study.roles.family, better=study.roles.better, **design
    )
    if (roles.time is None) != (study.roles.time is None):
        raise InputError(
            f"y must {'not ' * (study.roles.time is None)}hold follow-up times, as the y of the fit "
            f"did{' not' * (study.roles.time is None)}."
        )
    known = {name: value for name, value in vars(study.roles).items() if name in OPTIONS}
    adjuster = study.adjuster if roles.adjust else None
    return outside_cohort(replace(study, roles=replace(roles, **known), adjuster=adjuster), table)
