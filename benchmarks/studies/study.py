"""A simulation study: what one repeat measures, and the targets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fddstat.causal.coefficient import EffectTest

SIZE = 0.05
Measures = dict[str, float]
# The least and the most that a measure's mean may be.
Target = tuple[float, float]
RARELY, USUALLY, UNBIASED = (-np.inf, 0.07), (0.8, np.inf), (-0.03, 0.03)


@dataclass(frozen=True)
class Study:
    """`repeat` takes a seed. Measures with no target are only reported."""

    repeat: Callable[[int], Measures]
    repeats: int
    targets: dict[str, Target]


def covers(test: EffectTest, truth: float) -> float:
    return float(test.lower <= truth <= test.upper)


def at_least(least: float) -> Target:
    return least, np.inf


def at_most(most: float) -> Target:
    return -np.inf, most
