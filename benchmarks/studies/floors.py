"""Studies that miss their targets without one of the guards on weights and errors."""

from typing import Any

import numpy as np
import pandas as pd

import fddstat
from benchmarks.running import without_learner
from benchmarks.studies.study import Measures, Study, at_least
from fddstat.results.subgroups.pockets import pocket_numbers


def faint_pockets(seed: int) -> Measures:
    """A modifier so faint that a pocket which is found owes most of its gap to chance."""
    rng = np.random.default_rng([33, seed])
    x, arm = rng.normal(size=(400, 8)), rng.integers(2, size=400)
    table, truth = pd.DataFrame(x).add_prefix("x"), 0.1 * x[:, 0]
    roles: dict[str, Any] = {"outcome": "y", "family": "continuous", "better": "lower", "randomised": True}
    with without_learner(True):
        outcome = arm * truth + rng.normal(size=400)
        model = fddstat.fit(
            table.assign(arm=arm, y=outcome), treatment="arm", covariates=list(table), **roles
        )
    if len(found := model.pockets()) == 1:
        return {}
    own = pd.Series(truth).groupby(model._query().in_input_order(pocket_numbers(model._query()))).mean()
    return {"pockets: coverage": ((found["lower"] < own.array) & (own.array < found["upper"])).mean()}


FLOOR_STUDIES = {"faint-pockets": Study(faint_pockets, 400, {"pockets: coverage": at_least(0.9)})}
