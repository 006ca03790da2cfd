"""Real cohorts, and simulated trials whose true effects are known."""

from fddstat.datasets.cohorts import load_colon, load_gbsg, load_lung, load_rotterdam
from fddstat.datasets.scenarios import SCENARIOS, simulate
from fddstat.datasets.scoring import score
from fddstat.datasets.simulation import Simulation

__all__ = [
    "SCENARIOS",
    "Simulation",
    "load_colon",
    "load_gbsg",
    "load_lung",
    "load_rotterdam",
    "score",
    "simulate",
]
