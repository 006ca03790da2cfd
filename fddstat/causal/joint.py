"""Several estimates that share patients: their covariance, and tests of them together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtrit

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.causal.coefficient import Coefficient

# Points of the quasi-random rule behind an adjusted p-value. Its error is then below 0.001.
POINTS = 20_000


def covariance_of(
    found: Sequence[Coefficient], unit: Ints | None, members: Sequence[Ints | Flags] | None = None
) -> Floats:
    """Each keeps its own error. `members` are each one's patients among those whose `unit` is given."""
    errors = np.array([each.std_error for each in found]) + 1e-150
    totals = np.array(
        [
            each.influence
            if unit is None
            else np.bincount(unit if members is None else unit[members[k]], each.influence, unit.max() + 1)
            for k, each in enumerate(found)
        ]
    )
    directions = totals / (np.linalg.norm(totals, axis=1, keepdims=True) + 1e-300)
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1)
    return correlation * np.outer(errors, errors)


def wald_test(estimates: Floats, covariance: Floats, degrees_of_freedom: float) -> tuple[float, float]:
    """That all are zero: the statistic, and Hotelling's p-value, which allows for an estimated covariance."""
    count = len(estimates)
    if not count or (left := degrees_of_freedom - count + 1) <= 1:
        return np.nan, np.nan
    wald = float(estimates @ np.linalg.pinv(covariance, hermitian=True) @ estimates)
    return wald, float(fdtrc(count, left, wald / count * left / degrees_of_freedom))


def holm(p_values: Floats) -> Floats:
    """The p-values, adjusted for their number by Holm's rule."""
    from statsmodels.stats.multitest import multipletests

    return multipletests(p_values, method="holm")[1] if len(p_values) > 1 else p_values


def adjusted_p_values(found: Sequence[Coefficient], covariance: Floats) -> Floats:
    """Dunnett's: the chance that the largest of the statistics would be as large as each is."""
    from scipy.stats import multivariate_t

    errors = np.sqrt(covariance.diagonal())
    correlation, adjusted = covariance / np.outer(errors, errors), []
    for each in found:
        alone = each.test(0.95).p_value
        ratio = np.full(len(found), -stdtrit(each.degrees_of_freedom, max(alone / 2, 1e-16)))
        spread = multivariate_t(shape=correlation, df=min(each.degrees_of_freedom, 1e6), allow_singular=True)
        inside = spread.cdf(ratio, lower_limit=-ratio, maxpts=POINTS, random_state=0) if len(found) > 1 else 1
        # The exact bounds keep a tiny p-value right, where the rule's own error would swamp it.
        adjusted.append(np.clip(1 - inside, alone, min(len(found) * alone, 1)))
    return np.array(adjusted)
