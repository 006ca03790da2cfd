import numpy as np
import pandas as pd
import pytest

from fddstat.data.tables.study import Roles, prepare


@pytest.fixture
def trial():
    """A clean table of 200 patients."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "time": rng.exponential(5, 200),
            "event": rng.binomial(1, 0.6, 200),
            "arm": rng.binomial(1, 0.5, 200),
            "age": rng.normal(60, 10, 200),
            "site": rng.choice(["east", "north", "west"], 200),
        }
    )


@pytest.fixture(scope="session")
def door():
    """`prepare`, with the roles of `trial` unless others are given."""

    def run(data, covariates=("age", "site"), **roles):
        usual = {"time": "time", "event": "event", "treatment": "arm"}
        return prepare(data, Roles(covariates=covariates, **usual | roles))

    return run
