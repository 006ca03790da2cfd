"""Studies of the absolute scales, of validation, and of competing causes and delayed entry."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

import fddstat
from benchmarks.designs import cohort as cohorts
from benchmarks.designs import inference as designs
from benchmarks.designs import trial as trial_designs
from benchmarks.designs.cohort import HORIZON, START, Cohort, Effect
from benchmarks.designs.trial import Trial
from benchmarks.peers.cox_interactions import incidence_differences
from benchmarks.running import fit_table
from benchmarks.studies.study import RARELY, SIZE, Measures, Study, at_least, at_most, covers
from fddstat.causal.coefficient import EffectTest

COVERS, BIAS = "average gain: coverage", "average gain: bias"
RATIO_COVERS, RATIO_BIAS = "average log hazard ratio: coverage", "average log hazard ratio: bias"
IGNORED, RATIO_IGNORED = "design ignored: bias of the gain", "design ignored: bias of the log hazard ratio"
REJECTS, REJECTS_ABSOLUTE = "test rejects", "test on the absolute scale rejects"
RANKING, VALIDATE = "ranking rejects", "validate rejects"
RMSE, COX_RMSE, PATIENTS_COVER = "RMSE", "RMSE of Cox with all interactions", "patients' intervals: coverage"
# Repeats that are also analysed with their design ignored.
DETAILED_REPEATS = 50


def _judged(found: EffectTest, truth: float) -> Measures:
    return {COVERS: covers(found, truth), BIAS: found.estimate - truth}


@cache
def _trial_truth(draw: Callable[[int], Trial]) -> float:
    return float(np.mean([draw(10**6 + k).truth.mean() for k in range(20)]))


@cache
def _cohort_truth(draw: Callable[..., Cohort]) -> float:
    return float(draw(10**6, 400_000).truth.mean())


def in_trial(draw: Callable[[int], Trial], seed: int) -> Measures:
    trial = draw(seed)
    found = fit_table(trial.train, learner=False).average_effect(scale="rmst", horizon=trial.horizon)
    return _judged(found, _trial_truth(draw))


def in_cohort(draw: Callable[..., Cohort], seed: int) -> Measures:
    cohort, truth = draw(seed), _cohort_truth(draw)
    ratio = cohorts.constant(np.zeros((1, 1)))[0]
    model = fit_table(cohort.table, learner=False, **cohort.options)
    asked = {"scale": cohort.scale, "horizon": HORIZON, "start": START if "entry" in cohort.options else None}
    average = model.average_effect()
    measures = _judged(model.average_effect(**asked), truth) | {
        RATIO_COVERS: covers(average, ratio),
        RATIO_BIAS: average.estimate - ratio,
        REJECTS: model.heterogeneity_test().p_value < SIZE,
    }
    if cohort.options and seed % 400 < DETAILED_REPEATS:
        naive = fit_table(cohort.table.assign(event=cohort.table["event"] == 1), learner=False)
        measures[IGNORED] = naive.average_effect(**asked).estimate - truth
        measures[RATIO_IGNORED] = naive.average_effect().estimate - ratio
    return measures


def no_effect(draw: Callable[[int], designs.Design | Cohort], seed: int) -> Measures:
    design = draw(seed)
    model = fit_table(design.table, learner=False, **design.options)
    asked = {"scale": "rmst", "horizon": float(design.table["time"].quantile(0.6))}
    return {REJECTS_ABSOLUTE: model.heterogeneity_test(**asked).p_value < SIZE} | _judged(
        model.average_effect(**asked), 0
    )


def validated(draw: Callable[[int, int], designs.Design], scale: str, seed: int) -> Measures:
    model = fit_table(draw(seed, 400).table, learner=False)
    found = fddstat.validate(model, splits=0, scale=scale)
    assert found.ranking is not None
    return {RANKING: found.ranking.p_value < SIZE, VALIDATE: found.p_value < SIZE}


def each_patient(effect: Effect, seed: int) -> Measures:
    cohort, unseen = (cohorts.competing(each, 2000, effect) for each in (seed, 10**6 + seed))
    new, truth = unseen.table[cohorts.COVARIATES], pd.Series(unseen.truth)
    found = fit_table(cohort.table, **cohort.options).effects(new, cohort.scale, HORIZON)
    by_cox = incidence_differences(cohort.table, new, HORIZON)
    return {
        RMSE: np.sqrt(((found["estimate"] - truth) ** 2).mean()),
        COX_RMSE: np.sqrt(((by_cox - truth) ** 2).mean()),
        PATIENTS_COVER: truth.between(found["lower"], found["upper"]).mean(),
    }


_SOUND = {COVERS: at_least(0.92), RATIO_COVERS: at_least(0.92), REJECTS: RARELY}
_NO_EFFECT: dict[str, Callable[[int], designs.Design | Cohort]] = {
    "randomised": designs.randomised,
    "dropout": partial(cohorts.dropout, n=600, effect=cohorts.none),
    "clusters": partial(designs.clustered, n=900, effect=0.0),
}
GAIN_STUDIES = {
    **{
        draw.__name__: Study(partial(in_trial, draw), 400, {COVERS: at_least(0.93)})
        for draw in (trial_designs.delay, trial_designs.shape)
    },
    "dropout": Study(partial(in_cohort, cohorts.dropout), 400, {COVERS: at_least(0.93)}),
    **{
        f"no-gain-{name}": Study(partial(no_effect, draw), 400, {REJECTS_ABSOLUTE: at_most(0.07)})
        for name, draw in _NO_EFFECT.items()
    },
}
VALIDATION_STUDIES = {
    f"validate-{name}": Study(partial(validated, draw, scale), 400, {RANKING: RARELY, VALIDATE: RARELY})
    for name, draw, scale in (
        ("randomised", designs.randomised, "log_hr"),
        ("log_hr", designs.shared_interaction, "log_hr"),
        ("rmst", designs.shared_interaction, "rmst"),
    )
}
COHORT_STUDIES = {
    **{
        draw.__name__: Study(partial(in_cohort, draw), 400, _SOUND)
        for draw in (cohorts.competing, cohorts.delayed)
    },
    "competing-unaffected": Study(partial(in_cohort, partial(cohorts.competing, other=0.0)), 400, _SOUND),
    **{
        f"competing-{effect.__name__}": Study(
            partial(each_patient, effect), 10, {PATIENTS_COVER: at_least(0.9)}
        )
        for effect in (cohorts.linear, cohorts.threshold, cohorts.corner)
    },
}
