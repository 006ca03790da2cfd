"""Split delimited text into rows of cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, takewhile
from typing import IO

from fddstat._utils.errors import InputError
from fddstat._utils.limits import MAX_COLUMNS, MAX_LINE, MAX_ROWS, MAX_TEXT
from fddstat._utils.messages import arg
from fddstat.data.files.cells import MISSING, TextColumn, looks_numeric
from fddstat.data.files.encoding import decoded, marked_encoding, unmarked_encoding
from fddstat.data.files.layout import HEAD_RECORDS, Record, find_columns

# Ties go to the first: a comma is the likeliest to stand within values.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*[\r\n]*', re.I)
_HEAD_CHARACTERS = 1 << 20
_END = "\uffff"  # Not a character of any text.


def read_delimited(
    stream: IO[bytes],
    *,
    separator: str | None,
    encoding: str | None,
    skip_rows: int | None,
    skip_footer: int | None,
) -> tuple[list[TextColumn], str]:
    """The columns of a text file, and the separator between them."""
    encoding = encoding or marked_encoding(stream)
    # Latin-1 takes any bytes, so the limits are checked before the whole file is tried as UTF-8.
    with decoded(stream, encoding or "latin-1") as text:
        line_count = _count_lines(text)
    with decoded(stream, encoding or unmarked_encoding(stream)) as text:
        head = text.readlines(_HEAD_CHARACTERS)
        declared = _DECLARED.fullmatch(head[0]) if head else None
        skipped = max(skip_rows or 0, declared is not None)
        if skip_rows is None:
            skipped += _count_prose_comments(head[skipped:], separator)
        lines = chain(head, text)
        for _ in range(min(skipped, line_count + 1)):
            next(lines, None)
        found = separator or (declared[1] if declared else _find_separator(head[skipped:][:HEAD_RECORDS]))
        records = _records(lines, found, skipped, check_quotes=separator is None)
        columns = find_columns(records, skip_rows=skip_rows, skip_footer=skip_footer, max_rows=line_count)
    return columns, found


def _count_lines(text: IO[str]) -> int:
    """Count the lines in little memory, refusing what is not text or could not be held."""
    feeds = returns = unfinished = size = 0
    while block := text.read(MAX_LINE // 4):
        if "\0" in block:
            line = feeds + block.count("\n", 0, block.index("\0")) + 1
            raise InputError(
                f"Line {line} holds zero bytes, so the file is damaged or is not a table. Export it again "
                f"as CSV, or name its encoding with {arg.encoding}."
            )
        if (size := size + len(block)) > MAX_TEXT:
            raise InputError(f"The text is past the limit of {MAX_TEXT >> 30} GiB. Save it as Parquet.")
        feeds += block.count("\n")
        returns += block.count("\r")
        last_end = max(block.rfind("\n"), block.rfind("\r"))
        unfinished = len(block) - last_end - 1 + (unfinished if last_end < 0 else 0)
        if unfinished > MAX_LINE:
            raise InputError(
                f"Line {(feeds or returns) + 1} is longer than the limit of {MAX_LINE:,} characters. "
                f"A table has a line for each patient, and at most {MAX_COLUMNS:,} columns."
            )
        if (feeds or returns) > MAX_ROWS + HEAD_RECORDS:
            raise InputError(f"The file has more rows than the limit of {MAX_ROWS:,}. Use a random sample.")
    return (feeds or returns) + (unfinished > 0)


def _count_prose_comments(lines: Sequence[str], separator: str | None) -> int:
    """The number of leading comment lines that are prose, and not rows. They are skipped without parsing."""
    comments = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines))
    rest = lines[len(comments) :][:HEAD_RECORDS]
    if not comments or len(rest) < 2:
        return 0
    mark = separator or _find_separator(rest)
    width = min(line.count(mark) for line in rest[:2])
    # A header that starts with # may lack the name of a column of row names.
    is_prose = (line.count(mark) < max(width - 1, 1) for line in comments)
    return len(list(takewhile(bool, is_prose))) if width and mark != " " and len(comments) > 1 else 0


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: Sequence[str]) -> str:
    """The separator that gives the most lines the same number of fields, and then the most numbers."""
    lines = [line.strip(" \r\n") + "\n" for line in lines if line.strip()]
    values = [line.strip() for line in lines[1:] if line.strip() not in MISSING]
    if not any(mark in "".join(lines[:1]) for mark in (*_SEPARATORS, " ")) and all(
        map(looks_numeric, values)
    ):
        return ";"  # A single column, perhaps with decimal commas.
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    agreeing, numbers = _score(lines, " ")
    # Spaces are common in words, so they must split nearly every line alike, and into numbers.
    if numbers > scores[best][1] and agreeing > max(scores[best][0], 0.9 * len(lines)):
        return " "
    return best if scores[best][0] else ","


def _score(lines: Sequence[str], separator: str) -> tuple[int, int]:
    try:
        rows = [cells for cells in _reader(lines, separator) if len(cells) > 1]
    except csv.Error:
        return 0, 0
    if not rows:
        return 0, 0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    alike = [cells for cells in rows if len(cells) == width]
    return agreeing, sum(looks_numeric(cell.strip()) for cells in alike for cell in cells[:200])


def _records(lines: Iterable[str], separator: str, line: int, *, check_quotes: bool) -> Iterator[Record]:
    """Each row and its line, counting on from `line`."""
    # The end mark comes back as a row of its own unless an open quote swallows it.
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    skipped = line
    try:
        for cells in reader:
            start, line = line + 1, skipped + reader.line_num
            if cells and cells[-1].endswith(_END):
                if line == start:
                    return
                raise InputError(
                    f"A quote opens in the row at line {start} and never closes. "
                    "The file is cut short, or the quote must be removed."
                )
            if line > start and check_quotes:
                _check_quotes(cells, separator, start, line)
            if cells != ["\x1a"]:  # The end-of-file mark of DOS.
                yield start, cells
    except csv.Error:
        raise InputError(
            f"The row at line {line + 1} has a value of over {csv.field_size_limit():,} characters. Look "
            f"there for a quote that never closes, or name the separator with {arg.separator}."
        ) from None


def _check_quotes(cells: Sequence[str], separator: str, start: int, end: int) -> None:
    """Refuse a quoted value that spans lines and has whole rows' separators: a stray quote swallowed them."""
    for cell in cells:
        breaks = len(re.findall(r"[\r\n]+", cell))
        # A quote left at the end was meant to close a value of a later row.
        rows = 1 if cell.endswith('"') and cell.count('"') % 2 else breaks
        if breaks and cell.count(separator) >= rows * (len(cells) - 1):
            raise InputError(
                f"A quoted value within lines {start} to {end} seems to hold whole rows. Remove the stray "
                "quote, or confirm that it is one value by naming the separator: "
                f"{arg.separator(separator)}."
            )
