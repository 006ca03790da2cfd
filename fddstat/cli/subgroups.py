"""The words of --subgroups, such as `sex age=60,70`, as `subgroups=` takes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column, locate, select
from fddstat._utils.messages import arg
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import number_in

if TYPE_CHECKING:
    from fddstat.arms import Arms
    from fddstat.model import LocalHazardRatio

# A column, and its cuts if it was given any.
Named = tuple[str, list[float] | None]


def read_subgroups(words: Sequence[str], table: pd.DataFrame) -> list[Named]:
    """Parse the words into columns and their cuts, refusing a name that is no column of `table`.

    >>> read_subgroups(["sex,site", "age=60,70"], pd.DataFrame(columns=["age", "sex", "site"]))
    [('sex', None), ('site', None), ('age', [60.0, 70.0])]
    """
    named: list[Named] = []
    for word in words:
        if has_column(table, word):
            named.append((word, None))
        elif "=" not in word:
            named += [(name, None) for name in word.split(",") if name]
        else:
            name, _, given = word.rpartition("=")
            cuts = [number_in(part) for part in given.split(",")]
            if None in cuts:
                raise InputError(
                    f"In {arg.subgroups}, the cuts of {listed([word])} must be numbers, as in 'age=60,70'."
                )
            named.append((name, [cut for cut in cuts if cut is not None]))
    for name, _ in named:
        locate(table, [name])
    return named


def model_columns(model: LocalHazardRatio | Arms) -> pd.DataFrame:
    """An empty table with the columns whose values a saved model holds."""
    return pd.DataFrame(
        columns=list(dict.fromkeys([*model.study_.encoder.names, *model.study_.roles.strata]))
    )


def for_model(
    named: Sequence[Named], model: LocalHazardRatio | Arms, table: pd.DataFrame | None
) -> list[Any]:
    """The value of `subgroups=`. A column of the file that the model lacks is passed as patients' labels."""
    roles, held = model.study_.roles, model_columns(model)
    outcomes = pd.DataFrame(columns=[name for name in (roles.time, roles.event, roles.treatment) if name])
    by: list[Any] = []
    for name, cuts in named:
        if has_column(outcomes, name):
            raise InputError(
                f"{arg.subgroups} names {listed([name])}, which is the arm or the outcome. Name columns "
                "that were known before treatment."
            )
        if has_column(held, name):
            by.append({held.columns[locate(held, [name])[0]]: cuts})
        elif cuts is None and table is not None:
            by.append(select(table, [name])[0])
        else:
            raise InputError(
                f"{arg.subgroups} can cut only a covariate. Add {listed([name])} to the covariates."
            )
    return by
