"""Every simulated design of the benchmark, and which of them may be tuned on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from benchmarks.designs import development, held_out
from benchmarks.designs import held_out_marker as unseen
from benchmarks.designs import marker as markers
from benchmarks.designs.trial import Trial, marker, rare, small
from fddstat.datasets import Simulation
from fddstat.datasets.scenarios import RECIPES
from fddstat.datasets.simulation import Recipe, run_study

REPORT_SEEDS = (0, 1, 2)
TEST_PATIENTS = 1000


@dataclass(frozen=True)
class Design:
    """A population, its usual size, and how its outcomes are recorded.

    Where hazards are not `proportional`, no single log hazard ratio is true: only regret is a score.
    """

    recipe: Recipe
    role: Literal["development", "held_out"]
    n: int = 2000
    has_times: bool = True
    proportional: bool = True
    # Times are rounded up to this many equal periods.
    periods: int | None = None

    @property
    def time(self) -> str | None:
        """The `time` argument of `fddstat.fit`."""
        return "time" if self.has_times else None


_ADDED = (
    Design(development.crossing, "development", proportional=False),
    Design(development.ties, "development", periods=8),
    Design(development.no_effect, "development"),
    Design(development.events_alone, "development", has_times=False),
    Design(development.n300, "development", n=300),
    Design(development.p200, "development"),
    Design(development.large, "development", n=1000),
    Design(development.oblique, "development"),
    Design(development.curved_oblique, "development"),
    Design(development.spread, "development"),
    Design(development.binary, "development"),
    Design(development.prognosis, "development"),
    Design(held_out.waning, "held_out", proportional=False),
    Design(held_out.reversal, "held_out", proportional=False),
    Design(held_out.accelerated, "held_out", proportional=False),
    Design(held_out.events_confounded, "held_out", has_times=False),
    Design(held_out.n800, "held_out", n=800),
    Design(held_out.p20, "held_out"),
    Design(held_out.near_cure, "held_out", n=600),
    Design(held_out.oblique_edge, "held_out"),
    Design(held_out.spread_curved, "held_out"),
    Design(held_out.skewed, "held_out"),
    Design(held_out.confounded, "held_out"),
    Design(held_out.censoring, "held_out"),
)
_MARKERS = (
    *(
        Design(recipe, "development", n=800)
        for recipe in (
            markers.lone,
            markers.trajectory,
            markers.counts,
            markers.referral,
            markers.mixed,
            markers.quiet,
        )
    ),
    *(
        Design(recipe, "held_out", n=800)
        for recipe in (
            unseen.sheet,
            unseen.cycle,
            unseen.gradients,
            unseen.channelled,
            unseen.batches,
            unseen.expression,
        )
    ),
)
DESIGNS: dict[str, Design] = {
    **{name: Design(recipe, "development", n) for name, (recipe, n) in RECIPES.items()},
    **{design.recipe.__name__: design for design in (*_ADDED, *_MARKERS)},
}
# These draw their own outcomes, and know the true log hazard ratio but not the gain: they have no regret.
TRIALS: dict[str, Callable[[int], Trial]] = {
    trial.__name__: trial for trial in (markers.panel, markers.subtypes, marker, small, rare)
}
GROUPS: dict[str, list[str]] = {
    "all": [*RECIPES, *(design.recipe.__name__ for design in _ADDED)],
    "scenarios": list(RECIPES),
    "development": [*RECIPES, *(d.recipe.__name__ for d in _ADDED if d.role == "development")],
    "held_out": [design.recipe.__name__ for design in _ADDED if design.role == "held_out"],
    "markers": ["panel", "subtypes", *(design.recipe.__name__ for design in _MARKERS)],
    "trials": ["marker", "small", "rare"],
}


GROUPS["proportional"] = [name for name in GROUPS["all"] if DESIGNS[name].proportional]


def has_times(name: str) -> bool:
    return name in TRIALS or DESIGNS[name].has_times


def is_proportional(name: str) -> bool:
    return name in TRIALS or DESIGNS[name].proportional


def role(name: str) -> str:
    return "development" if name in TRIALS else DESIGNS[name].role


def _as_simulation(trial: Trial) -> Simulation:
    truth = {"log_hr": trial.truth, "rmst_gain": 0.0, "propensity": 0.5, "horizon": 1.0}
    return Simulation(trial.train, trial.new.assign(**truth), trial.covariates, pd.DataFrame())


def _as_recorded(patients: pd.DataFrame, design: Design, end: float) -> pd.DataFrame:
    if not design.has_times:
        return patients.drop(columns="time")
    if design.periods is None:
        return patients
    return patients.assign(time=np.ceil(patients["time"] / end * design.periods) / design.periods * end)


def draw(name: str, seed: int, n: int | None = None) -> Simulation:
    """Simulate one design. One without times has no ``time`` column."""
    if name in TRIALS:
        return _as_simulation(TRIALS[name](seed))
    design = DESIGNS[name]
    study = run_study(design.recipe, design.n if n is None else n, TEST_PATIENTS, seed)
    end = max(study.train["time"].max(), study.test["time"].max())
    train, test = (_as_recorded(patients, design, end) for patients in (study.train, study.test))
    return replace(study, train=train, test=test)
