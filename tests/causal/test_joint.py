import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from fddstat.causal.joint import holm


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 0.999), min_size=1, max_size=8))
def test_holm_is_that_of_statsmodels(p_values):
    np.testing.assert_allclose(holm(np.array(p_values)), multipletests(p_values, method="holm")[1])
