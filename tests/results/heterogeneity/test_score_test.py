"""The test on all patients: its arithmetic on known scores, then its size and power on trials."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from benchmarks.designs import inference as designs
from benchmarks.designs import marker as marker_designs
from benchmarks.designs import trial as trial_designs
from benchmarks.peers.cox_interactions import interaction_p_value
from benchmarks.running import fit_table
from fddstat.causal.estimands.comparison import NullScores
from fddstat.posterior.options import Features
from fddstat.results.heterogeneity.candidates import Skewed
from fddstat.results.heterogeneity.scan import scan
from fddstat.results.heterogeneity.score_test import CandidateSet, score_test, statistics


def null_scores(score, unit=None):
    score, ones = score - score.mean(), np.ones(len(score))
    return NullScores(score, ones, (1 + score**2) / 2, unit)


def scanned(x, score, unit=None):
    none = Skewed(np.empty(0, int), x[:, :0], np.empty(0, int))
    known = SimpleNamespace(
        effective_events=np.ones(len(x)), null_scores=lambda: null_scores(score, unit), retained=lambda _: 1
    )
    return scan(Features(x, np.arange(x.shape[1])), none, known, x[:, 0])


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(0, 99), st.sampled_from([300, 1024, 3500]), st.sampled_from([1, 7, 1500]))
def test_each_z_is_its_formula_however_the_patients_fall_into_blocks(seed, n, size):
    rng = np.random.default_rng(seed)
    x, unit = rng.normal(size=(n, 3)), rng.permutation(n) // min(size, n // 3)
    null = null_scores(rng.normal(size=n), unit if size > 1 else None)
    terms = (x - x.mean(axis=0)) * null.score[:, None]
    variance = (x - x.mean(axis=0)).T ** 2 @ null.variance
    if size > 1:
        variance = [(np.bincount(unit, column) ** 2).sum() for column in terms.T]
    found = statistics(lambda rows: x[rows].T.copy(), null)
    np.testing.assert_allclose(found.z, terms.sum(axis=0) / np.sqrt(variance), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("copies", [False, True])
def test_the_largest_z_has_sidaks_p_value_and_copies_cost_nothing(copies):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(1000, 8))
    score = rng.normal(size=1000) + 0.11 * x[:, 0]
    x = np.tile(x[:, :1], 8) if copies else x
    found = statistics(lambda rows: x[rows].T.copy(), null_scores(score))
    expected = 1 - (1 - 2 * ndtr(-np.abs(found.z).max())) ** (1 if copies else 8)
    assert 0.005 < expected < 0.5
    assert score_test(found, [CandidateSet(np.ones(8, bool), 1.0)]).p_value == pytest.approx(
        expected, rel=0.3
    )


@pytest.mark.parametrize("size", [1, 6])
def test_p_values_are_uniform_on_noise_that_clusters_may_share(size):
    rng, unit = np.random.default_rng(0), np.arange(240) // size
    p_values = np.array(
        [
            scanned(
                rng.normal(size=(240, 3))[unit], rng.normal(size=240)[unit], unit if size > 1 else None
            ).test.p_value
            for _ in range(200)
        ]
    )
    assert 0.01 < np.mean(p_values < 0.05) < 0.09
    assert np.mean(p_values < 0.5) == pytest.approx(0.5, abs=0.11)


@pytest.mark.parametrize(
    "effect",
    [
        lambda x: x[:, 1] ** 2,
        lambda x: x[:, 1] * x[:, 2],
        lambda x: 2 * (x[:, 3] > 0.5) * (x[:, 4] < -0.5),
        lambda x: 2 * np.cos(x[:, 0] - x[:, 2] + x[:, 5]),
    ],
)
def test_it_finds_effects_that_are_not_linear(effect):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(800, 6))
    assert scanned(x, rng.normal(size=800) + 0.35 * effect(x)).test.p_value < 0.01


def test_the_detectable_gap_is_found_four_times_in_five():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.arange(300) % 2 - 0.5, rng.normal(size=(300, 3))])
    gap = scanned(x, rng.normal(size=300)).detectable
    found = [scanned(x, rng.normal(size=300) + gap * x[:, 0]).differs for _ in range(150)]
    assert np.mean(found) == pytest.approx(0.8, abs=0.1)


def test_the_candidates_grow_only_by_one_for_each_further_covariate():
    rng = np.random.default_rng(0)
    few, many = (len(scanned(rng.normal(size=(100, p)), rng.normal(size=100)).kind) for p in (50, 2000))
    assert many - few == 1950


def test_it_follows_coxs_interaction_test_on_a_marker():
    trials = [trial_designs.marker(seed, 400, carriers=0.4).train for seed in range(8)]
    ours = [fit_table(each, learner=False).heterogeneity_test().p_value for each in trials]
    theirs = [interaction_p_value(each, list(each)[:10]) for each in trials]
    assert abs(np.median(np.log10(ours) - np.log10(theirs))) < 0.5


def test_an_effect_that_is_linear_in_a_skewed_covariate_is_tested_in_its_own_units():
    rng, gaps = np.random.default_rng(0), []
    for _ in range(6):
        x = rng.lognormal(0, 0.8, (1600, 1))
        table = trial_designs.proportional(rng, x, 0 * x[:, 0], -0.2 * x[:, 0]).train
        gaps.append(
            fit_table(table, learner=False).heterogeneity_test().p_value / interaction_p_value(table, ["x1"])
        )
    assert np.median(gaps) < 4.5


def test_a_prognosis_that_changes_in_time_is_not_taken_for_heterogeneity():
    trials = [trial_designs.stark(seed).train for seed in range(12)]
    assert np.median([fit_table(each, learner=False).heterogeneity_test().p_value for each in trials]) > 0.2


def test_subtypes_that_no_marker_tells_apart_are_found_and_named():
    model = fit_table(marker_designs.subtypes(0).train, learner=False)
    assert model.heterogeneity_test().p_value < 0.01
    assert len(model.modifiers()["members"].iloc[0]) > 5


def test_copies_of_rows_add_no_evidence():
    once = fit_table(designs.randomised(2, 300).table, learner=False)
    with pytest.warns(UserWarning, match="Rows repeat"):
        thrice = fit_table(designs.tripled(2).table, learner=False)
    assert thrice.heterogeneity_test().detectable == pytest.approx(
        once.heterogeneity_test().detectable, rel=0.2
    )


def test_neither_the_seed_nor_the_method_moves_the_test_or_the_pockets():
    table = trial_designs.marker(0, 300, carriers=0.25).train
    first, second = fit_table(table, folds=2), fit_table(table, folds=2, random_state=5, method="plain")
    assert first.heterogeneity_test().p_value == second.heterogeneity_test().p_value < 0.05
    assert list(first.pockets()["description"]) == list(second.pockets()["description"])
