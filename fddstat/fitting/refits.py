"""Out-of-sample estimates, from refits in which no step saw the patient."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.adjusting import nuisance_of
from fddstat.fitting.fit import Fit, fit_predictor, kept, once
from fddstat.fitting.folds import assign_folds
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS
from fddstat.fitting.predictions import BLOCK_ROWS, contrast, outcome_predictor, shared_effect
from fddstat.fitting.settings import Settings
from fddstat.outcomes.scales import Target
from fddstat.posterior.sampling import FULL, QUICK, Effort

SEQUENTIAL_FOLDS = 4
LEAST_CLUSTERS = 2 * SEQUENTIAL_FOLDS
# Enough events that the last refit, on three folds, can nearly always estimate heterogeneity.
TEST_EVENTS, TEST_ARM_EVENTS = LEAST_EVENTS * 3 // 2, LEAST_ARM_EVENTS * 3 // 2
# A refit uses a subsample once it would have more than both of these.
MOST_PATIENTS = 20_000
MOST_EVENTS = 4_000
# Estimates that differ by less are the same but for rounding.
NO_SPREAD = 1e-6
# Each use of the seed has its own stream.
SEQUENCE, SPLITS, RISK_GROUPS, IMPORTANCE = range(1, 5)
# A fit's own scale.
OWN = Target()


@dataclass(frozen=True)
class Forecasts:
    """Estimates for the patients in `rows`. Those of one `batch` come from one model."""

    rows: Ints
    estimate: Floats
    batch: Ints

    @classmethod
    def of_one_model(cls, rows: Ints, estimate: Floats) -> Forecasts:
        return cls(rows, estimate, np.zeros(len(rows), dtype=np.intp))

    def times(self, sign: int) -> Forecasts:
        return Forecasts(self.rows, sign * self.estimate, self.batch)

    def among(self, allowed: Flags) -> Forecasts:
        kept = allowed[self.rows]
        return Forecasts(self.rows[kept], self.estimate[kept], self.batch[kept])

    def batches(self) -> list[Flags]:
        return [self.batch == number for number in np.unique(self.batch)]


def sequential_forecasts(fit: Fit, workers: Workers, target: Target = OWN) -> Forecasts:
    """Each fold's estimates from a refit on the earlier folds alone. The first fold only trains.

    Under a null hypothesis the folds' scores are then uncorrelated, unlike those of ordinary
    cross-validation, and can be added up in one test. The estimates are effects on the loss, and for a ratio
    its log.
    """
    key = target.window and target.key
    return once(fit, ("forecasts", key), lambda: _sequential(fit, target, workers))


def sequential_folds(cohort: Cohort, settings: Settings) -> Ints:
    """The folds of the sequential test. Refuses a cohort too small to both learn from and test on."""
    check_cluster_count(cohort)
    in_control, in_treated = cohort.by_arm(cohort.effective_events)
    if in_control + in_treated < TEST_EVENTS or min(in_control, in_treated) < TEST_ARM_EVENTS:
        raise InputError(
            f"Too few events to test on held-out patients: there are {in_control} among controls and "
            f"{in_treated} among the treated. That needs {TEST_EVENTS}, with {TEST_ARM_EVENTS} in each arm. "
            "The average effect needs fewer."
        )
    fold = blind_folds(cohort, SEQUENTIAL_FOLDS, np.random.default_rng([settings.random_state, SEQUENCE]))
    if not has_events_in_both_arms(cohort, fold < SEQUENTIAL_FOLDS - 1):
        raise InputError(
            "One arm's events lie in too few clusters to both learn from and test on. That needs events in "
            f"several clusters of each arm: check {arg.cluster}."
        )
    return fold


def check_cluster_count(cohort: Cohort) -> None:
    if (
        cohort.design.cluster is not None
        and (count := len(np.unique(cohort.design.cluster))) < LEAST_CLUSTERS
    ):
        raise InputError(
            f"This test needs at least {LEAST_CLUSTERS} clusters, and there are {count}. If they are "
            f"centres that each have both arms, give them as {arg.strata} instead of {arg.cluster}."
        )


def blind_folds(cohort: Cohort, count: int, rng: np.random.Generator) -> Ints:
    """Folds that ignore the outcomes. Stratifying on each arm's events would make them agree by design."""
    return assign_folds(np.zeros(len(cohort)), cohort.treated, cohort.design.unit, count, rng)


def training_rows(cohort: Cohort, allowed: Flags, rng: np.random.Generator) -> Ints:
    """The allowed rows, or a sample of them if they are very many."""
    rows = np.flatnonzero(allowed)
    by_arm = cohort.by_arm(cohort.effective_events * allowed)
    events, fewest = sum(by_arm), min(by_arm)
    share = max(MOST_PATIENTS / len(rows), MOST_EVENTS / max(events, 1), MOST_EVENTS / 10 / max(fewest, 1))
    if share >= 1:
        return rows
    # A matched set is drawn whole.
    design = cohort.design
    first = np.where(design.in_set, np.searchsorted(design.strata, design.strata), np.arange(len(cohort)))
    return rows[rng.random(len(cohort))[first[rows]] < share]


def has_events_in_both_arms(cohort: Cohort, rows: Ints | Flags) -> bool:
    return len(np.unique(cohort.treated[rows][cohort.effective_events[rows] > 0])) == 2


def forecast(cohort: Cohort, settings: Settings, target: Target, split: tuple[Ints, Ints]) -> Floats:
    """Refit everything on the first rows, and estimate for the second."""
    return _forecast(
        cohort, settings, target, (nuisance_of(cohort.take(split[0]), settings, SERIAL), split[1])
    )


def refitted(fit: Fit, train: Ints) -> Nuisance:
    """The models of some of the patients. Each is fitted on first use, and kept for every later question."""
    return kept(
        fit, ("refit", train.tobytes()), lambda: nuisance_of(fit.cohort.take(train), fit.settings, SERIAL)
    )


def _forecast(cohort: Cohort, settings: Settings, target: Target, stage: tuple[Nuisance, Ints]) -> Floats:
    nuisance, test = stage
    if target.window is None:
        return fit_predictor(nuisance, settings).predict(cohort.x[test])
    return posterior_means(
        nuisance, settings, target, Patients(cohort.context[test], cohort.design.strata[test]), QUICK
    )[1]


def posterior_means(
    nuisance: Nuisance, settings: Settings, target: Target, patients: Patients, effort: Effort = FULL
) -> Floats:
    """Two rows of posterior means: the loss without treatment, and the effect on it.

    The patients have the codes of their strata for a group, since a refit may group those otherwise.
    """
    window, patients = (
        target.window,
        replace(patients, group=nuisance.cohort.design.groups_of(patients.group)),
    )
    assert window is not None

    def block(rows: slice) -> Floats:
        losses = predictor.losses(patients.take(rows), window)
        return np.array([losses[0], contrast(losses, target)]).mean(axis=2)

    with single_threaded_blas():
        predictor = outcome_predictor(nuisance, settings, effort)
        found = np.hstack(list(nuisance.workers.over_blocks(block, len(patients), BLOCK_ROWS)))
        if (shared := shared_effect(nuisance, settings, target)) is not None:
            found[1] = shared.mean()
    return found


def sequential_splits(cohort: Cohort, settings: Settings) -> list[tuple[Ints, Ints]]:
    """Rows to learn from, each with the later rows to test on."""
    fold = sequential_folds(cohort, settings)
    rng = np.random.default_rng([settings.random_state, SEQUENCE, 1])
    splits: list[tuple[Ints, Ints]] = []
    for number in range(1, SEQUENTIAL_FOLDS):
        train = training_rows(cohort, fold < number, rng)
        if len(train) < np.count_nonzero(fold < number):
            # Later refits would be no larger, so this one serves all the remaining folds.
            splits.append((train, np.flatnonzero(fold >= number)))
            break
        if has_events_in_both_arms(cohort, train):
            splits.append((train, np.flatnonzero(fold == number)))
    # The largest first, so that two threads finish together.
    return splits[::-1]


def _sequential(fit: Fit, target: Target, workers: Workers) -> Forecasts:
    stages = [(refitted(fit, train), test) for train, test in sequential_splits(fit.cohort, fit.settings)]
    estimates = workers.run(partial(_forecast, fit.cohort, fit.settings, target), stages, "Refits")
    rows = np.concatenate([test for _, test in stages])
    batch = np.repeat(np.arange(len(stages)), [len(test) for _, test in stages])
    order = np.argsort(rows)
    return Forecasts(rows[order], np.concatenate(estimates)[order], batch[order])
