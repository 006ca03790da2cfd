import numpy as np
from scipy.spatial.distance import cdist

from fddstat import Geometry
from fddstat.diffusion.metric import learn_metric
from fddstat.diffusion.neighbourhoods import Extent, NeighbourIndex


def indexed(x, information):
    metric = learn_metric(x, np.arange(x.shape[1]), np.ones_like, information, Geometry(rounds=0))
    coordinates = metric.transform(x)
    return NeighbourIndex(metric, x, information), cdist(coordinates, coordinates)


def test_neighbourhoods_by_size_and_by_radius_match_brute_force():
    rng = np.random.default_rng(0)
    x, information = rng.normal(size=(300, 2)), (rng.random(300) < 0.7) * 1.0
    index, distances = indexed(x, information)
    by_size, by_radius = index.around(x[:20], Extent(25)), index.around(x[:20], Extent(25, radius=1.0))
    for distance, sized, within in zip(distances, by_size, by_radius, strict=False):
        order = np.argsort(distance)
        count = np.searchsorted(np.cumsum(information[order]), 25) + 1
        np.testing.assert_array_equal(sized, np.sort(order[:count]))
        np.testing.assert_array_equal(within, np.flatnonzero(distance <= 1.0))


def test_equal_points_enter_together_so_that_row_order_cannot_choose():
    x = np.tile([[0.0], [1.0]], (100, 1))
    index, _ = indexed(x, np.ones(200))
    np.testing.assert_array_equal(next(iter(index.around(x[:1], Extent(10)))), np.arange(0, 200, 2))
