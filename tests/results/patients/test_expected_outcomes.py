"""Each patient's outcome under each arm, against a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from fddstat import InputError
from fddstat.outcomes.scales import Window

MEANS = {
    "continuous": lambda eta: 50 + 10 * eta,
    "binary": expit,
    "count": np.exp,
    "survival": lambda eta: 1 - np.exp(-0.7 * np.exp(eta)),
}
DIFFERENCES = {
    "continuous": "mean_difference",
    "binary": "risk_difference",
    "count": "rate_difference",
    "survival": "risk_difference",
}


def cohort(kind, n=2400, arms=2):
    """Confounded, with a level for each stratum. Returns the table, its roles, and the true means by arm."""
    rng = np.random.default_rng(1)
    a, b, site = *rng.normal(size=(2, n)), rng.integers(0, 2, n)
    w = (rng.random(n) < expit(0.7 * a)) * rng.integers(1, arms, n)
    etas = np.array([0.7 * a + 0.6 * site - 0.5 - arm * (0.3 + 0.3 * np.tanh(b)) for arm in range(arms)])
    eta, table = etas[w, np.arange(n)], pd.DataFrame({"a": a, "b": b, "site": site, "w": w})
    roles = {"outcome": "y", "family": kind, "better": "lower"}
    if kind == "survival":
        death, lost = rng.exponential(size=n) / np.exp(eta), rng.uniform(0.3, 2, n)
        table["t"], table["y"], roles = np.minimum(death, lost), death < lost, {"time": "t", "event": "y"}
    elif kind == "count":
        table["years"], roles["exposure"] = rng.uniform(0.5, 3, n), "years"
        table["y"] = rng.poisson(table["years"] * np.exp(eta))
    else:
        table["y"] = rng.random(n) < expit(eta) if kind == "binary" else rng.normal(50 + 10 * eta, 5)
    return table, roles | {"treatment": "w", "covariates": ["a", "b"], "strata": "site"}, MEANS[kind](etas)


@pytest.mark.parametrize("kind", MEANS)
def test_they_hold_the_truth_and_their_contrast_is_her_effect(kind):
    table, roles, truth = cohort(kind)
    model, horizon = fddstat.fit(table, **roles), 0.7 if kind == "survival" else None
    for new in (None, table):
        found = model.expected_outcomes(new, horizon=horizon)
        for arm, true in zip(("control", "treated"), truth, strict=True):
            assert np.abs(found[arm] - true).mean() < 0.2 * true.std()
            assert ((found[f"{arm}_lower"] < true) & (true < found[f"{arm}_upper"])).mean() > 0.75
        effect = model.effects(new, DIFFERENCES[kind], horizon)
        np.testing.assert_allclose(found["treated"] - found["control"], effect["estimate"], atol=1e-4)
    pd.testing.assert_frame_equal(model.expected_outcomes(table[70:71], horizon=horizon), found[70:71])
    assert list(model.expected_outcomes(table[:0], horizon=horizon)) == list(found)


def test_a_risk_needs_its_horizon_and_is_read_from_her_curve():
    table, roles, _ = cohort("survival", 600)
    model = fddstat.fit(table, **roles)
    with pytest.raises(InputError, match="A risk needs a time"):
        model.expected_outcomes()
    risks, curves = model.expected_outcomes(table[:9], horizon=0.7), model.survival_curves(table[:9], 0.7)
    np.testing.assert_allclose(risks[["control", "treated_upper"]], 1 - curves[["control", "treated_lower"]])


def test_a_loaded_model_gives_the_same_and_a_plain_one_samples_them(tmp_path):
    table, roles, truth = cohort("binary")
    model = fddstat.fit(table, **roles)
    model.save(tmp_path / "model.fdd")
    assert (tmp_path / "model.fdd").stat().st_size < 5e6
    pd.testing.assert_frame_equal(
        fddstat.load(tmp_path / "model.fdd").expected_outcomes(), model.expected_outcomes()
    )
    plain = fddstat.fit(table, **roles, method="plain", folds=2)
    assert np.abs(plain.expected_outcomes(table)["control"] - truth[0]).mean() < 0.04


def test_several_arms_have_a_column_each():
    table, roles, truth = cohort("continuous", arms=3)
    arms = fddstat.fit_arms(table, **roles, control=0)
    for new in (None, table):
        found = arms.expected_outcomes(new)
        assert list(found)[:5] == ["0", "1", "2", "0_lower", "0_upper"] and found.index.equals(table.index)
        assert np.abs(found[["0", "1", "2"]].to_numpy() - truth.T).mean() < 0.6


@pytest.mark.parametrize("kind", MEANS)
def test_small_strata_that_share_a_baseline_may_lie_on_both_sides_of_a_large_one(kind):
    table, roles, truth = cohort(kind)
    # Sites 1 and 3 are too small for a baseline of their own, and are like site 0.
    table["site"] *= 2
    first = table.index[table["site"] == 0]
    table.loc[first[:30], "site"], table.loc[first[30:60], "site"] = 1, 3
    found = fddstat.fit(table, **roles).expected_outcomes(table, horizon=0.7 if kind == "survival" else None)
    bias = (found["control"] - truth[0]).groupby(table["site"].replace(3, 1)).mean()
    assert (bias.abs() < truth[0].std() * np.array([0.15, 0.7, 0.15])).all()


def test_the_predictor_holds_no_row_and_needs_only_a_table():
    table, roles, _ = cohort("binary", 601)
    model = fddstat.fit(table, **roles)
    predictor = model._query().predictor()

    def shapes(item):
        if isinstance(item, np.ndarray | pd.DataFrame):
            yield item.shape
        elif isinstance(item, dict | tuple) or hasattr(item, "__dict__"):
            parts = (
                item if isinstance(item, tuple) else (item if isinstance(item, dict) else vars(item)).values()
            )
            for part in parts:
                yield from shapes(part)

    assert len(found := list(shapes(predictor))) > 20 and not any(601 in shape for shape in found)
    risks = predictor.of(table[:5]).losses(slice(0, 5), Window(np.inf)).mean(axis=2)
    np.testing.assert_allclose(risks.T, model.expected_outcomes(table[:5])[["control", "treated"]])
