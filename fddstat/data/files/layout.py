"""Find the table among the rows of a text file or a sheet: past titles, between blanks, above notes."""

from __future__ import annotations

import re
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice

import numpy as np

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.limits import check_shape
from fddstat._utils.messages import arg
from fddstat.data.files.cells import JOINT, MISSING, TextColumn, looks_numeric
from fddstat.data.files.headings import Body, count_headings, is_comment, is_patient

# The line on which a row starts, counted from 1, and its cells.
Record = tuple[int, list[str]]

HEAD_RECORDS = 100
_FOOTER_RECORDS = 30
_BLOCK_CELLS = 3000  # Few enough to stay in the cache.
_TOTAL = re.compile(r"(grand |sub)?totals?|sum|mean|average|summe|gesamt", re.I)
_PROSE = re.compile(r"#|(?=.*[^\W\d_]{2})\S+\s+\S", re.S)


def find_columns(
    records: Iterable[Record],
    *,
    skip_rows: int | None,
    skip_footer: int | None,
    max_rows: int | None = None,
) -> list[TextColumn]:
    """The columns of the one table in `records`.

    `max_rows` is a bound on the rows where one is known, so that too large a table is refused unread.
    """
    stream = dropwhile(lambda record: record[0] <= (skip_rows or 0) or _is_blank(record[1]), records)
    head = _head(stream)
    if not head:
        raise InputError(f"There is no table: the file is empty, or {arg.skip_rows} passes its end.")
    start = (
        0 if skip_rows is not None else _past_comments(head, _before_patients(head, _header_position(head)))
    )
    line, header = head[start]
    under = _without_headings(header, head[start + 1 :])
    sample = [cells for _, cells in under if not _is_blank(cells)]
    names = [cell.strip() for cell in header]
    if skip_rows is None:
        _check_names(line, names, sample)
    while not names[-1] and any(len(cells) < len(names) for cells in sample[:1]):
        names.pop()
    if _has_row_names(names, sample):
        _warn(f"The header has one field fewer than the rows, so line {line} names all but the first column.")
        names.insert(0, "")
    check_shape(max(0, (max_rows or 0) - line), len(names))

    body = _without_blanks(chain(under, stream), header, single=len(names) == 1)
    body = _without_footer(body, len(names), skip_footer)
    columns = _gather(body, names)
    if skip_footer is None:
        _check_no_total(columns)
    return [column for column in columns if column.name or column.joined.replace(JOINT, "").strip()]


def _warn(message: str) -> None:
    warnings.warn(FddstatWarning(message), stacklevel=2)


def _is_blank(cells: Sequence[str]) -> bool:
    return not any(map(str.strip, cells))


def _filled(cells: Sequence[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell.strip()]


def _quote(cells: Sequence[str]) -> str:
    text = ", ".join(cell.strip() for cell in cells if cell.strip())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _head(stream: Iterator[Record]) -> list[Record]:
    head = []
    for record in islice(stream, HEAD_RECORDS):
        check_shape(0, len(record[1]))
        head.append(record)
    return head


def _header_position(head: Sequence[Record]) -> int:
    """The first row that names every column in use, or else the first that is about as wide as the table."""
    rows = {position: cells for position, (_, cells) in enumerate(head) if not _is_blank(cells)}
    width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0]
    filled = {p: _filled(cells) for p, cells in rows.items() if len(cells) == width or cells[0][:1] != "#"}
    widest = max(map(len, filled.values()))
    first_wide = next(position for position, places in filled.items() if 2 * len(places) > min(widest, width))
    lower = [places for p, places in filled.items() if p >= (first_wide + max(filled)) / 2]
    # The first column may go unnamed, as pandas and R write an index.
    used = {place for places in lower for place in places if 0 < place < width}
    for position, places in filled.items():
        if position > first_wide and any(looks_numeric(cell.strip()) for cell in rows[position]):
            break
        if used <= set(places) and places[-1] < width:
            return position
    return first_wide


def _rows_below(head: Sequence[Record], position: int) -> list[list[str]]:
    return [cells for _, cells in head[position + 1 :] if not _is_blank(cells)]


def _before_patients(head: Sequence[Record], start: int) -> int:
    """The header's position, moved back if `start` is a patient: a header with blanks passes for a title."""
    for position in range(start, -1, -1):
        cells = head[position][1]
        if _is_blank(cells) or is_patient(cells, _rows_below(head, position)):
            continue
        filled = _filled(cells)
        is_title = len(filled) == 1 and _PROSE.match(cells[filled[0]].strip())
        return start if is_title or len(cells) != len(head[start][1]) else position
    return start


def _past_comments(head: Sequence[Record], start: int) -> int:
    """The header's position, moved past comments as wide as the table. A true header may start with # too."""
    rest = (p for p in range(start, len(head)) if not (is_comment(head[p][1]) or _is_blank(head[p][1])))
    position = next(rest, start)
    if position == start:
        return start
    names, below = head[position][1], _rows_below(head, position)
    filled = [name.strip() for name in names if name.strip()]
    words = len(_word_positions(names))
    if not below or len(set(filled)) < len(filled) or 2 * words <= len(filled) or is_patient(names, below):
        return start
    # Under one such line, the words could be its units, or a first patient with a word among her numbers.
    whole = words == len(names) and any(map(str.isalpha, names[0])) and Body(below).numbers_headed(names)
    if position - start == 1 and not (whole and not Body(below).echoes(names)):
        return start
    line = head[position][0]
    _warn(
        f"Left out the comments above line {line}, and took that for the header: {_quote(names)}. To "
        f"confirm it, pass {arg.skip_rows(line - 1)}."
    )
    return position


def _numeric_positions(sample: Sequence[Sequence[str]]) -> set[int]:
    """The columns that hold numbers, and nothing else, in all these rows."""
    numbers: set[int] = set()
    words: set[int] = set()
    for cells in sample:
        for position, cell in enumerate(map(str.strip, cells)):
            if cell not in MISSING:
                (numbers if looks_numeric(cell) else words).add(position)
    return numbers - words


def _word_positions(cells: Sequence[str]) -> set[int]:
    stripped = enumerate(map(str.strip, cells))
    return {position for position, cell in stripped if cell not in MISSING and not looks_numeric(cell)}


def _check_names(line: int, names: Sequence[str], sample: Sequence[Sequence[str]]) -> None:
    """Refuse to take a patient for the header."""
    words = _word_positions(names)
    heads_numbers = any(position in words for cells in sample for position in _numeric_positions([cells]))
    if any(map(looks_numeric, names)) and not heads_numbers and (sample or not words):
        raise InputError(
            f"Line {line} looks like data, not column names: {_quote(names)}. Add a header, or give the "
            f"number of lines above it with {arg.skip_rows} ({arg.skip_rows(line - 1)} if this is the "
            "header)."
        )


def _has_row_names(names: Sequence[str], sample: Sequence[Sequence[str]]) -> bool:
    """Whether the rows start with a label that has no place in the header, as from R's write.table."""
    return (
        len(sample) > 1
        and all(len(cells) == len(names) + 1 for cells in sample)
        and any(cells[-1].strip() for cells in sample)
        and len({cells[0] for cells in sample}) == len(sample)
    )


def _without_blanks(records: Iterable[Record], header: list[str], *, single: bool) -> Iterator[Record]:
    """Drop empty rows and repeats of the header. In a single column, an empty row is a missing value."""
    blanks: list[Record] = []
    repeats = []
    for record in records:
        line, cells = record
        if not (cells and cells[0].strip()) and _is_blank(cells):
            if single:
                blanks.append((line, [""]))
        elif cells == header and not single:
            repeats.append(line)
        else:
            if blanks:
                yield from blanks
                blanks.clear()
            yield record
    if repeats:
        _warn(f"Left out {len(repeats)} line(s) that repeat the header, the first being line {repeats[0]}.")


def _without_headings(header: list[str], records: list[Record]) -> list[Record]:
    """Drop the further rows of a header: its labels, units or codes."""
    rows = [(line, cells) for line, cells in records if cells != header and not _is_blank(cells)]
    headings = dict(rows[: count_headings(header, [cells for _, cells in rows])])
    for line, cells in headings.items():
        _warn(f"Left out line {line} as a row of units, labels or codes: {_quote(cells)}.")
    return [record for record in records if record[0] not in headings]


def _without_footer(records: Iterable[Record], width: int, skip_footer: int | None) -> Iterator[Record]:
    """Drop the last `skip_footer` rows or, by default, the notes below the table."""
    held = _FOOTER_RECORDS if skip_footer is None else skip_footer
    tail: deque[Record] = deque()
    for record in records:
        tail.append(record)
        if len(tail) > held:
            yield tail.popleft()
    if skip_footer is not None:
        return
    rows = list(tail)
    end = len(rows)
    while end > 1 and width > 1 and _is_note(rows[end - 1][1], width, rows[0][1]):
        end -= 1
    if end < len(rows):
        line, cells = rows[end]
        _warn(
            f"Left out {len(rows) - end} line(s) below the table as notes, from line {line}: "
            f"{_quote(cells)}. If they are patients, pass {arg.skip_footer(0)}."
        )
    yield from rows[:end]


def _is_note(cells: Sequence[str], width: int, patient: Sequence[str]) -> bool:
    """Whether a row is prose at the left of the table, where `patient`, an earlier row, has none."""
    filled = _filled(cells)
    if not filled or (len(filled) > 1 and len(cells) >= width):
        return False
    first = filled[0]
    prose_above = first < len(patient) and _PROSE.match(patient[first].strip())
    return first <= _filled(patient)[0] and bool(_PROSE.match(cells[first].strip())) and not prose_above


def _gather(records: Iterator[Record], names: Sequence[str]) -> list[TextColumn]:
    width = len(names)
    parts: list[list[str]] = [[] for _ in names]
    lines = [np.empty(0, dtype=np.int64)]
    count = 0
    while block := list(islice(records, max(20, _BLOCK_CELLS // width))):
        count += len(block)
        check_shape(count, width)
        rows = [cells if len(cells) == width else _trimmed(line, cells, width) for line, cells in block]
        lines.append(np.array([line for line, _ in block]))
        for part, cells in zip(parts, zip(*rows, strict=True), strict=True):
            part.append(JOINT.join(cells))
    all_lines = np.concatenate(lines)
    parts.reverse()  # Popping frees each column's parts as soon as they are joined.
    return [TextColumn(name, JOINT.join(parts.pop()), all_lines) for name in names]


def _trimmed(line: int, cells: list[str], width: int) -> list[str]:
    if len(cells) > width and _is_blank(cells[width:]):
        return cells[:width]
    cause = "is cut short" if len(cells) < width else "has a separator in a value that is not quoted"
    raise InputError(
        f"Line {line} has {len(cells)} field(s) where the header has {width}: {_quote(cells)}. If the line "
        f"{cause}, mend it. Otherwise give the lines above the header with {arg.skip_rows}, the rows below "
        f"the table with {arg.skip_footer}, or the separator with {arg.separator}."
    )


def _check_no_total(columns: Sequence[TextColumn]) -> None:
    """Refuse a last row that sums up the others: it would pass for a patient."""
    for column in columns:
        above, _, last = column.joined.rpartition(JOINT)
        if not (last := last.strip()):
            continue
        if len(columns) > 1 and above and _TOTAL.fullmatch(last.rstrip(":")) and last not in above:
            raise InputError(
                f"Line {column.lines[-1]} starts with {last!r}, and looks like a summary of the rows above. "
                f"Leave it out with {arg.skip_footer(1)}, or keep it as a patient with {arg.skip_footer(0)}."
            )
        return
