"""What each part of the default earns: `python -m benchmarks.ablation`."""

import argparse
import sys
from dataclasses import replace
from itertools import product
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.designs.catalogue import DESIGNS, GROUPS, REPORT_SEEDS, TRIALS, draw, is_proportional
from benchmarks.markdown import table
from benchmarks.running import fit_study
from fddstat._utils.arrays import Floats
from fddstat.datasets import Simulation, score
from fddstat.fitting.posteriors import sampler_of
from fddstat.posterior.options import DEFAULT_READINGS
from fddstat.posterior.prior import CONSTANT_EFFECT, chances, prior_of

# What stands in for a prior when a part is taken out. Without roles, every term is centred at the propensity.
PRIORS = {
    "prognosis": ("PROGNOSIS_PRIOR", CONSTANT_EFFECT),
    "roles": ("prior_of", lambda readings: prior_of(readings)._replace(roles=chances(1, 0, 0, 0))),
}
PARTS = ("geometry", *PRIORS, "map", *DEFAULT_READINGS)


def variants(study: Simulation, parts: list[str]) -> dict[str, Floats]:
    """Test patients' estimates under the default, and with each part taken out."""
    model = fit_study(study)
    fit, x = model.fit_, model.study_.encoder.transform(study.test)
    learner, estimates = (
        sampler_of(fit.nuisance(), fit.settings).learner,
        {"default": model.predict(study.test)},
    )
    learner, wald = replace(learner, saved=None), learner.features.prognostic
    wald = None if wald is None else wald[: len(fit.cohort.source)]
    changes: dict[str, dict[str, Any]] = {
        "geometry": {"features": replace(learner.features, structure=None, prognostic=wald)},
    }
    for name in DEFAULT_READINGS:
        rest = tuple(each for each in DEFAULT_READINGS if each != name)
        changes[name] = {"options": replace(learner.options, readings=rest)}
    for part in filter(changes.__contains__, parts):
        estimates[f"no {part}"] = replace(learner, **changes[part]).posterior.of_effect(1.0).predict(x)
    for part, (name, prior) in PRIORS.items():
        if part in parts:
            with patch(f"fddstat.posterior.learner.{name}", prior):
                estimates[f"no {part}"] = replace(learner).posterior.of_effect(1.0).predict(x)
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
