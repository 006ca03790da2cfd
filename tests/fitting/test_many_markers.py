"""Whole fits on many correlated markers, where the outcome-free geometry is at work."""

import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat.results.patients.trees import two_trees

PATHWAYS, MARKERS = 3, 90
# The pathway that decides the effect.
RESPONSIVE = {f"m{j}" for j in range(0, MARKERS, PATHWAYS)}


def draw(seed, patients=600):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((patients, PATHWAYS))
    x = 0.5 * z[:, np.arange(MARKERS) % PATHWAYS] + rng.standard_normal((patients, MARKERS))
    table = pd.DataFrame(x).add_prefix("m").assign(age=rng.standard_normal(patients))
    effect, treated = np.tanh(1.5 * z[:, 0]), rng.permutation(patients) % 2
    death = rng.exponential(size=patients) / np.exp(0.5 * z[:, 1] + treated * effect)
    return table.assign(time=np.minimum(death, 2), event=(death < 2) * 1, treated=treated), effect


(TRAIN, TRAIN_TRUTH), (NEW, TRUTH) = draw(0), draw(1, 300)


def fit(data=TRAIN, **options):
    covariates = list(data.columns.drop(["time", "event", "treated"]))
    options = {"folds": 3, "n_jobs": 1} | options
    return fddstat.fit(
        data, time="time", event="event", treatment="treated", covariates=covariates, **options
    )


def rmse(estimates):
    return np.sqrt(np.mean((estimates - TRUTH) ** 2))


@pytest.fixture(scope="module")
def model():
    return fit()


def test_the_geometry_lowers_the_error(model):
    assert rmse(model.predict(NEW)) < 0.75 * rmse(fit(geometry={"coupled": False}).predict(NEW))


def test_the_plain_method_gains_from_the_coupled_geometry():
    alone, coupled = (
        fit(method="plain", folds=2, geometry={"coupled": c}).predict(NEW) for c in (None, True)
    )
    assert rmse(coupled) < 0.95 * rmse(alone)


def test_any_set_function_can_use_the_coupled_geometry():
    x, noisy = TRAIN.filter(regex=r"^m"), TRAIN_TRUTH + np.random.default_rng(2).standard_normal(len(TRAIN))
    found = fddstat.FunctionDrivenDiffusion({"coupled": True}).fit(x, lambda rows: noisy[rows].mean())
    assert found.covariate_tree_.shape[1] == MARKERS
    assert found.feature_importances_[::PATHWAYS].sum() > 0.6
    assert rmse(found.predict(NEW)) < 0.6 * TRUTH.std()


def test_a_patient_is_the_same_alone_in_a_batch_and_once_saved(model, tmp_path):
    whole = model.effects(NEW)
    pd.testing.assert_frame_equal(model.effects(NEW[7:8]), whole[7:8], atol=1e-10, rtol=0)
    model.save(tmp_path / "model.fdd")
    again = fddstat.load(tmp_path / "model.fdd")
    pd.testing.assert_frame_equal(again.effects(NEW), whole, check_exact=True)
    np.testing.assert_array_equal(again.transform(NEW), model.transform(NEW))


def test_grouped_importance_names_the_pathway(model):
    found = model.importance(grouped=True)
    assert sorted(name for members in found["members"] for name in members) == sorted(model.feature_names_in_)
    first = set(found["members"][0])
    assert first <= RESPONSIVE and len(first) > 25
    assert found["importance"][0] > max(3 * found["importance"][1], 0.6 * TRUTH.std())
    with pytest.raises(fddstat.InputError, match="True or False"):
        model.importance(grouped="yes")


def test_each_folder_of_the_two_trees_is_one_run(model):
    trees = two_trees(model._query())
    assert trees.values.shape == (len(trees.estimates), len(trees.names))
    for level in (*trees.patient_tree, *trees.covariate_tree):
        assert np.count_nonzero(np.diff(level)) + 1 == len(set(level))
    responsive = np.isin(trees.names, list(RESPONSIVE))
    assert trees.weights[responsive].sum() > 0.5
    assert np.corrcoef(trees.values[:, responsive].mean(axis=1), trees.estimates)[0, 1] > 0.8


def with_gaps(table):
    gaps = np.random.default_rng(3).random((len(table), 40)) < 0.15
    site = np.resize(["a", "b", None, "c"], len(table))
    return table.assign(**table.iloc[:, :40].mask(gaps), site=site, flag=table["age"] > 0)


AWKWARD = {
    "more covariates than patients": lambda table: table[:80],
    "copies of one column": lambda table: table.assign(**{f"m{j}": table["m0"] for j in range(MARKERS)}),
    "mixed types with gaps": lambda table: with_gaps(table[:300]),
    "a disconnected graph": lambda table: table[:300].assign(
        **table[:300].filter(regex=r"^m").add(500.0 * (np.arange(300) % 3 == 0), axis=0)
    ),
}


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_covariates_give_finite_estimates_and_a_far_patient_is_flagged(case):
    data = AWKWARD[case](TRAIN)
    far = data[:1].assign(**{f"m{j}": (-1) ** j * 1e6 for j in range(MARKERS)})
    found = fit(data).effects(pd.concat([data, far], ignore_index=True))
    assert np.isfinite(found[["estimate", "std_error"]]).all(axis=None)
    assert found["estimate"][:-1].abs().max() < 4
    assert not found["supported"].iloc[-1]
