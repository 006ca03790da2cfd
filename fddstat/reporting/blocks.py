"""The parts that a report is made of. All their text is plain: the template escapes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from matplotlib.axes import Axes

from fddstat._utils.errors import InputError
from fddstat._utils.messages import marked
from fddstat.reporting.figures import HEIGHT, WIDTH, picture


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    """`tone` is a class of the style sheet."""

    kind: ClassVar[str] = "paragraph"
    text: str
    tone: str = ""


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"
    title: str
    items: Sequence[str]
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """The first column names the rows. With `is_text`, the others hold words rather than numbers."""

    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_text: bool = False


@dataclass(frozen=True)
class Figure:
    """`reading` says how to read the picture at `url`, or why there is none."""

    kind: ClassVar[str] = "figure"
    title: str
    reading: str
    url: str | None
    is_wide: bool = False


Block = Heading | Paragraph | Bullets | Table | Figure


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


def figure(
    title: str, reading: str, draw: Callable[[Axes], None], height: float = HEIGHT, width: float = WIDTH
) -> Figure:
    try:
        return Figure(title, reading, picture(draw, height, width), width > WIDTH)
    except InputError as refusal:
        return Figure(title, f"This cannot be drawn. {marked(refusal)}", None)


def attempt(what: str, blocks: Iterable[Block]) -> list[Block]:
    """The blocks of a generator, ending with the reason if the data do not allow the rest."""
    done: list[Block] = []
    try:
        done.extend(blocks)
    except InputError as refusal:
        done.append(Paragraph(f"{what} cannot be computed. {marked(refusal)}", "absent"))
    return done
