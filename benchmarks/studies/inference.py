"""Studies of intricate effects at 2,000 patients, and of the average log hazard ratio."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.designs.catalogue import draw
from benchmarks.running import fit_table
from benchmarks.studies.study import (
    SIZE,
    UNBIASED,
    USUALLY,
    Measures,
    Study,
    at_least,
    at_most,
    covers,
)
from fddstat.causal.coefficient import EffectTest
from fddstat.datasets import Simulation
from fddstat.results.subgroups.pockets import pocket_numbers

COLUMNS = {"time": "time", "event": "event", "treatment": "treated"}
# Repeats that are also analysed with their design ignored.
DETAILED_REPEATS = 100

AVERAGE_COVERS, AVERAGE_BIAS = "average effect: coverage", "average effect: bias"
IGNORED_COVERS, IGNORED_BIAS = "design ignored: coverage", "design ignored: bias"
HETEROGENEITY, VALIDATE = "heterogeneity test rejects", "validate rejects"
RECOVERED, NAMED = "best pocket overlaps the subgroup (Jaccard over 0.7)", "best pocket names x1 and x2"
RANKED = "importance: x5 and x21 come first"


def _best_pocket(model: fddstat.LocalHazardRatio, study: Simulation) -> Measures:
    patients = model._query()
    found = patients.in_input_order(pocket_numbers(patients)) == 1
    true = study.train_truth["log_hr"].to_numpy() < 0
    words = model.pockets()["description"].iloc[0].split()
    return {
        RECOVERED: float((found & true).sum() / (found | true).sum() > 0.7),
        NAMED: float(set(words) & set(study.covariates) == {"x1", "x2"}),
    }


def intricate(name: str, seed: int) -> Measures:
    study = draw(name, seed)
    model = fit_table(study.train, learner=name == "wide")
    measures: Measures = {HETEROGENEITY: model.heterogeneity_test().p_value < SIZE}
    if name in ("pocket", "regional"):
        measures[VALIDATE] = fddstat.validate(model, splits=0).p_value < SIZE
    if name == "pocket":
        measures |= _best_pocket(model, study)
    if name == "wide":
        measures[RANKED] = set(model.importance()["covariate"][:2]) == {"x5", "x21"}
    return measures


def average_effect(design: designs.Design, **options: Any) -> EffectTest:
    return fit_table(design.table, learner=False, **options).average_effect()


def with_design(make: Callable[[int], designs.Design], truth: float, seed: int) -> Measures:
    design = make(seed)
    found = average_effect(design, **design.options)
    measures = {AVERAGE_COVERS: covers(found, truth), AVERAGE_BIAS: found.estimate - truth}
    if seed % 400 < DETAILED_REPEATS:
        ignored = average_effect(design)
        measures |= {IGNORED_COVERS: covers(ignored, truth), IGNORED_BIAS: ignored.estimate - truth}
    return measures


@cache
def attenuated_effect() -> float:
    """What frailty leaves of the effect. It does not depend on the clusters' size, so here each is one."""
    return average_effect(designs.clustered(10**6, n=200_000, size=1)).estimate


def _in_clusters(seed: int) -> Measures:
    return with_design(designs.clustered, attenuated_effect(), seed)


_UNDONE = {AVERAGE_COVERS: at_least(0.9), AVERAGE_BIAS: UNBIASED, IGNORED_COVERS: at_most(0.9)}
INTRICATE_STUDIES = {
    name: Study(
        partial(intricate, name),
        12,
        dict.fromkeys((HETEROGENEITY, VALIDATE, RECOVERED, NAMED, RANKED), USUALLY),
    )
    for name in (
        "spheres",
        "quadratic",
        "pocket",
        "regional",
        "wide",
        "clinic",
        "curved_oblique",
        "oblique_edge",
        "spread_curved",
    )
}
AVERAGE_STUDIES = {
    "weights": Study(partial(with_design, designs.biased_sample, designs.EFFECT), 200, _UNDONE),
    "strata": Study(partial(with_design, designs.stratified, designs.EFFECT), 200, _UNDONE),
    "clusters": Study(_in_clusters, 400, _UNDONE),
    "known-propensity": Study(partial(with_design, designs.known_propensity, 0.0), 200, _UNDONE),
}
