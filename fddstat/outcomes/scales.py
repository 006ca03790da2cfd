"""The scales of an effect.

Each is treated minus control, and this is the one place that says which way is good.
"""

from __future__ import annotations

from dataclasses import dataclass

from fddstat.checks import check_choice

ALL_CAUSES = 0


@dataclass(frozen=True)
class Scale:
    """`benefit` is the sign of an effect that helps. An `absolute` scale needs a horizon."""

    name: str
    benefit: int
    absolute: bool = False


LOG_HR = Scale("log_hr", -1)
HR = Scale("hr", -1)
RMST = Scale("rmst", 1, absolute=True)
SURVIVAL = Scale("survival", 1, absolute=True)
RISK_DIFFERENCE = Scale("risk_difference", -1, absolute=True)
SCALES_BY_NAME = {scale.name: scale for scale in (LOG_HR, HR, RMST, SURVIVAL, RISK_DIFFERENCE)}


def scale_named(name: str) -> Scale:
    check_choice("scale", name, tuple(SCALES_BY_NAME))
    return SCALES_BY_NAME[name]


@dataclass(frozen=True)
class Window:
    """What is lost between `start` and `horizon`, by patients who are free of every event at `start`.

    Attributes
    ----------
    horizon : infinite where there are no times.
    start : None for the very beginning, which includes events at time zero.
    in_time : whether the loss is the time left after an event, or just the event.
    cause : the code of the cause that counts, or `ALL_CAUSES`.
    """

    horizon: float
    start: float | None = None
    in_time: bool = False
    cause: int = 1

    @property
    def opening(self) -> float:
        return -1.0 if self.start is None else self.start

    @property
    def most(self) -> float:
        """The greatest possible loss."""
        return self.horizon - (self.start or 0.0) if self.in_time else 1.0


@dataclass(frozen=True)
class Target:
    """An effect that is asked for. Within the package every effect is a loss, as the log hazard ratio is.

    `window` is None for a hazard ratio, which is that of `cause`.
    """

    scale: Scale = LOG_HR
    window: Window | None = None
    cause: int = 1

    @property
    def sign(self) -> int:
        """Turns a loss into an effect on this scale."""
        return -self.scale.benefit
