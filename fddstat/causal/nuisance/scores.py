"""Doubly robust scores for a loss.

Their mean over any group defined by covariates is right if the model of the outcome is, or if the chances of
treatment and of being followed are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.data.tables.cohort import Cohort

# Chances are inverted only down to this. Lower leans less on the outcome's model, and lets one patient swing
# a mean.
LEAST_CHANCE = 0.025
# Added to each variance, as a share of the median, so that no patient's weight rests on the model alone.
VARIANCE_FLOOR = 0.15


def bounded_chances(propensity: Floats) -> Floats:
    """Each arm's chance, as it is inverted. The bound is lower for an arm that is rare in everyone."""
    chances = np.array([1 - propensity, propensity])
    return np.maximum(chances, np.minimum(LEAST_CHANCE, chances.mean(axis=1, keepdims=True) / 4))


@dataclass(frozen=True)
class Scores:
    """All held out. Losses are as in `Window`.

    Attributes
    ----------
    predicted : the models' expected loss, a row for each arm.
    correction : what each patient's own outcome adds to that of her own arm.
    level : what her stratum adds in each arm, where it is too small for a baseline of its own in the models.
    inflation : restores the spread that estimating that level takes from her correction.
    variance : of her score, under the models.
    rare_arm, rarely_followed : whose chance of an arm, or of being followed in her own, was bounded.
    """

    treated: Floats
    predicted: Floats
    correction: Floats
    level: Floats
    inflation: Floats
    variance: Floats
    rare_arm: Flags
    rarely_followed: Flags

    @classmethod
    def of(
        cls, cohort: Cohort, chance: Floats, predicted: Floats, residual: Floats, spread: Floats, lost: Flags
    ) -> Scores:
        """`residual` is each patient's loss less its prediction, and `spread` its variance under each arm."""
        bounded = bounded_chances(chance)
        rare = (bounded > [1 - chance, chance]).any(axis=0) & cohort.compared
        variance = (spread / bounded).sum(axis=0)
        variance += VARIANCE_FLOOR * np.median(variance[cohort.compared]) + 1e-9 * variance.max() + 1e-100
        design, own = cohort.design, np.where(cohort.treated > 0, bounded[1], bounded[0])
        # A matched set's level cancels within its unit.
        sizes, weights = np.bincount(design.strata)[design.strata], design.weights / own
        pooled = (sizes < np.bincount(design.group)[design.group]) & ~design.in_set & cohort.compared
        level = (
            np.bincount(design.strata, weights * residual) / (np.bincount(design.strata, weights) + 1e-300)
        )[design.strata] * pooled
        inflation = np.sqrt(sizes / np.maximum(sizes - pooled, 1))
        correction, levels = (residual - level) / own, np.tile(level, (2, 1))
        return cls(cohort.treated, predicted, correction, levels, inflation, variance, rare, lost)

    @property
    def by_arm(self) -> Floats:
        return self.predicted + self.level + (self.treated == np.arange(2)[:, None]) * self.correction

    @property
    def effect(self) -> Floats:
        """Treated minus control."""
        gap = self.predicted[1] - self.predicted[0] + (self.level[1] - self.level[0])
        return gap + (2 * self.treated - 1) * self.correction

    def followed_by(self, predicted: Floats) -> Scores:
        """With further patients, of whom only the predictions are known."""
        parts: dict[str, Any] = {
            name: np.concatenate([own, np.zeros((*own.shape[:-1], predicted.shape[1]), own.dtype)], axis=-1)
            for name, own in vars(self).items()
        }
        return replace(Scores(**parts), predicted=np.hstack([self.predicted, predicted]))

    def take(self, rows: Ints | Flags) -> Scores:
        return Scores(*(values[..., rows] for values in vars(self).values()))
