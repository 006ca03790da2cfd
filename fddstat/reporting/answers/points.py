"""An answer, and the points that it is made of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from fddstat._utils.errors import InputError
from fddstat._utils.messages import marked
from fddstat.reporting.findings import Findings

MOST_POINTS = 3
Claim = TypeVar("Claim")


@dataclass(frozen=True)
class Point:
    """A short paragraph, and the claim that it puts into words, if it makes one."""

    text: str
    claim: object = None


@dataclass(frozen=True)
class Answer:
    """The `points` stand under the question, and the `rest` below the verdict."""

    question: str
    points: list[Point]
    rest: list[Point]

    @classmethod
    def of(cls, question: str, points: Sequence[Point], details: Sequence[Point] = ()) -> Answer:
        """Split `points`, the most important first, into the answer and the rest, dropping empty ones."""
        said, more = ([point for point in each if point.text] for each in (points, details))
        return cls(question, said[:MOST_POINTS], said[MOST_POINTS:] + more)


def point(
    found: Findings, claim: Callable[[Findings], Claim], say: Callable[[Findings, Claim], str], failure: str
) -> Point:
    """Compute a claim and `say` it. On a refusal, give `failure`, if not empty, with the reason."""
    try:
        made = claim(found)
        return Point(say(found, made), made)
    except InputError as refusal:
        return Point(failure and f"{failure} {marked(refusal)}")
