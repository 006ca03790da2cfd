"""Which of the competing causes a question is about."""

from __future__ import annotations

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of, meaning_of
from fddstat.outcomes.scales import ALL_CAUSES


def cause_code(causes: tuple[str, ...], value: object) -> int:
    """The code in `Survival.cause` that `cause=` names, or `ALL_CAUSES`. None is the event.

    >>> [cause_code(("relapse", "death"), value) for value in (None, "Death", "all")]
    [1, 2, 0]
    """
    if value is None:
        return 1
    if isinstance(value, str) and value == "all":
        return ALL_CAUSES if causes else 1
    if not causes:
        raise InputError(
            f"{arg.cause(value)} needs a model with competing causes. Fit it with {arg.competing}, or leave "
            f"{arg.cause} out."
        )
    meanings = [meaning_of(label) for label in causes]
    if (wanted := meaning_of(label_of(value))) in meanings:
        return meanings.index(wanted) + 1
    raise InputError(
        f"{arg.cause(value)} is not one of this model's causes. Choose {listed(causes)} or 'all'."
    )
