"""Patients' estimates and intervals against the truth: `python -m benchmarks.posterior --help`.

It uses only the public calls, so the same file measures an earlier release, for `--against`.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fddstat
from benchmarks import absolute
from benchmarks.designs import catalogue as designs
from benchmarks.designs import endpoint
from benchmarks.designs import observed as observed_designs
from benchmarks.designs.outside import BONSAIFOREST
from benchmarks.designs.surfaces import SURFACES
from benchmarks.designs.trial import Trial
from benchmarks.markdown import table
from fddstat.datasets.scoring import OVERLAP

# What an interval pays for each unit by which it misses: 2 / 0.05.
MISS = 40


def _simulated(name: str, seed: int) -> Trial:
    study = designs.draw(name, seed)
    test = study.test[study.test["propensity"].between(*OVERLAP)]
    return Trial(study.train, test[study.covariates], test["log_hr"].to_numpy())


def _endpoint(outcome: str, shape: str, seed: int) -> Trial:
    train, new = (endpoint.draw(outcome, shape, each, 2000, exposed=False) for each in (seed, seed + 1000))
    return Trial(train.table.rename(columns={"y": train.family}), new.table.filter(regex="^x"), new.effect)


GROUPS: dict[str, dict[str, Callable[[int], Trial]]] = {
    **{
        group: {
            name: partial(_simulated, name) for name in designs.GROUPS[group] if designs.is_proportional(name)
        }
        for group in ("development", "held_out", "markers", "trials")
    },
    "bonsaiforest": {each.__name__: each for each in BONSAIFOREST},
    "surfaces": dict(SURFACES),
    "noise": {
        f"{outcome} {shape}": partial(_endpoint, outcome, shape)
        for outcome in ("heavy-tailed", "unequal-variances", "overdispersed", "rare")
        for shape in ("constant", "threshold")
    },
    "gains": absolute.GROUPS["changing"] | absolute.GROUPS["untuned"],
    "observed_gains": {
        each.__name__: each for each in (observed_designs.wearing_off, observed_designs.late_benefit)
    },
    "tied_gains": {
        each.__name__: partial(each, unit=0.2)
        for each in (observed_designs.wearing_off, observed_designs.late_benefit)
    },
    "proportional_gains": {
        name: absolute.GROUPS["proportional"][name] for name in fddstat.datasets.SCENARIOS[1:]
    },
}


def judged(truth: np.ndarray, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[str, float]:
    side = 1 * (lower > 0) - (upper < 0)
    return {
        "rmse": np.sqrt(np.mean((estimate - truth) ** 2)),
        "score": np.mean(upper - lower + MISS * np.maximum(np.maximum(lower - truth, truth - upper), 0)),
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower),
        "told": np.mean(side * truth > 0),
        "wrong": np.mean(side * truth < 0),
    }


def _fitted(trial: Trial, **options: object) -> tuple["fddstat.LocalHazardRatio", pd.DataFrame]:
    roles: dict[str, Any] = {"time": "time" if "time" in trial.train else None, "event": "event"}
    for family in {"continuous", "binary", "count"} & set(trial.train):
        roles = {"outcome": family, "family": family, "better": "lower"}
    model = fddstat.fit(
        trial.train, **roles, treatment="treated", covariates=trial.covariates, n_jobs=1, **options
    )
    return model, model.effects(trial.new, *(() if trial.horizon is None else ("rmst", trial.horizon)))


def _subgroups(model: "fddstat.LocalHazardRatio", trial: Trial) -> dict[str, float]:
    found = model.subgroups(trial.covariates).dropna(subset="shrunken")
    members = (
        trial.new[name] == level for name, level in zip(found["covariate"], found["group"], strict=True)
    )
    truth = pd.Series([trial.truth[inside].mean() for inside in members], found.index)
    measures = {"subgroup_rmse": np.sqrt(((found["shrunken"] - truth) ** 2).mean())}
    if "shrunken_lower" in found:
        measures["subgroup_coverage"] = truth.between(found["shrunken_lower"], found["shrunken_upper"]).mean()
    return measures


def one_run(trial: Trial, *, twice: bool, subgroups: bool, **options: object) -> dict[str, float]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        model, found = _fitted(trial, **options)
        row = {
            "seconds": time.process_time() - start,
            "unsettled": any("chains" in str(w.message) for w in caught),
        }
        row |= judged(trial.truth, *found[["estimate", "lower", "upper"]].to_numpy().T)
        if twice:
            again = _fitted(trial, random_state=1, **options)[1]
            row["seeds"] = np.sqrt(((again["estimate"] - found["estimate"]) ** 2).mean())
        return row | (_subgroups(model, trial) if subgroups else {})


def measure(
    groups: dict[str, dict[str, Callable[[int], Trial]]],
    seeds: Iterable[int],
    *,
    twice: bool = False,
    **options: object,
) -> pd.DataFrame:
    # Compiled code is loaded before anything is timed.
    one_run(GROUPS["gains"]["delay"](0), twice=False, subgroups=False)
    return pd.DataFrame(
        {"group": group, "design": name, "seed": seed}
        | one_run(draw(seed), twice=twice, subgroups=group == "bonsaiforest", **options)
        for group, members in groups.items()
        for name, draw in members.items()
        for seed in seeds
    )


def report(runs: pd.DataFrame, earlier: pd.DataFrame | None = None) -> str:
    """By design, and then by group. A group's ratio of scores is a geometric mean over its designs."""
    keys = ["group", "design", "seed"]
    if earlier is not None:
        runs = runs.merge(earlier, on=keys, suffixes=("", "_before"))
    means = runs.drop(columns="seed").groupby(keys[:2], sort=False).mean()
    parts = []
    for rows in (means, means.groupby("group", sort=False).mean()):
        shown = rows.drop(columns=[name for name in rows if name.endswith("_before")])
        if "seeds" in rows:
            shown["seeds"] = rows["seeds"] / rows["rmse"]
        for name in ("rmse", "score", "told", "seconds", "subgroup_rmse") if earlier is not None else ():
            if name in rows:
                shown[f"{name} ratio"] = rows[name] / rows[f"{name}_before"]
        if rows is not means and earlier is not None:
            shown["score ratio"] = np.exp(
                np.log(means["score"] / means["score_before"]).groupby("group").mean()
            )
        shown = shown.map("{:.3f}".format).reset_index()
        parts.append(table(list(shown), shown.to_numpy().tolist()))
    return "\n\n".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.posterior", description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=list(GROUPS), default=list(GROUPS))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--twice", action="store_true", help="fit again with another random_state")
    parser.add_argument("--csv", type=Path, help="write a row for each run to this file")
    parser.add_argument("--against", type=Path, help="such a file, from another release")
    arguments = parser.parse_args()
    runs = measure({name: GROUPS[name] for name in arguments.groups}, arguments.seeds, twice=arguments.twice)
    if arguments.csv:
        runs.to_csv(arguments.csv, index=False)
    print(report(runs, arguments.against and pd.read_csv(arguments.against)))


if __name__ == "__main__":
    main()
