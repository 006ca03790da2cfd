"""Print accuracy and processor time for each design and method: `python -m benchmarks.accuracy`."""

import argparse
import re
import sys
import time
import traceback
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fddstat
from benchmarks.accuracy_report import report
from benchmarks.designs.catalogue import (
    DESIGNS,
    GROUPS,
    REPORT_SEEDS,
    TRIALS,
    draw,
    has_times,
    is_proportional,
)
from benchmarks.peers import patients as peers
from benchmarks.running import fit_study
from fddstat.datasets import Simulation, score
from fddstat.datasets.scoring import OVERLAP

OUR_METHODS = ("adjusted", "plain")
DEFAULT_METHODS = (*OUR_METHODS, *(name for name in peers.PEERS if name != "model4you"))
PROPORTIONALITY_WARNING = re.compile(r"not\s+(\w+\s+)?proportional", re.IGNORECASE)


@dataclass(frozen=True)
class Outcome:
    """One method on one study. A figure that does not apply is NaN."""

    status: str = "ok"
    rmse: float = np.nan
    regret: float = np.nan
    seconds: float = np.nan
    cached: bool = False
    warns: float = np.nan
    coverage: float = np.nan
    width: float = np.nan


@cache
def _load_compiled_code(method: str, timed: bool) -> None:
    study = draw("pocket" if timed else "events_alone", 0, 400)
    fit_study(study, method=method).predict(study.test)


def _run_ours(method: str, design: str, study: Simulation) -> Outcome:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        _load_compiled_code(method, has_times(design))
        start = time.process_time()
        model = fit_study(study, method=method)
        found = model.effects(study.test[study.covariates])
        seconds = time.process_time() - start
        warns = np.nan
        if method == "adjusted" and not is_proportional(design):
            warns = float(bool(PROPORTIONALITY_WARNING.search(str(model.summary()))))
    scores = score(study.test, found["estimate"])
    outcome = Outcome(regret=np.nan if design in TRIALS else scores["regret"], seconds=seconds, warns=warns)
    if not is_proportional(design):
        return outcome
    # In the marker trials, the carriers are those whose intervals are at risk.
    is_scored = (
        study.test["x1"] > 0 if design in GROUPS["trials"] else study.test["propensity"].between(*OVERLAP)
    )
    coverage = study.test["log_hr"].between(found["lower"], found["upper"])[is_scored].mean()
    width = (found["upper"] - found["lower"])[is_scored].mean()
    return replace(outcome, rmse=scores["rmse"], coverage=coverage, width=width)


def _run_peer(name: str, design: str, study: Simulation, reuse: bool) -> Outcome:
    peer = peers.PEERS[name]
    if peers.installed_version(peer) is None:
        return Outcome("missing")
    stored = peers.recall(name, study) if reuse else None
    estimates, seconds = stored or peers.run(peer, study)
    if stored is None:
        peers.remember(name, study, estimates, seconds)
    scores = score(study.test, estimates) if peer.gives_log_hr else score(study.test, None, estimates)
    rmse = scores["rmse"] if peer.gives_log_hr and is_proportional(design) else np.nan
    regret = np.nan if design in TRIALS else scores["regret"]
    return Outcome(rmse=rmse, regret=regret, seconds=seconds, cached=stored is not None)


def measure(designs: list[str], methods: list[str], seeds: list[int], reuse_peers: bool) -> pd.DataFrame:
    """Run every method on every design and seed, with progress on standard error."""
    rows = []
    for design, seed in product(designs, seeds):
        study = draw(design, seed)
        for method in methods:
            try:
                if method in OUR_METHODS:
                    outcome = _run_ours(method, design, study)
                else:
                    outcome = _run_peer(method, design, study, reuse_peers)
            except Exception:  # One failure is a result, and must not cost the rest of a long run.
                traceback.print_exc()
                outcome = Outcome("failed")
            print(f"{design}, seed {seed}, {method}: {outcome.status}", file=sys.stderr, flush=True)
            rows.append({"design": design, "seed": seed, "method": method, **asdict(outcome)})
    return pd.DataFrame(rows)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "--designs",
        nargs="+",
        choices=[*GROUPS, *DESIGNS, *TRIALS],
        default=["all"],
        metavar="NAME",
        help="groups or designs: %(choices)s",
    )
    parser.add_argument("--methods", nargs="+", choices=[*OUR_METHODS, *peers.PEERS], default=DEFAULT_METHODS)
    parser.add_argument("--seeds", nargs="+", type=int, default=REPORT_SEEDS)
    parser.add_argument("--reuse-peers", action="store_true", help="take peers' estimates from earlier runs")
    parser.add_argument("--csv", type=Path, help="also write a row for each run to this file")
    return parser


def main() -> int:
    """Print the tables; return 1 if any run failed."""
    arguments = _parser().parse_args()
    chosen = [design for name in arguments.designs for design in GROUPS.get(name, [name])]
    designs, methods = list(dict.fromkeys(chosen)), list(dict.fromkeys(arguments.methods))
    seeds = sorted(set(arguments.seeds))
    runs = measure(designs, methods, seeds, arguments.reuse_peers)
    print(f"Seeds: {', '.join(map(str, seeds))}.")
    for name in methods:
        if peer := peers.PEERS.get(name):
            print(f"{name}: {peer.package} {peers.installed_version(peer) or 'is missing'}.")
    print(f"\n{report(runs)}")
    if arguments.csv:
        runs.to_csv(arguments.csv, index=False)
    return int((runs["status"] == "failed").any())


if __name__ == "__main__":
    sys.exit(main())
