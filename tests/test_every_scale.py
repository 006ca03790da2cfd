"""Every result on every scale, against a known truth: with several arms, uneven strata and `adjust=`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from fddstat.outcomes.scales import scale_named

PATIENTS, HORIZON = 4500, 300
MEANS = {
    "survival": lambda eta: -np.expm1(-np.exp(eta)),
    "binary": expit,
    "continuous": lambda eta: 50 + 10 * eta,
    "count": lambda eta: np.exp(eta) / 365,
}
SCALES = {
    "survival": ("log_hr", "hr", "rmst", "survival", "risk_difference", "rr"),
    "binary": ("log_or", "or", "risk_difference", "rr"),
    "continuous": ("mean_difference",),
    "count": ("log_rate_ratio", "rate_ratio", "rate_difference"),
}
CASES = [(kind, scale) for kind, scales in SCALES.items() for scale in scales]


@cache
def trial(kind):
    """Arms A and B are the same drug, and each is common in one region. It works less well in the south."""
    rng = np.random.default_rng(6)
    age, frailty = rng.normal(size=(2, PATIENTS))
    marker, south = rng.integers(2, size=(2, PATIENTS))
    arm = np.where(south, *(rng.choice(list(arms), PATIENTS, p=[0.35, 0.15, 0.5]) for arms in ("CAB", "CBA")))
    prognosis = 0.4 * age + 0.3 * frailty + 0.3 * south - 0.3
    etas = np.array([prognosis, prognosis - 0.2 - 0.8 * marker + 0.3 * south])
    own, days = np.where(arm == "C", *etas), rng.uniform(200, 900, PATIENTS)
    death = HORIZON * rng.exponential(np.exp(-own))
    outcomes = {
        "survival": lambda: death < days,
        "binary": lambda: rng.random(PATIENTS) < expit(own),
        "continuous": lambda: rng.normal(50 + 10 * own, 10),
        "count": lambda: rng.poisson(days * MEANS["count"](own)),
    }
    table = pd.DataFrame({"age": age, "frailty": frailty, "marker": marker, "south": south, "arm": arm})
    table = table.assign(y=outcomes[kind](), days=days, time=np.minimum(death, days))
    roles = {
        "outcome": "y",
        "family": kind,
        "better": "lower",
        "exposure": "days" if kind == "count" else None,
    }
    roles = {"time": "time", "event": "y"} if kind == "survival" else roles
    roles |= {"covariates": ["age", "marker"], "adjust": "frailty", "strata": "south", "randomised": True}
    return table, etas, fddstat.fit_arms(table, treatment="arm", control="C", n_jobs=1, **roles)


def true_means(kind, scale, rows=slice(None)):
    etas = trial(kind)[1][:, rows]
    means = HORIZON * MEANS[kind](etas) / np.exp(etas) if scale == "rmst" else MEANS[kind](etas)
    return (1 - means if scale == "survival" else means).mean(axis=1)


def truth(kind, scale, rows=slice(None)):
    measure, (control, treated) = scale_named(scale), true_means(kind, scale, rows)
    if measure.absolute and not measure.is_ratio:
        return treated - control
    is_conditional = not measure.absolute and kind != "count"
    ratio = np.exp(np.diff(trial(kind)[1][:, rows], axis=0).mean()) if is_conditional else treated / control
    return np.log(ratio) if measure.is_log else ratio


def asked(kind, scale):
    return {
        "scale": scale,
        "horizon": HORIZON if kind == "survival" and scale_named(scale).absolute else None,
    }


def assert_near(table, expected):
    """Within 3.5 errors, as there are hundreds. The limits are about two errors away, in the same unit."""
    assert (np.abs(table["estimate"] - expected) < 3.5 * table["std_error"]).all()
    np.testing.assert_allclose((table["upper"] - table["lower"]) / table["std_error"], 3.92, rtol=0.12)


@pytest.mark.parametrize(("kind", "scale"), CASES)
def test_averages_of_identical_arms_agree_with_the_truth(kind, scale):
    table, _, arms = trial(kind)
    assert_near(found := arms.average_effects(**asked(kind, scale)), truth(kind, scale))
    assert set(found["population"]) == {"all 4,500 patients of all arms"}
    older = table["age"] > 0
    assert_near(arms.average_effects(**asked(kind, scale), subset=older), truth(kind, scale, older))
    treated = [truth(kind, scale, table["arm"] == arm) for arm in arms]
    assert_near(arms.average_effects(**asked(kind, scale), subset="treated"), treated)
    if scale_named(scale).absolute or kind == "count":
        assert_near(arms.arm_means(**asked(kind, scale)), true_means(kind, scale)[[0, 1, 1]])
        carriers = table["marker"] + older > 1
        moved = arms.average_effects(**asked(kind, scale), population=table[carriers])
        assert_near(moved, truth(kind, scale, carriers))


@pytest.mark.parametrize(("kind", "scale"), CASES)
def test_groups_agree_with_the_truth(kind, scale):
    (table, _, arms), options = trial(kind), asked(kind, scale)
    by_marker = np.array([truth(kind, scale, table["marker"] == value) for value in (0, 1)])
    groups, is_ratio = arms["A"].subgroups("marker", **options), scale_named(scale).is_ratio
    assert_near(groups, by_marker)
    assert (np.abs(groups["shrunken"] - groups["estimate"]) < groups["std_error"]).all()
    gap = by_marker[1] / by_marker[0] if is_ratio else by_marker[1] - by_marker[0]
    assert_near(arms["A"].projection("marker", **options), [by_marker[0], gap])
    curve = arms["A"].effect_curve("age", **options).iloc[25]
    assert curve["lower"] < truth(kind, scale, (table["age"] - curve["value"]).abs() < 0.2) < curve["upper"]
    by_risk = arms["A"].risk_groups(**options, groups=2, risk="age")
    assert_near(by_risk, [truth(kind, scale, (table["age"] > 0) == side) for side in (False, True)])
    pockets = arms["A"].pockets(**options)
    assert "marker is 1" in pockets["description"][0] and pockets["verdict"][0] == "benefit"
    carriers = pockets[pockets["description"].str.contains("marker is 1")]
    found = np.average(carriers["estimate"], weights=carriers["patients"])
    assert abs(found - by_marker[1]) < 3 * carriers["std_error"].max()


@pytest.mark.parametrize(("kind", "scale"), CASES)
def test_patients_agree_with_the_truth_and_on_a_difference_with_the_average(kind, scale):
    (table, _, arms), options = trial(kind), asked(kind, scale)
    new, own = table[:300], np.array([truth(kind, scale, [row]) for row in range(300)])
    found = arms["A"].effects(new, **options)
    assert ((found["lower"] < own) & (own < found["upper"])).mean() > 0.7
    assert np.corrcoef(found["estimate"], own)[0, 1] > 0.85
    if scale_named(scale).absolute and not scale_named(scale).is_ratio:
        average = arms["A"].average_effect(**options, population=new)
        assert abs(found["estimate"].mean() - average.estimate) < 2 * average.std_error
