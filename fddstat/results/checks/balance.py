"""How far the arms differ in their covariates, as they are and after weighting by the propensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fddstat._utils.arrays import Flags, Floats
from fddstat.causal.nuisance.models import Patients
from fddstat.data.tables.cohort import Cohort
from fddstat.fitting.fit import Fit

# A gap counts when it is both this many standard deviations and beyond chance at this level.
LARGE_GAP = 0.1
FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Balance:
    """Gaps between the arms, in standard deviations.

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
    """Within strata, whose baseline hazards absorb any difference between them."""
    cohort = fit.cohort
    totals = np.maximum(np.bincount(cohort.design.strata, cohort.design.weights), 1e-300)
    return _balance(
        fit,
        (np.bincount(cohort.design.strata, cohort.design.weights * cohort.treated) / totals)[
            cohort.design.strata
        ],
    )


def weighted_balance(fit: Fit) -> Balance:
    """Under overlap weights, which are how the adjusted method compares the arms."""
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
    uneven = [kind for kind, found in kinds.items() if _counts(found, FALSE_ALARMS / len(kinds)).any()]
    kind = uneven[0] if uneven else "mean"
    feature = int(np.abs(kinds[kind][:, 0]).argmax())
    return Balance(means[:, 0], bool(uneven), kind, feature, float(abs(kinds[kind][feature, 0])))


def _counts(found: Floats, level: float) -> Flags:
    gaps, z = found.T
    return (np.abs(gaps) > LARGE_GAP) & (np.abs(z) > -ndtri(level / (2 * len(z))))


def _gap(cohort: Cohort, propensity: Floats, values: Floats) -> tuple[float, float]:
    """The standardised difference, and the same in units of its error."""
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
