"""New patients, as an export sees them. Their draws come from the objects that the full model uses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.checks import check_number
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.parallel import Workers
from fddstat.causal.nuisance.models import Patients
from fddstat.data.tables.codings import cause_code
from fddstat.fitting.follow_up import checked_window
from fddstat.fitting.predictions import ByBlock, OutcomeDraws, StackedDraws, period_draws, read_patients
from fddstat.fitting.targets import warn_of_unused_times
from fddstat.outcomes.scales import RMST, Target, Window
from fddstat.results.export.state import ExportedArm, Times


@dataclass(frozen=True)
class Batch:
    """Patients of another study may be of a stratum that this one lacks, if they are `is_outside`."""

    arm: ExportedArm
    times: Times | None
    table: pd.DataFrame
    workers: Workers
    is_outside: bool = False

    @cached_property
    def x(self) -> Floats:
        return self.arm.reader.encoder.transform(self.table)

    @cached_property
    def group(self) -> Ints:
        return self.arm.reader.group(self.table, must_be_known=False)

    def target(self, scale: str | None, horizon: Any, cause: Any, start: Any) -> Target:
        study = self.arm.study
        horizon, start = study.as_time(horizon, "horizon"), study.as_time(start, "start")
        chosen, code = study.cohort.outcome.scale(scale), cause_code(study.causes, cause)
        if not chosen.absolute:
            warn_of_unused_times(study.cohort, chosen, horizon, start)
            return Target(chosen, None, code)
        if self.times is None:
            return Target(chosen, checked_window(study.cohort, chosen, horizon, code, start), code)
        if horizon is None:
            raise InputError(
                f"{arg.scale(chosen.name)} needs a time, such as {arg.horizon(self.times.horizons[-1])}."
            )
        opening = self.opening(start)
        check_number("horizon", horizon, opening or 0)
        self.check_followed(horizon, "horizon")
        return Target(chosen, Window(float(horizon), opening, chosen == RMST, code), code)

    def opening(self, start: Any) -> float | None:
        assert self.times is not None
        if start is not None:
            check_number("start", start, 0, closed=True)
        if (start or 0) < (self.times.start or 0):
            raise InputError(
                f"Few patients were under observation at first. Give {arg.start(self.times.start)}, or later."
            )
        return float(start) if start else None

    def check_followed(self, time: float, name: str) -> None:
        if self.times is not None and time > self.times.end:
            raise InputError(
                f"{arg[name](time)} is past {self.times.end:g}, where this export's follow-up ends."
            )

    def outcome_draws(self, proportional: bool = False) -> StackedDraws:
        reader, table = self.arm.reader, self.table
        if self.is_outside:
            patients = Patients(reader.context(table), self.group.clip(0), gaps=reader.gaps(table))
        else:
            patients = read_patients(reader, table)
        return StackedDraws(
            tuple((OutcomeDraws(each, patients), np.arange(len(table))) for each in self.arm.outcomes)
        )

    def effect_draws(self, target: Target) -> ByBlock:
        if (window := target.personal.window) is None:
            effect, gaps = self.arm.effects[target.cause], self.arm.reader.encoder.gaps(self.table)
            return lambda rows: period_draws(effect, self.x[rows], gaps.take(rows))[:, 0]
        if self.times is not None and window.horizon < self.times.earliest[window.cause]:
            raise InputError(
                f"The study had too few events by {arg.horizon(window.horizon)} to tell patients' gains "
                f"apart. Give a later one, or use {call.expected_outcomes}."
            )
        outcomes = self.outcome_draws()
        return lambda rows: target.sign * outcomes.effects(rows, target)

    def supported(self, horizon: Any = 0.0) -> Flags:
        """With a column for each horizon, if there are several."""
        joints = self.arm.outcomes[0].joints
        chance = joints[min(joints)].background.inputs(Patients(self.x, self.group)).propensity
        usual = self.arm.support.holds(self.x, chance) & ~self.arm.reader.encoder.beyond_range(self.table)
        followed = np.append(self.arm.followed, np.inf)[self.group]
        return np.asarray((usual & np.less_equal.outer(horizon, followed)).T)

    def supported_on(self, target: Target) -> Flags:
        return self.supported(0.0 if target.window is None else target.window.horizon)

    def in_input_order(self, values: Any) -> Any:
        return values

    def frame(self, columns: Mapping[Any, Any]) -> pd.DataFrame:
        frame = pd.DataFrame(columns, self.table.index)
        frame.attrs["control"], frame.attrs["treated"] = self.arm.study.arms
        return frame
