"""How the benchmarks call fddstat, and how they hold a child process to one thread."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any
from unittest.mock import patch

import pandas as pd

import fddstat
from fddstat.datasets import Simulation

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def fit_study(study: Simulation, n_jobs: int = 1, **options: Any) -> "fddstat.LocalHazardRatio":
    """Fit fddstat to a study's training patients."""
    return fddstat.fit(
        study.train,
        time="time" if "time" in study.train else None,
        event="event",
        treatment="treated",
        covariates=study.covariates,
        n_jobs=n_jobs,
        **options,
    )


@contextmanager
def without_learner(skip: bool) -> Iterator[None]:
    """Tests, averages, subgroups and pockets rest on the nuisance models alone, and so need no learner."""
    # Imported first, so that no module takes the patch for the function.
    import_module("fddstat.api")
    with ExitStack() as stack:
        if skip:
            stack.enter_context(patch("fddstat.fitting.posteriors.can_personalise", return_value=False))
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Too few .* to tell")
        yield


def fit_table(table: pd.DataFrame, *, learner: bool = True, **options: Any) -> "fddstat.LocalHazardRatio":
    """Fit a table with the columns x1..., event, treated and perhaps time."""
    with without_learner(not learner):
        return fddstat.fit(
            table,
            time="time" if "time" in table else None,
            event="event",
            treatment="treated",
            covariates=[name for name in table if name.startswith("x")],
            n_jobs=1,
            **options,
        )
