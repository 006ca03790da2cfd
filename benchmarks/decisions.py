"""The regret of `decide` beside any peers that are installed: `python -m benchmarks.decisions`."""

import argparse
import os
import subprocess
import time
import warnings
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import fddstat
from benchmarks.designs.decisions import DESIGNS, HORIZON, Design
from benchmarks.markdown import table as markdown
from benchmarks.peers.patients import PEERS, installed_version
from benchmarks.running import ONE_THREAD
from fddstat._utils.arrays import Ints


def by_grf(design: Design, train: pd.DataFrame, new: pd.DataFrame) -> Ints:
    with TemporaryDirectory() as folder:
        train.to_csv(Path(folder, "train.csv"), index=False)
        new.to_csv(Path(folder, "new.csv"), index=False)
        command = ["Rscript", str(Path(__file__).resolve().parent / "peers" / "decisions.R"), repr(HORIZON)]
        subprocess.run(command, cwd=folder, check=True, env=os.environ | ONE_THREAD)
        effects = np.loadtxt(Path(folder, "effects.txt"), ndmin=2).T
    return np.vstack([0 * effects[0], -effects - design.margin]).argmax(axis=0)


def by_policy_tree(design: Design, train: pd.DataFrame, new: pd.DataFrame) -> Ints:
    """It takes no censoring, so an event by the horizon is weighted by the inverse of being followed."""
    from econml.policy import DRPolicyTree
    from sksurv.nonparametric import CensoringDistributionEstimator
    from sksurv.util import Surv

    loss = train["y"].to_numpy(float)
    if design.family == "survival":
        followed = CensoringDistributionEstimator().fit(Surv.from_arrays(train["event"] > 0, loss))
        loss = train["event"].to_numpy() * (loss <= HORIZON) / followed.predict_proba(loss.clip(max=HORIZON))
    reward = -loss - design.margin * (train["arm"] > 0)
    return np.asarray(
        DRPolicyTree(max_depth=2, random_state=0).fit(reward, train["arm"], X=train[list(new)]).predict(new)
    )


def regrets(design: Design, seed: int, peers: dict[str, Any]) -> dict[str, float]:
    (train, roles), (new, net) = design.study(seed), design.new()
    model: Any = (fddstat.fit_arms if len(design.effects) > 1 else fddstat.fit)(train, **roles, control=0)
    decision = fddstat.decide(model, horizon=HORIZON if "time" in roles else None, margin=-design.margin)
    arms = {"model": decision.assign(new), "simple rule": decision.assign(new, simple=True)}
    arms |= {name: peer(design, train, new) for name, peer in peers.items()}
    return {
        name: float((net.max(axis=0) - net[own, np.arange(len(new))]).mean()) for name, own in arms.items()
    }


def times(design: Design) -> list[float]:
    """Over `validate` on the same scale: a first decision, and one at a second margin."""
    (train, roles), seconds = design.study(0), []
    first, second = fddstat.fit(train, **roles), fddstat.fit(train, **roles)
    asked: dict[str, Any] = {"horizon": HORIZON} if "time" in roles else {}
    asked["scale"] = "risk_difference" if asked else first.fit_.cohort.outcome.valued.name
    calls = (
        lambda: fddstat.validate(first, splits=0, **asked),
        lambda: fddstat.decide(second, margin=-design.margin, **asked),
        lambda: fddstat.decide(second, margin=-design.margin / 2, **asked),
    )
    for call in calls:
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return [each / seconds[0] for each in seconds[1:]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    options, peers = parser.parse_args(), {}
    for name, is_there, peer in (
        ("grf", installed_version(PEERS["grf"]), by_grf),
        ("DRPolicyTree", find_spec("econml"), by_policy_tree),
    ):
        peers |= {name: peer} if is_there else {}
        print(f"{name} is {'used' if is_there else 'not installed'}.")
    warnings.simplefilter("ignore")
    found = pd.DataFrame(
        {
            name: pd.DataFrame([regrets(design, seed, peers) for seed in range(options.seeds)]).mean()
            for name, design in DESIGNS.items()
        }
    ).T
    print(
        markdown(
            ["Design", *found],
            [[str(name), *(f"{each:.4f}" for each in row)] for name, row in found.iterrows()],
        )
    )
    for ours, theirs in (("model", "grf"), ("simple rule", "DRPolicyTree")):
        if theirs in found:
            print(
                f"{ours} over {theirs}, by geometric mean: "
                f"{np.exp(np.log(found[ours] / found[theirs]).mean()):.2f}"
            )
    for name in ("marker", "slope", "survival"):
        print(
            "{}: time over validate {:.2f}, and at a second margin {:.2f}".format(name, *times(DESIGNS[name]))
        )


if __name__ == "__main__":
    main()
