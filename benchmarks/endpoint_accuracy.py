"""Patients' differences in risks, means and rates, beside grf and EconML where they are installed.

`python -m benchmarks.endpoint_accuracy --help`
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.designs.endpoint import DIFFERENCES, SHAPES, Endpoint, draw
from benchmarks.markdown import table
from benchmarks.peers import patients as peers
from benchmarks.running import ONE_THREAD
from fddstat._utils.arrays import Floats

# Rows of estimates, lower and upper limits for the new patients; and CPU seconds.
Method = Callable[[Endpoint, Endpoint], tuple[Floats, float]]
# The name of a design, its training patients, and new ones.
Trial = tuple[str, Endpoint, Endpoint]


def _numbers(train: Endpoint, new: Endpoint) -> tuple[pd.DataFrame, pd.DataFrame]:
    both = pd.get_dummies(pd.concat([train.table, new.table]).filter(regex="^x"), drop_first=True) * 1.0
    return both[: len(train.table)], both[len(train.table) :]


def ours(train: Endpoint, new: Endpoint) -> tuple[Floats, float]:
    start = time.process_time()
    found = train.fit().effects(new.table, DIFFERENCES[train.family])
    return found[["estimate", "lower", "upper"]].to_numpy().T, time.process_time() - start


def grf(train: Endpoint, new: Endpoint) -> tuple[Floats, float]:
    x, others = _numbers(train, new)
    with TemporaryDirectory() as folder:
        x.join(train.table[["y", "treated"]]).to_csv(Path(folder, "train.csv"), index=False)
        others.to_csv(Path(folder, "new.csv"), index=False)
        command = ["Rscript", str(Path(__file__).resolve().parent / "peers" / "endpoints.R")]
        subprocess.run(command, cwd=folder, check=True, env=os.environ | ONE_THREAD, capture_output=True)
        found = np.loadtxt(Path(folder, "effects.txt")).T
    return found[:3], float(found[3, 0])


def econml(train: Endpoint, new: Endpoint) -> tuple[Floats, float]:
    forest = import_module("econml.dml").CausalForestDML(discrete_treatment=True, n_jobs=1, random_state=0)
    (x, others), start = _numbers(train, new), time.process_time()
    forest.fit(train.table["y"], train.table["treated"], X=x)
    return np.array([forest.effect(others), *forest.effect_interval(others)]), time.process_time() - start


def installed_methods() -> dict[str, Method]:
    methods: dict[str, Method] = {"fddstat": ours}
    for name, method, is_there in (
        ("grf", grf, peers.installed_version(peers.PEERS["grf"])),
        ("EconML", econml, find_spec("econml")),
    ):
        if is_there:
            methods[name] = method
        else:
            print(f"{name} is not installed, and is left out.", file=sys.stderr)
    return methods


def own_trials(seeds: Iterable[int]) -> Iterator[Trial]:
    """Every second one is confounded. Counts have no exposure, which the peers do not take."""
    for seed, outcome, shape in product(seeds, ("binary", "normal", "overdispersed"), SHAPES):
        train, new = (
            draw(outcome, shape, 2 * seed + part, confounded=seed % 2 == 1, exposed=False) for part in (0, 1)
        )
        yield f"{train.family}, {shape}", train, new


def measured(trials: Iterable[Trial], methods: dict[str, Method]) -> Iterator[dict[str, object]]:
    for number, (design, train, new) in enumerate(trials):
        for name, method in methods.items():
            with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
                if number == 0 and method is ours:
                    # Its kernels are loaded once for a process.
                    method(train, new)
                (estimate, lower, upper), seconds = method(train, new)
            missed = np.maximum(lower - new.difference, 0) + np.maximum(new.difference - upper, 0)
            yield {
                "design": design,
                "method": name,
                "RMSE": np.sqrt(np.mean((estimate - new.difference) ** 2)),
                "interval score": np.mean(upper - lower + 40 * missed),
                "time": seconds,
                "coverage": np.mean(missed == 0),
            }


def report(runs: pd.DataFrame) -> str:
    """Our measures over each peer's, by design, and their geometric means."""
    means = runs.groupby(["method", "design"], sort=False).mean()
    own, measures = means.loc["fddstat"], ["RMSE", "interval score", "time"]
    others = [name for name in runs["method"].unique() if name != "fddstat"]
    ratios = [(own / means.loc[name])[measures].add_suffix(f" over {name}'s") for name in others]
    found = pd.concat([own[["RMSE"]], *ratios], axis=1)
    found.loc["pooled"] = np.exp(np.log(found).mean())
    found["coverage"] = [*own["coverage"], own["coverage"].mean()]
    return table(
        ["Design", *found], [[str(name), *map("{:.2f}".format, row)] for name, row in found.iterrows()]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=4)
    print(report(pd.DataFrame(measured(own_trials(range(parser.parse_args().repeats)), installed_methods()))))


if __name__ == "__main__":
    main()
