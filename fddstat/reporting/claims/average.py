"""Claims about the average effect."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fddstat._utils.errors import InputError
from fddstat.outcomes.scales import HR, OR, Scale
from fddstat.reporting.findings import SIGNIFICANT, Findings

# Each side of a crossing must be this many standard errors from no effect.
CLEAR_CROSSING = 2.0
# Adjustment is explained where it moves the estimate by more than this many standard errors.
NOTABLE_ADJUSTMENT = 0.5
# A gap in the arms' predicted outcomes of fewer standard errors than this is no part of the explanation.
LEAST_IMBALANCE = 0.1


@dataclass(frozen=True)
class Effect:
    """On a scale that is not a log."""

    scale: Scale
    cause: int
    is_adjusted: bool
    estimate: float
    lower: float
    upper: float
    p_value: float

    @property
    def sign(self) -> int:
        """The side of no effect that it is clearly on, or 0."""
        return int(np.sign(self.estimate - self.scale.is_ratio)) if self.p_value < SIGNIFICANT else 0

    @property
    def way(self) -> int:
        """1 for clear benefit, -1 for clear harm, and 0 where the interval includes no effect."""
        return self.sign * self.scale.benefit


@dataclass(frozen=True)
class Crossing:
    """The log hazard ratio has the sign `first` until about `time`, and the other one afterwards."""

    time: float
    first: int


@dataclass(frozen=True)
class AdjustedComparison:
    """The classical estimate beside the adjusted one, and what may set them apart.

    Attributes
    ----------
    moved : whether the two are notably apart.
    imbalance : the sign of the treated arm's excess in predicted outcome, if taking that out moves the
        estimate the way that it went; or else 0.
    undiluted : whether it is a ratio that adjustment takes further from 1 even in balanced arms, and did.
    """

    unadjusted: Effect
    adjusted: Effect
    moved: bool
    imbalance: int
    undiluted: bool
    sharper: bool

    @property
    def changes_finding(self) -> bool:
        return self.unadjusted.sign != self.adjusted.sign


@dataclass(frozen=True)
class Overall:
    """The `leading` effect, on the model's own scale, and the `others` that could be estimated."""

    leading: Effect
    others: tuple[Effect, ...]
    crossing: Crossing | None
    adjustment: AdjustedComparison | None

    @property
    def ways(self) -> set[int]:
        """The directions in which any measure is clear."""
        return {each.way for each in (self.leading, *self.others)} - {0}

    @property
    def way(self) -> int | None:
        """None where it depends on the time or on the measure."""
        return None if self.crossing or len(self.ways) > 1 else self.leading.way


def effect(found: Findings, scale: Scale, cause: int = 1, is_adjusted: bool = True) -> Effect:
    test = found.average(scale, cause) if is_adjusted else found.unadjusted(scale, cause)
    scale = found.outcome.facing(scale)
    return Effect(scale, cause, is_adjusted, test.estimate, test.lower, test.upper, test.p_value)


def overall(found: Findings, cause: int = 1) -> Overall:
    """A randomised trial leads with its unadjusted analysis."""
    leading, others, compared = effect(found, found.shown, cause), [], None
    for scale in found.scales[1:]:
        with suppress(InputError):
            others.append(effect(found, scale, cause))
    with suppress(InputError):
        crude = effect(found, found.shown, cause, is_adjusted=False)
        compared = _adjustment(found, crude, leading) if found.is_adjusted else None
        leading = crude if found.query.study.leads_unadjusted else leading
    return Overall(leading, tuple(others), _crossing(found) if cause == 1 else None, compared)


def _adjustment(found: Findings, unadjusted: Effect, adjusted: Effect) -> AdjustedComparison:
    crude, test = found.unadjusted(found.own, adjusted.cause), found.average(found.own, adjusted.cause)
    shift, excess, cohort = test.estimate - crude.estimate, 0.0, found.query.fit.cohort
    with suppress(InputError):
        expected, weights = found.expected(adjusted.cause), cohort.design.weights
        excess = np.diff([np.average(expected, weights=weights * (cohort.treated == k)) for k in (0, 1)])[0]
        excess *= abs(excess) > LEAST_IMBALANCE * found.average(found.absolute, adjusted.cause).std_error
    return AdjustedComparison(
        unadjusted,
        adjusted,
        moved=abs(shift) > NOTABLE_ADJUSTMENT * test.std_error,
        imbalance=int(np.sign(excess)) if excess * shift < 0 else 0,
        undiluted=adjusted.scale in (HR, OR) and shift * crude.estimate > 0,
        sharper=test.std_error < crude.std_error,
    )


def _crossing(found: Findings) -> Crossing | None:
    """Where the early periods, pooled, clearly go one way and the later ones the other."""
    if not found.effect_changes:
        return None
    table = found.over_time[found.over_time["supported"] & (found.over_time["std_error"] > 0)]
    if len(table) < 2:
        return None
    precision = table["std_error"].to_numpy() ** -2
    pull, weight = np.cumsum(precision * table["estimate"].to_numpy()), np.cumsum(precision)
    early = pull[:-1] / np.sqrt(weight[:-1])
    late = (pull[-1] - pull[:-1]) / np.sqrt(weight[-1] - weight[:-1])
    is_clear = (early * late < 0) & (np.minimum(abs(early), abs(late)) > CLEAR_CROSSING)
    if not is_clear.any():
        return None
    first = int(np.sign(early[(is_clear * (early**2 + late**2)).argmax()]))
    # The hazards cross where the evidence for the early direction stops growing.
    return Crossing(float(table["stop"].iloc[int((first * pull[:-1]).argmax())]), first)
