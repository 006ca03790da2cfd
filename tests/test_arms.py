"""Several arms against one control."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import fddstat
from fddstat import FddstatWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The chance of one of the arms is tiny")

MEAN = {"outcome": "y", "family": "continuous", "better": "higher", "treatment": "arm", "control": "usual"}
NAMES = np.array(["usual", "a", "b"])


def trial(seed, sizes, means):
    rng, names = np.random.default_rng(seed), ["usual", *"abcdefghijklm"][: len(sizes)]
    return pd.DataFrame({"arm": np.repeat(names, sizes), "y": rng.normal(np.repeat(means, sizes))})


@pytest.fixture(scope="module")
def cohort():
    """Arm a suits high x1 and arm b low x1, where each is also given most. Both average 0.3."""
    rng, n = np.random.default_rng(1), 1800
    x1, x2 = rng.normal(size=(2, n))
    arm = (rng.random(n) > softmax([0 * x1, 0.9 * x1, -0.9 * x1], axis=0).cumsum(axis=0)).sum(axis=0)
    means = np.array([0 * x1, 0.3 + x1, 0.3 - x1]) + x1 + x2
    site = np.where((arm == 1) & (rng.random(n) < 0.05), "rare", rng.choice(["p", "q", "r"], n))
    table = pd.DataFrame(
        {"x1": x1, "x2": x2, "site": site, "arm": NAMES[arm], "y": rng.normal(means[arm, range(n)])}
    )
    return table.set_axis(rng.permutation(n) + 7)


@pytest.fixture(scope="module")
def arms(cohort):
    return fddstat.fit_arms(cohort, **MEAN, covariates=["x1", "x2", "site"], n_jobs=1)


@pytest.mark.parametrize("adjusted", [True, False])
def test_adjusted_p_values_are_dunnetts_and_the_test_is_the_analysis_of_variance(adjusted):
    table = trial(0, [3000, 2000, 3000, 4000], [0, 0.02, 0.07, 0.03])
    arms = fddstat.fit_arms(table, **MEAN, covariates=[], randomised=True)
    groups = [table.loc[table["arm"] == name, "y"] for name in ("usual", *arms)]
    found = arms.average_effects(adjusted=adjusted)
    np.testing.assert_allclose(
        found["p_adjusted"], stats.dunnett(*groups[1:], control=groups[0]).pvalue, atol=0.01
    )
    assert (found["p_adjusted"] > 1.2 * found["p_value"]).all()
    assert arms.test(adjusted=adjusted).p_value == pytest.approx(stats.f_oneway(*groups).pvalue, abs=0.01)


def test_every_contrast_stands_for_the_whole_cohort(arms, cohort):
    found, mean = arms.average_effects(), cohort["x1"].mean()
    assert found["arm"].tolist() == list(arms) == ["a", "b"]
    assert found["patients"].tolist() == cohort["arm"].value_counts()[["a", "b"]].tolist()
    assert (abs(found["estimate"] - [0.3 + mean, 0.3 - mean]) < 2.5 * found["std_error"]).all()
    # The pair alone has more patients whom its arm suits.
    alone = fddstat.fit(cohort, **MEAN, treated="a", covariates=[], adjust=["x1", "x2"]).average_effect()
    assert alone.lower > 0.3 + mean


def test_the_best_arm_follows_the_modifier(arms, cohort):
    new = pd.DataFrame(
        {"x1": [1.5, 0.0, -1.5, 1.5], "x2": 0.0, "site": ["p", "p", "p", "rare"]}, index=[*"wxyz"]
    )
    best = arms.best(new)
    assert best.loc[["w", "y", "z"], "arm"].tolist() == ["a", "b", "a"]
    assert best["chance"]["w"] > 0.99 > best["chance"]["x"] > 1 / 3
    assert not best["supported"]["z"]
    pd.testing.assert_frame_equal(arms.best(new.iloc[[1]]), best.iloc[[1]])
    clear = cohort["x1"].abs() > 0.5
    assert (arms.best()["arm"] == np.where(cohort["x1"] > 0, "a", "b"))[clear].mean() > 0.98
    assert arms.heterogeneity_test().p_value < 1e-6


def test_the_chance_allows_for_the_shared_control():
    """With a small control, which of two arms is better is far surer than either's effect."""
    table = trial(2, [60, 1500, 1500], [0, 1.0, 1.15]).assign(x=np.random.default_rng(3).normal(size=3060))
    arms = fddstat.fit_arms(table, **MEAN, covariates=["x"], randomised=True, n_jobs=1)
    new = pd.DataFrame({"x": [0.0]})
    a, b = (arms[name].effects(new).iloc[0] for name in "ab")
    apart = stats.norm.cdf((b["estimate"] - a["estimate"]) / np.hypot(a["std_error"], b["std_error"]))
    assert apart < 0.87 < 0.97 < arms.best(new)["chance"].item()


def test_it_is_saved_whole(arms, cohort, tmp_path):
    arms.save(tmp_path / "arms.fdd")
    for copy in (fddstat.load(tmp_path / "arms.fdd"), pickle.loads(pickle.dumps(arms))):
        pd.testing.assert_frame_equal(copy.average_effects(), arms.average_effects())
        pd.testing.assert_frame_equal(copy.best(cohort.head()), arms.best(cohort.head()))
    with pytest.raises(InputError, match="one arm against the control"):
        fddstat.validate(tmp_path / "arms.fdd")


def test_the_order_of_the_rows_is_moot(cohort):
    first, second = (
        fddstat.fit_arms(table, **MEAN, covariates=[], adjust=["x1", "x2"]).average_effects()
        for table in (cohort, cohort.iloc[::-1])
    )
    pd.testing.assert_frame_equal(first, second)


def test_an_arm_too_small_keeps_its_row():
    with pytest.warns(FddstatWarning, match="Arm 'b' was not fitted"):
        arms = fddstat.fit_arms(trial(0, [100, 100, 4], [0, 0, 0]), **MEAN, covariates=[])
    row = arms.average_effects().iloc[1]
    assert (row["arm"], row["patients"], np.isnan(row["estimate"])) == ("b", 4, True)
    assert "Too small" in row["note"]
    for label, message in (("b", "Too small"), ("usual", "Choose from: 'a'")):
        with pytest.raises(InputError, match=message):
            arms[label]


@pytest.mark.parametrize(
    ("count", "keywords", "message"),
    [
        (13, {}, "13 arms.*probably a dose"),
        (3, {"propensity": 0.5}, "one of two arms"),
        (3, {"control": "none"}, "does not occur"),
        (3, {"control": None}, "Name the arm"),
        (3, {"treated": ["a", "usual"]}, "same arm of 'arm', 'usual'"),
        (3, {"covariates": ["absent"]}, "no column 'absent'"),
    ],
)
def test_bad_input(count, keywords, message):
    with pytest.raises(InputError, match=message):
        fddstat.fit_arms(trial(0, [30] * count, [0] * count), **MEAN | {"covariates": []} | keywords)
