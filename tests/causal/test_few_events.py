"""Score intervals for few events, against closed forms and a search of the likelihood."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import fddstat
from fddstat.causal.coefficient import Coefficient
from fddstat.causal.few_events import TwoArms

pytestmark = pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
ARM = st.integers(2, 60).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))


def score_test(events, sizes, most=1.0):
    means = np.divide(events, sizes)
    return Coefficient(means[1] - means[0], 0.0, np.inf, arms=TwoArms(means, np.array(sizes), most)).test(
        0.95
    )


@settings(derandomize=True, deadline=None, max_examples=60)
@given(ARM, ARM)
def test_each_limit_is_rejected_just_by_the_score_test_at_the_likeliest_risks(control, treated):
    events, sizes = np.array([control, treated]).T
    found = score_test(events, sizes)
    assert -1 <= found.lower <= found.estimate <= found.upper <= 1
    assert (found.p_value < 0.05) == (found.lower > 0 or found.upper < 0)
    for limit in {found.lower, found.upper} - {-1, 1}:
        risks = np.clip(np.linspace(max(-limit, 0), min(1 - limit, 1), 20_001)[:, None] + [0, limit], 0, 1)
        best = risks[stats.binom.logpmf(events, sizes, risks).sum(axis=1).argmax()]
        assert abs(limit - found.estimate) == pytest.approx(
            1.96 * np.sqrt(best * (1 - best) @ (1 / sizes)), rel=1e-3
        )


def test_against_a_known_risk_it_is_wilsons_interval_and_for_rates_poissons():
    found = score_test([2e9, 3], [1e10, 40])
    assert np.add([found.lower, found.upper], 0.2) == pytest.approx(
        proportion_confint(3, 40, method="wilson")
    )
    # With no events in an exposure of 50, the rate r has r / sqrt(r / 50) = z.
    assert score_test([2e9, 0], [1e10, 50], np.inf).upper + 0.2 == pytest.approx(
        stats.norm.isf(0.025) ** 2 / 50
    )


@pytest.mark.parametrize(
    ("roles", "scale"),
    [
        ({"outcome": "y", "family": "binary", "better": "lower"}, "risk_difference"),
        ({"outcome": "spared", "family": "binary", "better": "higher"}, "risk_difference"),
        ({"outcome": "y", "family": "count", "better": "lower"}, "rate_difference"),
        ({"time": "time", "event": "event"}, "survival"),
        ({"time": "time", "event": "event"}, "rmst"),
    ],
)
def test_no_events_in_a_small_arm_are_no_clear_effect(roles, scale):
    trial = pd.DataFrame({"w": [0] * 30 + [1] * 90, "y": [0] * 114 + [1] * 6})
    # A fit to times needs events in both arms, so some follow the horizon.
    time = np.append(np.linspace(10, 12, 114), np.arange(1, 7))
    trial = trial.assign(spared=1 - trial["y"], time=time, event=trial["y"] | trial.index % 2)
    model, horizon = (
        fddstat.fit(trial, **roles, treatment="w", covariates=[], randomised=True),
        roles.get("time") and 9,
    )
    crude = model.unadjusted(horizon).set_index("measure").loc[scale]
    adjusted = model.average_effect(scale=scale, horizon=horizon)
    for found in (crude, adjusted):
        assert 0.1 < found.p_value < 0.3 and found.lower < 0 < found.upper
    if scale in ("risk_difference", "survival"):
        assert crude.p_value == pytest.approx(
            stats.chi2_contingency([[30, 0], [84, 6]], correction=False).pvalue
        )
