"""The features of any patient, coded as those of the training patients were."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.limits import check_encoded_size, check_table_size
from fddstat._utils.lookup import has_column, select
from fddstat._utils.meanings import is_reversed, says_yes
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import as_frame, has_names
from fddstat.data.tables.covariates import read_as_trained
from fddstat.data.tables.designs import match_strata, read_strata
from fddstat.data.tables.features import OTHER_STRATA, Curve, Indicators, Strata
from fddstat.data.tables.gaps import Gaps
from fddstat.data.tables.units import in_unit
from fddstat.data.tables.unknowns import is_declared, with_gaps
from fddstat.data.tables.value_labels import as_trained, reversal_text, split_labels


@dataclass(frozen=True)
class Encoder:
    """A coding for each covariate that was kept, and then for each column of strata that counts as one.

    `given` names every covariate offered in training, kept or not: the columns of a bare array.
    `by_position` says that those came without names. The next three fields hold, by column, the declared
    codes for unknown, the unit that numbers were written with, and each code with its value label. `possible`
    has the values that each coding may have where it is missing. A model of format 3 or earlier lacks them,
    and takes the median.
    """

    codings: tuple[Curve | Indicators | Strata, ...]
    given: tuple[str, ...]
    by_position: bool = False
    missing: tuple[tuple[str, tuple[str, ...]], ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    value_labels: tuple[tuple[str, tuple[tuple[str, str], ...]], ...] = ()
    possible: Floats | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each coded column, strata included."""
        return tuple(coding.name for coding in self.codings)

    @property
    def required(self) -> tuple[str, ...]:
        """The columns that a new patient must have."""
        return tuple(coding.name for coding in self.codings if not isinstance(coding, Strata))

    @property
    def feature_names(self) -> tuple[str, ...]:
        """A name for each feature."""
        return tuple(name for coding in self.codings for name in coding.feature_names)

    @property
    def source(self) -> Ints:
        """For each feature, the position of its covariate in `names`."""
        widths = [len(coding.feature_names) for coding in self.codings] or [1]
        return np.repeat(np.arange(len(widths)), widths)

    def table(self, data: Any) -> pd.DataFrame:
        """New patients as a frame whose columns can be found by name, on their own index."""
        frame = as_frame(data) if has_names(data) else frame_from_matrix(data)
        if has_names(data) and (not self.by_position or set(self.required) <= set(map(str, frame.columns))):
            return frame
        if frame.shape[1] != len(self.given):
            raise InputError(
                f"The new data have {frame.shape[1]} columns, to be matched by position, but the model was "
                f"fitted on {len(self.given)}: {listed(self.given)}. Give exactly those, in that order."
            )
        return frame.set_axis(list(self.given), axis=1)

    def transform(self, data: Any) -> Floats:
        """The features of each row, which do not depend on the other rows."""
        frame = self.table(data)
        return self.encode(self.read(frame), len(frame))

    def gaps(self, frame: pd.DataFrame) -> Gaps:
        """What these patients lack, of the columns whose being missing was not learnt from."""
        if self.possible is None or not self.codings:
            return Gaps.none(len(frame))
        lacking = np.array([np.isnan(values) for values in self.read(frame)]).T & ~np.isnan(
            self.possible[:, 0]
        )
        return Gaps(lacking[:, self.source], self.encode(self.possible, self.possible.shape[1]))

    def beyond_range(self, data: Any) -> Flags:
        """Which rows have a numeric value clearly outside the training range, before any clipping."""
        frame = self.table(data)
        beyond = np.zeros(len(frame), dtype=bool)
        for coding, values in zip(self.codings, self.read(frame), strict=True):
            if isinstance(coding, Curve):
                beyond |= coding.beyond(values)
        return beyond

    def read(self, frame: pd.DataFrame) -> Iterator[Floats]:
        """The cleaned values of each covariate in turn."""
        check_table_size(len(frame), len(self.codings))
        codings = self.codings[: len(self.required)]
        columns = self.as_in_training(frame, {coding.name: coding.levels for coding in codings})
        for column, coding in zip(columns, codings, strict=True):
            yield read_as_trained(column, coding.levels, _is_zero_or_one(coding))
        yield from self.read_strata(frame).values()

    def read_strata(self, frame: pd.DataFrame) -> dict[int, Floats]:
        """Each patient's level in each column of strata, keyed by its coding's position. NaN is unknown."""
        found = {}
        for place, coding in enumerate(self.codings[len(self.required) :], len(self.required)):
            found[place] = np.full(len(frame), np.nan)
            if has_column(frame, coding.name):
                column = self.as_in_training(frame, {coding.name: coding.levels})
                codes, levels = read_strata(column, len(frame), complete=False)
                known = match_strata(levels, tuple((level,) for level in coding.levels))
                if coding.levels[-1] == OTHER_STRATA:
                    known[(known < 0) & [any(level) for level in levels]] = len(coding.levels) - 1
                known = known[codes]
                found[place][known >= 0] = known[known >= 0]
        return found

    def as_in_training(self, frame: pd.DataFrame, levels: Mapping[str, Collection[str]]) -> list[pd.Series]:
        """These columns with their codes for unknown, value labels and units treated as training's were.

        `levels` has those that each column had in training, or none for a number.
        """
        frame, own_labels = split_labels(frame, list(levels))
        missing, units, trained_labels = dict(self.missing), dict(self.units), dict(self.value_labels)
        columns = []
        for (name, known), column in zip(levels.items(), select(frame, list(levels)), strict=True):
            own, trained = own_labels.get(name, {}), dict(trained_labels.get(name, ()))
            if codes := missing.get(name):
                # Another file may give the same label another code.
                words = [trained[code] for code in codes if code in trained]
                column = with_gaps(column, is_declared(column, [*codes, *words], own or trained))
            if not (trained or known) and is_reversed(own, says_yes):
                message = (
                    f"{reversal_text(name, own)}. The model learnt it without labels, so the codes were "
                    "used. Recode the column if 1 meant yes in training."
                )
                issue_warnings([Note("suspect", name, message, warning=True)])
            column = as_trained(column, own, trained, known)
            columns.append(in_unit(column, units[name]) if name in units else column)
        return columns

    def encode(self, columns: Iterable[Floats], rows: int) -> Floats:
        """The matrix of features, from the cleaned values of each covariate. With none, a column of zeros."""
        widths = [len(coding.feature_names) for coding in self.codings]
        check_encoded_size(rows, sum(widths))
        x = np.zeros((rows, sum(widths) or 1))
        start = 0
        for coding, width, values in zip(self.codings, widths, columns, strict=True):
            coding.fill(values, x[:, start : start + width])
            start += width
        return x


def _is_zero_or_one(coding: Curve | Indicators | Strata) -> bool:
    return isinstance(coding, Curve) and coding.knots.tolist() == [0, 1]


def frame_from_matrix(matrix: Any) -> pd.DataFrame:
    """A two-dimensional array or a list of rows, as a frame with numbered columns."""
    if hasattr(matrix, "toarray"):
        check_table_size(*matrix.shape)
        matrix = matrix.toarray()
    # As objects, so that numbers beside text stay numbers.
    array = matrix if isinstance(matrix, np.ndarray) else np.array(matrix, dtype=object)
    if array.ndim != 2:
        raise InputError(
            "The covariates must be a DataFrame or a two-dimensional array with a row for each patient, "
            f"not {type(matrix).__name__} of shape {array.shape}."
        )
    check_table_size(*array.shape)
    return pd.DataFrame(array, copy=False).infer_objects()
