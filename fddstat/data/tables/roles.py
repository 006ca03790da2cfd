"""Which column plays which part."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from fddstat._utils.checks import check_choice, check_number
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, constant
from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of
from fddstat.data.tables.words import Labels, as_labels, as_text

Value = str | bool | int | float
# One value of the treatment, or several that are pooled.
Arm = Value | tuple[Value, ...]

# The roles that name one column, and those that name several. A propensity may be a number instead.
ONE_COLUMN = ("time", "event", "treatment", "entry", "weights", "cluster", "propensity", "id", "exposure")
SEVERAL_COLUMNS = ("strata", "covariates", "adjust")
FAMILIES = ("binary", "continuous", "count")
ONLY_RIGHT_CENSORING = (
    f"Delayed entry takes the start in {arg.entry} and the stop in {arg.time}. Left and interval censoring "
    "are not supported: give a right-censored follow-up time."
)


@dataclass(frozen=True)
class Roles:
    """Column names and codings, as `fddstat.fit` takes them.

    Names are kept as text, whatever the type of the table's labels. `covariates` and `strata` may be
    given as one name or any sequence. `by_position` says that the covariates came without names. `missing`
    may be given as a mapping, and is kept as pairs of a column and its codes, as text.
    """

    time: str | None
    event: str
    treatment: str
    covariates: tuple[str, ...]
    event_value: Value | None = None
    treated: Arm | None = None
    control: Arm | None = None
    propensity: float | str | None = None
    weights: str | None = None
    strata: tuple[str, ...] = ()
    cluster: str | None = None
    by_position: bool = False
    id: str | None = None
    entry: str | None = None
    competing: tuple[Value, ...] | None = None
    missing: tuple[tuple[str, tuple[str, ...]], ...] = ()
    landmark: float | None = None
    dismiss: tuple[str, ...] = ()
    randomised: bool = False
    adjust: tuple[str, ...] = ()
    labels: Labels = ()
    time_unit: str | None = None
    family: str | None = None
    better: str = "lower"
    exposure: str | None = None
    missing_outcome: str | None = None

    @classmethod
    def of(cls, randomised: Any = None, randomized: Any = None, **keywords: Any) -> Roles:
        """Build the roles from the keywords of a fit, where `randomised` has two spellings."""
        given = {_flag("randomised", each) for each in (randomised, randomized) if each is not None}
        if len(given) > 1:
            raise InputError(
                f"{arg.randomised} and {arg.randomized} are one keyword, and disagree. Give one."
            )
        return cls(randomised=True in given, **keywords)

    def __post_init__(self) -> None:
        given: dict[str, Any] = dict(vars(self))
        if isinstance(given["time"], tuple | list) and len(given["time"]) == 2:
            raise InputError(f"{arg.time} names two columns. {ONLY_RIGHT_CENSORING}")
        given["event"] = _name(self.event_role, given["event"])
        given["treatment"] = _name("treatment", given["treatment"])
        given["better"] = _checked_endpoint(given)
        for role in ("time", "weights", "cluster", "id", "entry", "exposure"):
            given[role] = None if given[role] is None else _name(role, given[role])
        if given["covariates"] is None:
            raise InputError(
                f"Name the baseline columns in {arg.covariates}, or give {arg.covariates([])} for the "
                "averages alone."
            )
        for role in (*SEVERAL_COLUMNS, "dismiss"):
            given[role] = _names(role, given[role])
        given["event_value"] = _value("event_value", given["event_value"])
        for role in ("treated", "control"):
            given[role] = _arm(role, given[role])
        given["randomised"] = _flag("randomised", given["randomised"])
        given["labels"] = as_labels(self.labels)
        if self.time_unit is not None:
            given["time_unit"] = as_text(f"The unit in {arg.time_unit}", self.time_unit)
        if given["propensity"] is not None:
            known = given["propensity"]
            given["propensity"] = float(known) if isinstance(known, Real) else _name("propensity", known)
        if given["competing"] is not None:
            given["competing"] = _values("competing", given["competing"])
        # A duration stays one until the unit of the times is known.
        if not isinstance(given["landmark"], timedelta | np.timedelta64 | None):
            check_number("landmark", given["landmark"], 0, closed=True)
            given["landmark"] = float(given["landmark"]) or None
        given["missing"] = _codes_by_column(given["missing"])
        for role in ("entry", "competing", "landmark"):
            if given[role] and given["time"] is None:
                raise InputError(
                    f"{arg[role]} needs follow-up times. Name them with {arg.time}, or leave {arg[role]} out."
                )
        for role, value in given.items():
            object.__setattr__(self, role, value)

    @property
    def event_role(self) -> str:
        """What messages call the column in `event`: with a `family`, users give it as the outcome."""
        return "event" if self.family is None else "outcome"

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each role that a column plays, with that column's name. The outcome and the arm come first."""
        pairs = [(self.event_role if role == "event" else role, getattr(self, role)) for role in ONE_COLUMN]
        pairs += [(role, name) for role in SEVERAL_COLUMNS for name in getattr(self, role)]
        return [(role, name) for role, name in pairs if isinstance(name, str)]


KEYWORDS = (*(field.name for field in fields(Roles) if field.name != "by_position"), "randomized")
# The keywords that name no column, and so are the same from a table, from arrays and from R.
OPTIONS = tuple(name for name in KEYWORDS if name not in ONE_COLUMN + SEVERAL_COLUMNS)


def _flag(role: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{arg[role]} is {constant(True)} or {constant(False)}, not {value!r}.")
    return bool(value)


def _arm(role: str, value: object) -> Arm | None:
    if value is None:
        return None
    if not (values := _values(role, value)):
        raise InputError(f"{arg[role]} is empty. Name at least one arm.")
    return values if len(values) > 1 else values[0]


def _checked_endpoint(given: Mapping[str, Any]) -> str:
    """Check that the keywords which describe the outcome agree, and return `better`."""
    family, better = given["family"], given["better"]
    if family is not None:
        check_choice("family", family, FAMILIES)
        for role in (
            "time",
            "entry",
            "competing",
            "landmark",
            *(() if family == "binary" else ("event_value",)),
        ):
            if given[role] is not None:
                raise InputError(
                    f"{arg[role]} has no meaning for {arg.family(family)}. Leave one of them out."
                )
        if better is None:
            raise InputError(
                f"Say which way is good, with {arg.better('lower')} or {arg.better('higher')}. The advice "
                "turns on it, and the data cannot tell."
            )
    if given["exposure"] is not None and family != "count":
        raise InputError(
            f"{arg.exposure} is the time at risk of a count. Give {arg.family('count')}, or leave it out."
        )
    if given["missing_outcome"] is not None:
        check_choice("missing_outcome", given["missing_outcome"], ("at_random",))
        if family is None:
            raise InputError(
                f"{arg.missing_outcome} is for a binary, continuous or count outcome, given with "
                f"{arg.family}. For a time to an event, censor each patient when she was last seen."
            )
    check_choice("better", better := "lower" if better is None else better, ("lower", "higher"))
    return str(better)


def _name(role: str, name: object) -> str:
    if isinstance(name, str | int | float | np.number) and not isinstance(name, bool):
        return str(name)
    raise InputError(
        f"{arg[role]} takes the name of a column, not "
        f"{constant(None) if name is None else type(name).__name__}. Put the values in the table and give "
        "that column's name."
    )


def _names(role: str, names: object) -> tuple[str, ...]:
    if names is None:
        return ()
    if isinstance(names, str) or not isinstance(names, Iterable):
        return (_name(role, names),)
    found = [_name(role, name) for name in names]
    if repeated := [name for name, count in Counter(found).items() if count > 1]:
        raise InputError(f"{arg[role]} names {listed(repeated)} more than once. Name each column once.")
    # A set's order differs from one process to the next.
    return tuple(sorted(found) if isinstance(names, set | frozenset) else found)


def _value(role: str, value: object) -> Value | None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if value is None or isinstance(value, str | bool | int | float):
        return value
    raise InputError(f"{arg[role]} takes one value of the column, not {type(value).__name__}.")


def _values(role: str, values: object) -> tuple[Value, ...]:
    if isinstance(values, Mapping):
        raise InputError(f"{arg[role]} takes a value or a list of values here, not a mapping.")
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    found = []
    for value in values if several and isinstance(values, Iterable) else [values]:
        if (checked := _value(role, value)) is None:
            raise InputError(f"{arg[role]} takes values of the column, not None.")
        found.append(checked)
    return tuple(sorted(found, key=str) if isinstance(values, set | frozenset) else found)


def _codes_by_column(missing: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if missing is None:
        return ()
    is_pairs = isinstance(missing, tuple) and all(isinstance(pair, tuple) for pair in missing)
    if not (is_pairs or isinstance(missing, Mapping)):
        example = {"size": [999]}
        raise InputError(
            f"{arg.missing} takes each column's own codes for unknown, as in "
            f"{arg.missing(example)}, since a code in one column can be a value in another."
        )
    return tuple(
        (_name("missing", name), tuple(map(label_of, _values("missing", codes))))
        for name, codes in dict(missing).items()
    )
