"""What each part of the default earns: `python -m benchmarks.ablation`."""

import argparse
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.designs.catalogue import DESIGNS, GROUPS, REPORT_SEEDS, TRIALS, draw, is_proportional
from benchmarks.markdown import table
from benchmarks.running import fit_study
from fddstat._utils.arrays import Floats
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.datasets import Simulation, score
from fddstat.fitting.posteriors import learner_of
from fddstat.posterior.options import DEFAULT_READINGS

PARTS = ("geometry", "adjustment", "map", *DEFAULT_READINGS)


def variants(study: Simulation, parts: list[str]) -> dict[str, Floats]:
    """Test patients' estimates under the default, and with each part taken out."""
    model = fit_study(study)
    fit, x = model.fit_, model.study_.encoder.transform(study.test)
    learner, estimates = learner_of(fit.nuisance(), fit.settings), {"default": model.predict(study.test)}
    cohort, zeros = fit.cohort, np.zeros(len(fit.cohort))
    wald = learner.features.prognostic
    wald = None if wald is None else wald[: len(cohort.source)]
    changes = {
        "geometry": {"features": replace(learner.features, structure=None, prognostic=wald)},
        "adjustment": {"estimand": RatioEstimand(cohort, "cox", "efron", cohort.treated, zeros, zeros + 1)},
    }
    for name in DEFAULT_READINGS:
        rest = tuple(each for each in DEFAULT_READINGS if each != name)
        changes[name] = {"options": replace(learner.options, readings=rest)}
    for part in filter(changes.__contains__, parts):
        estimates[f"no {part}"] = replace(learner, **changes[part]).posterior.predict(x)
    if "map" in parts:
        for label, each in (("learnt", model), ("unweighted", fit_study(study, geometry={"rounds": 0}))):
            estimates[f"local fit, {label} map"] = each.neighbours(study.test)["estimate"].to_numpy()
    return estimates


def _row(label: str, rmse: pd.DataFrame) -> list[str]:
    """`rmse` has a row for each seed. A loss of two standard errors is in bold."""
    loss = rmse.drop(columns="default").sub(rmse["default"], axis=0)
    cells = [
        f"**{mean:+.3f}** ± {error:.3f}" if mean > 2 * error else f"{mean:+.3f} ± {error:.3f}"
        for mean, error in zip(loss.mean(), loss.sem(), strict=True)
    ]
    return [label, f"{rmse['default'].mean():.3f}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument(
        "--designs", nargs="+", choices=[*GROUPS, *DESIGNS, *TRIALS], default=["proportional"]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=REPORT_SEEDS)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    names = [name for group in arguments.designs for name in GROUPS.get(group, [group])]
    runs = {}
    for name, seed in product(filter(is_proportional, names), arguments.seeds):
        study = draw(name, seed)
        found = variants(study, arguments.parts)
        runs[name, seed] = {key: score(study.test, value)["rmse"] for key, value in found.items()}
        print(name, seed, file=sys.stderr, flush=True)
    rmse = pd.DataFrame(runs).T
    rows = [_row(f"`{name}`", each) for name, each in rmse.groupby(level=0, sort=False)]
    print(table(["design", *rmse.columns], [*rows, _row("mean", rmse.groupby(level=1).mean())]))


if __name__ == "__main__":
    main()
