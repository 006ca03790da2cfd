"""The other methods and estimators against their targets: `python -m benchmarks.variants`."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.designs.catalogue import REPORT_SEEDS
from benchmarks.markdown import table
from benchmarks.running import fit_study
from fddstat.datasets import Simulation, score, simulate

Row = tuple[str, str, str, bool]


def _rmse(studies: list[Simulation], **options: Any) -> float:
    return float(np.mean([score(s.test, fit_study(s, **options).predict(s.test))["rmse"] for s in studies]))


def plain() -> Iterator[Row]:
    for name in ("spheres", "pocket", "regional"):
        studies = [simulate(name, seed=seed) for seed in REPORT_SEEDS]
        # Folds serve only the training patients' own estimates.
        learnt, flat = (_rmse(studies, method="plain", folds=2, geometry=g) for g in (None, {"rounds": 0}))
        target = f"at most 0.45, and below {flat:.3f} on an unweighted map"
        yield f"`plain` on `{name}`, RMSE", f"{learnt:.3f}", target, learnt <= 0.45 and learnt < flat


def events_alone() -> Iterator[Row]:
    for name in ("spheres", "pocket"):
        studies = [simulate(name, seed=seed) for seed in REPORT_SEEDS]
        found = _rmse([replace(s, train=s.train.drop(columns="time")) for s in studies])
        constant = np.mean([s.test["log_hr"].std(ddof=0) for s in studies])
        target = f"below {constant:.3f}, the best constant's"
        yield f"events alone on `{name}`, RMSE", f"{found:.3f}", target, bool(found < constant)


def moments(repeats: int) -> Iterator[Row]:
    studies = (simulate("constant", seed=seed) for seed in range(repeats))
    errors = [
        (fit_study(s, estimator="moments").neighbours(s.test)["estimate"] - s.test["log_hr"]).mean()
        for s in studies
    ]
    found = f"{np.mean(errors):+.3f} ± {np.std(errors, ddof=1) / repeats**0.5:.3f}"
    yield (
        f"`moments` on `constant`, bias over {repeats} seeds",
        found,
        "within 0.04",
        abs(np.mean(errors)) <= 0.04,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.variants", description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    rows = [*plain(), *events_alone(), *moments(parser.parse_args().repeats)]
    print(
        table(["", "measured", "target", "met"], ([*row[:3], "yes" if row[3] else "**no**"] for row in rows))
    )


if __name__ == "__main__":
    main()
