"""The verdict: three answers in plain words, with which both the summary and the report open."""

from __future__ import annotations

from typing import NamedTuple

from fddstat.reporting.answers.average import how_much
from fddstat.reporting.answers.points import Answer
from fddstat.reporting.answers.trust import how_far
from fddstat.reporting.answers.who import who_gains
from fddstat.reporting.findings import Findings
from fddstat.results.validation.result import Validation

MORE = "More on these answers"


class Verdict(NamedTuple):
    how_much: Answer
    who: Answer
    trust: Answer

    @property
    def rest(self) -> list[str]:
        """What did not fit under the questions, with any further concerns first."""
        return [point.text for answer in (self.trust, self.how_much, self.who) for point in answer.rest]


def verdict(found: Findings, validation: Validation | None = None) -> Verdict:
    return Verdict(how_much(found), who_gains(found), how_far(found, validation))
