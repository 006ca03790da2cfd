"""One timed fit in a process of its own, so that its peak memory and its compilation are its own."""

import json
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import fddstat
from benchmarks.running import ONE_THREAD, fit_study
from fddstat.datasets import Simulation, score, simulate

CHECKOUT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Job:
    """What to fit and time. `methods` of the model are each timed on as many new patients.

    `stages` are keys of `STAGES`, each timed on the training patients after the fit.
    """

    n: int
    p: int = 10
    n_jobs: int = 1
    repeats: int = 1
    warm_up: bool = True
    methods: tuple[str, ...] = ()
    stages: tuple[str, ...] = ()


@dataclass(frozen=True)
class Timing:
    """Seconds are means over the repeats, each on another study: the sampler's time depends on the data.

    `processor` and `wall` cover `fit` and `effects()`, and `whole_wall` the stages too.
    """

    processor: float
    wall: float
    whole_wall: float
    method_seconds: dict[str, float]
    peak_gib: float
    rmse: float
    estimates: list[float]


def speed_study(n: int, p: int = 10, seed: int = 0) -> Simulation:
    """The scenario `pocket`, with columns of noise added to reach `p` covariates."""
    study = simulate("pocket", n, seed=seed)
    noise = [f"x{j + 1}" for j in range(len(study.covariates), p)]
    rng = np.random.default_rng([seed, p])
    train, test = (
        pd.concat([patients, pd.DataFrame(rng.random((len(patients), len(noise))), columns=noise)], axis=1)
        for patients in (study.train, study.test)
    )
    return replace(study, train=train, test=test, covariates=study.covariates + noise)


def _gain(model: "fddstat.LocalHazardRatio", horizon: float) -> None:
    model.effects(None, "rmst", horizon)


def _report(model: "fddstat.LocalHazardRatio", horizon: float) -> None:
    with TemporaryDirectory() as folder:
        model.report(Path(folder, "report.html"), horizon=horizon)


STAGES = {"gain": _gain, "report": _report}


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    processor, wall = time.process_time(), time.perf_counter()
    result = work(*arguments)
    return result, time.process_time() - processor, time.perf_counter() - wall


def _measure(job: Job) -> Timing:
    def fit_and_effects(study: Simulation) -> "fddstat.LocalHazardRatio":
        model = fit_study(study, n_jobs=job.n_jobs)
        model.effects()
        return model

    if job.warm_up:
        small = speed_study(500, job.p)
        model = fit_and_effects(small)
        for name in job.methods:
            getattr(model, name)(small.test)
        for name in job.stages:
            STAGES[name](model, small.test["horizon"][0])
    seconds = []
    for seed in range(job.repeats):
        study = speed_study(job.n, job.p, seed)
        model, *spent = _timed(fit_and_effects, study)
        seconds.append([spent, *(_timed(STAGES[k], model, study.test["horizon"][0])[1:] for k in job.stages)])
    processor, wall = np.mean(seconds, axis=0).T
    method_seconds = dict(zip(job.stages, processor[1:], strict=True))
    if job.methods:
        new = speed_study(job.n, job.p, seed=1).train
        method_seconds |= {name: _timed(getattr(model, name), new)[1] for name in job.methods}
    estimates = model.predict(study.test)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    rmse = score(study.test, estimates)["rmse"]
    return Timing(
        processor[0], wall[0], wall.sum(), method_seconds, peak_bytes / 2**30, rmse, estimates.tolist()
    )


def run(job: Job, checkout: Path = CHECKOUT, **environment: str) -> Timing:
    """Do the job in a new process whose linear algebra has one thread."""
    # The package is the checkout's, and the job is ours.
    code = (
        "import fddstat, runpy, sys; sys.path[0] = sys.argv.pop(); "
        "runpy.run_module('benchmarks.speed_job', run_name='__main__')"
    )
    answer = subprocess.run(
        [sys.executable, "-c", code, json.dumps(asdict(job)), str(CHECKOUT)],
        cwd=checkout,
        env=os.environ | ONE_THREAD | environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    found = json.loads(answer.stdout)
    return Timing(*(found[field.name] for field in fields(Timing)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fddstat.FddstatWarning)
    print(json.dumps(asdict(_measure(Job(**json.loads(sys.argv[1]))))))
