"""The sampler against a slow, plain statement of its model, on an estimand that it has never heard of."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import kstest, norm

from fddstat import FddstatWarning, Geometry
from fddstat._utils.parallel import SERIAL, Workers
from fddstat.causal.estimands.interface import Estimand
from fddstat.posterior import learner as learner_module
from fddstat.posterior import sampling
from fddstat.posterior.chain import advance
from fddstat.posterior.draws import normal_draws, summarised
from fddstat.posterior.learner import Learner
from fddstat.posterior.options import Features, LearnerOptions
from fddstat.posterior.parts import contributions, slopes
from fddstat.posterior.prior import Prior, term_counts
from fddstat.posterior.problem import Quadratic, pose
from fddstat.posterior.profiles import Profiles
from fddstat.posterior.sampling import Effort, sample
from fddstat.posterior.state import Kept, State
from fddstat.posterior.terms import COUNT, SHAPE


@dataclass(frozen=True)
class Readings(Estimand):
    """Each patient's effect is seen with normal noise of known precision."""

    seen: np.ndarray
    precision: float = 0.25
    units: np.ndarray | None = None

    def scores(self, effect):
        return self.precision * (self.seen - effect), np.full(len(self.seen), self.precision)

    @property
    def effective_events(self):
        return np.ones(len(self.seen))

    @property
    def cluster(self):
        return self.units


def learner(x, estimand, **given):
    return Learner(Features(x, np.arange(x.shape[1])), estimand, LearnerOptions(Geometry()), **given)


def noisy(effect, rng, **given):
    return Readings(effect + 2 * rng.standard_normal(len(effect)), **given)


def sigmoid(z):
    half = np.clip(z / 2, -1, 1)
    return (3 * half - half**3) / 4


SHAPES = (
    lambda z: np.exp(-(z**2) / 2),
    None,
    lambda z: z > 0,
    lambda z: sigmoid(z) + 0.5,
    sigmoid,
    lambda z: np.maximum(z, 0),
)


def prior_covariance(x, prior, rng):
    """Of the effects about their mean, given one draw of the terms and variances, as the manual states it."""
    used = {name: [] for name in ("factors", "features", "shapes", "feature")}

    def deal(name, chances, concentration=prior.variety):
        earlier = used[name]
        if rng.random() * (concentration + len(earlier)) < len(earlier):
            earlier.append(earlier[int(rng.random() * len(earlier))])
        else:
            earlier.append(int(np.searchsorted(chances.cumsum(), rng.random())))
        return earlier[-1]

    def factor():
        even = np.full(x.shape[1], 1 / x.shape[1])
        chosen = [
            deal("feature", even, prior.concentration) for _ in range(deal("features", prior.features) + 1)
        ]
        weights, shape = rng.standard_normal(len(chosen)), SHAPES[deal("shapes", prior.shapes)]
        u = x[:, chosen] @ weights / np.sqrt(weights @ weights)
        if len(chosen) == 1 and len(set(u)) == 2:
            return u > 0
        u = u - rng.normal(0, prior.place_spread)
        return (
            u / 2
            if shape is None
            else shape(u * rng.lognormal(np.log(prior.steepness), prior.steepness_spread))
        )

    centred, shared = x - x.mean(axis=0), rng.normal(np.log(prior.size), prior.size_spread)
    variance = prior.variances[np.searchsorted(prior.plain.cumsum(), rng.random())]
    covariance = variance * centred @ centred.T / centred.var(axis=0).sum()
    count = int(np.searchsorted(prior.terms.cumsum(), rng.random()))
    for _ in range(count):
        term = np.prod([factor() for _ in range(deal("factors", prior.factors) + 1)], axis=0)
        term = (term - term.mean()) / np.hypot(term.std(), prior.least_spread)
        covariance += rng.lognormal(shared, prior.own_spread) ** 2 * np.outer(term, term)
    return covariance, count


@pytest.fixture
def exact_likelihood(monkeypatch):
    monkeypatch.setattr(Quadratic, "around", lambda estimand, _: Quadratic(*estimand.scores(0.0)))


def drawn(x, estimand, prior, effort, seed=0):
    return sample(
        Profiles.of(Features(x, np.arange(x.shape[1]))), estimand, prior, effort, seed, SERIAL
    ).draws


def test_the_chains_find_the_exact_posterior_of_a_small_problem(exact_likelihood):
    rng, prior = (
        np.random.default_rng(0),
        Prior(terms=term_counts(0.12, 1.4, most=4), plain=np.full(6, 1 / 6)),
    )
    x = np.array([(dose, side) for dose in (-1.5, -0.5, 0.5, 1.5) for side in (-1.0, 1.0)])
    seen, precision = np.array([0.1, -0.3, -0.1, 0.9, 0.2, 1.3, -0.2, 0.1]), 5.0
    covariances, counts = map(
        np.array, zip(*(prior_covariance(x, prior, rng) for _ in range(25000)), strict=True)
    )
    marginal, gap = covariances + np.eye(len(x)) / precision, seen - seen.mean()
    pull = np.linalg.inv(marginal) @ gap
    weights = softmax(-(pull @ gap + np.linalg.slogdet(marginal)[1]) / 2)
    means = np.einsum("sij,sj->si", covariances, pull)
    within = np.einsum("sii->si", covariances - covariances @ np.linalg.solve(marginal, covariances))
    mean = weights @ means

    draws = drawn(x, Readings(seen, precision), prior, Effort(draws=4000, tolerance=0, rounds=2))
    found = draws.at(x) - draws.at(x).mean(axis=0)
    np.testing.assert_allclose(found.mean(axis=1), mean, atol=0.02)
    np.testing.assert_allclose(
        found.std(axis=1), np.sqrt(weights @ (within + means**2) - mean**2), atol=0.015
    )
    found_counts = np.bincount(np.bincount(draws.draw, minlength=len(draws))) / len(draws)
    np.testing.assert_allclose(found_counts, np.bincount(counts, weights), atol=0.035)


def test_with_no_information_the_chains_return_the_prior(exact_likelihood):
    rng, prior = np.random.default_rng(1), Prior(terms=term_counts(0.12, 1.4, most=5))
    x = rng.standard_normal((20, 4))
    draws = drawn(x, Readings(x[:, 0] * 1e4, 1e-9), prior, Effort(draws=2500, tolerance=0, rounds=6))
    is_used = draws.terms[:, :, COUNT] > 0
    for values, chances in (
        (np.bincount(draws.draw, minlength=len(draws)), prior.terms),
        (is_used.sum(axis=1) - 1, prior.factors),
        (draws.terms[is_used, COUNT] - 1, prior.features),
        (draws.terms[is_used, SHAPE], prior.shapes),
    ):
        seen = Counter(values.astype(int))
        np.testing.assert_allclose([seen[k] / len(values) for k in range(len(chances))], chances, atol=0.025)


def test_effects_drawn_from_the_prior_take_every_rank_among_the_draws():
    rng, ranks = np.random.default_rng(2), []
    x = np.column_stack([rng.standard_normal((60, 2)), rng.choice([-1.0, 1.0], 60)])
    for seed in range(150):
        power, axes = np.linalg.eigh(prior_covariance(x, Prior(), rng)[0])
        effect = axes @ (np.sqrt(power.clip(0)) * rng.standard_normal(60))
        estimand = Readings(effect + rng.standard_normal(60), 1.0)
        draws = drawn(x, estimand, Prior(), Effort((250, 250), 25, 0, 1), seed)
        ranks.append((draws.at(x)[seed % 60] < effect[seed % 60]).mean())
    assert kstest(ranks, "uniform").pvalue > 0.01
    assert 0.83 < np.mean(np.abs(np.array(ranks) - 0.5) <= 0.45) < 0.97


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(3)
    x = rng.standard_normal((1500, 4))
    return x, noisy(gain(x), rng)


def gain(x):
    return 0.5 + np.tanh(2 * x[:, 0]) * (x[:, 1] > -0.5)


def test_an_effect_is_recovered_the_same_for_any_threads_order_batch_or_sign(trial):
    x, estimand = trial
    posterior = learner(x, estimand).posterior
    found, order = posterior.estimate(x), np.random.default_rng(0).permutation(len(x))
    assert np.std(found.value - gain(x)) < 0.25 and posterior.error <= Effort().worst
    assert np.mean(np.abs(found.value - gain(x)) < 2 * found.std_error) > 0.85
    np.testing.assert_array_equal(learner(x, estimand, workers=Workers(3)).posterior.predict(x), found.value)
    np.testing.assert_allclose(posterior.predict(x[700:703]), found.value[700:703], atol=1e-12)
    mirrored = learner(x[order], Readings(-estimand.seen[order])).posterior.estimate(x)
    np.testing.assert_allclose(
        [-mirrored.value, mirrored.std_error], [found.value, found.std_error], atol=1e-5
    )


def test_chains_run_longer_where_they_must_and_say_when_that_is_not_enough(trial, monkeypatch):
    errors, measure = [], sampling.monte_carlo_error
    monkeypatch.setattr(
        sampling, "monte_carlo_error", lambda *given: errors.append(measure(*given)) or errors[-1]
    )
    with pytest.warns(FddstatWarning, match="had not fully agreed"):
        assert learner(*trial, effort=Effort((25,), 10, 0.01, 3, 0.02)).posterior.error == errors[-1]
    assert len(errors) == 3


def test_chains_that_start_from_earlier_draws_keep_count_of_what_those_use(trial):
    one = learner(*trial)
    profiles, draws = Profiles.of(one.features), one.posterior.draws
    problem = pose(profiles, Quadratic.around(one.estimand, 0.0)).problem
    state = State(problem, Prior(), profiles.chance, profiles.chance, 0)
    state.start_from(draws.terms[draws.draw == np.bincount(draws.draw).argmax()])
    kept = Kept.empty(problem, 1)
    given = problem.x, problem.binary, problem.basis, kept, 40, 25
    advance(state.chain, state.urn, state.columns, state.overlap, *given)
    fresh = State(problem, Prior(), profiles.chance, profiles.chance, 0)
    fresh.start_from(kept.terms[0, : kept.counts[0]])
    np.testing.assert_array_equal(state.urn, fresh.urn)
    np.testing.assert_array_equal(state.chain["forms"], fresh.chain["forms"])


def test_a_large_cohort_is_sampled_in_part_first_and_then_whole(monkeypatch):
    rng, sizes = np.random.default_rng(5), []
    x = rng.standard_normal((9000, 3))
    monkeypatch.setattr(
        learner_module, "sample", lambda *given: sizes.append(given[0].count) or sample(*given)
    )
    found = learner(x, noisy(gain(x), rng), effort=Effort(rounds=1, worst=1)).posterior.predict(x)
    assert sizes == [1500, 9000] and np.std(found - gain(x)) < 0.12


def test_prognostic_features_take_half_of_the_chance_and_with_none_all_are_alike():
    x, source = np.zeros((2, 4)), np.arange(4)
    np.testing.assert_allclose(Features(x, source, None, np.zeros(4)).chances, 1 / 4)
    led = Features(x, source, None, np.array([400.0, -400, -400, -400])).chances
    np.testing.assert_allclose(led, [5 / 8, 1 / 8, 1 / 8, 1 / 8])


def test_the_measured_error_is_what_seeds_differ_by(trial):
    one, effort = learner(*trial), Effort(tolerance=0, rounds=1, worst=1)
    fits = [
        replace(one, effort=effort, options=replace(one.options, random_state=k)).posterior for k in range(6)
    ]
    found = [each.estimate(trial[0][:300]) for each in fits]
    actual = np.var([each.value for each in found], axis=0, ddof=1).mean() / np.mean(found[0].std_error ** 2)
    assert np.mean([each.error for each in fits]) == pytest.approx(np.sqrt(actual), rel=0.5)


@pytest.mark.parametrize("size", [1, 4, 40])
def test_held_out_estimates_are_those_of_a_refit_without_the_unit(size):
    rng = np.random.default_rng(size)
    unit = np.arange(400) // size
    x = np.column_stack([unit == 0, rng.standard_normal(400)]) * [2, 1] - [2 * size / 400, 0]
    seen = noisy(0.6 * x[:, 1], rng).seen
    seen[unit == 0] = 0.6 * x[unit == 0, 1] + 5 / size**0.25
    whole = learner(x, Readings(seen, units=None if size == 1 else unit))
    refit = learner(x, Readings(seen, (unit > 0) / 4, whole.estimand.units)).posterior.estimate(x[:1])
    assert whole.held_out[0, 0, 0] == pytest.approx(refit.value[0], abs=0.2 * refit.std_error[0])
    assert whole.held_out[0, 0, 0] < whole.posterior.predict(x[:1])[0] - 0.03


def test_copies_of_a_patient_in_one_cluster_tell_no_more_than_she_does():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((400, 2))
    once = noisy(0.5 * x[:, 0], rng)
    copies = Readings(np.repeat(once.seen, 5), units=np.repeat(np.arange(400), 5))
    errors = [
        learner(*given).posterior.estimate(x).std_error.mean()
        for given in ((x, once), (x.repeat(5, 0), copies))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.12)


def test_slopes_and_shapley_values_match_those_of_the_mean_worked_out_in_full(trial):
    x = trial[0][:, :2]
    posterior, others, new = learner(x, trial[1]).posterior, x[:400], x[-5:]
    steps = [posterior.predict(new + step) - posterior.predict(new - step) for step in np.eye(2) / 2]
    np.testing.assert_allclose(slopes(posterior, new), np.transpose(steps), atol=0.06)

    def mean_given(patient, known):
        return posterior.predict(np.where(known, patient, others)).mean()

    first = [
        (mean_given(p, [1, 0]) - mean_given(p, [0, 0]) + mean_given(p, [1, 1]) - mean_given(p, [0, 1])) / 2
        for p in new
    ]
    found = contributions(posterior, new, np.arange(2), others, 0, SERIAL)
    np.testing.assert_allclose(found[:, 0], first, atol=0.06)
    np.testing.assert_allclose(
        found.sum(axis=1), posterior.predict(new) - posterior.predict(others).mean(), atol=1e-5
    )


@pytest.mark.parametrize("level", [0.001, 0.5, 0.95, 0.9999])
def test_the_interval_of_normal_draws_is_the_normal_one_at_any_level(level):
    expected = [1, 2, *norm.interval(level, 1, 2)]
    np.testing.assert_allclose(summarised(1 + 2 * normal_draws(0), level), expected, atol=0.02)
