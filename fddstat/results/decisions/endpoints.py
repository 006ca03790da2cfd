"""The outcomes that a decision weighs: each one's predicted gain under every arm, and its scores."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import FddstatWarning
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.data.tables.study import Study, outside_study
from fddstat.fitting.adjusting import nuisance_of
from fddstat.fitting.arms import rows_in_whole, weighted_to_whole, without_unseen_levels
from fddstat.fitting.fit import kept
from fddstat.fitting.follow_up import horizon_of_both_arms
from fddstat.fitting.query import Query
from fddstat.fitting.refits import has_events_in_both_arms, posterior_means, refitted
from fddstat.outcomes.scales import Target
from fddstat.posterior.sampling import FULL, QUICK
from fddstat.results.averages.average import check_clusters


@dataclass(frozen=True)
class Endpoint:
    """One outcome, with a query for each arm against the control, and the study of them all.

    Rows are those of the `main` outcome's cohort. A gain is positive where the outcome gets better. Forecasts
    are by arm, then the loss without treatment and the gain, then patient.
    """

    whole: Study
    main: Study
    queries: tuple[Query, ...]
    target: Target

    @cached_property
    def members(self) -> list[Ints]:
        """The rows of each arm's own patients, and the controls."""
        return _members(self.main, self.whole, [query.study for query in self.queries])

    def forecast(self, rows: Ints, train: Ints | None = None) -> Floats:
        """For the study's own patients, from the whole fit or from a refit on `train`."""
        return np.array([self._of_own(number, rows, train) for number in range(len(self.queries))])

    def forecast_new(self, table: pd.DataFrame, *, is_outside: bool = False) -> Floats:
        """Only another study's patients may have an unknown stratum, and get the commonest one's baseline."""
        return np.array(
            [
                self._means(query, query.nuisance, self._read(query, table, is_outside))
                for query in self.queries
            ]
        )

    def scores(self, gains: Floats) -> Floats:
        """Doubly robust scores for each arm's gain. Those in other arms have only the predicted `gains`."""
        return self._scores(self.main, self.members, [query.nuisance for query in self.queries], gains)

    def outside_scores(self, main: Study, table: pd.DataFrame, gains: Floats) -> Floats:
        """The same in another study, whose table and main outcome these are."""
        settings, workers = self.queries[0].fit.settings, self.queries[0].workers
        with warnings.catch_warnings(action="ignore", category=FddstatWarning):
            whole, pairs = (
                outside_study(self.whole, table),
                [outside_study(query.study, table) for query in self.queries],
            )
        for pair in pairs:
            check_clusters(pair.cohort)
            horizon_of_both_arms(pair.cohort, self.target.about["horizon"])
        nuisances = [
            nuisance_of(pair.cohort, settings, workers)
            for pair in weighted_to_whole(whole, pairs, settings, workers)
        ]
        return self._scores(main, _members(main, whole, pairs), nuisances, gains)

    def _scores(self, main: Study, members: list[Ints], nuisances: list[Nuisance], gains: Floats) -> Floats:
        assert self.target.window is not None
        found, weights = gains.copy(), main.cohort.design.weights
        for row, rows, nuisance in zip(found, members, nuisances, strict=True):
            cohort, score = nuisance.cohort, -self.target.harm * nuisance.scores(self.target.window).effect
            # One over her chance of being in this pair of arms.
            inverse = cohort.design.weights / weights[rows] * weights.sum() / cohort.design.weights.sum()
            row[rows] += inverse * cohort.compared * (score - row[rows])
        return found

    def _of_own(self, number: int, rows: Ints, train: Ints | None) -> Floats:
        query, own = (
            self.queries[number],
            None if train is None else np.flatnonzero(np.isin(self.members[number], train)),
        )

        def compute() -> Floats:
            if own is not None and not has_events_in_both_arms(query.fit.cohort, own):
                return np.zeros((2, len(rows)))
            nuisance = query.nuisance if own is None else refitted(query.fit, own)
            return self._means(query, nuisance, self._own_patients(number, rows), is_refit=own is not None)

        patients = self.main.order[rows].tobytes(), len(self.main.cohort)
        return kept(
            query.fit, ("gains", self.target.window, patients, own is not None and own.tobytes()), compute
        )

    def _own_patients(self, number: int, rows: Ints) -> Patients:
        query, places = self.queries[number], np.full(len(self.main.cohort), -1)
        places[self.members[number]] = np.arange(len(query.fit.cohort))
        x, strata = query.fit.cohort.context[places[rows]], query.fit.cohort.design.strata[places[rows]]
        if (others := places[rows] < 0).any():
            table = self.whole.own_table().iloc[self.whole.rows_of(self.main)[rows[others]]]
            read = self._read(query, table, is_outside=True)
            x[others], strata[others] = read.x, read.group
        return Patients(x, strata)

    def _read(self, query: Query, table: pd.DataFrame, is_outside: bool) -> Patients:
        reader, table = query.study.reader, without_unseen_levels(self.whole, query.study, table)[0]
        strata = reader.stratum(table, must_be_known=not is_outside and bool(reader.groups.any()))
        return Patients(reader.context(table), strata, gaps=reader.gaps(table))

    def _means(
        self, query: Query, nuisance: Nuisance, patients: Patients, *, is_refit: bool = False
    ) -> Floats:
        # A loss is turned so that more is worse.
        found = posterior_means(
            nuisance, query.fit.settings, self.target, patients, QUICK if is_refit else FULL
        )
        return self.target.harm * np.array([[1], [-1]]) * found


def _members(main: Study, whole: Study, pairs: list[Study]) -> list[Ints]:
    return [main.rows_of(whole)[rows_in_whole(whole, pair)] for pair in pairs]
