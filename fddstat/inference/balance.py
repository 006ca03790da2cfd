"""How far the arms differ in their covariates, as they are and after weighting by the propensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtri

from fddstat.arrays import Floats
from fddstat.estimators.fit import Fit
from fddstat.tables.cohort import Cohort

# A gap counts when it is both this many standard deviations and beyond chance at this level.
LARGE_GAP = 0.1
FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Balance:
    """The treated mean less the control mean of each feature, in standard deviations.

    `uneven` says that the arms differ by more than chance explains.
    """

    gaps: Floats
    uneven: bool

    @property
    def widest(self) -> int:
        return int(np.abs(self.gaps).argmax())


def raw_balance(fit: Fit) -> Balance:
    """Within strata. The propensity is tested too, since it sees curves and interactions that means miss."""
    cohort = fit.cohort
    totals = np.maximum(np.bincount(cohort.strata, cohort.weights), 1e-300)
    share = (np.bincount(cohort.strata, cohort.weights * cohort.treated) / totals)[cohort.strata]
    found = _balance(cohort, share)
    log_odds = logit(fit.nuisance.held_out.propensity)
    log_odds = log_odds - (np.bincount(cohort.strata, cohort.weights * log_odds) / totals)[cohort.strata]
    gap, z = _gap(cohort, share, log_odds)
    # One-sided: with nothing to find, a held-out propensity leans away from her own arm.
    return Balance(found.gaps, found.uneven or bool(gap > LARGE_GAP and z > -ndtri(FALSE_ALARMS / 2)))


def weighted_balance(fit: Fit) -> Balance:
    """Under overlap weights, which are how the adjusted method compares the arms."""
    return _balance(fit.cohort, fit.nuisance.held_out.propensity)


def _balance(cohort: Cohort, propensity: Floats) -> Balance:
    gaps, z = np.array([_gap(cohort, propensity, column) for column in cohort.x.T]).T
    beyond_chance = np.abs(z) > -ndtri(FALSE_ALARMS / (2 * len(z)))
    return Balance(gaps, bool((beyond_chance & (np.abs(gaps) > LARGE_GAP)).any()))


def _gap(cohort: Cohort, propensity: Floats, values: Floats) -> tuple[float, float]:
    """The standardised difference, and the same in units of its error."""
    centred = values - np.average(values, weights=cohort.weights)
    spread = np.sqrt(np.average(centred**2, weights=cohort.weights))
    if spread < 1e-9:
        return 0.0, 0.0
    weights = cohort.weights * np.abs(cohort.treated - propensity)
    treated, control = (
        arm / max(arm.sum(), 1e-300) for arm in (weights * cohort.treated, weights * (1 - cohort.treated))
    )
    parts = (treated - control) * (centred - (treated + control) @ centred / 2)
    if cohort.cluster is not None:
        parts = np.bincount(cohort.cluster, parts)
    return float(parts.sum() / spread), float(parts.sum() / np.sqrt(max(parts @ parts, 1e-300)))
