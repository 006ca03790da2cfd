import numpy as np

from fddstat.diffusion.weights import grade, point_weights, set_function_weigher


def test_a_folders_weight_is_the_size_weighted_variance_across_bins():
    x = np.column_stack([np.repeat([0.0, 1.0], [30, 90]), np.tile([0.0, 1.0], 60)])
    values = 4 * x[:, 0]
    weigh = set_function_weigher(grade(x), lambda g: np.array([values[r].mean() for r in g]), np.ones(120), 3)
    np.testing.assert_allclose(weigh(np.arange(120)), [16 * 0.25 * 0.75, 0])


def test_a_points_weights_sum_its_folders_with_decay():
    tree = np.array([[0, 0, 0], [0, 1, 1]])
    weights = point_weights(tree, lambda rows: np.array([len(rows) * 1.0]), 2.0, np.array([0, 2]))
    np.testing.assert_allclose(weights[:, 0], [3 + 1 / 4, 3 + 2 / 4])
