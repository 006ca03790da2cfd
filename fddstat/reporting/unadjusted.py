"""The classical comparison of the arms, which a reader will hold the adjusted one against."""

from __future__ import annotations

from fddstat.estimands.ratio import RatioEstimand
from fddstat.fitting.fit import Fit
from fddstat.outcomes.scales import Target


def unadjusted(fit: Fit, target: Target) -> float:
    """Cox's log hazard ratio for the arm alone, or the gap between Kaplan-Meier or Aalen-Johansen curves.

    It takes no account of covariates, weights or strata, just as the solid curves of the plot.
    """
    cohort = fit.cohort
    if target.window is None:
        return RatioEstimand.crude(cohort, fit.settings.ties, target.cause).average().estimate
    control, treated = (
        cohort.outcome.take(cohort.treated == arm).crude_loss(target.window) for arm in (0, 1)
    )
    return target.sign * (treated - control)
