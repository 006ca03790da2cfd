"""Telling rows of names, labels, units or codes from patients, by the rows below them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile, zip_longest

from fddstat._utils.meanings import says_unknown
from fddstat.data.files.cells import MISSING, looks_numeric

Row = Sequence[str]

_MOST_HEADINGS = 6
# The last row of a header from Qualtrics, and from TCGA.
_CODE = re.compile(r"""\{\s*["']ImportId["']\s*:|CDE_ID:""")
# A value with something beside it, such as <5, 62 years or a date.
_NEARLY_NUMERIC = re.compile(r"[<>~=\s]*-?\d")


class Body:
    """What the columns hold in some rows that are taken to be patients."""

    def __init__(self, rows: Sequence[Row]) -> None:
        columns = zip_longest(*rows, fillvalue="")
        self.counts = [Counter(filter(_is_known, map(str.strip, column))) for column in columns]

    def numbers_headed(self, row: Row) -> set[int]:
        """Where the row has a new word above a column that is mostly numbers."""
        return {
            place
            for place in self._new_words(row)
            if 2 * sum(n for cell, n in self.counts[place].items() if looks_numeric(cell))
            > self.counts[place].total()
        }

    def echoes(self, row: Row) -> int:
        """How many of the row's cells occur again in their columns."""
        return sum(cell.strip() in counts for cell, counts in zip(row, self.counts, strict=False))

    def is_headed_by(self, row: Row, names: Row) -> bool:
        """Whether a row with no numbers looks like a further row of the header, and not like a patient."""
        new = self._new_words(row)
        restated = {
            place for place in new if place < len(names) and _letters(row[place]) == _letters(names[place])
        }
        signs = len(self.numbers_headed(row) | restated)
        if signs == 1 and not self.echoes(row):
            # One word among numbers could be a patient's, but hardly along with a category of her own.
            categories = {place for place in new if max(self.counts[place].values(), default=0) > 2}
            return len(categories | self.numbers_headed(row) | restated) > 1
        return signs > max(self.echoes(row), 1)

    def _new_words(self, row: Row) -> set[int]:
        cells = zip(map(str.strip, row), self.counts, strict=False)
        return {
            place
            for place, (cell, counts) in enumerate(cells)
            if _is_known(cell) and cell not in counts and not _is_value(cell)
        }


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and row[0].strip() not in MISSING


def is_patient(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row looks like the data below it, and not like a header over their numbers."""
    body = Body([other for other in below if other != row])
    numbers = sum(looks_numeric(cell.strip()) for cell in row)
    if not (headed := len(body.numbers_headed(row))):
        return numbers + body.echoes(row) > 0
    # Names may be numbers, such as years, so these alone do not outweigh a word above numbers.
    categories = body.echoes(["" if looks_numeric(cell.strip()) else cell for cell in row])
    return min(numbers, categories) > 0 and numbers + categories > headed


def count_headings(names: Row, rows: Sequence[Row]) -> int:
    """How many of the first rows under a header belong to it."""
    top = rows[:_MOST_HEADINGS]
    coded = [
        count for count, row in enumerate(top, 1) if 2 * sum(map(bool, map(_CODE.match, row))) > len(row)
    ]
    if coded:
        return coded[-1]
    comments = len(list(takewhile(is_comment, top)))
    # Identifiers may start with # too, but then so do later ones, and the first is no row of words.
    if comments and not _has_number(top[0]) and not any(map(is_comment, rows[comments:])) and rows[comments:]:
        return comments
    wordy = list(takewhile(lambda row: not _has_number(row), top))
    # In a table of words alone, the first rows are judged by its lower half.
    body = Body(rows[len(wordy) :] if len(wordy) < len(top) else rows[len(wordy) // 2 + 1 :])
    return len(list(takewhile(lambda row: body.is_headed_by(row, names), wordy)))


def _is_known(cell: str) -> bool:
    return cell not in MISSING and not says_unknown(cell)


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or _NEARLY_NUMERIC.match(cell) is not None


def _has_number(row: Row) -> bool:
    return any(looks_numeric(cell.strip()) for cell in row)


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold() or cell
