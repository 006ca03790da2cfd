"""The bias theorems, the correction, the checks and the clinical intervals, against known truth.

Run ``python -m benchmarks.bias``, or name some of its parts. Each figure has its Monte Carlo error.
"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

import fddstat
from benchmarks.designs.catalogue import DESIGNS, GROUPS, draw
from benchmarks.markdown import table
from benchmarks.running import fit_study
from fddstat.datasets.scoring import OVERLAP
from fddstat.estimators import cox, moments

ESTIMATORS = ("cox", "moments", "events_alone")
ALPHA = -0.7


def randomised_trial(seed: int, n: int, alpha: float, variance: float, p: int = 20) -> pd.DataFrame:
    """A unit exponential baseline, prognosis spread evenly over `p` covariates, and follow-up to time 1."""
    rng = np.random.default_rng(seed)
    x, treated = rng.standard_normal((n, p)), rng.integers(2, size=n)
    time = rng.exponential(size=n) / np.exp(np.sqrt(variance / p) * x.sum(axis=1) + alpha * treated)
    frame = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)])
    return frame.assign(time=np.minimum(time, 1), event=(time < 1) * 1, treated=treated)


def unadjusted(trial: pd.DataFrame, estimator: str) -> float:
    """One estimate for the whole of a `randomised_trial`, whose exposure is its time."""
    if estimator == "cox":
        return cox(trial["time"], trial["event"], trial["treated"]).estimate
    exposure = trial["time"] if estimator == "moments" else None
    return moments(trial["event"], trial["treated"], exposure=exposure).estimate


def fit_plain(trial: pd.DataFrame, estimator: str) -> "fddstat.LocalHazardRatio":
    return fddstat.fit(
        trial,
        time=None if estimator == "events_alone" else "time",
        event="event",
        treatment="treated",
        covariates=[name for name in trial.columns if name.startswith("x")],
        method="plain",
        estimator="cox" if estimator == "cox" else "moments",
    )


def mean_text(values: Sequence[float] | np.ndarray, digits: int = 3) -> str:
    error = f" ± {np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):.{digits}f}{error}"


def theorems(repeats: int) -> str:
    """The mean estimate beside its limit, and the error about that limit times root n."""
    rows = []
    for alpha in (ALPHA, 0.0, -ALPHA):
        for n in (1000, 4000, 16000):
            trials = (randomised_trial(seed, n, alpha, 1.0, p=1) for seed in range(20 * repeats))
            found = np.array([[unadjusted(trial, name) for name in ESTIMATORS] for trial in trials])
            for name, values in zip(ESTIMATORS, found.T, strict=True):
                limit = fddstat.bias.exact_limit(alpha, 1.0, 1.0, name)
                scaled = np.sqrt(n * np.mean((values - limit) ** 2))
                error = f"{scaled:.2f} ± {scaled / np.sqrt(2 * len(values)):.2f}"
                rows.append([name, f"{alpha}", f"{n:,}", f"{limit:.3f}", mean_text(values), error])
    return table(
        ["estimator", "alpha", "n", "limit", "mean estimate", "RMSE times root n"],
        sorted(rows, key=lambda row: row[0]),
    )


def correction(repeats: int) -> str:
    """The plain method's mean error in a trial of 20,000, before and after the correction."""
    rows = []
    for name in ESTIMATORS:
        found = []
        for seed in range(max(repeats // 4, 1)):
            model = fit_plain(randomised_trial(seed, 20_000, ALPHA, 1.0), name)
            found.append([model.predict(None).mean() - ALPHA, model.bias()["corrected"].mean() - ALPHA])
        before, after = np.array(found).T
        removed = 1 - abs(after.mean() / before.mean())
        rows.append([name, mean_text(before), mean_text(after), f"{removed:.0%}"])
    return table(["estimator", "bias of the estimate", "bias of `corrected`", "removed"], rows)


def checks(repeats: int, designs: Sequence[str] = tuple(GROUPS["all"])) -> str:
    """How often the hazards are called not proportional, and how often the intervals hold the truth."""
    rows = []
    for name in (name for name in designs if DESIGNS[name].has_times):
        found = []
        for seed in range(repeats):
            study = draw(name, seed)
            model, test = fit_study(study), study.test[study.test["propensity"].between(*OVERLAP)]
            warns = model.assumptions().set_index("check").loc["proportional_hazards", "concern"]
            horizon = min(test["horizon"].iloc[0], study.train["time"].max())
            gain = model.effects(test, "rmst", horizon)
            covered = test["rmst_gain"].between(gain["lower"], gain["upper"])
            found.append([warns, covered.mean(), gain["supported"].mean()])
        proportional = "yes" if DESIGNS[name].proportional else "no"
        rows.append(
            [name, proportional, *(mean_text(column, 2) for column in np.array(found, dtype=float).T)]
        )
    return table(["design", "proportional", "warns", "coverage of `rmst`", "supported"], rows)


PARTS: dict[str, Callable[[int], str]] = {"theorems": theorems, "correction": correction, "checks": checks}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument(
        "--repeats", type=int, default=20, help="of checks; 20 times it of theorems, 1/4 of correction"
    )
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(f"## {name}\n\n{PARTS[name](arguments.repeats)}\n", flush=True)


if __name__ == "__main__":
    main()
