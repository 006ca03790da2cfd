"""grf's causal survival forest on one trial, with its standard errors, kept in the peers' cache."""

import hashlib
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.designs.trial import Trial
from benchmarks.peers import patients as peers
from benchmarks.running import ONE_THREAD
from fddstat._utils.arrays import Floats


def grf_gains(trial: Trial) -> Floats:
    """Two rows: the new patients' gains in restricted mean survival, and their standard errors."""
    digest = hashlib.sha256(f"{trial.horizon} {peers.installed_version(peers.PEERS['grf'])}".encode())
    for table in (trial.train, trial.new):
        digest.update(table.to_numpy(float).tobytes())
    path = peers.CACHE / f"grf-gains-{digest.hexdigest()[:24]}.npy"
    if not path.exists():
        with TemporaryDirectory() as folder:
            trial.train.to_csv(Path(folder, "train.csv"), index=False)
            trial.new.to_csv(Path(folder, "new.csv"), index=False)
            command = ["Rscript", str(Path(__file__).resolve().with_suffix(".R")), repr(trial.horizon)]
            subprocess.run(command, cwd=folder, check=True, env=os.environ | ONE_THREAD)
            peers.CACHE.mkdir(exist_ok=True)
            np.save(path, np.loadtxt(Path(folder, "gains.txt")).T)
    return np.load(path)
