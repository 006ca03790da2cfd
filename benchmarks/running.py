"""How the benchmarks call fddstat, and how they hold a child process to one thread."""

from typing import Any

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
