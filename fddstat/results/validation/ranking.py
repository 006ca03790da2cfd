"""Whether those ranked first gain most: the rank-weighted average effect (Yadlowsky and others,
arXiv:2111.07966).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.wording import interval, p_text
from fddstat.causal.coefficient import weighted_mean
from fddstat.fitting.refits import NO_SPREAD, Forecasts
from fddstat.outcomes.design import Design
from fddstat.outcomes.scales import Scale, Target
from fddstat.results.patients.effects import COLUMNS

SHARES = np.arange(1, 21) / 20


@dataclass(frozen=True, eq=False)
class Ranking:
    """The targeting operator characteristic (TOC) of the estimates, and the area under it (AUTOC).

    The curve is the average effect, treated minus control, among the share of patients with the most
    predicted benefit.

    Attributes
    ----------
    curve : DataFrame
        For each `share`, the effect's `estimate`, `std_error`, `lower` and `upper`. At a share of 1 it is the
        average effect.
    estimate, std_error, lower, upper : float
        The area between that curve and the average effect, with its standard error and its interval. It is
        zero for a ranking that knows nothing.
    p_value : float
        One-sided, for an area on the side of benefit.
    level : float
        The coverage of the intervals.
    scale : str
        The absolute scale of all these.

    References
    ----------
    - Yadlowsky and others, arXiv:2111.07966.
    """

    curve: pd.DataFrame
    estimate: float
    std_error: float
    p_value: float
    lower: float
    upper: float
    level: float
    scale: str

    def __str__(self) -> str:
        return f"{interval(self.estimate, self.lower, self.upper)}, one-sided {p_text(self.p_value)}"


def rank_by_forecast(
    design: Design, losses: Floats, forecasts: Forecasts, scale: Scale, level: float
) -> Ranking:
    """`losses` are the doubly robust scores of the forecasts' patients, who are ranked within each batch."""
    share, sign, harm = design.weights / design.weights.sum(), scale.sign, Target(scale).harm
    # Each patient fills the ranks from `low` to `high`, which she shares with those tied with her.
    low, high, area_terms = np.zeros((3, len(losses)))
    for batch in forecasts.batches():
        estimate, weights = harm * forecasts.estimate[batch], share[batch] / share[batch].sum()
        code = np.unique(
            np.round(estimate / (NO_SPREAD * np.abs(estimate).max() + 1e-300)), return_inverse=True
        )[1]
        size = np.bincount(code, weights)
        top = np.minimum(np.cumsum(size), 1.0)
        bottom = np.append(0.0, top[:-1])
        low[batch], high[batch] = bottom[code], top[code]
        area_terms[batch] = _area_terms(code, weights, losses[batch] - weights @ losses[batch], bottom, top)
    area = weighted_mean(area_terms, share, design.unit)
    test = area.times(sign).test(level, "above" if scale.benefit > 0 else "below")
    rows = []
    for top_share in SHARES:
        inside = np.clip((top_share - low) / (high - low + 1e-300), 0, 1)
        chosen = inside > 0
        unit = None if design.unit is None else design.unit[chosen]
        found = weighted_mean(losses[chosen], (share * inside)[chosen], unit).times(sign).test(level)
        rows.append((top_share, found.estimate, found.std_error, found.lower, found.upper))
    curve = pd.DataFrame(rows, columns=["share", *COLUMNS])
    return Ranking(
        curve, test.estimate, test.std_error, test.p_value, test.lower, test.upper, level, scale.name
    )


def _area_terms(code: Ints, weights: Floats, centred: Floats, bottom: Floats, top: Floats) -> Floats:
    """Each patient's term of the AUTOC: their mean is the area, and their spread gives its standard error.

    The terms include the influence of a patient on the others' ranks, which are estimated too.
    """
    if len(top) == 1:
        return np.zeros(len(code))
    # The mean of -log(u) - 1 over each run of tied ranks.
    weight = (xlogy(bottom, bottom) - xlogy(top, top)) / (top - bottom + 1e-300)
    pull = np.bincount(code, weights * centred) / ((bottom + top) / 2)
    moved = np.cumsum(pull[::-1])[::-1] - pull / 2
    return weight[code] * centred - (moved[code] - weights @ moved[code])
