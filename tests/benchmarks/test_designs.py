import numpy as np
import pandas as pd
import pytest

from benchmarks import inference
from benchmarks.accuracy_report import verdict
from benchmarks.designs.catalogue import DESIGNS, draw
from fddstat.datasets import SCENARIOS, simulate


@pytest.mark.parametrize("name", DESIGNS)
def test_event_times_follow_the_hazard_from_which_the_truth_is_computed(name):
    rng = np.random.default_rng(0)
    population = DESIGNS[name].recipe(rng, 50)
    exposure = rng.exponential(size=50)
    for arm in (0, 1):
        times = population.event_times(np.full(50, arm), exposure)
        np.testing.assert_allclose(np.diag(population.cumulative_hazard(slice(None), arm, times)), exposure)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_scenarios_are_those_of_the_package(name):
    pd.testing.assert_frame_equal(draw(name, 1, 50).test, simulate(name, 50, seed=1).test)


def test_no_study_hides_another_of_the_same_name():
    assert len(inference.STUDIES) == sum(map(len, inference.GROUPS.values()))


def test_outcomes_are_recorded_as_the_design_says():
    assert draw("ties", 0).train["time"].nunique() == 8
    assert "time" not in draw("events_alone", 0).train


@pytest.mark.parametrize(
    ("ours", "expected"),
    [([0.19, 0.49, 0.79], "below"), ([0.25, 0.46, 0.82], "within noise"), ([0.21, 0.52, 0.81], "**behind**")],
)
def test_the_verdict_pairs_seeds_with_the_best_peer(ours, expected):
    peers = pd.DataFrame({"weak": [0.9, 0.9, 0.9], "strong": [0.2, 0.5, 0.8]})
    assert verdict(pd.Series(ours), peers).startswith(f"{expected} (strong")
