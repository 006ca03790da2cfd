"""Users' words on a plot: never markup, never too long, and in a font that has their letters."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox


class BrowserFigure(Figure):
    """A figure whose text a browser will set, so that it needs no font on this machine."""


class _BoxLabel(Text):
    """Shows the first of its wordings that fits its box, whose size is known only when it is drawn."""

    box: Bbox
    wordings: Sequence[str]

    def draw(self, renderer: RendererBase) -> None:
        room = np.abs(self.box.transformed(self.get_transform()).size)
        for words in self.wordings:
            if (literal(self, words).get_window_extent(renderer).size <= room * [0.93, 0.97]).all():
                break
        else:
            self.set_text("")
        super().draw(renderer)


def shorten(text: str, most: int = 22) -> str:
    """One line of at most `most` letters' width. The middle goes, since names often differ at the end."""
    text = " ".join(text.split())
    if _width(text) <= most:
        return text
    head, tail = text[: most - most // 3 - 1], text[-(most // 3) :]
    while _width(head + tail) >= most:
        head, tail = (head[:-1], tail) if len(head) > 2 * len(tail) or not tail else (head, tail[1:])
    return f"{head}…{tail}"


def wrap(text: str, most: int, lines: int) -> str:
    """Break text into at most `lines` lines: between clauses if they fit, or else between words."""
    clauses = text.replace(", and ", ",\nand ").split("\n")
    if len(clauses) <= lines and max(map(_width, clauses)) <= most:
        return "\n".join(clauses)
    done = [""]
    for word in text.split():
        if done[-1] and len(done) < lines and _width(f"{done[-1]} {word}") > most:
            done.append("")
        done[-1] += f" {word}" if done[-1] else word
    return "\n".join(shorten(line, most) for line in done)


def literal(text: Text, words: str | None = None) -> Text:
    """Make `text` show its words, or `words`, exactly.

    A letter that no installed font has is spelt as its code point, which says more than an empty box.
    """
    families = list(text.get_fontfamily())
    own = _letters(str(font_manager.findfont(text.get_fontproperties())))
    in_browser = isinstance(text.figure, BrowserFigure)
    shown = []
    words = text.get_text() if words is None else words
    for letter in words:
        is_control = unicodedata.category(letter) in ("Cc", "Cs", "Cn")
        if letter == "\n" or (ord(letter) in own and not is_control):
            shown.append(letter)
            continue
        family = None if is_control else _family_with(letter)
        if family is not None and family not in families:
            families.append(family)
        shown.append(letter if family or (in_browser and not is_control) else f"\\u{ord(letter):04x}")
    # Code points take more room than the letters were given.
    lines = zip("".join(shown).split("\n"), words.split("\n"), strict=True)
    words = "\n".join(
        new if new == old else shorten(new, max(int(_width(old)) + 6, 20)) for new, old in lines
    )
    text.set(text=words, fontfamily=families, parse_math=False, usetex=False)
    return text


def label_box(ax: Axes, box: Bbox, wordings: Sequence[str], **style: Any) -> None:
    """Centre the first of `wordings` that fits in `box`, which is in data coordinates."""
    label = _BoxLabel(*box.get_points().mean(axis=0), ha="center", va="center", in_layout=False, **style)
    label.box, label.wordings = box, wordings
    ax.add_artist(label)


def name_rows(ax: Axes, names: Sequence[str], **style: Any) -> None:
    """Label rows 0, 1, ... from the top."""
    ax.set_yticks(range(len(names)))
    labels = [literal(label, name) for label, name in zip(ax.get_yticklabels(), names, strict=True)]
    ax.set_yticklabels([label.get_text() for label in labels], **style)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 2, title: str = "") -> Legend:
    """A key above the axes, where it hides no data."""
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    key = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        ncols=columns,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        alignment="left",
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
        labelspacing=0.3,
        title=title or None,
    )
    for text, (_, words) in zip(key.get_texts(), entries, strict=True):
        literal(text, words)
    literal(key.get_title())
    return key


def _width(text: str) -> float:
    return sum(
        1.7 if unicodedata.east_asian_width(letter) in "WF" else 1.25 if letter.isupper() else 1
        for letter in text
    )


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    regular = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        # Last Resort has a box for every letter, and colour emoji cannot be scaled.
        if font.style == "normal"
        and font.weight in (400, "normal")
        and not any(word in font.name for word in ("Last Resort", "LastResort", "Color Emoji"))
    }
    for name in sorted(regular, key=lambda name: ("Sans" not in name, "Mono" in name, name)):
        if ord(letter) in _letters(regular[name]):
            return name
    return None
