"""The patient identifier, and what it means when it repeats."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import counted
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.columns import is_gap_among_numbers, read_labels
from fddstat.data.tables.copies import IF_IMPUTATIONS, group_codes
from fddstat.data.tables.designs import can_be_clusters

_SAMPLE = 2_000


def cell_codes(column: pd.Series) -> Ints:
    """Equal codes for equal cells, gaps included, whatever the cells hold."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except (TypeError, NotImplementedError):
        return pd.factorize(column.map(repr))[0]


def read_identifier(column: pd.Series) -> Ints | None:
    """A code for each identifier, and -1 for a gap; None if none repeats. It never refuses."""
    if cell_codes(column).max() == len(column) - 1:
        return None
    try:
        cells = read_labels(column)
    except InputError:
        cells = read_labels(column.map(repr))
    gaps = cells.spread([is_gap_among_numbers(label) for label in cells.labels]) != 0
    codes = np.where(gaps, -1, cells.codes)
    return codes if np.bincount(codes[~gaps], minlength=1).max() > 1 else None


def fill_gaps(codes: Ints) -> Ints:
    """Codes from 0, in which each gap is a patient of her own."""
    filled = np.where(codes < 0, codes.max() + 1 + np.arange(len(codes)), codes)
    return np.unique(filled, return_inverse=True)[1]


def doubt_repeats(name: str, treatment: str, patients: Ints, cohort: Cohort, others: pd.DataFrame) -> Note:
    """The warning for an identifier that repeats. `others` has the columns that might tell the rows apart."""
    rows, count = len(patients), int(patients.max()) + 1
    differ = group_codes([patients, *cohort.outcome.keys], rows).max() + 1 > count
    one_in_each_arm = group_codes([patients, cohort.treated], rows).max() + 1 == rows
    apart = treatment if one_in_each_arm else _distinguishing_column(others, patients)
    sentences = [
        f"The identifier {name!r} repeats, with {'different outcomes' if differ else 'the same outcome'}: "
        f"{counted(rows, 'row')} have {counted(count, 'distinct value')}."
    ]
    if apart is not None:
        sentences.append(f"Column {apart!r} tells a patient's rows apart.")
    if can_be_clusters(patients, cohort.treated):
        sentences.append("Every row was used, and each patient's rows count as one cluster.")
    else:
        sentences.append("They are too few for clusters, so every row counts as a patient of its own.")
    if not one_in_each_arm:
        keep = "one endpoint" if apart is None else f"one value of {apart!r}"
        sentences.append(
            f"If the rows are several endpoints, keep {keep}." if differ else "Keep one of each."
        )
    sentences.append(
        f"If all belong in the analysis, as with paired organs, say so with {arg.cluster(name)}."
    )
    if np.bincount(patients).min() == np.bincount(patients).max() > 2:
        sentences.append(IF_IMPUTATIONS)
    return Note("suspect", name, " ".join(sentences), warning=True)


def _distinguishing_column(others: pd.DataFrame, patients: Ints) -> str | None:
    """Of the columns that differ on nearly all of a patient's rows, the one with the fewest values."""
    repeated = np.flatnonzero(np.bincount(patients)[patients] > 1)
    rows = repeated[np.argsort(patients[repeated], kind="stable")][:_SAMPLE]
    found: list[tuple[int, bool, int, str]] = []
    for header, column in others.iloc[rows].items():
        codes = cell_codes(column)
        if group_codes([patients[rows], codes], len(rows)).max() + 1 >= 0.95 * len(rows):
            found.append((codes.max(), pd.api.types.is_numeric_dtype(column), len(found), str(header)))
    # A measurement differs on every row too, and explains nothing.
    return min(found)[-1] if found and min(found)[0] < len(rows) // 2 else None
