import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from fddstat import FddstatWarning, FunctionDrivenDiffusion, Geometry, InputError

rng = np.random.default_rng(0)
X = rng.normal(size=(1500, 6))
TRUTH = 0.9 * np.tanh(X[:, 1] + X[:, 4])
U = rng.normal(size=1500)
V = TRUTH * U + np.sqrt(1 - TRUTH**2) * rng.normal(size=1500)


def correlation(rows):
    return np.corrcoef(U[rows], V[rows])[0, 1] if len(rows) > 10 else np.nan


@pytest.fixture(scope="module")
def model():
    return FunctionDrivenDiffusion().fit(X, correlation)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "correlation"},
        {"tree": "bottom_up"},
        {"neighbours": 40},
        {"threshold": 0.01},
        {"diffusion_time": 1.7},
        {"dense": True, "rounds": 1},
        {"landmarks": None, "rounds": 1},
        {"radius": 0.7},
    ],
    ids=str,
)
def test_it_finds_the_covariates_that_drive_a_correlation(options):
    fitted = FunctionDrivenDiffusion(options).fit(X, correlation)
    assert set(np.argsort(fitted.feature_importances_)[-2:]) == {1, 4}
    central = np.flatnonzero(np.abs(X).max(axis=1) < 1.3)[:100]
    assert np.corrcoef(fitted.predict(X[central]), TRUTH[central])[0, 1] > 0.85


def test_the_weights_beat_an_unweighted_map(model):
    unweighted = FunctionDrivenDiffusion(Geometry(rounds=0)).fit(X, correlation)
    ours, theirs = (np.std(fitted.predict(X[:200]) - TRUTH[:200]) for fitted in (model, unweighted))
    assert ours < 0.85 * theirs


def test_rounds_settle_and_report_their_change():
    changes = FunctionDrivenDiffusion(Geometry(rounds=5, tolerance=0)).fit(X, correlation).changes_
    assert len(changes) == 5
    assert changes[-1] < changes[0] / 5


def test_scales_sum_to_the_estimate_and_a_row_is_the_same_alone(model):
    batch = model.predict(X[:8])
    np.testing.assert_allclose(model.multiscale(X[:8]).sum(axis=1), batch)
    np.testing.assert_allclose([model.predict(X[[i]])[0] for i in range(8)], batch)
    np.testing.assert_allclose(model.transform(X[:8]), model.embedding_[:8], atol=1e-10)
    assert model.predict(X[:0]).shape == (0,)


def test_row_order_units_and_column_order_at_predict_do_not_matter(model):
    order = np.random.default_rng(1).permutation(len(X))
    frame = pd.DataFrame(X * 1000 + 5, columns=list("abcdef"))
    other = clone(model).fit(frame.iloc[order], lambda rows: correlation(order[rows]))
    np.testing.assert_allclose(other.predict(frame.iloc[:20, ::-1]), model.predict(X[:20]), atol=1e-8)


def test_an_undefined_neighbourhood_falls_back_with_a_warning():
    fitted = FunctionDrivenDiffusion({"neighbourhood_size": 4}).fit(X, correlation)
    with pytest.warns(FddstatWarning, match="undefined around 5 rows"):
        assert np.isfinite(fitted.predict(X[:5])).all()


@pytest.mark.parametrize(
    ("geometry", "arguments", "message"),
    [
        (None, (np.full((9, 2), np.nan), correlation), "missing"),
        (None, ([["a"], ["b"]], correlation), "only numbers"),
        (None, (X, 3), "must be a function"),
        (None, (X, lambda rows: np.nan), "finite on all the rows"),
        (None, (X, correlation, -np.ones(1500)), "never negative"),
        ({"tre": "top_down"}, (X, correlation), "'tree'"),
        ({"bins": 1}, (X, correlation), "bins must be"),
        ({"radius": 1, "neighbourhood_size": 9}, (X, correlation), "not both"),
    ],
)
def test_bad_input_is_refused(geometry, arguments, message):
    with pytest.raises(InputError, match=message):
        FunctionDrivenDiffusion(geometry).fit(*arguments)
