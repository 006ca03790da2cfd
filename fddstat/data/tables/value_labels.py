"""Value labels of Stata, SPSS and R, which a frame carries in `attrs["value_labels"]`.

A labelled column may hold its codes or their labels, and need not hold the same in two tables.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.lookup import locate
from fddstat._utils.meanings import is_reversed, says_yes
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat.data.tables.columns import Labelled, label_of, number_in, read_labels

ATTRIBUTE = "value_labels"

# From each code, as `label_of` spells it, to its label.
ValueLabels = Mapping[str, str]


def labels_by_header(data: Any) -> dict[str, ValueLabels]:
    """The value labels that came with a frame, or with the frame that a Series was taken from."""
    found = getattr(data, "attrs", {}).get(ATTRIBUTE)
    if not isinstance(found, Mapping):
        return {}
    return {
        str(header): {label_of(code): label_of(label) for code, label in labels.items()}
        for header, labels in found.items()
        if isinstance(labels, Mapping)
    }


def split_labels(frame: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, dict[str, ValueLabels]]:
    """The frame without its `attrs`, which pandas would copy for every column, and these columns' labels."""
    if not frame.attrs:
        return frame, {}
    found = labels_by_header(frame)
    bare = frame.copy(deep=False)
    bare.attrs = {}
    headers = (str(frame.columns[position]) for position in locate(frame, names))
    return bare, {name: found[header] for name, header in zip(names, headers, strict=True) if header in found}


def holds_codes(column: pd.Series) -> bool:
    """Whether the column is numeric, and so holds codes. Labels are text, even those that spell numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.categories.dtype.kind in "iuf"
    return column.dtype.kind in "iuf"


def codes_and_words(
    column: pd.Series, cells: Sequence[str], labels: ValueLabels
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The code and the label of each distinct cell. A cell with no label serves as both."""
    code_of = {} if holds_codes(column) else {label: code for code, label in labels.items()}
    codes = tuple(code_of.get(cell, cell) for cell in cells)
    return codes, tuple(labels.get(code, code) for code in codes)


def reversal_text(name: str, labels: ValueLabels) -> str:
    """The opening of a warning that a column's value labels reverse the usual 0 and 1."""
    pairs = " and ".join(f"{code} is {labels[code]!r}" for code in ("0", "1") if code in labels)
    return f"The value labels of {name!r} say that {pairs}, against the usual meaning of 0 and 1"


def follow_yes_and_no(column: pd.Series, labels: ValueLabels, notes: list[Note]) -> pd.Series:
    """Replace codes by labels in a covariate whose 0 means yes, so that no result reads backwards."""
    if not (is_reversed(labels, says_yes) and holds_codes(column)):
        return column
    cells = read_labels(column)
    if not set(cells.labels) <= {"0", "1"} <= set(labels):
        return column
    message = (
        f"{reversal_text(str(column.name), labels)}. The labels were followed. If the column was recoded "
        f"after reading, read it with {arg.value_labels(False)}."
    )
    notes.append(Note("recoded", str(column.name), message, warning=True))
    return _respelt(column, cells, [labels[code] for code in cells.labels])


def as_trained(
    column: pd.Series, own: ValueLabels, trained: ValueLabels, known: Collection[str]
) -> pd.Series:
    """A new table's column as codes or as labels, whichever the model learnt, cell by cell.

    `own` came with this table and `trained` with the training one. `known` are the model's levels, or
    none for a number.
    """
    if not (own or trained) or column.dtype.kind in "bm":
        return column
    cells = read_labels(column)
    codes, words = codes_and_words(column, cells.labels, own or trained)
    trained_code = {label.casefold(): code for code, label in trained.items()}
    spelling = {label.casefold(): label for label in (*trained.values(), *known)}
    # Where the labels are numerals, a bare number could be either, and the model's levels decide.
    bare = not own and any(label.isdecimal() for label in known)
    levels = set(known)
    learnt_labels = not trained or len(levels & set(trained.values())) >= max(len(levels & set(trained)), 1)
    spelt = []
    for cell, code, word in zip(cells.labels, codes, words, strict=True):
        label = spelling.get(word.casefold(), word)
        if bare and cell in levels:
            spelt.append(cell)
        elif learnt_labels and label in levels:
            spelt.append(label)
        elif learnt_labels and trained:
            # Her code may stand for another level here than it did in training.
            spelt.append(word)
        elif not trained and number_in(cell) is not None:
            spelt.append(cell)
        else:
            spelt.append(trained_code.get(word.casefold(), code) if word != code else code)
    return column if tuple(spelt) == cells.labels else _respelt(column, cells, spelt)


def _respelt(column: pd.Series, cells: Labelled, spelt: Sequence[str]) -> pd.Series:
    values = np.array([*spelt, None], dtype=object)[cells.codes]
    return pd.Series(values, index=column.index, name=column.name, dtype=object)
