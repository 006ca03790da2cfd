"""What each part of the default earns: `python -m benchmarks.ablation`."""

import argparse
import sys
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from fddstat.learning.blend import blend_folds, fit_blend

from benchmarks.designs import DESIGNS, GROUPS, REPORT_SEEDS, TRIALS, draw, is_proportional
from benchmarks.markdown import table
from benchmarks.running import fit_study
from fddstat.arrays import Floats
from fddstat.datasets import Simulation, score
from fddstat.estimands.ratio import RatioEstimand
from fddstat.geometry.structure import widen
from fddstat.learning.folds import by_patient
from fddstat.learning.options import READINGS
from fddstat.parallel import SERIAL

# These need another fit each. Leaving a base learner out does not.
REFITS = ("geometry", "weights", "adjustment", "spectral")


def variants(study: Simulation, refits: list[str]) -> dict[str, Floats]:
    """Test patients' estimates under the default, and with each part taken out or, for `spectral`, added."""
    model = fit_study(study)
    fit, x = model.fit_, model.study_.encoder.transform(study.test)
    options, blend, given = fit.settings.learner, fit.effect, fit.features
    estimates = {"default": model.predict(study.test)}

    def learn(estimand: RatioEstimand, **changes: Any) -> Floats:
        return fit_blend(given, estimand, replace(options, **changes), fit.fold, SERIAL)[0].predict(x)

    if "geometry" in refits:
        estimates["no geometry"] = fit_study(study, geometry={"coupled": False}).predict(study.test)
    if "weights" in refits:
        # `oblique` rests on a rotation of the learnt weights.
        names = tuple(name for name in blend.names if name != "oblique")
        flat = replace(options.geometry, rounds=0)
        estimates["no weights"] = learn(fit.estimand, geometry=flat, readings=names)
    if "adjustment" in refits:
        estimates["no adjustment"] = learn(RatioEstimand.crude(fit.cohort, "efron"))
    if "spectral" in refits:
        estimates["with `spectral`"] = learn(fit.estimand, readings=READINGS)
    wide = replace(given, x=widen(given.x, given.structure))
    own = [each.read(wide.x[fit.fold == k], blend.names) for k, each in enumerate(blend.folds)]
    held_out, new = by_patient(fit.fold, own), blend.readings(x) - blend.level
    for name in blend.names:
        names, kept = tuple(each for each in blend.names if each != name), np.array(blend.names) != name
        fewer = blend_folds(wide, blend.folds, fit.estimand, names, held_out[:, kept])
        estimates[f"no `{name}`"] = fewer.level + new[:, kept] @ fewer.shares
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
    parser.add_argument("--refits", nargs="*", choices=REFITS, default=list(REFITS))
    arguments = parser.parse_args()
    names = [name for group in arguments.designs for name in GROUPS.get(group, [group])]
    runs = {}
    for name, seed in product(filter(is_proportional, names), arguments.seeds):
        study = draw(name, seed)
        found = variants(study, arguments.refits)
        runs[name, seed] = {key: score(study.test, value)["rmse"] for key, value in found.items()}
        print(name, seed, file=sys.stderr, flush=True)
    rmse = pd.DataFrame(runs).T
    rows = [_row(f"`{name}`", each) for name, each in rmse.groupby(level=0, sort=False)]
    print(table(["design", *rmse.columns], [*rows, _row("mean", rmse.groupby(level=1).mean())]))


if __name__ == "__main__":
    main()
