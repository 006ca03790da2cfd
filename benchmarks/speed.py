"""Print time and memory against their targets, as ratios within one run: `python -m benchmarks.speed`."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from subprocess import CalledProcessError
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import peers
from benchmarks.markdown import table
from benchmarks.speed_job import Job, run, speed_study

REPEATS = 3
LEAST_PATIENTS = 200


@dataclass(frozen=True)
class Row:
    """A line of the table; `met` is None where there is nothing to judge."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


# Turns a full number of patients into the number to run.
Size = Callable[[int], int]


def _ratio(top: float, bottom: float) -> str:
    return f"{top / bottom:.2f} ({top:.2f} s / {bottom:.2f} s)"


def against_grf(size: Size) -> Iterator[Row]:
    """Fit and held-out estimates with their errors, for both."""
    for n, target in ((size(2000), 15), (size(10_000), 30)):
        what, goal = f"grf's time over ours, {n:,} by 10", f"at least {target}"
        ours = run(Job(n, repeats=REPEATS)).processor
        if peers.installed_version(peers.GRF_INTERVALS) is None:
            yield Row(what, f"grf is missing (ours: {ours:.2f} s)", goal)
        else:
            _, theirs = peers.run(peers.GRF_INTERVALS, speed_study(n))
            yield Row(what, _ratio(theirs, ours), goal, theirs >= target * ours)


def threads(size: Size) -> Iterator[Row]:
    """Two threads against one, by the clock."""
    n = size(10_000)
    one, two = (run(Job(n, n_jobs=n_jobs, repeats=REPEATS)) for n_jobs in (1, 2))
    what = f"wall time of one thread over two, {n:,} patients"
    yield Row(what, _ratio(one.wall, two.wall), "at least 1.6", one.wall >= 1.6 * two.wall)
    gap = float(np.abs(np.subtract(one.estimates, two.estimates)).max())
    yield Row("largest difference between their estimates", f"{gap:.2g}", "0", gap == 0)


def patients(size: Size) -> Iterator[Row]:
    """Ten times the patients."""
    few, many = size(10_000), size(100_000)
    small, large = run(Job(few, repeats=REPEATS)), run(Job(many))
    growth = _ratio(large.processor, small.processor)
    yield Row(f"time at {many:,} over {few:,}", growth, "at most 12", large.processor <= 12 * small.processor)
    yield Row(f"peak memory at {many:,}", f"{large.peak_gib:.2f} GiB", "under 2 GiB", large.peak_gib < 2)
    errors = f"{small.rmse:.3f}, {large.rmse:.3f}"
    yield Row(f"RMSE at {few:,} and {many:,}", errors, "falls", large.rmse < small.rmse)


def million(size: Size) -> Iterator[Row]:
    """A million patients."""
    n = size(1_000_000)
    timing = run(Job(n))
    measured = f"{timing.peak_gib:.2f} GiB, {timing.processor:.0f} s, RMSE {timing.rmse:.3f}"
    yield Row(f"{n:,} patients by 10", measured, "under 8 GiB", timing.peak_gib < 8)


def covariates(size: Size) -> Iterator[Row]:
    """Ten times the covariates."""
    n = size(2000)
    narrow, wide = (run(Job(n, p, repeats=REPEATS)).processor for p in (20, 200))
    what = f"time at 200 covariates over 20, {n:,} patients"
    yield Row(what, _ratio(wide, narrow), "at most 15", wide <= 15 * narrow)


def new_patients(size: Size) -> Iterator[Row]:
    """Ten times the new patients, given to a model of ten times the training patients."""
    few, many = size(10_000), size(100_000)
    methods = ("predict", "effects", "bias")
    small, large = (run(Job(n, methods=methods)) for n in (few, many))
    for name in methods:
        before, after = small.method_seconds[name], large.method_seconds[name]
        what = f"`{name}(new)` at {many:,} over {few:,}"
        yield Row(what, _ratio(after, before), "at most 12", after <= 12 * before)
    yield Row(f"peak memory with all three at {many:,}", f"{large.peak_gib:.2f} GiB")


def first_call(size: Size) -> Iterator[Row]:
    """A new process with an empty cache of compiled code, then another with the cache that it left."""
    n = size(2000)
    with TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            timing = run(Job(n, warm_up=False), NUMBA_CACHE_DIR=cache)
            measured = f"{timing.wall:.1f} s; the whole process {timing.process_wall:.1f} s"
            yield Row(f"first call at {n:,}, numba's cache {state}", measured)


MEASURES = {
    "grf": against_grf,
    "threads": threads,
    "patients": patients,
    "million": million,
    "covariates": covariates,
    "new_patients": new_patients,
    "first_call": first_call,
}


def main() -> int:
    """Print the table; return 1 if a measurement could not finish."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(MEASURES), default=list(MEASURES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every number of patients")
    arguments = parser.parse_args()

    rows, failed = [], False
    for name in arguments.only:
        try:
            for row in MEASURES[name](lambda n: max(round(n * arguments.scale), LEAST_PATIENTS)):
                print(f"{row.what}: {row.measured}", file=sys.stderr, flush=True)
                rows.append(row)
        except (CalledProcessError, peers.PeerError) as error:
            print(error, file=sys.stderr)
            rows.append(Row(name, "did not finish", met=False))
            failed = True
    # The targets are for the full sizes.
    verdicts: dict[bool | None, str] = {True: "yes", False: "**no**"} if arguments.scale == 1 else {}
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}.\n")
    cells = ([row.what, row.measured, row.target, verdicts.get(row.met, "")] for row in rows)
    print(table(["", "measured", "target", "met"], cells))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
