import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import Geometry
from fddstat.diffusion.tree import partition_tree

TREES = ["top_down", "bottom_up"]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.integers(0, 10**6), st.sampled_from(TREES), st.integers(2, 200), st.integers(1, 6), st.integers(0, 3)
)
def test_levels_are_nested_partitions_of_folders_that_are_large_enough(seed, kind, n, depth, decimals):
    rng = np.random.default_rng(seed)
    points, information = rng.normal(size=(n, 2)).round(decimals), rng.integers(0, 3, n) * 1.0
    tree = partition_tree(points, information, Geometry(tree=kind, depth=depth, folder_size=5))
    assert 1 <= len(tree) <= depth
    assert not tree[0].any()
    for coarse, fine in zip(tree, tree[1:], strict=False):  # noqa: RUF007
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine)) == fine.max() + 1
        assert np.bincount(fine, information).min() >= 5


@pytest.mark.parametrize("kind", TREES)
def test_a_tree_finds_clusters_within_clusters(kind):
    cluster = np.repeat(np.arange(4), 50)
    points = np.array([0, 10, 40, 50])[cluster, None] + 0.3 * np.random.default_rng(0).normal(size=(200, 2))
    tree = partition_tree(points, np.ones(200), Geometry(tree=kind, depth=3, folder_size=10))
    for level, truth in ((tree[1], cluster // 2), (tree[2], cluster)):
        np.testing.assert_array_equal(level[:, None] == level, truth[:, None] == truth)
