import numpy as np

from fddstat.geometry.weights import grade, point_weights, score_weigher, set_function_weigher


def test_a_folders_weight_is_the_size_weighted_variance_across_bins():
    x = np.column_stack([np.repeat([0.0, 1.0], [30, 90]), np.tile([0.0, 1.0], 60)])
    values = 4 * x[:, 0]
    weigh = set_function_weigher(grade(x), lambda g: np.array([values[r].mean() for r in g]), np.ones(120), 3)
    np.testing.assert_allclose(weigh(np.arange(120)), [16 * 0.25 * 0.75, 0])


def test_denoised_weights_keep_the_signal_and_drop_the_noise():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, (4000, 30)) * 1.0
    weights = score_weigher(grade(x), x[:, 0] + rng.normal(size=4000), np.ones(4000), 3)(np.arange(4000))
    assert abs(weights[0] - 0.25) < 0.04
    assert (weights[1:] == 0).mean() > 0.8


def test_a_points_weights_sum_its_folders_with_decay():
    tree = np.array([[0, 0, 0], [0, 1, 1]])
    weights = point_weights(tree, lambda rows: np.array([len(rows) * 1.0]), 2.0, np.array([0, 2]))
    np.testing.assert_allclose(weights[:, 0], [3 + 1 / 4, 3 + 2 / 4])
