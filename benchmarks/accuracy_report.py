"""Tables and verdicts from the runs of the accuracy benchmark."""

from functools import reduce

import numpy as np
import pandas as pd

from benchmarks.designs.catalogue import GROUPS, is_proportional, role
from benchmarks.markdown import table
from benchmarks.peers.patients import PEERS

NOISE_IN_ERRORS = 2


def _by_seed(runs: pd.DataFrame, design: str, column: str) -> pd.DataFrame:
    """A row for each seed, and a column for each method that has a figure on every seed."""
    return runs[runs["design"] == design].pivot(index="seed", columns="method", values=column).dropna(axis=1)


def _standard_error(values: "pd.Series[float]") -> float:
    return float(values.std() / np.sqrt(len(values)))


def _with_error(values: "pd.Series[float]") -> str:
    return f"{values.mean():.3f}" + (f" ± {_standard_error(values):.3f}" if len(values) > 1 else "")


def _trouble(runs: pd.DataFrame, design: str, method: str) -> str:
    statuses = set(runs.loc[(runs["design"] == design) & (runs["method"] == method), "status"])
    return ", ".join(sorted(statuses - {"ok"}))


def score_table(runs: pd.DataFrame, column: str) -> str:
    """Means over seeds with their standard errors, and the mean of each group of designs that ran whole."""
    runs = runs[runs[column].notna() | (runs["status"] != "ok")]
    if runs.empty:
        return "It applies to none of these."
    methods, designs = list(runs["method"].unique()), list(runs["design"].unique())
    scores = {design: _by_seed(runs, design, column) for design in designs}
    for group in ("scenarios", "proportional", "markers"):
        if set(GROUPS[group]) <= set(designs):
            total = reduce(pd.DataFrame.add, (scores[design] for design in GROUPS[group]))
            scores[f"mean of the {group}"] = (total / len(GROUPS[group])).dropna(axis=1)
    rows = [
        [design, *(_with_error(found[m]) if m in found else _trouble(runs, design, m) for m in methods)]
        for design, found in scores.items()
    ]
    return table(["design", *methods], rows)


def time_table(runs: pd.DataFrame) -> str:
    """Mean processor seconds; a ratio to `adjusted` only where both were timed in this run."""
    methods = list(runs["method"].unique())
    rows = []
    for design in runs["design"].unique():
        seconds = _by_seed(runs, design, "seconds").mean()
        cached = _by_seed(runs, design, "cached").any()
        cells = []
        for method in methods:
            if method not in seconds:
                cells.append(_trouble(runs, design, method))
            elif cached[method]:
                cells.append(f"{seconds[method]:.2f} (cached)")
            elif method != "adjusted" and "adjusted" in seconds:
                cells.append(f"{seconds[method]:.2f} ({seconds[method] / seconds['adjusted']:.1f}x)")
            else:
                cells.append(f"{seconds[method]:.2f}")
        rows.append([design, *cells])
    return table(["design", *methods], rows)


def verdict(ours: "pd.Series[float]", peers: pd.DataFrame) -> str:
    """Compare our losses with those of the peer that has the lowest mean, seed by seed."""
    if peers.empty:
        return "no peer ran"
    best = peers.mean().idxmin()
    excess = ours - peers[best]
    if excess.mean() < 0:
        outcome = "below"
    elif len(excess) < 2:
        outcome = "not below, on one seed"
    else:
        outcome = (
            "within noise" if excess.mean() <= NOISE_IN_ERRORS * _standard_error(excess) else "**behind**"
        )
    return f"{outcome} ({best}: {_with_error(excess)})"


def _design_verdict(runs: pd.DataFrame, design: str, column: str, rivals: list[str]) -> str:
    scores = _by_seed(runs, design, column)
    if "adjusted" not in scores:
        return _trouble(runs, design, "adjusted")
    return verdict(scores["adjusted"], scores[[name for name in rivals if name in scores]])


def verdict_table(runs: pd.DataFrame) -> str:
    """For each design, where the default method stands against the peers."""
    rows = []
    for name in runs["design"].unique():
        rmse, warns = "", ""
        if is_proportional(name):
            rmse = _design_verdict(runs, name, "rmse", list(PEERS))
        else:
            warned = runs.loc[(runs["design"] == name) & (runs["method"] == "adjusted"), "warns"]
            warns = f"{warned.sum():.0f} of {warned.count()}"
        rows.append([name, role(name), rmse, _design_verdict(runs, name, "regret", ["grf"]), warns])
    return table(
        ["design", "role", "RMSE against the best peer", "regret against grf", "summary warns"], rows
    )


def report(runs: pd.DataFrame) -> str:
    """Every table, under its heading."""
    sections = {
        "RMSE of the log hazard ratio (mean ± standard error over seeds)": score_table(runs, "rmse"),
        "Coverage of 95% intervals (carriers, in the marker trials)": score_table(runs, "coverage"),
        "Their mean width": score_table(runs, "width"),
        "Regret": score_table(runs, "regret"),
        "Processor seconds to fit and predict, on one thread": time_table(runs),
    }
    if "adjusted" in set(runs["method"]):
        sections["The default against the peers (ours minus theirs, paired by seed)"] = verdict_table(runs)
    return "\n\n".join(f"## {heading}\n\n{body}" for heading, body in sections.items())
