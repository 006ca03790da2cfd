"""The global test of effect heterogeneity: a cohort's candidate modifiers, and their score test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.estimands.comparison import Comparison, NullScores
from fddstat.causal.pooling import pooled_z
from fddstat.posterior.options import Features, denoised
from fddstat.results.heterogeneity.candidates import (
    BAND,
    CORNER,
    CUT,
    LINEAR,
    MIDDLE,
    MOST_WAVED,
    PRODUCT,
    SLOPE_WITHIN,
    SQUARE,
    Candidates,
    Skewed,
    Waves,
    has_middle,
    make_candidates,
    make_waves,
)
from fddstat.results.heterogeneity.score_test import (
    CandidateSet,
    ScoreTest,
    Statistics,
    score_test,
    statistics,
)

# The significance level of the verdict that patients differ, and the power for the detectable difference.
SIZE, POWER = 0.05, 0.8
# Kinds of candidate beside those of `Candidates`. The first two are from the outcome-free geometry.
FOLDER, COORDINATE, WAVE = -1, -2, -3
# With fewer events, waves would be found too rarely to repay their weight.
WAVE_EVENTS = 500
# The detectable gap is averaged over this many features. More steady it, at a pass over the patients each.
GAP_FEATURES = 20


@dataclass(frozen=True)
class Scan:
    """The test of heterogeneity, with the statistics of every candidate modifier.

    `kind` is that of each of the `candidates`, then of the means of the `folders` of correlated covariates,
    then of the diffusion coordinates, then of the `waves`. `gap_error` is the standard error of the
    difference in effect between two equal groups.
    """

    null: NullScores
    candidates: Candidates
    kind: Ints
    folders: tuple[Ints, ...]
    waves: Waves
    statistics: Statistics
    test: ScoreTest
    gap_error: float

    @property
    def differs(self) -> bool:
        return self.test.p_value < SIZE

    @property
    def detectable(self) -> float:
        """The minimum detectable difference in effect, at `POWER`, between equal groups of one covariate."""
        if not self.test.largest:
            return np.inf
        return float((self.test.threshold(SIZE) + ndtri(POWER)) * self.gap_error)


def scan(
    features: Features,
    skewed: Skewed,
    comparison: Comparison,
    prognosis: Floats,
    others: Sequence[tuple[Features, Skewed, Comparison]] = (),
) -> Scan:
    """Run the test. `prognosis`, the predicted risks, ranks features where not all can be crossed.

    With `others`, which are further imputations, each candidate's z is pooled by Rubin's rules. Its null
    draws stay those of the first.
    """
    x = features.x
    geometry, relevance = denoised(features), _relevance(x, prognosis)
    candidates = make_candidates(x, features.source, relevance, skewed)
    waves = make_waves(
        x, relevance, skewed.unclipped, MOST_WAVED * (comparison.effective_events.sum() >= WAVE_EVENTS)
    )
    counts = len(geometry.members), geometry.coordinates.shape[1], len(waves)
    kind = np.append(candidates.kind, np.repeat([FOLDER, COORDINATE, WAVE], counts))

    def scored(features: Features, skewed: Skewed, null: NullScores) -> Statistics:
        own, x = denoised(features), features.x
        derived = np.hstack([own.folder_means, own.coordinates])

        def columns(rows: Ints) -> Floats:
            return np.vstack(
                [candidates.columns(x[rows], skewed.values[rows]), derived[rows].T, waves.columns(x[rows])]
            )

        return statistics(columns, null)

    null = comparison.null_scores()
    found = scored(features, skewed, null)
    error = _gap_error(x, comparison, null, found)
    if others:
        z, increase = pooled_z(
            np.array([found.z, *(scored(*each[:2], each[2].null_scores()).z for each in others)])
        )
        found, error = (
            replace(found, z=z * found.usable),
            error * float(np.sqrt(1 + increase[kind == LINEAR].mean())),
        )
    return Scan(
        null, candidates, kind, geometry.members, waves, found, score_test(found, _families(kind)), error
    )


def _gap_error(x: Floats, comparison: Comparison, null: NullScores, found: Statistics) -> float:
    """The standard error of the difference in effect between two equal groups.

    The design effect of clusters and matched sets varies by feature, so it is taken on the binary features,
    if there are any.
    """
    usable = found.usable[: x.shape[1]]
    two_valued = usable & ~has_middle(x)
    chosen = np.flatnonzero(two_valued if two_valued.any() else usable)[:GAP_FEATURES]
    if not len(chosen):
        return np.inf
    terms = x.T[chosen] - np.average(x[:, chosen], axis=0, weights=null.information)[:, None]
    design_effect = found.variance[chosen].sum() / (terms**2 @ null.information).sum()
    return float(2 * np.sqrt(design_effect / null.information.sum()) / comparison.retained(terms))


def _families(kind: Ints) -> list[CandidateSet]:
    """The families of candidates, each with its weight in the family-wise error.

    Most goes to one covariate acting alone, which is the commonest case in real trials. Where the covariates
    are correlated enough to have folders and diffusion coordinates, those take half.
    """
    curved = (kind == SQUARE) | (kind == PRODUCT)
    return [
        CandidateSet(kind == LINEAR, 0.7),
        CandidateSet(kind == LINEAR, 0.06, summed=True),
        CandidateSet(kind == CUT, 0.04),
        CandidateSet(curved, 0.06),
        CandidateSet(curved, 0.02, summed=True),
        CandidateSet(kind == CORNER, 0.09),
        CandidateSet(kind == SLOPE_WITHIN, 0.09),
        CandidateSet(kind == MIDDLE, 0.2),
        CandidateSet(kind == BAND, 0.02),
        CandidateSet(kind == WAVE, 0.05),
        CandidateSet(kind == FOLDER, 0.4),
        CandidateSet(kind == COORDINATE, 0.3),
        CandidateSet(kind == COORDINATE, 0.3, summed=True),
    ]


def _relevance(x: Floats, prognosis: Floats) -> Floats:
    """Each feature's absolute correlation with the prognosis, up to a common factor."""
    return np.abs((prognosis - prognosis.mean()) @ x) / np.sqrt(np.einsum("ij,ij->j", x, x) + 1e-300)
