"""Print time and memory against their targets, as ratios within one run: `python -m benchmarks.speed`."""

import argparse
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.markdown import table
from benchmarks.peers import patients as peers
from benchmarks.running import ONE_THREAD
from benchmarks.speed_job import CHECKOUT, STAGES, Job, run, speed_study
from fddstat.datasets import load_colon

REPEATS = 5
LEAST_PATIENTS = 200
COLON_FLAGS = (
    *("--time", "time", "--event", "status", "--treatment", "rx", "--treated", "Lev+5FU"),
    *("--covariates", "sex", "age", "obstruct", "perfor", "adhere", "nodes", "differ", "extent", "surg"),
)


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
    """The fit and each patient's held-out gain at a horizon with its error, for both."""
    for n in (size(2000), size(10_000)):
        what, goal = f"grf's time over ours for the gain, {n:,} by 10", "at least 15"
        timing = run(Job(n, repeats=REPEATS, stages=("gain",)))
        ours = timing.processor + timing.method_seconds["gain"]
        if peers.installed_version(peers.GRF_INTERVALS) is None:
            yield Row(what, f"grf is missing (ours: {ours:.2f} s)", goal)
        else:
            _, theirs = peers.run(peers.GRF_INTERVALS, speed_study(n))
            yield Row(what, _ratio(theirs, ours), goal, theirs >= 15 * ours)


def against_release(release: Path, size: Size) -> Iterator[Row]:
    """Each in turn with a checkout of an earlier release."""
    job, both = Job(size(2000), repeats=4 * REPEATS, stages=("gain",)), (CHECKOUT, release)
    ours, theirs = (run(job, checkout).whole_wall for checkout in both)
    what = f"a fit and the gain, {job.n:,} by 10, ours over the release's"
    yield Row(what, _ratio(ours, theirs), "at most 2", ours <= 2 * theirs)
    ours = run(replace(job, n_jobs=2)).whole_wall
    yield Row(
        "the same, where we have two threads", _ratio(ours, theirs), "at most 1.2", ours <= 1.2 * theirs
    )
    ours, theirs = np.median(
        [[_command_seconds(checkout) for checkout in both] for _ in range(REPEATS)], axis=0
    )
    yield Row(
        "`fddstat fit` on colon, ours over the release's", _ratio(ours, theirs), "at most 1", ours <= theirs
    )
    ours, theirs = (_first_call_seconds(job.n, checkout) for checkout in both)
    what = "the first call, which compiles, ours over the release's"
    yield Row(what, _ratio(ours, theirs), "at most 1.5", ours <= 1.5 * theirs)


def _command_seconds(checkout: Path) -> float:
    """The whole process by the clock, from the file to the report, with the default threads."""
    with TemporaryDirectory() as folder:
        load_colon().query("rx != 'Lev'").to_csv(path := Path(folder, "colon.csv"), index=False)
        command = [sys.executable, "-m", "fddstat", "fit", str(path), *COLON_FLAGS, "--out", f"{folder}/out"]
        before = time.perf_counter()
        subprocess.run(command, cwd=checkout, env=os.environ | ONE_THREAD, capture_output=True, check=True)
        return time.perf_counter() - before


def _first_call_seconds(n: int, checkout: Path) -> float:
    with TemporaryDirectory() as cache:
        return run(Job(n, warm_up=False), checkout, NUMBA_CACHE_DIR=cache).processor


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
    stages = tuple(STAGES)
    small, large = run(Job(few, repeats=REPEATS, stages=stages)), run(Job(many, stages=stages))
    for name in ("fit", *stages):
        before, after = (each.method_seconds.get(name, each.processor) for each in (small, large))
        yield Row(
            f"{name} at {many:,} over {few:,}", _ratio(after, before), "at most 12", after <= 12 * before
        )
    yield Row(f"peak memory at {many:,}", f"{large.peak_gib:.2f} GiB", "under 2 GiB", large.peak_gib < 2)
    errors = f"{small.rmse:.3f}, {large.rmse:.3f}"
    yield Row(f"RMSE at {few:,} and {many:,}", errors, "falls", large.rmse < small.rmse)


def million(size: Size) -> Iterator[Row]:
    """A million patients."""
    n = size(1_000_000)
    timing = run(Job(n, stages=("gain",)))
    seconds = f"{timing.processor:.0f} s + {timing.method_seconds['gain']:.0f} s"
    measured = f"{timing.peak_gib:.2f} GiB, {seconds}, RMSE {timing.rmse:.3f}"
    yield Row(f"fit and gain, {n:,} patients by 10", measured, "under 8 GiB", timing.peak_gib < 8)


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


MEASURES = {
    "grf": against_grf,
    "threads": threads,
    "patients": patients,
    "million": million,
    "covariates": covariates,
    "new_patients": new_patients,
}


def main() -> int:
    """Print the table; return 1 if a measurement could not finish."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(MEASURES), default=list(MEASURES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every number of patients")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to compare with")
    arguments = parser.parse_args()
    measures: dict[str, Callable[[Size], Iterator[Row]]] = {name: MEASURES[name] for name in arguments.only}
    if arguments.release:
        measures["release"] = partial(against_release, arguments.release)

    rows, failed = [], False
    for name, measure in measures.items():
        try:
            for row in measure(lambda n: max(round(n * arguments.scale), LEAST_PATIENTS)):
                print(f"{row.what}: {row.measured}", file=sys.stderr, flush=True)
                rows.append(row)
        except (subprocess.CalledProcessError, peers.PeerError) as error:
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
