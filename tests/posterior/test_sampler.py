"""The sampler against a slow, plain statement of its model, on a likelihood that it has never heard of."""

from collections import Counter
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, softmax
from scipy.stats import kstest, norm

from fddstat import FddstatWarning, Geometry, InputError
from fddstat._utils.parallel import SERIAL, Workers
from fddstat.posterior import learner as learner_module
from fddstat.posterior import sampling
from fddstat.posterior.chain import advance
from fddstat.posterior.draws import normal_draws, summarised
from fddstat.posterior.learner import Learner
from fddstat.posterior.observed import Inputs, Observed, Quadratic
from fddstat.posterior.options import Features, LearnerOptions
from fddstat.posterior.parts import contributions, slopes
from fddstat.posterior.prior import PROGNOSIS_PRIOR, Prior, feature_chances, term_counts
from fddstat.posterior.problem import pose
from fddstat.posterior.rows import Rows
from fddstat.posterior.sampling import Effort, sample
from fddstat.posterior.state import FIXED, Kept, State
from fddstat.posterior.terms import COUNT, SHAPE

PRIORS = PROGNOSIS_PRIOR, Prior()


@dataclass(frozen=True)
class Readings:
    """Each patient's predictor is seen with normal noise of known precision, beside an unknown level."""

    seen: np.ndarray
    precision: float

    def at(self, predictor):
        gap = self.seen[:, None] - predictor
        return SimpleNamespace(
            score=self.precision * (gap - gap.mean()),
            information=np.full(gap.shape, self.precision),
            spread=lambda term: self.precision * (term - term.mean()) ** 2,
        )


class Exactly(Observed):
    def expanded(self, centre, variance=None):
        profile = self.at(centre)
        return Quadratic(centre, profile.score, profile.information)


def observed(x, arm, seen, precision=1.0, chance=0.5, unit=None, kind=Observed):
    count, chance = len(x), np.broadcast_to(chance, len(x))
    inputs = Inputs(x, np.empty((count, 0)), chance, np.zeros(count))
    strata, pilot = np.zeros(count, int), np.zeros((count, 1))
    return kind(Readings(seen, precision), inputs, arm - chance, strata, unit, pilot, np.ones(count, bool))


def noisy(x, effect, rng, **given):
    """A trial whose first covariate is prognostic too."""
    arm = np.arange(len(x)) % 2
    return observed(x, arm, np.abs(x[:, 0]) + arm * effect + rng.standard_normal(len(x)), **given)


def features(data):
    return Features(data.inputs.x, np.arange(data.inputs.x.shape[1]))


def learner(data, **given):
    return Learner(features(data), data, LearnerOptions(Geometry()), **given)


def effect_of(data, **given):
    return learner(data, **given).posterior.of_effect(1.0)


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


def prior_terms(x, chances, prior, rng):
    """One draw of a kind's terms, as the manual states it: each one's values, prior deviation and role."""
    used = {name: [] for name in ("factors", "features", "shapes", "feature", "roles")}

    def deal(name, chances, concentration=prior.variety):
        earlier = used[name]
        if rng.random() * (concentration + len(earlier)) < len(earlier):
            earlier.append(earlier[int(rng.random() * len(earlier))])
        else:
            earlier.append(int(np.searchsorted(chances.cumsum(), rng.random())))
        return earlier[-1]

    def factor():
        count = deal("features", prior.features) + 1
        chosen = [deal("feature", chances, prior.concentration) for _ in range(count)]
        weights, shape = rng.standard_normal(len(chosen)), SHAPES[deal("shapes", prior.shapes)]
        u = x[:, chosen] @ weights / np.sqrt(weights @ weights)
        if len(chosen) == 1 and len(set(u)) <= 2:
            return (u > 0) * 1.0
        u = u - np.sinh(rng.normal(0, 0.7))
        return u / 2 if shape is None else shape(u * rng.lognormal(np.log(1.35), 0.5)) * 1.0

    shared = rng.normal(np.log(prior.size), prior.size_spread)
    for _ in range(int(np.searchsorted(prior.terms.cumsum(), rng.random()))):
        term = np.prod([factor() for _ in range(deal("factors", prior.factors) + 1)], axis=0)
        variance = max(term.var(), np.sqrt(np.mean((term - term.mean()) ** 4)) / 3)
        deviation = rng.lognormal(shared, prior.own_spread) / np.sqrt(variance + prior.least_spread**2)
        yield term, deviation, deal("roles", prior.roles)


def prior_model(x, arm, chance, priors, rng):
    """The predictors and the effects as linear maps of standard normals, and each kind's number of terms."""
    by_role, none = [arm - chance, arm - chance.mean(), arm, arm - 1], np.zeros(len(x))
    # The propensity is one more prognostic feature, and five times as likely as another.
    wider, weights = (
        np.column_stack([x, (chance - chance.mean()) / chance.std()]),
        np.append(np.ones(x.shape[1]), 5),
    )
    prognosis = list(prior_terms(wider, weights / weights.sum(), priors[0], rng))
    effect = list(prior_terms(x, weights[:-1] / x.shape[1], priors[1], rng))
    centres, overlap = [chance, chance.mean(), 0, 1], chance * (1 - chance)
    shares = [
        term**2 @ overlap / (term**2 @ (overlap + (chance - centres[role]) ** 2))
        for term, _, role in effect
        if term.any()
    ]
    if rng.random() > np.prod(np.minimum(2 * np.array(shares), 1) ** 3):
        return prior_model(x, arm, chance, priors, rng)
    pairs = [(2 * by_role[role], none + 2) for role in (0, 1)]
    pairs += [(size * term, none) for term, size, _ in prognosis]
    pairs += [(size * term * by_role[role], size * term) for term, size, role in effect]
    for kind, (prior, by) in enumerate(zip(priors, (none + 1, by_role[0]), strict=True)):
        variance = prior.variances[np.searchsorted(prior.plain.cumsum(), rng.random())]
        size = np.sqrt(variance * (by @ by) / ((x.T * by) ** 2).sum())
        pairs += [(size * column * by, kind * size * column) for column in x.T]
    predictors, effects = np.transpose(pairs, (1, 2, 0))
    return predictors, effects, (len(prognosis), len(effect))


def drawn(data, priors, effort, seed=0):
    return sample(Rows.of(features(data), data), data, priors, effort, seed, SERIAL)


def fixed_effort(draws, rounds):
    return Effort(
        draws=draws, tolerance=0, steps=rounds * draws * sampling.SWEEP // (4 * sampling.LEAST_TERMS)
    )


@pytest.mark.parametrize("first_arm", [0, 1])
def test_the_chains_find_the_exact_posterior_of_a_small_cohort(first_arm):
    rng = np.random.default_rng(0)
    priors = [
        prior._replace(terms=term_counts(0.12, 1.4, most=3), plain=np.full(6, 1 / 6)) for prior in PRIORS
    ]
    x = np.array([(dose, side) for dose in (-1.5, -0.5, 0.5, 1.5) for side in (-1.0, 1.0)] * 2)
    arm, chance = np.repeat([first_arm, 1 - first_arm], 8), 0.5 + 0.15 * x[:, 0] + 0.1 * x[:, 1]
    effect = np.tile([0.1, -0.3, -0.1, 1.1, 0.2, 1.5, -0.2, 0.1], 2)
    seen, precision = 0.5 * np.abs(x[:, 0]) + arm * effect, 8.0
    log_evidence, means, variances, counts = [], [], [], []
    for _ in range(12000):
        predictors, effects, count = prior_model(x, arm, chance, priors, rng)
        predictors = predictors - predictors.mean(axis=0)
        marginal, shared = predictors @ predictors.T + np.eye(len(x)) / precision, effects @ predictors.T
        pull = np.linalg.solve(marginal, np.column_stack([seen - seen.mean(), shared.T]))
        log_evidence.append(-(pull[:, 0] @ (seen - seen.mean()) + np.linalg.slogdet(marginal)[1]) / 2)
        means.append(shared @ pull[:, 0])
        variances.append((effects**2).sum(axis=1) - np.einsum("ij,ji->i", shared, pull[:, 1:]))
        counts.append(count)
    weights, means = softmax(log_evidence), np.array(means)
    mean = weights @ means

    joint = drawn(observed(x, arm, seen, precision, chance, kind=Exactly), priors, fixed_effort(4000, 3))
    found = joint.effect.at(x)
    np.testing.assert_allclose(found.mean(axis=1), mean, atol=0.03)
    np.testing.assert_allclose(
        found.std(axis=1), np.sqrt(weights @ (variances + means**2) - mean**2), atol=0.025
    )
    for draws, count in zip((joint.prognosis, joint.effect), np.transpose(counts), strict=True):
        found_counts = np.bincount(np.bincount(draws.draw, minlength=len(draws))) / len(draws)
        np.testing.assert_allclose(found_counts, np.bincount(count, weights), atol=0.04)


def test_with_no_information_the_chains_return_both_priors():
    rng = np.random.default_rng(1)
    x, priors = (
        rng.standard_normal((20, 4)),
        [each._replace(terms=term_counts(0.12, 1.4, 5)) for each in PRIORS],
    )
    data = observed(x, np.arange(20) % 2, x[:, 0], 1e-9, kind=Exactly)
    joint = drawn(data, priors, fixed_effort(2500, 8))
    for draws, prior in zip((joint.prognosis, joint.effect), priors, strict=True):
        is_used = draws.terms[:, :, COUNT] > 0
        for values, chances in (
            (np.bincount(draws.draw, minlength=len(draws)), prior.terms),
            (is_used.sum(axis=1) - 1, prior.factors),
            (draws.terms[is_used, COUNT] - 1, prior.features),
            (draws.terms[is_used, SHAPE], prior.shapes),
            (draws.role, prior.roles),
        ):
            seen = Counter(values.astype(int))
            np.testing.assert_allclose(
                [seen[k] / len(values) for k in range(len(chances))], chances, atol=0.025
            )


def test_effects_and_prognoses_drawn_from_the_prior_take_every_rank_among_the_draws():
    rng, ranks = np.random.default_rng(2), []
    x = np.column_stack([rng.standard_normal((60, 2)), rng.choice([-1.0, 1.0], 60)])
    x -= x.mean(axis=0)
    chance = expit(x[:, 0])
    arm = (rng.random(60) < chance) * 1
    for seed in range(150):
        predictors, effects, _ = prior_model(x, arm, chance, PRIORS, rng)
        noise, one = rng.standard_normal(effects.shape[1]), seed % 60
        data = observed(x, arm, predictors @ noise + rng.standard_normal(60) / 2, 4.0, chance, kind=Exactly)
        prognosis, effect = (
            each[:, 0] for each in drawn(data, PRIORS, Effort((12, 12), 25, 0, 1), seed).at(data.inputs)
        )
        true = (predictors - data.contrast[:, None] * effects) @ noise
        gaps = (
            prognosis[one] - prognosis.mean(axis=0) - (true[one] - true.mean()),
            effect[one] - effects[one] @ noise,
        )
        ranks.append([np.mean(gap < 0) for gap in gaps])
    for kind in np.transpose(ranks):
        assert kstest(kind, "uniform").pvalue > 0.01
        assert 0.83 < np.mean(np.abs(kind - 0.5) <= 0.45) < 0.97


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(3)
    x = rng.standard_normal((1500, 4))
    return noisy(x, gain(x), rng)


def gain(x):
    return 0.5 + np.tanh(2 * x[:, 0]) * (x[:, 1] > -0.5)


def test_an_effect_is_recovered_the_same_for_any_threads_batch_arm_names_or_sign(trial):
    x, posterior = trial.inputs.x, effect_of(trial)
    found = posterior.estimate(x)
    assert np.std(found.value - gain(x)) < 0.25 and posterior.error <= Effort().worst
    assert np.mean(np.abs(found.value - gain(x)) < 2 * found.std_error) > 0.85
    np.testing.assert_array_equal(effect_of(trial, workers=Workers(3)).predict(x), found.value)
    np.testing.assert_allclose(posterior.predict(x[700:703]), found.value[700:703], atol=1e-12)
    negated = replace(trial, likelihood=Readings(-trial.likelihood.seen, 1.0), polarity=-1)
    for turned in (replace(trial, contrast=-trial.contrast), negated):
        mirrored = effect_of(turned).estimate(x)
        np.testing.assert_allclose(
            [-mirrored.value, mirrored.std_error], [found.value, found.std_error], atol=1e-5
        )


def test_chains_run_longer_where_they_must_and_say_when_that_is_not_enough(trial, monkeypatch):
    errors, measure = [], sampling.monte_carlo_error
    monkeypatch.setattr(
        sampling, "monte_carlo_error", lambda *given: errors.append(measure(*given)) or errors[-1]
    )
    with pytest.warns(FddstatWarning, match="had not fully agreed"):
        assert effect_of(trial, effort=Effort((3,), 10, 0.01, 50, 0.02)).error == errors[-1]
    assert len(errors) >= 3


def test_chains_that_agree_on_the_mean_but_not_on_the_ends_have_not_agreed():
    values = np.tile(normal_draws(0, 100), (4, 5, 2))
    assert sampling.monte_carlo_error(values) < 1e-6
    assert (
        sampling.monte_carlo_error(values * np.array([0.5, 0.5, 1.5, 1.5])[:, None, None])
        > Effort().tolerance
    )


def test_a_fit_that_breaks_down_says_so(trial, monkeypatch):
    def broken(*given):
        joint = sample(*given)
        return replace(joint, effect=replace(joint.effect, level=joint.effect.level * np.nan))

    monkeypatch.setattr(learner_module, "sample", broken)
    with pytest.raises(InputError, match="arithmetic broke down"):
        effect_of(trial, effort=Effort((3,), 10, 1))


def test_chains_that_start_from_earlier_terms_keep_count_of_what_those_use(trial):
    rows, joint = Rows.of(features(trial), trial), learner(trial).posterior
    problem = pose(rows, trial.expanded(trial.pilot), 1).problem
    state, fresh = (State(problem, PRIORS, rows.chances, 0) for _ in range(2))
    for kind, draws in enumerate((joint.prognosis, joint.effect)):
        own = draws.with_terms(draws.draw == np.bincount(draws.draw).argmax())
        state.add(kind, own.terms, own.role)
    kept = Kept.empty(problem, 1)
    advance(state.chain, state.urns, state.columns, state.overlap, problem, kept, 40, 25)
    for kind in (0, 1):
        own = FIXED + np.flatnonzero(kept.kinds[0, FIXED : kept.counts[0]] == kind)
        fresh.add(kind, kept.terms[0, own], kept.roles[0, own])
    np.testing.assert_array_equal(state.urns, fresh.urns)
    for name in ("forms", "counts"):
        np.testing.assert_array_equal(state.chain[name], fresh.chain[name])


def test_a_large_cohort_is_sampled_in_part_first_and_then_whole(monkeypatch):
    rng, sizes = np.random.default_rng(5), []
    x = rng.standard_normal((9000, 3))
    monkeypatch.setattr(
        learner_module, "sample", lambda *given: sizes.append(len(given[0].place)) or sample(*given)
    )
    found = effect_of(noisy(x, gain(x), rng), effort=Effort(steps=1, worst=1)).predict(x)
    assert sizes == [1500, 9000] and np.std(found - gain(x)) < 0.12


def test_prognostic_features_take_half_of_the_chance_and_with_none_all_are_alike():
    np.testing.assert_allclose(feature_chances(np.ones(4), np.zeros(4)), 1 / 4)
    led = feature_chances(np.ones(4), np.array([400.0, -400, -400, -400]))
    np.testing.assert_allclose(led, [5 / 8, 1 / 8, 1 / 8, 1 / 8])


def test_the_measured_error_is_what_seeds_differ_by(trial):
    one = learner(trial, effort=Effort(steps=1, worst=1))
    fits = [replace(one, options=replace(one.options, random_state=k)).posterior for k in range(6)]
    found = [each.of_effect(1.0).estimate(trial.inputs.x[:300]) for each in fits]
    actual = np.var([each.value for each in found], axis=0, ddof=1).mean() / np.mean(found[0].std_error ** 2)
    assert np.mean([each.error for each in fits]) == pytest.approx(np.sqrt(actual), rel=0.5)


@pytest.mark.parametrize("size", [1, 4, 40])
def test_held_out_estimates_are_those_of_a_refit_without_the_unit(size):
    rng = np.random.default_rng(size)
    unit, arm = np.arange(400) // size, np.arange(400) % 2
    x = np.column_stack([rng.standard_normal(400), unit == 0]) * [1, 2] - [0, 2 * size / 400]
    seen = (arm - 0.5) * 0.6 * x[:, 0] + rng.standard_normal(400)
    seen[unit == 0] = (arm - 0.5)[unit == 0] * (0.6 * x[unit == 0, 0] + 6 / size**0.25)
    data = observed(x, arm, seen, unit=None if size == 1 else unit)
    whole, refit = learner(data), effect_of(replace(data, counted=unit > 0)).estimate(x[:1])
    assert whole.held_out.effect[0, 0] == pytest.approx(refit.value[0], abs=0.25 * refit.std_error[0])
    assert whole.held_out.effect[0, 0] < whole.posterior.of_effect(1.0).predict(x[:1])[0] - 0.03


def test_copies_of_a_patient_in_one_cluster_tell_no_more_than_she_does():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((400, 2))
    once, each = noisy(x, 0.5 * x[:, 0], rng), np.repeat(np.arange(400), 5)
    copies = observed(x[each], each % 2, once.likelihood.seen[each], unit=each)
    errors = [effect_of(data).estimate(x).std_error.mean() for data in (once, copies)]
    assert errors[1] == pytest.approx(errors[0], rel=0.12)


def test_slopes_and_shapley_values_match_those_of_the_mean_worked_out_in_full(trial):
    x = trial.inputs.x[:, :2]
    posterior, others, new = effect_of(replace(trial, inputs=replace(trial.inputs, x=x))), x[:400], x[-5:]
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
