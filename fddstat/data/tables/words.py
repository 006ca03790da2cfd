"""The user's words for columns and levels, and the unit of time. They are text, and change no result."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column, locate
from fddstat._utils.messages import arg, marked
from fddstat._utils.notes import Note
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of, meaning_of, number_in, read_labels
from fddstat.data.tables.units import usual_spelling
from fddstat.data.tables.value_labels import labels_by_header

ATTRIBUTE = "variable_labels"
# Between the labels of arms that are pooled.
POOLED = " or "
# A column, one of its levels or None for the column itself, and the words for that.
Labels = tuple[tuple[str, str | None, str], ...]

_UNIT_IN_LABEL = re.compile(r"(?:[(\[,]\s*|\bin )(years|months|weeks|days|hours|minutes)\b", re.IGNORECASE)
# A file's label for the event column often describes its coding, and cannot name the event in a sentence.
_DESCRIBES_CODING = re.compile(r"cens|status|indicator|flag|[=?]", re.IGNORECASE)


@dataclass(frozen=True)
class Words:
    """Display labels for columns and levels, and the unit of time. Of two for one thing, the first holds."""

    labels: Labels = ()
    time_unit: str | None = None

    def has(self, name: str | None) -> bool:
        return any(column == name and level is None for column, level, _ in self.labels)

    def column(self, name: str) -> str:
        return next((text for column, level, text in self.labels if (column, level) == (name, None)), name)

    def level(self, name: str, level: str) -> str:
        own = [(each, text) for column, each, text in self.labels if column == name and each is not None]
        alike = (text for each, text in own if _same_code(each, level))
        if found := next((text for each, text in own if each == level), next(alike, "")):
            return found
        parts = level.split(POOLED)
        return POOLED.join(self.level(name, part) for part in parts) if len(parts) > 1 else level


def as_labels(given: Any) -> Labels:
    """Parse `labels=`, whose values are a column's label, a mapping of its levels' labels, or both."""
    if given is None:
        return ()
    if isinstance(given, tuple) and all(isinstance(each, tuple) and len(each) == 3 for each in given):
        return given
    if not isinstance(given, Mapping | pd.Series):
        example = arg.labels({"rx": "Treatment", "sex": {"0": "women", "1": "men"}})
        raise InputError(f"{arg.labels} takes the words for each column or for its levels, as in {example}.")
    found: list[tuple[str, str | None, str]] = []
    for name, value in given.items():
        for part in value if isinstance(value, tuple | list) else [value]:
            pairs = part.items() if isinstance(part, Mapping) else [(None, part)]
            for level, text in pairs:
                what = f"The label of {listed([str(name)])} in {arg.labels}"
                found.append((str(name), None if level is None else label_of(level), as_text(what, text)))
    return tuple(found)


def as_text(what: str, text: Any) -> str:
    """The text on one line. Anything but text that is not blank is refused, in the name of `what`."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{what} must be text, not {text!r}.")
    return " ".join(text.split())


def variable_labels(data: Any) -> dict[str, str]:
    """The variable labels that came with a frame, or with the frame that a Series was taken from."""
    found = getattr(data, "attrs", {}).get(ATTRIBUTE)
    pairs = found.items() if isinstance(found, Mapping) else ()
    return {
        str(name): " ".join(text.split()) for name, text in pairs if isinstance(text, str) and text.strip()
    }


def read_labels_of(
    frame: pd.DataFrame, given: Labels, named: list[tuple[str, str]], notes: list[Note]
) -> Labels:
    """The user's labels and then the file's, under the names that the roles use."""
    names = list(dict.fromkeys(name for _, name in named))
    name_at = dict(zip(locate(frame, names), names, strict=True))
    titles, values = variable_labels(frame), labels_by_header(frame)
    found = []
    for name, level, text in given:
        if level is None and not has_column(frame, name):
            name, level = _column_and_level(frame, name)
        try:
            (position,) = locate(frame, [name])
        except InputError as refusal:
            raise InputError(f"{arg.labels} names no column of the table. {marked(refusal)}") from None
        header = str(frame.columns[position])
        if level is not None:
            notes += _doubt_level(frame.iloc[:, position], level, values.get(header, {}))
        found.append((name_at.get(position, header), level, text))
    events = [name for role, name in named if role == "event"]
    for position, name in name_at.items():
        header = str(frame.columns[position])
        if header in titles and not (name in events and _DESCRIBES_CODING.search(titles[header])):
            found.append((name, None, titles[header]))
        found += [(name, code, text) for code, text in values.get(header, {}).items()]
    return tuple(found)


def read_time_unit(name: str | None, given: str | None, own: str | None, labels: Labels) -> str | None:
    """The unit of time: the one `given`, or else the times' `own`, or else that in their column's label."""
    if given and own and usual_spelling(given) not in (None, own):
        raise InputError(
            f"The times in {name!r} are in {own}, which contradicts {arg.time_unit(given)}. It only names "
            "the unit: leave it out, or convert the column to plain numbers first."
        )
    stated = _UNIT_IN_LABEL.search(Words(labels).column(name)) if name else None
    return given or own or (stated[1].lower() if stated else None)


def _column_and_level(frame: pd.DataFrame, key: str) -> tuple[str, str | None]:
    """Split a key such as "sex=1" into a column and a level. Any other key has no level."""
    splits = ((key[:at], label_of(key[at + 1 :])) for at, letter in enumerate(key) if letter == "=")
    return next((pair for pair in splits if has_column(frame, pair[0])), (key, None))


def _doubt_level(column: pd.Series, level: str, value_labels: Mapping[str, str]) -> list[Note]:
    present = read_labels(column).labels
    if any(level == each or _same_code(level, each) for each in (*present, *value_labels)):
        return []
    message = (
        f"{arg.labels} has words for {listed([level])}, which does not occur in {str(column.name)!r}. It has "
        f"{listed(present)}."
    )
    return [Note("noticed", str(column.name), message, warning=True)]


def _same_code(first: str, second: str) -> bool:
    """Whether two labels spell one number, as 1, 1.0 and TRUE do."""
    return meaning_of(first) == meaning_of(second) and number_in(meaning_of(first)) is not None
