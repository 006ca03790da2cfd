"""Whom to treat, and what that is worth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat._utils.wording import share_text
from fddstat.data.tables.study import Study
from fddstat.reporting.blocks import Block, Bullets, Section, Table, attempt, figure
from fddstat.reporting.decision import amount, unit_of
from fddstat.reporting.plots import decision_curve
from fddstat.results.decisions.policies import ALL, NONE, Choice


def choice_in(decision: Any) -> Choice:
    if not isinstance(choice := getattr(decision, "_choice", None), Choice):
        raise InputError(f"Expected the result of {call.decide}, not {type(decision).__name__}.")
    return choice


def decision_sections(decision: Any, study: Study) -> list[Section]:
    if decision is None:
        return []
    own = choice_in(decision).study
    if (own.arms, own.roles) != (study.arms, study.roles) or not own.index.equals(study.index):
        raise InputError(f"The decision is of another model. Call {call.decide} on this one.")
    return [Section("decision", "The decision", attempt("The rest of this section", _blocks(decision)))]


def times_of(decision: Any, horizon: Any, start: Any) -> tuple[Any, Any]:
    """A report that was given no times takes those of its decision."""
    is_given = decision is None or horizon is not None or start is not None
    return (horizon, start) if is_given else (decision.horizon, decision.start)


def _blocks(decision: Any) -> Iterator[Block]:
    choice = choice_in(decision)
    for (title, points), tone in zip(decision._answers.items(), ("answer", "limits"), strict=True):
        yield Bullets(title, points, tone)
    if decision.curve.empty:
        return
    everyone = "all" if choice.terms.budget is None else "at random"
    yield Table(
        f"Each policy's net benefit, in {unit_of(choice)}. Higher is better",
        ["Policy", "Treated", "Over treating no one", f"Over treating {everyone}"],
        [
            [
                f"Treat {everyone}" if row["policy"] == ALL else row["policy"].capitalize(),
                share_text(row["share_treated"]),
                amount(choice, row["estimate"], row["lower"], row["upper"]) * (row["policy"] != NONE),
                amount(choice, row["gain"], row["gain_lower"], row["gain_upper"]) * (row["policy"] != ALL),
            ]
            for row in decision.value.to_dict("records")
        ],
    )
    yield figure(
        "The decision curve",
        "Choosing is worth it where the model's line lies above the others. The pale upright line marks the "
        "terms above, and the bands are pointwise. Choosing by risk treats as many patients as the model, "
        "those with the worst outlook first.",
        partial(decision_curve.curve, choice=choice, table=decision.curve),
        4.2,
    )
