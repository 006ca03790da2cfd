"""Each patient's gain in restricted mean survival, beside grf's: `python -m benchmarks.absolute --help`."""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.designs import trial as trial_designs
from benchmarks.designs.catalogue import draw
from benchmarks.designs.trial import Trial
from benchmarks.markdown import table
from benchmarks.peers import patients as peers
from benchmarks.peers.grf_gains import grf_gains
from benchmarks.running import fit_study
from fddstat import FddstatWarning
from fddstat._utils.arrays import Floats
from fddstat.datasets import SCENARIOS


def _simulated(name: str, seed: int) -> Trial:
    study = draw(name, seed)
    test = study.test
    return Trial(
        study.train, test[study.covariates], test["rmst_gain"].to_numpy(), float(test["horizon"].iloc[0])
    )


GROUPS: dict[str, dict[str, Callable[[int], Trial]]] = {
    "changing": {
        "shape": trial_designs.shape,
        "delay": trial_designs.delay,
        "rebound at 0.5": partial(trial_designs.rebound, horizon=0.5),
        "rebound at 1.4": trial_designs.rebound,
        **{name: partial(_simulated, name) for name in ("crossing", "waning", "reversal", "accelerated")},
    },
    "untuned": {
        each.__name__: each for each in (trial_designs.early_harm, trial_designs.cured, trial_designs.fading)
    },
    "proportional": {name: partial(_simulated, name) for name in SCENARIOS},
}
MEASURES = ("RMSE", "regret", "coverage", "width")


def _measures(truth: Floats, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, float]:
    regret = np.abs(truth) * ((estimate > 0) != (truth > 0))
    found = (
        np.sqrt(np.mean((estimate - truth) ** 2)),
        regret.mean(),
        np.mean((lower <= truth) & (truth <= upper)),
    )
    return dict(zip(MEASURES, (*found, np.mean(upper - lower)), strict=True))


def ours(trial: Trial) -> dict[str, dict[str, float]]:
    with warnings.catch_warnings(action="ignore", category=FddstatWarning):
        model = fit_study(trial)
        tables = {
            name: model.effects(trial.new, "rmst", trial.horizon, proportional=name == "transform")
            for name in ("fddstat", "transform")
        }
    return {
        k: _measures(trial.truth, *t[["estimate", "lower", "upper"]].to_numpy().T) for k, t in tables.items()
    }


def by_grf(trial: Trial) -> dict[str, float]:
    estimate, error = grf_gains(trial)
    return _measures(trial.truth, estimate, estimate - 1.96 * error, estimate + 1.96 * error)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.absolute", description=__doc__)
    parser.add_argument("--designs", choices=list(GROUPS), default="changing")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--without-grf", action="store_true")
    arguments = parser.parse_args()
    with_grf = not arguments.without_grf and peers.installed_version(peers.PEERS["grf"]) is not None
    if not with_grf and not arguments.without_grf:
        print("grf is not installed, so it is left out.", file=sys.stderr)
    rows = []
    for name, design in GROUPS[arguments.designs].items():
        for seed in arguments.seeds:
            trial = design(seed)
            found = ours(trial) | ({"grf": by_grf(trial)} if with_grf else {})
            rows += [{"design": name, "method": method} | values for method, values in found.items()]
    means = pd.DataFrame(rows).groupby(["method", "design"], sort=False).mean()
    rival = "grf" if with_grf else "transform"
    own, other = means.loc["fddstat"], means.loc[rival]
    ratio = own["RMSE"] / other["RMSE"]
    header = ["design", "RMSE", f"over {rival}'s", "coverage", f"{rival}'s", f"width over {rival}'s"]
    columns = [
        own["RMSE"].map("{:.4f}".format),
        ratio.map("{:.2f}".format),
        *(each["coverage"].map("{:.0%}".format) for each in (own, other)),
        (own["width"] / other["width"]).map("{:.2f}".format),
    ]
    print(table(header, zip(own.index, *columns, strict=True)))
    print(
        f"\nRMSE over {rival}'s: geometric mean {np.exp(np.log(ratio).mean()):.2f}, worst {ratio.max():.2f}."
    )
    print(
        f"Regret, summed over designs: {own['regret'].sum():.4f}, and {rival}'s {other['regret'].sum():.4f}."
    )


if __name__ == "__main__":
    main()
