"""How much longer a fit takes from R than from Python, start-up aside.

    python -m benchmarks.r_overhead [--patients 10000] [--repeats 9]

It installs r_bridge/ into a temporary library. The two processes fit the same table in turns, on one thread.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fddstat
from benchmarks.running import ONE_THREAD

HERE = Path(__file__).parent


def fit_in_python(table: pd.DataFrame) -> tuple[float, float]:
    """Seconds of one fit: by the clock, and of the processor."""
    covariates = [name for name in table.columns if name not in ("time", "event", "treated")]
    clock, processor = time.perf_counter(), time.process_time()
    fddstat.fit(
        table,
        time="time",
        event="event",
        treatment="treated",
        covariates=covariates,
        n_jobs=1,
        progress=False,
    )
    return time.perf_counter() - clock, time.process_time() - processor


def measure(patients: int, repeats: int, folder: Path) -> np.ndarray:
    """Seconds, by repeat, language (Python, R) and kind (clock, processor)."""
    study = fddstat.datasets.simulate("pocket", n=patients)
    table = study.train[["time", "event", "treated", *study.covariates]]
    table.to_csv(folder / "table.csv", index=False)
    install = ["R", "CMD", "INSTALL", "-l", str(folder), str(HERE.parent / "r_bridge")]
    subprocess.run(install, check=True, capture_output=True)
    with subprocess.Popen(
        ["Rscript", HERE / "r_overhead.R", folder],
        env=os.environ | ONE_THREAD | {"RETICULATE_PYTHON": sys.executable},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as session:
        assert session.stdin and session.stdout
        seconds = []
        for _ in range(repeats + 1):
            in_python = fit_in_python(table)
            print("fit", file=session.stdin, flush=True)
            clock, processor = map(float, session.stdout.readline().split())
            seconds.append([in_python, (clock, processor)])
    # The first pair pays for imports and compilation.
    return np.array(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seconds = measure(options.patients, options.repeats, Path(folder))
    for kind, pairs in zip(("clock", "processor"), seconds.transpose(2, 0, 1), strict=True):
        python, r = np.median(pairs, axis=0)
        low, middle, high = np.quantile(pairs[:, 1] / pairs[:, 0], [0.25, 0.5, 0.75])
        print(
            f"{kind}: Python {python:.2f} s, R {r:.2f} s, ratio {middle:.2f} (quartiles {low:.2f} {high:.2f})"
        )


if __name__ == "__main__":
    main()
