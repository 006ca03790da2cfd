"""The noise of a measurement, whose variance may follow the covariates and whose tails may be long."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats, Ints

# Residuals are winsorised at this many standard deviations times the fourth root of the patients, counted as
# at least so many. That is four, at which one outlier cannot pay for a term of its own. Lower is slower to
# fit a real extreme.
WIDEST_RESIDUAL, LEAST_PATIENTS = 0.6, 2000
# A predictor of the variance needs a score statistic this far beyond the largest that chance would give.
EVIDENCE = 1.5
MOST_PREDICTORS, SCORING_STEPS = 5, 6
# In standard deviations, so that the variance is not extrapolated to a few extreme patients.
WIDEST_PREDICTOR = 2.5


def winsorised(score: Floats, information: Floats, arm: Ints) -> Floats:
    """What is cut off is shared within its arm, so that the arms' means stay unbiased."""
    bound = WIDEST_RESIDUAL * max(len(score), LEAST_PATIENTS) ** 0.25 * np.sqrt(information)
    kept = score.clip(-bound, bound)
    cut, held = (np.bincount(arm, each) for each in (score - kept, information + 1e-300))
    return kept + information * (cut / held)[arm]


def relative_variance(squares: Floats, candidates: Floats) -> Floats:
    """A log-linear model of squared residuals, in the `candidates` (columns) that clearly predict them.

    Its values are scaled as the squares are, and are all one where none does.
    """
    ratios = squares / (squares.mean() + 1e-300)
    columns = (candidates - candidates.mean(axis=0)) / (candidates.std(axis=0) + 1e-12)
    columns = columns.clip(-WIDEST_PREDICTOR, WIDEST_PREDICTOR)
    # By a sandwich, so that a few large residuals are no evidence.
    z = np.abs((ratios - 1) @ columns) / np.sqrt((ratios - 1) ** 2 @ columns**2 + 1e-300)
    chosen = np.argsort(-z.round(7), kind="stable")[:MOST_PREDICTORS]
    chosen = chosen[z[chosen] > np.sqrt(2 * np.log(len(z))) + EVIDENCE]
    design, fitted = np.column_stack([np.ones(len(ratios)), columns[:, chosen]]), np.zeros(len(ratios))
    for _ in range(SCORING_STEPS if len(chosen) else 0):
        step = design @ np.linalg.lstsq(design, ratios / np.exp(fitted) - 1, rcond=1e-6)[0]
        fitted += step / max(np.abs(step).max(), 1)
    return np.exp(fitted)
