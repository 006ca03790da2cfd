"""Rubin's rules, which pool the results of several imputations. Those of one are returned as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtr

from fddstat._utils.arrays import Floats
from fddstat.causal.coefficient import Coefficient

# The least share of the variance that the degrees of freedom take to lie between imputations, as in mice.
LEAST_SHARE = 1e-4


def pooled(found: Sequence[Coefficient]) -> Coefficient:
    """With Barnard and Rubin's degrees of freedom (Biometrika, 1999), from those of the first."""
    first, count = found[0], len(found)
    estimates, within = (
        np.array([each.estimate for each in found]),
        float(np.mean([each.std_error**2 for each in found])),
    )
    if count == 1:
        return first
    if np.ptp(estimates) == 0 or not within > 0:
        return replace(first, estimate=float(estimates.mean()), missing_information=0.0)
    increase = float((1 + 1 / count) * estimates.var(ddof=1) / within)
    share, complete = max(increase / (1 + increase), LEAST_SHARE), first.degrees_of_freedom
    observed = (1 + 1 / complete) / (1 + 3 / complete) * complete * (1 - share)
    df = 1 / (share**2 / (count - 1) + 1 / observed)
    return Coefficient(
        float(estimates.mean()),
        (within * (1 + increase)) ** 0.5,
        df,
        arms=first.arms,
        increase=increase,
        missing_information=(increase + 2 / (df + 3)) / (increase + 1),
    )


def pooled_lists(found: Sequence[Sequence[Coefficient]]) -> list[Coefficient]:
    """`found` has a list for each imputation."""
    return [pooled(each) for each in zip(*found, strict=True)]


def pooled_covariance(estimates: Sequence[Floats], covariances: Sequence[Floats]) -> Floats:
    if len(estimates) == 1:
        return covariances[0]
    return np.mean(covariances, axis=0) + (1 + 1 / len(estimates)) * np.cov(np.transpose(estimates))


def pooled_z(z: Floats) -> tuple[Floats, Floats]:
    """From a row of standard normal statistics for each imputation: their own, and its added variance."""
    increase = (1 + 1 / len(z)) * z.var(axis=0, ddof=1)
    ratio, df = z.mean(axis=0) / np.sqrt(1 + increase), (len(z) - 1) * (1 + 1 / (increase + 1e-9)) ** 2
    normal = -ndtri(stdtr(df, -np.abs(ratio)))
    # The tail underflows only where the evidence is beyond any doubt.
    return np.sign(ratio) * np.minimum(normal, np.abs(ratio)), increase
