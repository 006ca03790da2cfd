"""The bias diagnostics of a fitted model, where the prognosis is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from benchmarks.bias import ESTIMATORS

ROLES = {"time": "time", "event": "event", "treatment": "treated"}
WIDE = {"rounds": 0, "neighbourhood_size": 1e6}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_correction_removes_most_of_the_bias(estimator):
    """With everyone in one neighbourhood, the theorems' inputs are known."""
    rng, n = np.random.default_rng(1), 12_000
    x, treated = rng.choice([-1, 1], (n, 6)), rng.integers(2, size=n)
    death = rng.exponential(size=n) / np.exp(x.sum(axis=1) / 6**0.5 - 1.5 * treated)
    trial = pd.DataFrame(x, columns=list("abcdef"))
    trial = trial.assign(time=np.minimum(death, 1), event=death < 1, treated=treated)
    model = fddstat.fit(
        trial,
        **ROLES | ({"time": None} if estimator == "events_alone" else {}),
        covariates=list("abcdef"),
        method="plain",
        estimator="cox" if estimator == "cox" else "moments",
        geometry=WIDE,
        folds=2,
    )
    found, estimate = model.bias(trial[:1]).iloc[0], model.predict(trial[:1])[0]
    assert found["prognostic_variance"] == pytest.approx(1, abs=0.15)
    assert abs(found["corrected"] + 1.5) < abs(estimate + 1.5) / 2
    assert found["bias"] == pytest.approx(fddstat.bias.taylor(estimate, 1, 1, estimator), rel=0.2)
    assert found["supported"]
    assert not found["reliable"]


@pytest.fixture(scope="module")
def confounded():
    """No effect, and treatment goes to those at high risk."""
    rng, n = np.random.default_rng(0), 2000
    x = rng.standard_normal(n)
    death = rng.exponential(size=n) / np.exp(0.7 * x)
    treated = (rng.random(n) < expit(x)) * 1
    return pd.DataFrame({"x": x, "treated": treated, "time": np.minimum(death, 1), "event": death < 1})


def test_imbalance_is_the_gap_in_risk(confounded):
    model = fddstat.fit(confounded, covariates=["x"], method="plain", geometry=WIDE, folds=2, **ROLES)
    gap = 0.7 * confounded.groupby("treated")["x"].mean().diff()[1]
    assert model.bias(confounded[:1])["imbalance"].item() == pytest.approx(gap, rel=0.2)


@pytest.mark.parametrize("method", ["plain", "adjusted"])
def test_small_neighbourhoods_or_an_offset_leave_little(confounded, method):
    model = fddstat.fit(confounded, covariates=["x"], method=method, **ROLES)
    found = model.bias(confounded[:200])
    assert found["prognostic_variance"].median() < 0.03
    assert found["imbalance"].abs().median() < 0.05
    assert found["reliable"].mean() > 0.9
    pd.testing.assert_frame_equal(model.bias(confounded[5:6]), found[5:6], atol=1e-7)
    assert list(model.bias(confounded[:0])) == list(found)
    assert not model.bias(pd.DataFrame({"x": [40.0]}))["reliable"].item()


def test_an_empty_neighbourhood_is_flagged_and_finite(confounded):
    model = fddstat.fit(
        confounded[:300], covariates=["x"], method="plain", geometry={"radius": 1e-9}, **ROLES
    )
    found = model.bias(confounded[300:310])
    assert np.isfinite(found.to_numpy(float)).all()
    assert not found["supported"].any()
