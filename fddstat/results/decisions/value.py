"""What each policy is worth, by the doubly robust scores of patients that it was not learnt from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints, evenly
from fddstat._utils.errors import InputError
from fddstat.causal.coefficient import EffectTest, weighted_mean
from fddstat.data.tables.columns import as_frame
from fddstat.data.tables.study import outside_study
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS
from fddstat.fitting.refits import sequential_splits
from fddstat.outcomes.design import Design
from fddstat.results.decisions.policies import ALL, Choice, Forecast, Policies, Terms
from fddstat.results.patients.effects import COLUMNS

# Each refit's tree and thresholds are placed on at most this many of its patients.
MOST_LEARNT = 2000
CURVE_POINTS = 21


@dataclass(frozen=True)
class Tested:
    """Each of the `stages` has a forecast to learn rules from, and one for the patients to test them on.

    `scores` are by outcome, treated arm and patient. They and the `design` have one stage after another.
    """

    choice: Choice
    stages: list[tuple[Forecast, Forecast]]
    scores: Floats
    design: Design
    level: float

    @cached_property
    def chances(self) -> dict[str, Floats]:
        learnt = (
            self.choice.final if known is self.choice.known else self.choice.learn(known)
            for known, _ in self.stages
        )
        return self._applied(list(learnt))

    def mean(self, values: Floats) -> EffectTest:
        return weighted_mean(values, self.design.weights, self.design.unit).test(self.level)

    def lead(self, policy: str, rival: str) -> EffectTest:
        """How much more net benefit one policy has than another."""
        return self.mean(
            ((self.chances[policy] - self.chances[rival]) * self.choice.terms.net(self.scores)).sum(axis=0)
        )

    def gain_in(self, outcome: int, policy: str) -> EffectTest:
        """How much better one outcome is under a policy than with no treatment."""
        return self.mean((self.chances[policy] * self.scores[outcome]).sum(axis=0))

    def value(self) -> pd.DataFrame:
        return self._table(self.choice.terms, self.chances)

    def curve(self) -> pd.DataFrame:
        """Along any budget, or else along the least margin, as a gain. The other arms' move with it."""
        terms = self.choice.terms
        if terms.budget is not None:
            name, grid = "budget", np.union1d(np.linspace(0, 1, CURVE_POINTS).round(12), terms.budget)
            each = [replace(terms, budget=float(budget)) for budget in grid]
        else:
            least = float(terms.margins.min())
            gains = terms.net(self.choice.known.gains).max(axis=0) + least
            top = max(float(np.quantile(gains, 0.99)), least) or float(np.abs(gains).max())
            name, grid = "margin", np.union1d(np.linspace(0, 1.25 * top, CURVE_POINTS), least)
            each = [replace(terms, margins=terms.margins - least + margin) for margin in grid]
        tables = [
            self._table(own, self._applied([Policies.learnt(own, known) for known, _ in self.stages]))
            for own in each
        ]
        return (
            pd.concat(dict(zip(grid, tables, strict=True)), names=[name, None])
            .reset_index(0)
            .reset_index(drop=True)
        )

    def _applied(self, learnt: list[Policies]) -> dict[str, Floats]:
        each = [policies.chances(tested) for policies, (_, tested) in zip(learnt, self.stages, strict=True)]
        return {name: np.hstack([chances[name] for chances in each]) for name in each[0]}

    def _table(self, terms: Terms, chances: dict[str, Floats]) -> pd.DataFrame:
        net, rows = terms.net(self.scores), []
        for name, own in chances.items():
            value, gain = (self.mean((part * net).sum(axis=0)) for part in (own, own - chances[ALL]))
            rows.append(
                {"policy": name, "share_treated": np.average(own.sum(axis=0), weights=self.design.weights)}
                | {column: getattr(value, column) for column in COLUMNS}
                | {"gain": gain.estimate, "gain_lower": gain.lower, "gain_upper": gain.upper}
            )
        return pd.DataFrame(rows)


def on_held_out_folds(choice: Choice, level: float) -> Tested:
    """Each fold is treated by rules from the earlier folds alone, as in validation."""
    cohort, query = choice.study.cohort, choice.endpoints[0].queries[0]
    splits = [
        (train, test[cohort.compared[test]]) for train, test in sequential_splits(cohort, query.fit.settings)
    ]

    def stage(number: slice) -> tuple[Forecast, Forecast]:
        train, test = splits[number.start]
        return choice.forecast(train[evenly(len(train), MOST_LEARNT)], train), choice.forecast(test, train)

    stages = list(query.workers.over_blocks(stage, len(splits), 1, "Refits"))
    rows, gains = (
        np.concatenate([test for _, test in splits]),
        np.zeros((*stages[0][1].gains.shape[:2], len(cohort))),
    )
    gains[:, :, rows] = np.concatenate([tested.gains for _, tested in stages], axis=2)
    scores = np.array([each.scores(own) for each, own in zip(choice.endpoints, gains, strict=True)])
    return Tested(choice, stages, scores[:, :, rows], _among(cohort.design, rows), level)


def on_outside_study(choice: Choice, outside: pd.DataFrame, level: float) -> Tested:
    """The final rules, as they are."""
    table = as_frame(outside)
    study = outside_study(choice.study, table)
    cohort = study.cohort
    if min(events := cohort.by_arm(cohort.effective_events)) < LEAST_ARM_EVENTS:
        raise InputError(
            f"The outside study has too few events: {events[0]} among controls and {events[1]} among the "
            f"treated. A value needs at least {LEAST_ARM_EVENTS} in each."
        )
    tested = choice.forecast_new(table.iloc[study.input_rows[study.order]], is_outside=True)
    scores = [
        each.outside_scores(study, table, own)
        for each, own in zip(choice.endpoints, tested.gains, strict=True)
    ]
    design = _among(cohort.design, np.arange(len(cohort)))
    return Tested(
        choice,
        [(choice.known, tested)],
        np.array(scores),
        replace(design, weights=design.weights * cohort.compared),
        level,
    )


def _among(design: Design, rows: Ints) -> Design:
    """The weights and independent units of some rows, in any order."""
    return Design(design.weights[rows], 0 * rows, cluster=None if design.unit is None else design.unit[rows])
