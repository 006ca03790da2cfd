import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from fddstat import Geometry, InputError
from fddstat.diffusion.metric import Landmarks, draw_landmarks, embed

X = np.random.default_rng(0).normal(size=(60, 3))
EVERYONE = Landmarks(np.arange(60), np.arange(60))


@pytest.mark.parametrize("time", [1, 2])
def test_a_dense_map_has_the_diffusion_distances_of_its_markov_chain(time):
    found = embed(X, EVERYONE, np.ones((60, 3)), Geometry(dense=True, dimensions=60, diffusion_time=time))
    kernel = np.exp(-cdist(X, X, "sqeuclidean") / 2 / found.walk.bandwidth)
    degree = kernel.sum(axis=1)
    chain = np.linalg.matrix_power(kernel / degree[:, None], time)
    np.testing.assert_allclose(
        pdist(found.transform(X)), pdist(chain / np.sqrt(degree / degree.sum())), atol=1e-6
    )


def test_a_reference_map_is_the_singular_vectors_of_algorithm_2():
    weights = np.random.default_rng(1).uniform(0.5, 2, (60, 3))
    found = embed(X, EVERYONE, weights, Geometry(landmarks=None, dimensions=4, diffusion_time=1.5))
    squares = ((X[:, None] - X) ** 2 * weights).sum(axis=2)
    kernel = np.exp(-squares / found.walk.bandwidth) * np.sqrt(weights.prod(axis=1))
    rows, columns = kernel.sum(axis=1), kernel.sum(axis=0)
    left, singular, _ = np.linalg.svd(kernel / np.sqrt(np.outer(rows, columns)))
    expected = left[:, 1:5] * singular[1:5] ** 3 / np.sqrt(rows / rows.sum())[:, None]
    np.testing.assert_allclose(found.eigenvalues, singular[1:5] ** 2)
    np.testing.assert_allclose(np.abs(found.transform(X)), np.abs(expected), atol=1e-8)


def test_landmarks_come_close_to_taking_every_point_as_a_reference():
    x = np.random.default_rng(2).uniform(size=(900, 2)) * [3, 1]
    distances = []
    for geometry in (Geometry(), Geometry(landmarks=None)):
        drawn = draw_landmarks(len(x), geometry, np.random.default_rng(0))
        distances.append(pdist(embed(x, drawn, np.ones((len(drawn.landmarks), 2)), geometry).transform(x)))
    assert np.corrcoef(distances)[0, 1] > 0.9


@pytest.mark.parametrize(
    "options", [{"neighbours": 8}, {"threshold": 0.01}, {"dense": True, "neighbours": 8}, {}]
)
def test_a_disconnected_graph_gives_finite_coordinates_and_names_its_pieces(options):
    x = X + np.repeat([0, 1000], 30)[:, None]
    found = embed(x, EVERYONE, np.ones((60, 3)), Geometry(**options))
    assert np.isfinite(found.transform(np.vstack([x, [[1e6, 0, 0]]]))).all()
    assert not set(found.piece[:30]) & set(found.piece[30:])


def test_a_kernel_too_large_for_memory_is_refused_with_the_setting_that_fits():
    with pytest.raises(InputError, match="landmarks=8000"):
        draw_landmarks(100_000, Geometry(dense=True), np.random.default_rng(0))
