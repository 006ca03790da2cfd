"""What the posterior knows of a study: a likelihood for a linear predictor, and the patients' inputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.outcomes.likelihoods.interface import Likelihood, Profile
from fddstat.posterior.noise import relative_variance, winsorised

# The weight of the squared score (empirical information) beside the Fisher information, which is its mean.
# With none, an event that the model thought impossible would have unbounded influence.
EMPIRICAL_SHARE = 0.15
# The farthest from its centre that the likelihood is read, for a patient of whom little is known.
WIDEST_STEP = 2.0


@dataclass(frozen=True)
class Inputs:
    """Some patients, as the joint model reads them.

    Attributes
    ----------
    x, further : their plain features; and those of `adjust=`, which enter the prognosis alone.
    propensity : their chance of treatment, given those.
    offset : the part of their prognosis that no term can hold, which is their site's.
    """

    x: Floats
    further: Floats
    propensity: Floats
    offset: Floats

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Ints | slice) -> Inputs:
        return Inputs(*(each[rows] for each in vars(self).values()))


@dataclass(frozen=True)
class Quadratic:
    """A log likelihood near a `centre`, divided by its `dispersion`. Arrays are by patient and period."""

    centre: Floats
    score: Floats
    information: Floats
    dispersion: float = 1.0


@dataclass(frozen=True)
class Observed:
    """The training patients. Predictors are by patient and period, and leave out the offset.

    Attributes
    ----------
    contrast : each patient's arm, less her chance of treatment given the design too.
    strata : codes of the groups that each have a baseline. The sampler gives each run of one code a level.
    unit : codes of the independent units, or None where each patient is one.
    pilot : a rough predictor, about which the likelihood is first expanded.
    counted : the patients whose outcomes are used.
    polarity : a sign that turns with the outcome's coding, by which the draws mirror exactly.
    is_normal : whether the likelihood is a measurement's.
    """

    likelihood: Likelihood
    inputs: Inputs
    contrast: Floats
    strata: Ints
    unit: Ints | None
    pilot: Floats
    counted: Flags
    polarity: int = 1
    is_normal: bool = False

    @property
    def periods(self) -> int:
        return int(self.pilot.shape[1])

    def at(self, predictor: Floats) -> Profile:
        return self.likelihood.at(predictor + self.inputs.offset[:, None])

    def expanded(self, centre: Floats, variance: Floats | None = None) -> Quadratic:
        """The expansion about a posterior mean, divided by any overdispersion of the scores for the effect.

        The fit has absorbed some of the scores' spread, which the posterior `variance` restores.
        """
        profile, counted = self.at(centre), self.counted[:, None]
        weights = counted * (
            self._precision(profile.score, profile.information, centre) if self.is_normal else 1
        )
        score, expected = weights * profile.score, weights * profile.information
        if self.is_normal:
            bounded, information = (
                winsorised(score[:, 0], expected[:, 0], (self.contrast > 0).astype(np.intp))[:, None],
                expected,
            )
        else:
            bounded, information = (each * counted for each in self._averaged(profile, centre, variance))
        centred = self.contrast[:, None] - self.means(information, self.contrast[:, None])
        spread = np.square(score * centred).sum() if self.unit is None else self._clustered(score * centred)
        spread += 0 if variance is None else ((expected * centred) ** 2 * variance).sum()
        dispersion = max(spread / ((information * centred**2).sum() + 1e-9 * information.sum()), 1.0)
        return Quadratic(centre, bounded / dispersion, information / dispersion, dispersion)

    def _averaged(self, profile: Profile, centre: Floats, variance: Floats | None) -> tuple[Floats, Floats]:
        """The score and information, averaged over a posterior standard deviation to each side.

        At the mean alone, a group with no events would have almost no information, and so no upper limit.
        """
        sides = (
            [profile]
            if variance is None
            else [self.at(centre + side * np.sqrt(variance).clip(max=WIDEST_STEP)) for side in (-1, 1)]
        )
        score, information = np.mean([(each.score, each.information) for each in sides], axis=0)
        empirical = score**2 * information.sum() / (np.square(score).sum() + 1e-300)
        information, contrast = (
            (1 - EMPIRICAL_SHARE) * information + EMPIRICAL_SHARE * empirical,
            self.contrast[:, None],
        )
        # One level for each stratum and period takes less of the information than a whole baseline does.
        rough = (information * (contrast - self.means(information, contrast)) ** 2).sum()
        return score, information * np.mean([each.spread(contrast).sum() for each in sides]) / (
            rough + 1e-300
        )

    def _precision(self, score: Floats, information: Floats, centre: Floats) -> Floats:
        """Each measurement's relative precision, by her features, her arm and her predicted value."""
        rows, weights = self.counted, np.ones(score.shape)
        candidates = np.column_stack([self.inputs.x, self.inputs.further, self.contrast > 0, centre])[rows]
        weights[rows, 0] = 1 / relative_variance((score[rows, 0] / information[rows, 0]) ** 2, candidates)
        return weights

    def means(self, weights: Floats, values: Floats) -> Floats:
        """For each patient and period, the weighted mean of the values in her stratum."""
        total, held = (
            np.column_stack([np.bincount(self.strata, column) for column in each.T])
            for each in (weights * values, weights)
        )
        return (total / (held + 1e-300))[self.strata]

    def _clustered(self, scores: Floats) -> float:
        """The variance of the scores' total, by the sandwich over independent units."""
        assert self.unit is not None
        totals = np.bincount(self.unit, scores.sum(axis=1))
        units = max(int(np.count_nonzero(totals)), 2)
        return float(totals @ totals * units / (units - 1))
