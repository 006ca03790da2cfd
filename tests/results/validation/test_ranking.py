import numpy as np
import pytest

from fddstat.fitting.refits import Forecasts
from fddstat.outcomes.design import Design
from fddstat.outcomes.scales import RISK_DIFFERENCE, RMST
from fddstat.results.validation.ranking import rank_by_forecast


def ranked(losses, forecast, scale=RMST):
    n = len(losses)
    return rank_by_forecast(
        Design.simple(n), losses, Forecasts.of_one_model(np.arange(n), forecast), scale, 0.95
    )


def test_the_curve_and_its_area_are_running_means_less_the_average():
    rng = np.random.default_rng(0)
    forecast = np.sort(rng.normal(size=2000))
    losses = forecast + rng.normal(size=2000)
    found, running = ranked(losses, forecast), -np.cumsum(losses) / np.arange(1, 2001)
    np.testing.assert_allclose(found.curve["estimate"], running[99::100], atol=1e-9)
    assert found.estimate == pytest.approx(running.mean() - running[-1], abs=0.005)
    risk = ranked(losses, forecast, RISK_DIFFERENCE)
    assert (risk.estimate, risk.p_value) == pytest.approx((-found.estimate, found.p_value))


@pytest.mark.parametrize("signal", [0, 2])
def test_its_error_is_its_spread(signal):
    rng = np.random.default_rng(0)
    found = [ranked(signal * x + rng.normal(size=300), x) for x in rng.normal(size=(120, 300))]
    spread = np.std([each.estimate for each in found])
    assert np.mean([each.std_error for each in found]) == pytest.approx(spread, rel=0.17)


def test_a_ranking_that_ties_everyone_knows_nothing():
    found = ranked(np.random.default_rng(0).normal(size=100), np.full(100, -0.3))
    assert (found.estimate, found.p_value) == (0, 1)
    assert np.ptp(found.curve["estimate"]) < 1e-12
