"""Coverage, size and power by simulation: `python -m benchmarks.inference --help`."""

import argparse
import sys
import time
import warnings

import joblib
import numpy as np
import pandas as pd

from benchmarks.markdown import table
from benchmarks.studies.absolute import COHORT_STUDIES, GAIN_STUDIES, VALIDATION_STUDIES
from benchmarks.studies.allocation import ALLOCATION_STUDIES
from benchmarks.studies.benefit import POWER_STUDIES, SIZE_STUDIES
from benchmarks.studies.decisions import DECISION_STUDIES
from benchmarks.studies.endpoint import ENDPOINT_STUDIES
from benchmarks.studies.floors import FLOOR_STUDIES
from benchmarks.studies.inference import AVERAGE_STUDIES, INTRICATE_STUDIES
from benchmarks.studies.missing import MISSING_STUDIES
from benchmarks.studies.populations import BAND_STUDIES, POPULATION_STUDIES
from benchmarks.studies.protocol import PROTOCOL_STUDIES
from benchmarks.studies.study import Measures, Study, Target
from fddstat import FddstatWarning

HEADER = ("Study", "Measure", "Repeats", "Mean", "Monte Carlo error", "Target", "Result")
GROUPS = {
    "intricate": INTRICATE_STUDIES,
    "averages": AVERAGE_STUDIES,
    "power": POWER_STUDIES,
    "size": SIZE_STUDIES,
    "gains": GAIN_STUDIES,
    "validation": VALIDATION_STUDIES,
    "cohorts": COHORT_STUDIES,
    "allocation": ALLOCATION_STUDIES,
    "protocols": PROTOCOL_STUDIES,
    "endpoints": ENDPOINT_STUDIES,
    "populations": POPULATION_STUDIES,
    "bands": BAND_STUDIES,
    "floors": FLOOR_STUDIES,
    "missing": MISSING_STUDIES,
    "decisions": DECISION_STUDIES,
}
STUDIES = {name: study for group in GROUPS.values() for name, study in group.items()}


def _timed(study: Study, seed: int) -> tuple[Measures, float]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=FddstatWarning):
        return study.repeat(seed), time.process_time() - start


def _row(study: str, measure: str, count: int, mean: float, error: float, target: Target | None) -> list[str]:
    wanted = result = ""
    if target is not None:
        low, high = target
        wanted = f"{low:g} to {high:g}"
        if np.isinf(target).any():
            wanted = f"at least {low:g}" if np.isinf(high) else f"at most {high:g}"
        result = "pass" if low <= mean <= high else "miss"
    return [study, measure, str(count), f"{mean:.3f}", f"{error:.3f}", wanted, result]


def report(runs: dict[str, pd.DataFrame]) -> list[list[str]]:
    """A row for each measure of each study."""
    return [
        _row(
            name,
            str(measure),
            values.count(),
            values.mean(),
            values.sem(),
            STUDIES[name].targets.get(measure),
        )
        for name, run in runs.items()
        for measure, values in run.items()
    ]


def main() -> int:
    """Print the table; return 1 if a target is missed."""
    listed = [*GROUPS, *STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=listed, metavar="STUDY", help=", ".join(listed))
    parser.add_argument("--repeats", type=int, help="in place of each study's own number")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    arguments = parser.parse_args()
    if arguments.repeats is not None and arguments.repeats < 2:
        parser.error("--repeats must be 2 or more, to give a Monte Carlo error")
    names = [name for asked in arguments.only or GROUPS for name in GROUPS.get(asked, [asked])]
    runs = {}
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        for name in names:
            study = STUDIES[name]
            seeds = range(arguments.first_seed, arguments.first_seed + (arguments.repeats or study.repeats))
            found = joblib.Parallel(arguments.jobs)(joblib.delayed(_timed)(study, seed) for seed in seeds)
            runs[name] = pd.DataFrame([measures for measures, _ in found]).astype(float)
            print(f"{name}: {sum(seconds for _, seconds in found):.0f} CPU seconds", file=sys.stderr)
            # As it comes, so that an interrupted run loses only the study in hand.
            print(table(HEADER, report({name: runs[name]})), file=sys.stderr, flush=True)
    rows = report(runs)
    print(table(HEADER, rows))
    return int(any(row[-1] == "miss" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
