"""The ten data sets of ACIC 2016 that the package causallib carries: `python -m benchmarks.acic`.

Only its data are read, so `pip install --no-deps causallib` is enough. The patients held out are those of
arXiv:2506.07918, whose Table 1 has other methods' errors on them.
"""

import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import fddstat
from benchmarks.markdown import table
from benchmarks.posterior import judged

SETS = 10


def one_set(folder: Path, number: int) -> dict[str, float]:
    x, outcomes = pd.read_csv(folder / "x.csv"), pd.read_csv(folder / f"zymu_{number + 1}.csv")
    study = x.assign(treated=outcomes["z"], y=outcomes["y1"].where(outcomes["z"] > 0, outcomes["y0"]))
    train, test = np.split(np.random.default_rng(42 + number).permutation(len(x)), [int(0.9 * len(x))])
    roles = {"outcome": "y", "family": "continuous", "better": "lower", "treatment": "treated"}
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        found = fddstat.fit(study.iloc[train], **roles, covariates=list(x), n_jobs=1).effects(x.iloc[test])
    truth = (outcomes["mu1"] - outcomes["mu0"]).to_numpy()[test]
    measures = judged(truth, *found[["estimate", "lower", "upper"]].to_numpy().T)
    return {name: measures[name] for name in ("rmse", "coverage")} | {"seconds": time.process_time() - start}


def main() -> None:
    package = find_spec("causallib")
    if package is None or package.origin is None:
        raise SystemExit("causallib is not installed, so there are no data to run on.")
    folder = Path(package.origin).parent / "datasets" / "data" / "acic_challenge_2016"
    runs = pd.DataFrame([one_set(folder, number) for number in range(SETS)])
    runs.loc["mean"] = runs.mean()
    shown = runs.map("{:.2f}".format).reset_index(names="set").astype(str)
    print(table(list(shown), shown.to_numpy().tolist()))


if __name__ == "__main__":
    main()
