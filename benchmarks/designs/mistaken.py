"""Studies with one mistake each, and sound studies that look like them. Times are in months."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.designs.inference import Design
from fddstat._utils.arrays import Floats

PATIENTS = 1200


class _Draw:
    """Patients with two covariates, a coin for the arm, and an untreated lifetime."""

    def __init__(self, seed: int, n: int = PATIENTS, mean: float = 24) -> None:
        self.rng, self.n = np.random.default_rng(seed), n
        self.x = self.rng.normal(size=(2, n))
        self.arm = self.rng.integers(2, size=n)
        self.life = self.rng.exponential(mean * np.exp(-0.5 * self.x[0]))

    def uniform(self, low: float, high: float) -> Floats:
        return self.rng.uniform(low, high, self.n)

    def table(self, death: Floats, end: Floats | float | None = None, **columns: Any) -> pd.DataFrame:
        end = self.uniform(12, 60) if end is None else end
        outcome = {"time": np.minimum(death, end), "event": (death <= end) * 1, "treated": self.arm}
        return pd.DataFrame({"x1": self.x[0], "x2": self.x[1]} | outcome | columns)


def trial(seed: int) -> Design:
    draw = _Draw(seed)
    return Design(draw.table(draw.life * 2.0**draw.arm))


def _changed(
    change: Callable[[pd.DataFrame, np.random.Generator], dict[str, Any]],
) -> Callable[[int], Design]:
    def design(seed: int) -> Design:
        table = trial(seed).table
        return Design(table.assign(**change(table, np.random.default_rng([seed, 1]))))

    return design


def _scored(given: Callable[[Floats, Floats], Floats]) -> Callable[[int], Design]:
    def design(seed: int) -> Design:
        draw = _Draw(seed)
        chance = expit(draw.x[0])
        draw.arm = (draw.uniform(0, 1) < chance) * 1
        return Design(draw.table(draw.life, chance=given(chance, draw.arm * 1.0)), {"propensity": "chance"})

    return design


def immortal(seed: int) -> Design:
    """A useless treatment, begun between months 3 and 9 by half of those who live that long."""
    draw = _Draw(seed, 1500)
    table = draw.table(draw.life, draw.uniform(24, 60))
    return Design(table.assign(treated=draw.arm * (draw.uniform(3, 9) < table["time"])))


measured_later = _changed(lambda t, rng: {"x3": np.where(t["time"] > 12, rng.normal(size=len(t)), np.nan)})


def _ages(seed: int, **options: Any) -> Design:
    draw = _Draw(seed, mean=15)
    age = draw.uniform(45, 75)
    return Design(draw.table(age + draw.life, age + draw.uniform(5, 12), age=age), options)


def _sites(seed: int, name: str, confounding: float, **options: Any) -> Design:
    draw = _Draw(seed, 2000)
    site, quality = draw.rng.integers(25, size=draw.n), draw.rng.normal(size=25)
    draw.arm = (draw.uniform(0, 1) < expit(confounding * quality[site])) * 1
    return Design(draw.table(draw.life * np.exp(-0.6 * quality[site]), **{name: site}), options)


def site_as_cluster(seed: int) -> Design:
    return _sites(seed, "site", 1, cluster="site")


def case_control(seed: int) -> Design:
    """Each case with two controls from those still at risk."""
    draw = _Draw(seed, 6000, mean=400)
    cohort = draw.table(draw.life * 2.0**draw.arm).sort_values("time", ignore_index=True)
    cases = np.flatnonzero(cohort["event"][:-10])
    rows = np.column_stack([cases, *draw.rng.integers(cases + 1, draw.n, (2, len(cases)))]).ravel()
    sets = np.repeat(cases, 3)
    sample = cohort.iloc[rows].assign(
        set=sets, time=cohort["time"].to_numpy()[sets], event=(rows == sets) * 1
    )
    return Design(sample.reset_index(drop=True), {"strata": "set"})


def _timed(times: Callable[[_Draw], tuple[Floats, Floats | float]]) -> Callable[[int], Design]:
    def design(seed: int) -> Design:
        draw = _Draw(seed)
        return Design(draw.table(*times(draw)))

    return design


# Each with the check that should name it.
MISTAKES: dict[str, tuple[Callable[[int], Design], str]] = {
    "the chance of control": (_scored(lambda chance, _: 1 - chance), "propensity_fit"),
    "the chance of the arm received": (_scored(lambda p, arm: np.where(arm, p, 1 - p)), "propensity_fit"),
    "1/3 where half are treated": (
        lambda seed: Design(trial(seed).table, {"propensity": 1 / 3}),
        "propensity_fit",
    ),
    "censored at zero": (_changed(lambda t, _: {"time": t["time"] * t["event"]}), "filled_times"),
    "censored at one value": (
        _changed(lambda t, _: {"time": t["time"].where(t["event"] == 1, 12)}),
        "filled_times",
    ),
    "missing in early leavers": (measured_later, "later_covariate"),
    "cycles received": (
        _changed(lambda t, rng: {"x3": np.minimum(t["time"] // 1.5, rng.integers(4, 13, len(t)))}),
        "later_covariate",
    ),
    "response by month 12": (
        _changed(lambda t, rng: {"x3": np.where((t["time"] > 12) & (rng.random(len(t)) < 0.5), "yes", "no")}),
        "later_covariate",
    ),
    "an earlier endpoint's time": (
        _changed(lambda t, rng: {"x3": np.minimum(t["time"], rng.exponential(15, len(t)))}),
        "later_covariate",
    ),
    "a later endpoint's time": (
        _changed(lambda t, rng: {"x3": t["time"] + t["event"] * rng.exponential(15, len(t))}),
        "later_covariate",
    ),
    "immortal time": (immortal, "immortal_time"),
    "spreadsheet dates": (
        _changed(lambda t, rng: {"time": 30 * t["time"] + rng.integers(42000, 43000, len(t))}),
        "time_origin",
    ),
    "age without entry": (_ages, "time_origin"),
    "an arm in weeks": (_changed(lambda t, _: {"time": t["time"] * 4.35 ** t["treated"]}), "time_units"),
    "controls in days": (
        _changed(lambda t, _: {"time": t["time"] * 30.4 ** (1 - t["treated"])}),
        "time_units",
    ),
    "a site as a number": (lambda seed: _sites(seed, "x3", 1), "site_confounding"),
    "a site as a cluster": (site_as_cluster, "site_confounding"),
    "case-control sets": (case_control, "case_control"),
}
LOOKALIKES: dict[str, Callable[[int], Design]] = {
    "a delayed effect": _timed(lambda d: (d.life + 2 * d.arm * np.maximum(d.life - 6, 0), d.uniform(12, 60))),
    "a strong early effect": _timed(
        lambda d: (d.life + 2 * d.arm * np.minimum(d.life, 3), d.uniform(12, 60))
    ),
    "a run-in": _timed(lambda d: (6 + d.life * 1.5**d.arm, d.uniform(12, 36))),
    "a run-in of half the trial": _timed(lambda d: (6 + d.life * 1.5**d.arm, 12.0)),
    "censoring on one day": _timed(lambda d: (d.life * 2.0**d.arm, 24.0)),
    "historical controls, followed longer": _timed(
        lambda d: (d.life * 1.5**d.arm, d.uniform(6, 18) * 6.0 ** (1 - d.arm))
    ),
    "the treated followed longer": _timed(lambda d: (d.life * 2.0**d.arm, 12 * 5.0**d.arm)),
    "a right propensity": _scored(lambda chance, _: chance),
    "missing more often in the frail": _changed(
        lambda t, rng: {"x3": t["x2"].mask(rng.random(len(t)) < expit(2 * t["x1"] - 1)) ** 2}
    ),
    "age with entry": lambda seed: _ages(seed, entry="age"),
    "sites that differ only in risk": lambda seed: _sites(seed, "x3", 0),
}
