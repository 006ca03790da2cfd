import tracemalloc

import numpy as np
import pandas as pd
import pytest

from fddstat import InputError
from fddstat._utils import limits
from fddstat.data.tables.study import table_from_arrays


@pytest.fixture
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**7 + 1, 1), "rows; the limit"), ((50, 10_001), "covariates; the limit"), ((10**6, 300), "cells")],
)
def test_a_large_matrix_is_refused_before_it_is_copied(little_memory, shape, message):
    flags = np.broadcast_to(1, shape[:1])
    with pytest.raises(InputError, match=message):
        table_from_arrays(np.broadcast_to(0.0, shape), flags, flags)


def test_a_long_table_is_refused_before_it_is_read(little_memory, door):
    with pytest.raises(InputError, match="10,000,001 rows"):
        door(pd.DataFrame(index=pd.RangeIndex(limits.MAX_ROWS + 1)))


@pytest.mark.parametrize(
    ("copies", "factors", "levels", "message"),
    [(20, 1, 1001, "1,001 levels"), (20, 21, 1000, "21,000 features"), (500, 3, 1000, "300,000,000 cells")],
)
def test_factors_are_refused_before_they_are_expanded(
    little_memory, trial, door, copies, factors, levels, message
):
    data = trial.iloc[np.tile(np.arange(200), copies)]
    names = [f"z{k}" for k in range(factors)]
    codes = pd.Categorical(np.arange(len(data)) % levels)
    with pytest.raises(InputError, match=message):
        door(data.assign(**dict.fromkeys(names, codes)), names)
