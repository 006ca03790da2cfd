"""Deciding what each covariate is: a number, ordered levels, a factor, or nothing of use."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.limits import MAX_LEVELS, check_levels
from fddstat._utils.meanings import says_unknown
from fddstat._utils.messages import arg, marked, phrase
from fddstat._utils.notes import Note
from fddstat._utils.wording import listed
from fddstat.data.tables import columns
from fddstat.data.tables.columns import Labelled
from fddstat.data.tables.units import doubt_units, quantity_in, strip_unit
from fddstat.data.tables.unknowns import declaration, doubt_codes
from fddstat.data.tables.value_labels import ValueLabels

# With more distinct numbers than this, text is a measurement with stray entries, and not a set of codes.
_MOST_NUMBERED_LEVELS = 10
_MANY_LEVELS = 100
_NEARLY_A_NUMBER = re.compile(r"[<>=~\u2264\u2265]*\s*[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*%?")
_PADDED_CODE = re.compile(r"0\d+")
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(p|pat|patient|u?subj|subject|record|row)?id$|^mrn$", re.IGNORECASE)


@dataclass(frozen=True)
class Covariate:
    """A cleaned column. `values` are numbers, or positions in `levels`; NaN is missing.

    `unit` is the one that the numbers were written with.
    """

    name: str
    values: Floats
    levels: tuple[str, ...] = ()
    ordered: bool = False
    unit: str | None = None

    @property
    def is_factor(self) -> bool:
        """Whether it needs a feature for each level."""
        return len(self.levels) > 2 and not self.ordered

    def take(self, rows: Ints) -> Covariate:
        """The given rows."""
        return replace(self, values=self.values[rows])

    def original(self) -> Any:
        """The values as users know them: floats, or a categorical."""
        if not self.levels:
            return self.values
        codes = np.nan_to_num(self.values, nan=-1).astype(np.int32)
        return pd.Categorical.from_codes(codes, pd.Index(self.levels), ordered=self.ordered)


def read_covariate(column: pd.Series, notes: list[Note], may_be_sites: bool = False) -> Covariate | None:
    """The cleaned column, or None, with a warning among the notes, if it is of no use."""
    name = str(column.name)
    if columns.holds_dates(column):
        raise InputError(
            f"Covariate {name!r} holds dates. Turn it into the number that you mean, such as age or calendar "
            "year at the start of treatment, or leave it out. A later date may give away the outcome."
        )
    if column.dtype.kind == "c":
        raise InputError(f"Covariate {name!r} holds complex numbers. Give real ones.")
    if reason := _why_long_text_is_useless(column):
        notes.append(_left_out(name, reason))
        return None
    remarks: list[Note] = []
    if column.dtype.kind == "b":
        covariate = Covariate(name, columns.read_numbers(column, "covariate"), ("False", "True"))
    elif columns.holds_numbers(column):
        covariate = Covariate(name, columns.read_numbers(column, "covariate"))
        if column.dtype.kind in "mO":
            remarks.append(Note("recoded", name, f"The durations in {name!r} are counted in days."))
    else:
        covariate = _from_quantities(column, remarks) or _from_labels(column, remarks)
    if covariate.is_factor:
        notes += doubt_units(name, covariate.levels)
    if reason := _why_useless(covariate):
        notes.append(_left_out(name, reason))
        return None
    if covariate.is_factor:
        check_levels(name, len(covariate.levels))
    notes.extend(remarks + _notes_on_levels(covariate, may_be_sites))
    return covariate


def _left_out(name: str, reason: str) -> Note:
    return Note("left_out", name, f"Covariate {name!r} was left out: {reason}.", warning=True)


def _why_long_text_is_useless(column: pd.Series) -> str | None:
    """Spot a large table's identifiers without cleaning and sorting every one of them."""
    if len(column) < 10 * MAX_LEVELS or pd.api.types.infer_dtype(column) != "string":
        return None
    distinct = column.dropna().unique()
    sample = [columns.label_of(cell) for cell in distinct[:: len(distinct) // 200 + 1]]
    if len(distinct) <= MAX_LEVELS or any(map(_could_be_a_measurement, sample)):
        return None
    return _why_an_identifier(len(distinct), int(column.count()))


def _could_be_a_measurement(label: str) -> bool:
    return bool(
        quantity_in(label) or (_NEARLY_A_NUMBER.fullmatch(label) and not _PADDED_CODE.fullmatch(label))
    )


def _why_an_identifier(distinct: int, rows: int) -> str | None:
    if distinct == rows >= 10 or (distinct > 30 and 2 * distinct >= rows):
        return f"with {distinct:,} distinct values in {rows:,} rows, it looks like an identifier"
    return None


def _from_quantities(column: pd.Series, notes: list[Note]) -> Covariate | None:
    """The column as numbers, if its text is numbers with one unit; otherwise None.

    Two values are as good as levels, and a categorical with few values is meant as a factor.
    """
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if declared and column.cat.ordered:
        return None
    numbers, unit = strip_unit(column, notes, least=_MOST_NUMBERED_LEVELS + 1 if declared else 3)
    if unit is None:
        return None
    return Covariate(str(column.name), columns.read_numbers(numbers, "covariate"), unit=unit)


def _from_labels(column: pd.Series, notes: list[Note]) -> Covariate:
    name = str(column.name)
    cells = columns.read_labels(column)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if declared and column.cat.ordered:
        order = dict.fromkeys(map(columns.label_of, column.cat.categories))
        used = set(cells.labels)
        rank = {label: code for code, label in enumerate(label for label in order if label in used)}
        return Covariate(name, cells.spread([rank[label] for label in cells.labels]), tuple(rank), True)
    present = [label for label in cells.labels if not columns.is_missing_word(label)]
    truths = columns.truth_values(present)
    numbers = sum(columns.number_in(label) is not None for label in present)
    # Beside a single number, "unknown" is all that the column has to tell.
    unknown = [label for label in present if columns.is_gap_among_numbers(label)] if numbers > 1 else []
    if (
        not declared
        and numbers + len(unknown) == len(present)
        and not any(map(_PADDED_CODE.fullmatch, present))
    ):
        gaps = f", with {listed(unknown)} as missing" if unknown else ""
        notes.append(Note("recoded", name, f"The text in {name!r} was read as numbers{gaps}."))
        return Covariate(name, columns.read_numbers(column, "covariate"))
    if truths:
        truth = dict(zip(present, truths, strict=True))
        levels = tuple(present[truths.index(value)] for value in sorted(set(truths)))
        return Covariate(name, cells.spread([truth.get(label, np.nan) for label in cells.labels]), levels)
    if not declared and numbers + len(unknown) < len(present) and _mostly_numbers(cells):
        try:
            columns.read_numbers(column, "covariate")
        except InputError as error:
            raise InputError(
                f"{marked(error)} If the values are codes, {phrase('make the column categorical')}."
            ) from None
    return Covariate(name, cells.spread(range(len(cells.labels))), cells.labels)


def _mostly_numbers(cells: Labelled) -> bool:
    count = sum(_NEARLY_A_NUMBER.fullmatch(label) is not None for label in cells.labels)
    return count > _MOST_NUMBERED_LEVELS and 2 * count > len(cells.labels)


def _why_useless(covariate: Covariate) -> str | None:
    seen = covariate.values[~np.isnan(covariate.values)]
    if not len(seen):
        return "it is empty"
    low, high = seen.min(), seen.max()
    if high - low <= max(4 * np.spacing(abs(high)), 1e-290):
        if len(seen) < len(covariate.values):
            return "it is constant where it is not missing. If a blank means no, fill the blanks in"
        return "it is constant"
    if covariate.is_factor:
        return _why_an_identifier(len(covariate.levels), len(seen))
    if not covariate.levels and _is_serial_number(covariate.name, seen, high - low):
        return "its values are whole numbers that never repeat, so it looks like an identifier or row number"
    return None


def _is_serial_number(name: str, seen: Floats, span: float) -> bool:
    # A measurement in whole numbers over so short a span would repeat itself 20 times or more.
    crowded = span <= max(len(seen) ** 2 / 40, len(seen) - 1)
    if len(seen) < 10 or not (crowded or _IDENTIFIER_NAME.search(name)) or span < len(seen) - 1:
        return False
    return bool((seen == np.rint(seen)).all()) and len(np.unique(seen)) == len(seen)


def _notes_on_levels(covariate: Covariate, may_be_sites: bool) -> list[Note]:
    name, levels = covariate.name, covariate.levels
    notes = []
    if covariate.is_factor and len(levels) > _MANY_LEVELS and not may_be_sites:
        message = (
            f"Covariate {name!r} is a factor with {len(levels):,} levels, such as {listed(levels[:3])}. "
            "If it is a measurement, make it numeric; if not, consider merging rare levels. A site that only "
            f"confounds belongs in {arg.adjust}."
        )
        notes.append(Note("suspect", name, message, warning=True))
    if covariate.ordered and len(levels) > 2:
        message = (
            f"Covariate {name!r} is ordered, so it was taken as a scale with even steps: {listed(levels)}. "
            "If that order means nothing, make it unordered."
        )
        notes.append(Note("noticed", name, message))
    return notes + doubt_spellings(name, levels)


def doubt_spellings(name: str, levels: Iterable[str]) -> list[Note]:
    """A warning if two levels look like one label."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        plain = columns.plain_spelling(level)
        # Short codes, such as the genotypes AA and Aa, do differ by case.
        spellings.setdefault(plain.casefold() if len(plain) > 3 else plain, []).append(level)
    groups = [group for group in spellings.values() if len(group) > 1]
    if not groups:
        return []
    by_case = all(len({level.casefold() for level in group}) == 1 for group in groups)
    how = "letter case" if by_case else "spacing, width, letter case or a full stop"
    message = (
        f"Column {name!r} has levels that differ only in {how}: {listed([*chain(*groups)])}. "
        "They were kept apart; respell them if they mean the same."
    )
    return [Note("suspect", name, message, warning=True)]


def doubt_unknowns(covariate: Covariate, labels: ValueLabels) -> list[Note]:
    """A warning where a code or a word for unknown was given a place on the covariate's scale."""
    name = covariate.name
    if not covariate.levels:
        return doubt_codes(name, covariate.values, labels)
    unknown = [level for level in covariate.levels if says_unknown(level)]
    if not (covariate.ordered and unknown and len(covariate.levels) > 2):
        return []
    message = (
        f"Covariate {name!r} is ordered, and {listed(unknown)} was ranked among its levels. If that means "
        f"unknown, declare it with {declaration(name, unknown)}; if not, say so with {declaration(name, [])}."
    )
    return [Note("suspect", name, message, warning=True)]


def read_as_trained(column: pd.Series, levels: tuple[str, ...], zero_or_one: bool) -> Floats:
    """New patients' values of a covariate that had these levels in training, or none if it was a number."""
    if not levels:
        if zero_or_one and not columns.holds_numbers(column):
            words = columns.read_labels(column)
            present = [label for label in words.labels if not columns.is_gap_among_numbers(label)]
            if truths := columns.truth_values(present):
                truth = dict(zip(present, truths, strict=True))
                return words.spread([truth.get(label, np.nan) for label in words.labels])
        return columns.read_numbers(column, "covariate")
    cells = columns.read_labels(column)
    exact = {columns.label_of(level): code for code, level in enumerate(levels)}
    codes = [exact[label] if label in exact else _respelt(label, levels) for label in cells.labels]
    unseen = [label for label, code in zip(cells.labels, codes, strict=True) if code == -1]
    values = cells.spread(codes)
    columns.refuse_rows(
        column,
        "covariate",
        values == -1,
        f"has a level never seen in training, {listed(unseen)},",
        f"Use one of {listed(levels)}, or {phrase('leave the cell empty')}.",
    )
    return values


def _respelt(label: str, levels: tuple[str, ...]) -> float:
    """The level that a label spells in another way; NaN if it spells missing, and -1 if neither."""
    if columns.is_missing_word(label):
        return np.nan
    truths, truth = columns.truth_values(levels), columns.truth_values([label])
    if truths is not None and truth is not None and truths.count(truth[0]) == 1:
        return truths.index(truth[0])
    meaning = columns.meaning_of(label)
    if columns.number_in(meaning) is None:
        return -1
    matches = [code for code, level in enumerate(levels) if columns.meaning_of(level) == meaning]
    return matches[0] if len(matches) == 1 else -1
