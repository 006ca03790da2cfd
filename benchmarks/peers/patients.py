"""Other people's methods, each on one thread, and a cache of their estimates."""

import hashlib
import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.peers import trees as tree_peers
from benchmarks.running import ONE_THREAD
from fddstat._utils.arrays import Floats
from fddstat.datasets import Simulation

CACHE = Path(__file__).parents[1] / "cache"


class PeerError(RuntimeError):
    """An installed peer gave no usable estimates."""


@dataclass(frozen=True)
class Peer:
    """`run` is a Python function, or the name of a peer in patients.R."""

    package: str
    run: Callable[[pd.DataFrame, pd.DataFrame, dict[str, float]], Floats] | str
    settings: dict[str, float]
    # If not, its estimates are benefits: above zero where treatment helps.
    gives_log_hr: bool = True


_LASSO = {"folds": 5, "penalties": 40, "least_penalty": 0.01}
PEERS: dict[str, Peer] = {
    "grf": Peer("grf", "grf", {"grid": 50}, gives_log_hr=False),
    "lasso": Peer("glmnet", "lasso", _LASSO),
    "pc_lasso": Peer("glmnet", "pc_lasso", _LASSO),
    "boosting": Peer(
        "scikit-survival",
        tree_peers.boosting,
        {"trees": 100, "rate": 0.1, "depth": 3, "leaf": 20, "feature_share": 0.33, "row_share": 0.5},
    ),
    "forest": Peer(
        "scikit-survival",
        tree_peers.forest,
        {"trees": 100, "leaf_events": 20, "feature_share": 0.5, "most_features": 25, "grid": 20},
    ),
    "model4you": Peer("model4you", "model4you", {"trees": 100}),
}
# Out-of-bag estimates with variances for the training patients: the counterpart of `effects()`.
GRF_INTERVALS = Peer("grf", "grf_intervals", PEERS["grf"].settings, gives_log_hr=False)


@cache
def _r_package_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    return answer.stdout.strip() if answer.returncode == 0 else None


def installed_version(peer: Peer) -> str | None:
    """The version of the peer's package, or None if it is missing."""
    return _r_package_version(peer.package) if isinstance(peer.run, str) else version(peer.package)


def _run_in_r(
    name: str, train: pd.DataFrame, test: pd.DataFrame, settings: dict[str, float]
) -> tuple[Floats, float]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        train.to_csv(folder / "train.csv", index=False)
        test.to_csv(folder / "test.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), name, temporary]
        command += [f"{key}={value}" for key, value in settings.items()]
        answer = subprocess.run(
            command, capture_output=True, text=True, check=False, env=os.environ | ONE_THREAD
        )
        if answer.returncode != 0:
            raise PeerError(answer.stderr.strip())
        estimates = pd.read_csv(folder / "estimates.txt", header=None)[0].to_numpy(float)
        return estimates, float((folder / "seconds.txt").read_text())


def run(peer: Peer, study: Simulation) -> tuple[Floats, float]:
    """Fit and predict; return the estimates and the processor seconds."""
    test = study.test[study.covariates]
    settings = peer.settings | {"horizon": float(study.test["horizon"].iloc[0])}
    if isinstance(peer.run, str):
        estimates, seconds = _run_in_r(peer.run, study.train, test, settings)
    else:
        with threadpool_limits(1):
            start = time.process_time()
            estimates = peer.run(study.train, test, settings)
            seconds = time.process_time() - start
    if not np.isfinite(estimates).all():
        raise PeerError("Some estimates are missing or infinite.")
    return estimates, seconds


def _cache_path(name: str, study: Simulation) -> Path:
    peer = PEERS[name]
    digest = hashlib.sha256(json.dumps([peer.settings, installed_version(peer)], sort_keys=True).encode())
    for table in (study.train, study.test):
        digest.update(table.to_numpy(float).tobytes())
    return CACHE / f"{name}-{digest.hexdigest()[:24]}.npz"


def remember(name: str, study: Simulation, estimates: Floats, seconds: float) -> None:
    """Store a peer's result under a hash of the data, its settings and its package's version."""
    CACHE.mkdir(exist_ok=True)
    # Renamed once whole, so that a run alongside never reads half a file.
    with NamedTemporaryFile(dir=CACHE, delete=False) as handle:
        np.savez(handle, estimates=estimates, seconds=seconds)
    Path(handle.name).replace(_cache_path(name, study))


def recall(name: str, study: Simulation) -> tuple[Floats, float] | None:
    """What `remember` stored, if anything."""
    path = _cache_path(name, study)
    if not path.exists():
        return None
    with np.load(path) as stored:
        return stored["estimates"], float(stored["seconds"])
