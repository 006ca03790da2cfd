import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fddstat.diffusion.kernels import (
    landmark_distances,
    positive_correlation,
    squared_distances,
    symmetric_parts,
    thinned,
)
from fddstat.storage.retired.base_learners import matern


def points_and_weights(seed, p, n=25, spread=3.0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), np.exp(spread * rng.normal(size=(n, p))) / p


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 10, 200]), st.floats(0.05, 50), st.floats(0, 3))
def test_the_kernel_is_finite_symmetric_and_positive_semi_definite(seed, p, bandwidth, spread):
    x, weights = points_and_weights(seed, p, spread=spread)
    distance, scale = symmetric_parts(x, weights, x, weights)
    for kernel in (scale * np.exp(-distance / bandwidth), matern(np.sqrt(distance), scale, bandwidth)):
        assert np.isfinite(kernel).all()
        np.testing.assert_allclose(kernel, kernel.T, atol=1e-12)
        np.testing.assert_allclose(kernel.diagonal(), 1)
        assert np.linalg.eigvalsh(kernel).min() > -1e-9


def test_the_kernel_is_the_papers_scaled_to_a_unit_diagonal():
    x, weights = points_and_weights(0, 3, n=6, spread=1)

    def papers(i, j):
        both = np.diag(1 / weights[i] + 1 / weights[j])
        gap = x[i] - x[j]
        return np.exp(-gap @ np.linalg.solve(both, gap) / 2) / np.sqrt(np.linalg.det(both))

    raw = np.array([[papers(i, j) for j in range(6)] for i in range(6)])
    distance, scale = symmetric_parts(x, weights, x, weights)
    np.testing.assert_allclose(scale * np.exp(-distance / 2), raw / np.sqrt(np.outer(*[raw.diagonal()] * 2)))


def test_distances_and_correlations_match_scipy():
    x, weights = points_and_weights(1, 4, spread=1)
    landmarks = x[:5] + 0.1
    expected = [cdist(x, [a], "sqeuclidean", w=w)[:, 0] for a, w in zip(landmarks, weights, strict=False)]
    np.testing.assert_allclose(landmark_distances(x, landmarks, weights[:5]), np.transpose(expected))
    np.testing.assert_allclose(squared_distances(x, landmarks), cdist(x, landmarks, "sqeuclidean"))
    np.testing.assert_allclose(
        positive_correlation(x, landmarks), np.maximum(1 - cdist(x, landmarks, "cosine"), 0)
    )


@pytest.mark.parametrize(
    ("neighbours", "threshold", "kept"),
    [(2, 0, [[1, 1, 0], [0, 1, 1]]), (None, 0.4, [[1, 1, 0], [0, 0, 1]]), (1, 0.4, [[1, 0, 0], [0, 0, 1]])],
)
def test_thinning_keeps_the_strong_links_and_never_empties_a_row(neighbours, threshold, kept):
    log_affinity = np.log([[0.9, 0.5, 0.1], [0.01, 0.02, 0.03]])
    np.testing.assert_array_equal(np.isfinite(thinned(log_affinity, neighbours, threshold)), kept)
