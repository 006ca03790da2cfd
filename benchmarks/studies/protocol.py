"""Studies of a protocol's analyses: several arms, trends, curves along a marker, and a site to adjust for."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import fddstat
from benchmarks.peers.cox_interactions import cox_fit
from benchmarks.running import without_learner
from benchmarks.studies.study import SIZE, Measures, Study, at_least, at_most, covers
from fddstat._utils.arrays import Floats

NAMES = [f"x{k}" for k in range(1, 6)]
ARMS = np.array(["usual", "a", "b"])
# Each arm's log hazard ratio against the control, a row for each.
Effects = Callable[[Floats], Floats]
SUITED: dict[str, Effects] = {
    "lines": lambda x: np.array([0 * x[1], -0.2 + 0.4 * x[1], -0.2 - 0.4 * x[2]]),
    "steps": lambda x: np.array([0 * x[1], 0.2 - 0.8 * (x[1] > 0.3), 0.2 - 0.8 * (np.abs(x[2]) < 0.6)]),
}
CHANCE_BANDS = ((0, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1))


def _outcome(kind: str, risk: Floats, rng: np.random.Generator) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Its columns, and their roles."""
    if kind == "survival":
        death, lost = rng.exponential(size=len(risk)) / np.exp(risk), rng.uniform(0.2, 2, len(risk))
        return {"time": np.minimum(death, lost), "event": death < lost}, {"time": "time", "event": "event"}
    values = {
        "binary": lambda: rng.random(len(risk)) < expit(risk - 0.7),
        "continuous": lambda: risk + rng.standard_t(5, len(risk)),
        "count": lambda: rng.poisson(np.exp(risk) * rng.gamma(2, 0.5, len(risk))),
    }
    return {"y": values[kind]()}, {"outcome": "y", "family": kind, "better": "lower"}


def _three_arms(
    kind: str, confounded: bool, effects: Effects, n: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Any]]:
    x = rng.normal(size=(len(NAMES), n))
    leanings = confounded * np.array([0 * x[0], 0.5 * x[0] + 0.4 * x[1], 0.4 * x[2] - 0.4 * x[0]])
    arm = (rng.random(n) > softmax(leanings, axis=0).cumsum(axis=0)[:2]).sum(axis=0)
    columns, roles = _outcome(kind, 0.5 * x[0] + 0.3 * x[1] + effects(x)[arm, np.arange(n)], rng)
    roles |= {"treatment": "arm", "control": "usual", "covariates": NAMES, "randomised": not confounded}
    return pd.DataFrame(x.T, columns=NAMES).assign(arm=ARMS[arm], **columns), roles | {"n_jobs": 1}


def false_alarms(kind: str, confounded: bool, seed: int) -> Measures:
    """No arm differs, and the marker x1 is prognostic."""
    table, roles = _three_arms(kind, confounded, lambda x: 0 * x[:3], 900, np.random.default_rng([22, seed]))
    with without_learner(True):
        arms = fddstat.fit_arms(table, **roles)
    return {
        "test of all arms": arms.test().p_value < SIZE,
        "any p_adjusted": (arms.average_effects()["p_adjusted"] < SIZE).any(),
        "p_trend": arms["a"].subgroups("x1")["p_trend"].iloc[0] < SIZE,
        "test of the curve": arms["a"].effect_curve("x1").attrs["p_value"] < SIZE,
    }


def band(kind: str, seed: int) -> Measures:
    def truth(marker: Any) -> Any:
        return -0.3 + 0.5 * np.tanh(marker)

    rng = np.random.default_rng([23, seed])
    x = rng.normal(size=(len(NAMES), 1000))
    treated = rng.random(1000) < expit(0.5 * x[0])
    columns, roles = _outcome(kind, 0.5 * x[0] + 0.3 * x[1] + treated * truth(x[1]), rng)
    table = pd.DataFrame(x.T, columns=NAMES).assign(treated=treated, **columns)
    with without_learner(True):
        curve = fddstat.fit(table, **roles, treatment="treated", covariates=NAMES, n_jobs=1).effect_curve(
            "x2"
        )
    true = truth(curve["value"])
    return {
        "band holds the whole curve": true.between(curve["lower"], curve["upper"]).all(),
        "pointwise coverage": true.between(curve["pointwise_lower"], curve["pointwise_upper"]).mean(),
        "test of the curve rejects": curve.attrs["p_value"] < SIZE,
    }


def _cox_choice(table: pd.DataFrame, new: Floats) -> Any:
    """From a Cox model with every interaction of an arm and a covariate."""
    table = table.sort_values("time", ascending=False)
    x, count = table[NAMES].to_numpy(), len(NAMES)
    terms = [np.column_stack([np.ones(len(x)), x]) * (table[["arm"]] == arm).to_numpy() for arm in ARMS[1:]]
    fitted = cox_fit(np.column_stack([x, *terms]), table["event"].to_numpy(float))[0][count:].reshape(2, -1)
    return np.vstack([np.zeros(new.shape[1]), fitted[:, :1] + fitted[:, 1:] @ new]).argmin(axis=0)


def best(shape: str, seed: int) -> Measures:
    """A loss is the log hazard ratio of the arm chosen to a patient's best."""
    rng = np.random.default_rng([24, seed])
    table, roles = _three_arms("survival", True, SUITED[shape], 1800, rng)
    arms, new = fddstat.fit_arms(table, **roles), rng.normal(size=(len(NAMES), 1000))
    found, truth = arms.best(pd.DataFrame(new.T, columns=NAMES)), SUITED[shape](new)
    losses, patients = truth - truth.min(axis=0), np.arange(1000)
    loss = losses[pd.Index(ARMS).get_indexer(found["arm"]), patients]
    one, cox = losses.mean(axis=1).min(), losses[_cox_choice(table, new), patients].mean()
    measures = {"loss": loss.mean(), "less the best single arm's": loss.mean() - one}
    measures |= {
        "less Cox's": loss.mean() - cox,
        "mean chance": found["chance"].mean(),
        "right": (loss == 0).mean(),
    }
    for low, high in CHANCE_BANDS:
        if (rows := found["chance"].between(low, high, "right").to_numpy()).any():
            measures[f"right less chance, at {low:g} to {high:g}"] = ((loss == 0) - found["chance"])[
                rows
            ].mean()
    return measures


def _by_site(kind: str, seed: int) -> tuple[Callable[..., "fddstat.LocalHazardRatio"], Floats]:
    """How to fit 3,000 patients of 200 sites that confound, and their risks. The effect is -0.4."""
    rng, n = np.random.default_rng([25, seed]), 3000
    x, site = rng.normal(size=(len(NAMES), n)), rng.integers(200, size=n)
    leaning = rng.normal(size=200)[site]
    treated, risk = rng.random(n) < expit(0.8 * leaning + 0.5 * x[0]), 0.5 * leaning + 0.5 * x[0]
    columns, roles = _outcome(kind, risk - 0.4 * treated, rng)
    table = pd.DataFrame(x.T, columns=NAMES).assign(treated=treated, site=site.astype(str), **columns)
    table["site"] = "site " + table["site"]
    return partial(fddstat.fit, table, **roles, treatment="treated", covariates=NAMES, n_jobs=1), risk


def site(kind: str, seed: int) -> Measures:
    fit, risk = _by_site(kind, seed)
    with without_learner(True):
        model = fit(adjust="site")
    found = model.average_effect()
    measures = {"coverage": covers(found, -0.4), "bias": found.estimate + 0.4}
    if kind == "survival":
        truth = np.mean(np.exp(-np.exp(risk)) - np.exp(-np.exp(risk - 0.4)))
        measures["risk difference: coverage"] = covers(
            model.average_effect(scale="risk_difference", horizon=1), truth
        )
    return measures


def site_cost(seed: int) -> Measures:
    fit, seconds = _by_site("survival", seed)[0], []
    for adjust in ([None] if seed == 0 else []) + [None, "site"]:
        start = time.process_time()
        found = fit(adjust=adjust).average_effect()
        seconds.append((time.process_time() - start, found))
    (without, ignored), (within, _) = seconds[-2:]
    return {"time over that without it": within / without, "site ignored: bias": ignored.estimate + 0.4}


def unequal_arms(kind: str, seed: int) -> Measures:
    """False alarms in a trial of 400 with no effect, where a quarter are treated."""
    rng, treated = np.random.default_rng(seed), np.arange(400) % 4 == 0
    exposure = rng.lognormal(0, 1, 400)
    outcomes = {
        "continuous": rng.normal(size=400) * np.where(treated, 3, 1),
        "count": rng.poisson(exposure * rng.gamma(1, 1, 400)),
        "binary": rng.random(400) < 0.03,
    }
    table = pd.DataFrame({"treated": treated, "y": outcomes[kind], "exposure": exposure})
    roles: dict[str, Any] = {
        "outcome": "y",
        "family": kind,
        "exposure": "exposure" if kind == "count" else None,
    }
    model = fddstat.fit(table, **roles, better="lower", treatment="treated", covariates=[], randomised=True)
    # Few events show on the risk difference, which is the last row.
    row = model.unadjusted().iloc[-1 if kind == "binary" else 0]
    adjusted = model.average_effect(scale=row["measure"])
    return {"unadjusted": row["p_value"] < SIZE, "adjusted": adjusted.p_value < SIZE}


def middling_strata(kind: str, seed: int) -> Measures:
    """False alarms with no effect, in 30 strata of 20 that differ in their risk and their allocation."""
    rng, stratum = np.random.default_rng(seed), np.arange(600) // 20
    level, x = rng.normal(size=30)[stratum], rng.lognormal(size=600)
    columns, roles = _outcome(kind, 0.7 * level + 0.5 * np.log(x), rng)
    table = pd.DataFrame(columns).assign(x=x, stratum=stratum, treated=rng.random(600) < expit(level / 2))
    with without_learner(True):
        model = fddstat.fit(table, **roles, treatment="treated", covariates=["x"], strata="stratum", n_jobs=1)
    scale = {"continuous": "mean_difference", "count": "rate_difference"}.get(kind, "risk_difference")
    found = model.average_effect(scale=scale, horizon=1 if kind == "survival" else None)
    return {"adjusted": found.p_value < SIZE}


_RARE = dict.fromkeys(("test of all arms", "any p_adjusted", "p_trend", "test of the curve"), at_most(0.083))
_COVERS = dict.fromkeys(
    ("band holds the whole curve", "coverage", "risk difference: coverage"), at_least(0.92)
)
_LESS = dict.fromkeys(("less the best single arm's", "less Cox's"), at_most(0))
PROTOCOL_STUDIES = {
    **{
        f"arms-{kind}-{'cohort' if confounded else 'trial'}": Study(
            partial(false_alarms, kind, confounded), 400, _RARE
        )
        for kind, confounded in (
            ("survival", True),
            ("binary", False),
            ("continuous", True),
            ("count", False),
        )
    },
    **{f"curve-{kind}": Study(partial(band, kind), 400, _COVERS) for kind in ("survival", "binary")},
    **{f"best-{shape}": Study(partial(best, shape), 16, _LESS) for shape in SUITED},
    **{f"site-{kind}": Study(partial(site, kind), 200, _COVERS) for kind in ("survival", "continuous")},
    **{
        f"unequal-{kind}": Study(partial(unequal_arms, kind), 1000, {"unadjusted": at_most(0.065)})
        for kind in ("continuous", "count", "binary")
    },
    **{
        f"strata-{kind}": Study(partial(middling_strata, kind), 400, {"adjusted": at_most(0.075)})
        for kind in ("survival", "binary", "continuous", "count")
    },
    "site-cost": Study(site_cost, 8, {"time over that without it": at_most(2)}),
}
