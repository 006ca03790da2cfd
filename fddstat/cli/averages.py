"""The table of `fddstat average`: effects or arms' means, in a population or in its subgroups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat.arms import Arms
from fddstat.cli.arguments import EFFECTS, SUBSET
from fddstat.fitting.follow_up import default_horizon, default_start
from fddstat.model import LocalHazardRatio
from fddstat.results.patients.effects import COLUMNS


def averages_table(
    model: LocalHazardRatio | Arms,
    options: dict[str, Any],
    population: pd.DataFrame | None = None,
    by: Sequence[Any] = (),
    *,
    chosen: bool = False,
) -> pd.DataFrame:
    """If they may be `chosen`, a difference and its times stand in for what the options lack."""
    asked = {name: options[name] for name in (*EFFECTS, *SUBSET) if name in options}
    models = {label: model[label] for label in model} if isinstance(model, Arms) else {model.arms_[1]: model}
    if chosen:
        cohorts = [each.fit_.cohort for each in models.values()]
        if not cohorts[0].outcome.scale(asked.get("scale")).absolute:
            asked.pop("scale", None)
        asked.setdefault("horizon", min(filter(None, map(default_horizon, cohorts)), default=None))
        asked.setdefault("start", max(filter(None, map(default_start, cohorts)), default=None))
    if options.get("arm_means"):
        if by:
            raise InputError("--arm-means is for the whole population, and so takes no --subgroups.")
        return _described(model.arm_means(population=population, **asked))
    asked["population"] = population
    if by:
        tables = (
            _described(each.subgroups(list(by), **asked)).assign(arm=arm) for arm, each in models.items()
        )
        return pd.concat(tables, ignore_index=True)
    if isinstance(model, Arms):
        return _described(model.average_effects(**asked))
    test = model.average_effect(**asked)
    table = pd.DataFrame(
        [{"arm": model.arms_[1]} | {name: getattr(test, name) for name in (*COLUMNS, "p_value")}]
    )
    if test.missing_information is not None:
        table["missing_information"] = test.missing_information
    table.attrs.update(vars(test))
    return _described(table.assign(population=test.population))


def _described(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its `attrs` as columns, which a CSV file can hold."""
    names, unsupported = (
        ("scale", "horizon", "start", "effective_sample_size"),
        table.attrs.get("unsupported"),
    )
    table = table.assign(**{name: table.attrs[name] for name in names if table.attrs.get(name) is not None})
    return table if unsupported is None else table.assign(unsupported_patients=len(unsupported))
