"""Each check stays quiet when its assumption holds, and speaks when it fails."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.survival import Survival
from fddstat.results.checks.balance import raw_balance
from fddstat.results.checks.e_value import e_value
from fddstat.results.checks.proportional import TimeScores


def trial(seed=0, n=1500, early=lambda x: -0.4, late=lambda x: -0.4, chance=lambda x: 0.5):
    """The effect changes from `early` to `late` at time 0.5."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((3, n))
    treated = (rng.random(n) < chance(x)) * 1
    first, second = (np.exp(0.5 * x[0] + treated * effect(x)) for effect in (early, late))
    hazard = rng.exponential(size=n)
    death = np.where(hazard < first / 2, hazard / first, 0.5 + (hazard - first / 2) / second)
    columns = {"time": np.minimum(death, 1.5), "event": death < 1.5, "treated": treated}
    return pd.DataFrame(columns | dict(zip("abc", x, strict=True)))


def fit(data, time="time", **options):
    return fddstat.fit(data, time=time, event="event", treatment="treated", covariates=list("abc"), **options)


def checked(data, **options):
    return fit(data, **options).assumptions().set_index("check")


def test_a_sound_trial_raises_no_concern():
    found = checked(trial())
    assert list(found.index)[:4] == ["overlap", "balance", "proportional_hazards", "events_per_arm"]
    assert not found["concern"].any()
    assert found.loc["events_per_arm", "statistic"] == trial().groupby("treated")["event"].sum().min()


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [
        (lambda x: -0.8, lambda x: 0.0, "rises with time"),
        (lambda x: 0.4, lambda x: -0.4, "falls with time"),
        (lambda x: 0.5 * x[1], lambda x: -0.5 * x[1], "depends on 'b'|differs between patients"),
    ],
)
def test_an_effect_that_changes_with_time(early, late, words):
    found = checked(trial(early=early, late=late)).loc[["proportional_hazards"]]
    assert found["concern"].item()
    assert found["message"].str.contains(f"not proportional.*(?:{words})").item()


def test_scores_match_the_partial_likelihood():
    """Against numerical derivatives of a weighted, stratified likelihood written out in full."""
    rng, n = np.random.default_rng(0), 40
    strata, time = np.repeat([0, 1], n // 2), np.sort(rng.random((2, n // 2))).ravel()
    event, weights = (rng.random(n) < 0.7) * 1.0, rng.uniform(0.5, 1.5, n)
    z, offset = rng.standard_normal((2, n))
    cohort = Cohort(np.empty((n, 0)), np.empty(0, int), event, Survival(event, time), Design(weights, strata))
    clock = pd.Series(time[event > 0]).rank().to_numpy() / event.sum()

    def likelihood(fixed, varying):
        total = 0.0
        for i, g in zip(np.flatnonzero(event), clock, strict=True):
            eta = offset + z * (fixed + varying * g)
            total += weights[i] * (
                eta[i] - np.log((weights * np.exp(eta))[(strata == strata[i]) & (time >= time[i])].sum())
            )
        return total

    steps = 1e-4 * np.eye(2)

    def gradient(at):
        return np.array([likelihood(*at + step) - likelihood(*at - step) for step in steps]) / 2e-4

    score, information = (
        gradient(np.zeros(2)),
        np.array([gradient(-step) - gradient(step) for step in steps]) / 2e-4,
    )
    slope = information[0, 1] / information[0, 0]
    found = TimeScores(cohort, offset, rng).score(z)
    assert found.parts.sum() == pytest.approx(score[1] - slope * score[0], rel=1e-5)
    assert found.information == pytest.approx(information[1, 1] - slope * information[0, 1], rel=1e-4)


@pytest.mark.parametrize("copies", [1, 4])
def test_the_score_test_has_its_size_with_ties_and_clusters(copies):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(400):
        treated = rng.integers(2, size=300) * 1.0
        death = np.ceil(8 * rng.exponential(size=300) / np.exp(-0.5 * treated))
        rows = np.repeat(np.argsort(death), copies)
        ones, time = np.ones(len(rows)), np.minimum(death, 10)[rows]
        event = (death[rows] <= 10) * 1.0
        cohort = Cohort(
            ones[:, None], [0], treated[rows], Survival(event, time), Design(ones, 0 * rows, cluster=rows)
        )
        p_values.append(TimeScores(cohort, -0.5 * treated[rows], rng).score(treated[rows]).p_value)
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.08


def test_one_event_time_cannot_be_checked():
    found = checked(trial(n=400).assign(time=lambda d: np.where(d["event"], 1, 2)))
    assert "cannot be checked" in found.loc["proportional_hazards", "message"]


def test_confounding_worries_only_the_plain_method():
    data = trial(n=800, chance=lambda x: expit(x[0]))
    plain = fit(data, method="plain")
    gaps = data.groupby("treated")[list("abc")].mean().diff().iloc[1] / data[list("abc")].std(ddof=0)
    np.testing.assert_allclose(raw_balance(plain.fit_).gaps, gaps, atol=1e-9)
    found = plain.assumptions().set_index("check").loc["balance"]
    assert found["concern"]
    assert "in 'a'" in found["message"]
    assert not checked(data).loc["balance", "concern"]


def test_confounding_that_leaves_the_means_equal():
    data = trial(n=800, chance=lambda x: expit(2 * np.abs(x[1]) - 1.6))
    assert "the spread of 'b'" in checked(data).loc["balance", "message"]


def test_poor_overlap():
    data = trial(chance=lambda x: expit(3 * x[0]))
    found = checked(data).loc["overlap"]
    assert found["concern"]
    assert found["statistic"] == pytest.approx((abs(3 * data["a"]) > np.log(19)).mean(), abs=0.08)


def test_events_alone_and_few_clusters():
    with pytest.warns(fddstat.FddstatWarning, match="clusters"):
        found = checked(trial(n=400).assign(site=np.arange(400) % 8), time=None, cluster="site")
    assert found.index[found["concern"]].tolist() == ["clusters"]
    assert found.loc["clusters", "statistic"] == 8


def test_a_strong_effect_in_a_small_trial_is_no_imbalance():
    trials = (trial_designs.marker(seed, 200, carriers=0.25, others=0.25).train for seed in range(20))
    found = [
        fit_table(each, learner=False, dismiss="immortal_time").assumptions().set_index("check")
        for each in trials
    ]
    assert sum(each.loc["balance", "concern"] for each in found) <= 1


@pytest.mark.parametrize(
    ("ratio", "risk", "expected"), [(3.9, 0.01, 7.26), (1 / 3.9, 0.01, 7.26), (2, 0.5, 2.61)]
)
def test_e_values(ratio, risk, expected):
    """A rare event's hazard ratio is its risk ratio. A common one's of 2 is a risk ratio of about 1.61."""
    assert e_value(np.log(ratio), risk) == pytest.approx(expected, abs=0.01)


def test_a_known_propensity_needs_no_e_value():
    data = trial(n=300)
    assert "e_value" in checked(data, folds=2).index
    assert "e_value" not in checked(data, folds=2, propensity=0.5).index
