"""The options of one fit, checked."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat._utils.checks import check_choice, check_number, check_whole
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.diffusion.options import Geometry
from fddstat.posterior.options import READINGS, LearnerOptions


@dataclass(frozen=True)
class Settings:
    """The fields are `LocalHazardRatio`'s parameters, with the estimator "auto" resolved."""

    method: str
    estimator: str
    ties: str
    geometry: Geometry
    folds: int
    readings: tuple[str, ...]
    one_arm_share: float | None
    random_state: int

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("adjusted", "plain"))
        check_choice("estimator", self.estimator, ("cox", "moments"))
        check_choice("ties", self.ties, ("efron", "breslow"))
        check_whole("folds", self.folds, 2, 100)
        check_whole("random_state", self.random_state, 0)
        if not self.readings or len(set(self.readings)) < len(self.readings):
            raise InputError(f"readings must name one or more of {READINGS}, each once.")
        for reading in self.readings:
            check_choice("A reading", reading, READINGS)
        if self.one_arm_share is not None:
            check_number("one_arm_share", self.one_arm_share, 0.5, 1)

    @property
    def learner(self) -> LearnerOptions:
        return LearnerOptions(self.geometry, self.readings, self.random_state, self.folds)


def resolve_estimator(estimator: str, timed: bool) -> str:
    check_choice("estimator", estimator, ("auto", "cox", "moments"))
    if estimator == "cox" and not timed:
        raise InputError(
            f"{arg.estimator('cox')} needs follow-up times. Give {arg.time}, or use "
            f"{arg.estimator('moments')}."
        )
    if estimator == "auto":
        return "cox" if timed else "moments"
    return estimator
