"""Coverage, false alarms and power under strata, clusters, matched sets and outside weights."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.designs import allocation as designs
from benchmarks.designs.allocation import HORIZON, Allocated
from benchmarks.running import fit_table
from benchmarks.studies.study import SIZE, Measures, Study, at_least, at_most, covers

RISK = {"scale": "risk_difference", "horizon": HORIZON}
SCALES = {"log_hr": {}, "risk_difference": RISK, "rmst": RISK | {"scale": "rmst"}}
COVERS, BIAS, TEST = "coverage", "bias", "heterogeneity test rejects"
SLOPE, POWER, BANDS = "projection: coverage", "power at detectable", "bands: coverage"
CURVES = [f"{arm} curve in region {region}: bias" for arm in ("control", "treated") for region in (0, 1)]


def no_effect(draw: Callable[[int], Allocated], seed: int) -> Measures:
    study = draw(seed)
    model = fit_table(study.table, learner=False, **study.options)
    found = {
        f"{name} rejects": model.average_effect(**asked).p_value < SIZE for name, asked in SCALES.items()
    }
    return found | {TEST: model.heterogeneity_test().p_value < SIZE}


def risk_difference(draw: Callable[[int], Allocated], seed: int) -> Measures:
    study = draw(seed)
    found = fit_table(study.table, learner=False, **study.options).average_effect(**RISK)
    return {COVERS: covers(found, study.truth()), BIAS: found.estimate - study.truth()}


@cache
def _detectable(shared: bool) -> float:
    """What studies with no gap say that they could detect."""
    studies = (designs.pairs(10**6 + seed, 0.0, shared) for seed in range(20))
    tests = (fit_table(each.table, learner=False, **each.options).heterogeneity_test() for each in studies)
    return float(np.mean([test.detectable for test in tests]))


def in_pairs(shared: bool, seed: int) -> Measures:
    gap = _detectable(shared)
    study = designs.pairs(seed, gap, shared)
    model = fit_table(study.table, learner=False, **study.options)
    slope = model.projection("x3").iloc[1]
    return {SLOPE: slope["lower"] <= gap <= slope["upper"], POWER: model.heterogeneity_test().p_value < SIZE}


def new_patients(seed: int) -> Measures:
    study = designs.uneven_strata(seed)
    new = pd.DataFrame({"x1": np.tile([-1.0, 0.0, 1.0], 2), "x2": 0.0, "region": np.repeat([0, 1], 3)})
    curves = fit_table(study.table, **study.options).survival_curves(new, [HORIZON])
    errors, inside = [], []
    for arm, effect in (("control", 0.0), ("treated", -1.0)):
        truth = np.exp(-0.7 * HORIZON * np.exp(0.5 * new["x1"] + effect))
        errors += (curves[arm] - truth).groupby(new["region"]).mean().tolist()
        inside.append(truth.between(curves[f"{arm}_lower"], curves[f"{arm}_upper"]))
    return dict(zip(CURVES, errors, strict=True)) | {BANDS: float(np.mean(inside))}


_RARE = dict.fromkeys([*(f"{name} rejects" for name in SCALES), TEST], at_most(0.08))
ALLOCATION_STUDIES = {
    "cluster-trial": Study(partial(no_effect, designs.cluster_trial), 400, _RARE),
    "paired-clusters": Study(partial(no_effect, partial(designs.cluster_trial, paired=True)), 400, _RARE),
    **{
        f"{draw.__name__.replace('_', '-')}-{name}": Study(
            partial(risk_difference, partial(draw, effect=effect)), 400, {COVERS: at_least(0.92)}
        )
        for draw in (designs.small_strata, designs.varying_sets)
        for name, effect in (("null", 0.0), ("effect", -0.5))
    },
    **{
        name: Study(partial(in_pairs, shared), 400, {SLOPE: at_least(0.92), POWER: (0.72, 0.88)})
        for name, shared in (("pairs", True), ("pairs-unmatched-marker", False))
    },
    "uneven-strata": Study(new_patients, 400, dict.fromkeys(CURVES, (-0.02, 0.02)) | {BANDS: at_least(0.9)}),
    "inverse-weights": Study(partial(no_effect, partial(designs.reweighted, kind="inverse")), 400, _RARE),
}
