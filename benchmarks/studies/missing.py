"""Missing covariates and outcomes."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import fddstat
from benchmarks.running import without_learner
from benchmarks.studies.study import RARELY, SIZE, Measures, Study, at_least, at_most, covers

COVARIATES = ["confounder", "modifier", "age", "other"]
EFFECT = -0.3


def cohort(seed: int, kind: str, slope: float, patients: int = 1000) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A cohort with no gaps, in which the effect is `EFFECT` plus `slope` times the modifier."""
    rng = np.random.default_rng([41, seed])
    x = rng.normal(size=(patients, 4))
    x[:, :2] = 0.92 * x[:, :2] + 0.4 * x[:, 2:3]
    arm = (rng.random(patients) < expit(0.8 * x[:, 0])) * 1
    linear = 0.6 * x[:, 0] + 0.2 * x[:, 1] + 0.3 * x[:, 2] + arm * (EFFECT + slope * x[:, 1])
    table, roles = (
        pd.DataFrame(x, columns=COVARIATES).assign(arm=arm),
        {"treatment": "arm", "covariates": COVARIATES, "n_jobs": 1},
    )
    if kind == "continuous":
        return table.assign(y=linear + rng.normal(size=patients)), roles | {
            "outcome": "y",
            "family": kind,
            "better": "lower",
        }
    death, end = rng.exponential(np.exp(-linear)), rng.uniform(0.3, 3, patients)
    return table.assign(time=np.minimum(death, end), event=death < end), roles | {
        "time": "time",
        "event": "event",
    }


def with_gaps(table: pd.DataFrame, names: list[str], seed: int) -> pd.DataFrame:
    """Each is missing for about 30%, more often in the old and in the treated."""
    rng, chance = np.random.default_rng([42, seed]), expit(-1.1 + 0.6 * table["age"] + 0.4 * table["arm"])
    return table.assign(**{name: table[name].mask(rng.random(len(table)) < chance) for name in names})


def imputed(kind: str, slope: float, seed: int) -> Measures:
    table, roles = cohort(seed, kind, slope)
    table = with_gaps(table, COVARIATES[:2], seed)
    with without_learner(True):
        pooled = fddstat.fit_imputed(table, **roles, random_state=seed)
        complete = fddstat.fit(table.dropna(), **roles)
    rejects = [float(each.heterogeneity_test().p_value < SIZE) for each in (pooled, complete)]
    if slope:
        return {
            "power": rejects[0],
            "complete cases: power": rejects[1],
            "power less theirs": rejects[0] - rejects[1],
        }
    average = pooled.average_effect()
    return {
        "coverage": covers(average, EFFECT),
        "bias": average.estimate - EFFECT,
        "error": average.std_error,
        "false alarms": rejects[0],
    }


def missing_outcomes(family: str, seed: int) -> Measures:
    """A trial in which those who gain most are seen least."""
    rng = np.random.default_rng([43, seed])
    x, arm = rng.normal(size=(1500, 4)), rng.integers(2, size=1500)
    mean: Any = {"continuous": np.asarray, "binary": expit, "count": np.exp}[family]

    def expected(x: Any, arm: Any) -> Any:
        return mean(0.4 * x[:, 0] + 0.3 * x[:, 1] + arm * (EFFECT - 0.6 * x[:, 0]))

    own = expected(x, arm)
    y = (
        own + rng.normal(size=1500)
        if family == "continuous"
        else rng.poisson(own)
        if family == "count"
        else rng.random(1500) < own
    )
    table = pd.DataFrame(x).add_prefix("x")
    roles: dict[str, Any] = {
        "outcome": "y",
        "family": family,
        "better": "lower",
        "treatment": "arm",
        "covariates": list(table),
    }
    table = table.assign(arm=arm, y=np.where(rng.random(1500) < expit(1.2 - x[:, 0] - 0.3 * arm), y, np.nan))
    with without_learner(True):
        model = fddstat.fit(table, **roles, randomised=True, missing_outcome="at_random", n_jobs=1)
    everyone = np.random.default_rng(0).normal(size=(400_000, 2))
    truth = float((expected(everyone, 1) - expected(everyone, 0)).mean())
    average = model.average_effect(scale=model.fit_.cohort.outcome.valued.name)
    return {
        "coverage": covers(average, truth),
        "bias over error": (average.estimate - truth) / average.std_error,
    }


def concern(names: list[str], seed: int) -> Measures:
    table, roles = cohort(seed, "survival" if seed % 2 else "continuous", 0.3)
    with without_learner(True):
        checks = fddstat.fit(with_gaps(table, names, seed), **roles).assumptions()
    return {"concern": float(checks.set_index("check")["concern"]["missing_confounder"])}


def cost(seed: int) -> Measures:
    table, roles = cohort(seed, "survival", 0.3, 2000)
    noise = pd.DataFrame(np.random.default_rng(seed).normal(size=(2000, 6))).add_prefix("noise")
    table = with_gaps(table.join(noise), COVARIATES[:2], seed)
    roles["covariates"], seconds = [*COVARIATES, *noise], []
    # The first call loads the compiled code and the imputer.
    for fit in (partial(fddstat.fit_imputed, imputations=2), fddstat.fit, fddstat.fit_imputed):
        start = time.process_time()
        fit(table, **roles)  # type: ignore[operator]
        seconds.append(time.process_time() - start)
    return {"time over one fit": seconds[2] / seconds[1]}


MISSING_STUDIES = {
    **{
        f"imputed-{kind}": Study(
            partial(imputed, kind, 0.0), 200, {"coverage": at_least(0.92), "false alarms": RARELY}
        )
        for kind in ("survival", "continuous")
    },
    **{
        f"imputed-{kind}-power": Study(partial(imputed, kind, slope), 200, {"power less theirs": at_least(0)})
        for kind, slope in (("survival", 0.3), ("continuous", 0.25))
    },
    **{
        f"unseen-{family}": Study(
            partial(missing_outcomes, family),
            400,
            {"coverage": at_least(0.93), "bias over error": (-0.2, 0.2)},
        )
        for family in ("continuous", "binary", "count")
    },
    "gaps-in-confounder": Study(partial(concern, ["confounder"]), 100, {"concern": at_least(0.8)}),
    "gaps-elsewhere": Study(partial(concern, ["modifier", "other"]), 400, {"concern": at_most(0.02)}),
    "imputed-time": Study(cost, 3, {"time over one fit": at_most(10)}),
}
