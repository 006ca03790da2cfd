import numpy as np
import pytest

import fddstat


@pytest.fixture(scope="session")
def rotterdam():
    """The cohort, with gaps in an ordered factor, an integer and a logical."""
    bank = fddstat.datasets.load_rotterdam()
    row = np.arange(len(bank))
    return bank.assign(
        pgr=bank["pgr"].mask(row % 9 == 0),
        size=bank["size"].mask(row % 11 == 0),
        meno=bank["meno"].astype("boolean").mask(row % 13 == 0),
    )


@pytest.fixture(scope="session")
def model(rotterdam):
    covariates = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
    return fddstat.fit(rotterdam, time="time", event="event", treatment="hormon", covariates=covariates)
