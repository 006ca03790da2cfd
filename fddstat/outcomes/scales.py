"""The scales of an effect. Each compares treated with control."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from fddstat._utils.checks import check_choice

ALL_CAUSES = 0


@dataclass(frozen=True)
class Scale:
    """
    Attributes
    ----------
    title : its name in a sentence; that of the ratio, for its log too.
    absolute : whether it compares the arms' standardised means, within a window.
    is_log, is_ratio : whether it is the log of a ratio, or the ratio itself, which is worked out as its log.
    sign : -1 where it falls as the outcome rises, as survival does with events.
    benefit : the sign of an effect, or of its log, that helps. `Outcome.scale` flips it if higher is better.
    """

    name: str
    title: str
    absolute: bool = False
    is_log: bool = False
    is_ratio: bool = False
    sign: int = 1
    benefit: int = field(default=-1, compare=False)


LOG_HR, HR = Scale("log_hr", "hazard ratio", is_log=True), Scale("hr", "hazard ratio", is_ratio=True)
LOG_OR, OR = Scale("log_or", "odds ratio", is_log=True), Scale("or", "odds ratio", is_ratio=True)
LOG_RATE_RATIO = Scale("log_rate_ratio", "rate ratio", is_log=True)
RATE_RATIO = Scale("rate_ratio", "rate ratio", is_ratio=True)
RMST = Scale("rmst", "event-free time gained", absolute=True, sign=-1, benefit=1)
SURVIVAL = Scale("survival", "difference in survival", absolute=True, sign=-1, benefit=1)
RISK_DIFFERENCE = Scale("risk_difference", "risk difference", absolute=True)
RR = Scale("rr", "risk ratio", absolute=True, is_ratio=True)
MEAN_DIFFERENCE = Scale("mean_difference", "difference in means", absolute=True)
RATE_DIFFERENCE = Scale("rate_difference", "rate difference", absolute=True)
SCALES_BY_NAME = {
    scale.name: scale
    for scale in (
        *(LOG_HR, HR, RMST, SURVIVAL, RISK_DIFFERENCE, RR),
        *(LOG_OR, OR, MEAN_DIFFERENCE, LOG_RATE_RATIO, RATE_RATIO, RATE_DIFFERENCE),
    )
}


class Usual(str):
    """A call's default scale, named as for survival. Other outcomes substitute their analogous scale."""

    __slots__ = ()


USUAL_RATIO, USUAL_TIME, USUAL_DIFFERENCE = Usual("hr"), Usual("rmst"), Usual("risk_difference")


def scale_named(name: str) -> Scale:
    check_choice("scale", name, tuple(SCALES_BY_NAME))
    return SCALES_BY_NAME[name]


@dataclass(frozen=True)
class Window:
    """The loss between `start` and `horizon`, among patients who are event-free at `start`.

    Attributes
    ----------
    horizon : infinite where there are no times.
    start : None for the very beginning, which includes events at time zero.
    in_time : whether the loss is restricted mean time lost, or else the risk of the event.
    cause : the code of the cause that counts, or `ALL_CAUSES`.
    bound : the greatest possible loss, unless `in_time`.
    """

    horizon: float
    start: float | None = None
    in_time: bool = False
    cause: int = 1
    bound: float = 1.0

    @property
    def opening(self) -> float:
        return -1.0 if self.start is None else self.start

    @property
    def most(self) -> float:
        """The greatest possible loss."""
        return self.horizon - (self.start or 0.0) if self.in_time else self.bound


@dataclass(frozen=True)
class Target:
    """An effect that is asked for. `window` is None for the model's own ratio, which is that of `cause`.

    Within the package every effect is a loss: it rises with events, as the log hazard ratio does, or with
    the outcome.
    """

    scale: Scale = LOG_HR
    window: Window | None = None
    cause: int = 1

    @property
    def sign(self) -> int:
        """The sign that turns a loss into an effect on this scale."""
        return self.scale.sign

    @property
    def key(self) -> tuple[Window | None, int, bool]:
        """Equal for scales that are one estimand, as a hazard ratio and its log are."""
        return self.window, self.cause, self.window is not None and self.scale.is_ratio

    @property
    def about(self) -> dict[str, Any]:
        """The labels of a result: its scale, and its horizon and start where it has any."""
        window = self.window if self.window and self.window.horizon < math.inf else None
        return {
            "scale": self.scale.name,
            "horizon": window and window.horizon,
            "start": window and window.start,
        }

    @property
    def attrs(self) -> dict[str, Any]:
        """Those of the labels that apply, for a table's `attrs`."""
        return {name: value for name, value in self.about.items() if value is not None}

    @property
    def harm(self) -> int:
        """The sign of a harmful effect on the loss."""
        return -self.scale.benefit * self.scale.sign

    @property
    def personal(self) -> Target:
        """The target for one patient: her difference in means is the model's own effect, with no window."""
        return replace(self, window=None) if self.scale == MEAN_DIFFERENCE else self
