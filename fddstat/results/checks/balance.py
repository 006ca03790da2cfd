"""Covariate balance: standardised mean differences between the arms, before and after weighting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fddstat._utils.arrays import Flags, Floats
from fddstat.causal.nuisance.models import Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.fit import Fit

# An imbalance needs a standardised difference this large, which is significant at this family-wise level.
LARGE_GAP = 0.1
FAMILY_LEVEL = 0.01


@dataclass(frozen=True)
class Balance:
    """Standardised mean differences between the arms, in the whole cohort's standard deviations.

    Attributes
    ----------
    gaps : the treated mean less the control mean, for each feature.
    uneven : whether the arms differ by more than chance explains.
    kind, feature, widest : the gap to report. It is in a feature's "mean", in its "spread", or in the
        prognostic score, "risk". The last two see curves and interactions that means miss.
    """

    gaps: Floats
    uneven: bool
    kind: str
    feature: int
    widest: float


def raw_balance(fit: Fit) -> Balance:
    """Unadjusted balance, within strata, since their baseline hazards absorb any difference between them."""
    cohort = fit.cohort
    strata, weights = cohort.design.strata, cohort.design.weights
    totals = np.maximum(np.bincount(strata, weights), 1e-300)
    return _balance(fit, (np.bincount(strata, weights * cohort.treated) / totals)[strata])


def weighted_balance(fit: Fit) -> Balance:
    """Balance under overlap weights, which are how the adjusted method compares the arms."""
    return _balance(fit, fit.nuisance().propensity.chance)


def _balance(fit: Fit, propensity: Floats) -> Balance:
    cohort = fit.cohort
    # From the full fit: leaving a patient out moves her score by her own outcome, and so by her arm.
    risks = fit.nuisance().risks(Patients(cohort.context, cohort.design.group))
    score = risks.predictor(float(np.average(cohort.treated, weights=cohort.design.weights))).mean(axis=1)
    means = np.array([_gap(cohort, propensity, column) for column in cohort.x.T])
    spreads = np.array([_gap(cohort, propensity, np.abs(column)) for column in cohort.x.T])
    risk = _gap(cohort, propensity, score)
    kinds = {"mean": means, "spread": spreads, "risk": np.array([risk])}
    uneven = [kind for kind, found in kinds.items() if _uneven(found, FAMILY_LEVEL / len(kinds)).any()]
    kind = uneven[0] if uneven else "mean"
    among = _uneven(kinds[kind], FAMILY_LEVEL / len(kinds)) if uneven else True
    feature = int(np.abs(kinds[kind][:, 0] * among).argmax())
    return Balance(means[:, 0], bool(uneven), kind, feature, float(abs(kinds[kind][feature, 0])))


def _uneven(found: Floats, level: float) -> Flags:
    """Which standardised differences are both large and significant, after Bonferroni's correction."""
    gaps, z = found.T
    return (np.abs(gaps) > LARGE_GAP) & (np.abs(z) > -ndtri(level / (2 * len(z))))


def _gap(cohort: Cohort, propensity: Floats, values: Floats) -> tuple[float, float]:
    """The standardised mean difference under overlap weights, and its z statistic, robust to clusters."""
    centred = values - np.average(values, weights=cohort.design.weights)
    spread = np.sqrt(np.average(centred**2, weights=cohort.design.weights))
    if spread < 1e-9:
        return 0.0, 0.0
    weights = cohort.design.weights * np.abs(cohort.treated - propensity)
    treated, control = (
        arm / max(arm.sum(), 1e-300) for arm in (weights * cohort.treated, weights * (1 - cohort.treated))
    )
    parts = (treated - control) * (centred - (treated + control) @ centred / 2)
    if cohort.design.unit is not None:
        parts = np.bincount(cohort.design.unit, parts)
    return float(parts.sum() / spread), float(parts.sum() / np.sqrt(max(parts @ parts, 1e-300)))
