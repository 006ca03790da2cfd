"""A user's column, made ready to draw: as numbers, or as a few named levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat.data.tables.columns import holds_numbers, read_labels, read_numbers
from fddstat.data.tables.words import Words

# A column of numbers with no more values than this is drawn as levels.
FEW_VALUES = 5


@dataclass(frozen=True)
class Drawable:
    """`values` are numbers, or positions in `levels` where there are any. NaN is missing."""

    name: str
    values: Floats
    levels: tuple[str, ...] = ()


def drawable(column: pd.Series, most_levels: int, words: Words) -> Drawable:
    """Prepare a column for drawing. Past `most_levels`, the rarest levels are pooled."""
    name = "Value" if column.name is None else str(column.name)
    if holds_numbers(column) and column.nunique() > FEW_VALUES:
        return Drawable(words.column(name), read_numbers(column, "plotted"))
    found = read_labels(column)
    if not found.labels:
        raise InputError(f"Column {name!r} is empty for these patients. Choose another.")
    order = list(range(len(found.labels)))
    if isinstance(column.dtype, pd.CategoricalDtype):
        order.sort(key=lambda code: column.cat.codes.to_numpy()[(found.codes == code).argmax()])
    if len(order) > most_levels:
        counts = np.bincount(found.codes[found.codes >= 0])
        common = set(np.argsort(-counts, kind="stable")[: most_levels - 1].tolist())
        order = [code for code in order if code in common]
    levels = [words.level(name, found.labels[code]) for code in order]
    place = {code: position for position, code in enumerate(order)}
    values = found.spread([place.get(code, len(order)) for code in range(len(found.labels))])
    if pooled := len(found.labels) - len(order):
        levels.append(f"({pooled:,} others)")
    return Drawable(words.column(name), values, tuple(levels))
