"""Each posterior draw's own baseline: a level for an outcome without times, or a cumulative hazard."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, Ints, evenly, group_sums
from fddstat._utils.parallel import blocks
from fddstat.causal.nuisance.hazards import Continuation
from fddstat.diffusion.local import PENALTY
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods.families import Family
from fddstat.outcomes.likelihoods.interface import Profile, effective_weights
from fddstat.outcomes.likelihoods.partial import Baseline
from fddstat.outcomes.survival import Survival
from fddstat.posterior.held_out import CENTRE_DRAWS, cell_levels
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.learner import Learner
from fddstat.posterior.observed import Observed

# A guard against overflow, far beyond any real log hazard.
WIDEST_LOG_HAZARD = 40.0
# From each end of follow-up, every segment has this many times the events of those before it.
SEGMENT_GROWTH = 3


@dataclass(frozen=True)
class Levels:
    """The intercept of a generalised linear model, by group of strata and draw."""

    family: Family
    levels: Floats


@dataclass(frozen=True)
class Hazards:
    """Each draw's baseline hazard is that of the posterior mean, times a factor in each segment of time.

    Attributes
    ----------
    edges, segments : the ends of all the periods but the last, and the same of the segments, which are finer.
    factors : by group of strata, segment and draw.
    continuation : for a group past its own follow-up, if there are several.
    """

    baseline: Baseline
    continuation: Continuation | None
    edges: Floats
    segments: Floats
    factors: Floats

    @property
    def cuts(self) -> Floats:
        """The times at which a curve's steps must break."""
        return self.edges

    def increments(self, group: Ints, ends: Floats) -> Floats:
        """The baseline hazard between successive `ends`, by interval, group and draw."""
        times = np.union1d(ends, self.segments[(self.segments > ends[0]) & (self.segments < ends[-1])])
        shape = self.baseline.at(group, times[:, None])
        if self.continuation is not None:
            shape = shape + self.continuation.at(group, times[:, None])
        factors = self.factors[group].swapaxes(0, 1)[np.searchsorted(self.segments, times[1:])]
        return np.add.reduceat(
            np.diff(shape, axis=0)[:, :, None] * factors, np.searchsorted(times, ends[:-1])
        )


@dataclass(frozen=True)
class Rates:
    """A baseline hazard that is constant between `cuts`, which start at zero and hold the `edges`.

    `hazards` is what each of those cells adds, by group of strata and draw.
    """

    edges: Floats
    cuts: Floats
    hazards: Floats

    def increments(self, group: Ints, ends: Floats) -> Floats:
        inside = np.diff(np.clip(ends[:, None], self.cuts[:-1], self.cuts[1:]), axis=0) / np.diff(self.cuts)
        return np.tensordot(inside, self.hazards[:, group], 1)


def fit_levels(learner: Learner, outcome: Untimed, design: Design, rng: np.random.Generator) -> Levels:
    """One Newton step from the level of the posterior mean, and the level's own sampling error."""
    likelihood, joint = outcome.likelihood(design, "breslow"), learner.posterior
    observed, group = replace(learner.observed, strata=design.strata), design.strata
    mean = _mean_predictor(joint, observed)
    profile, weights = likelihood.at(mean), likelihood.weights * likelihood.exposure
    anchors = cell_levels(joint, observed, profile.information, learner.workers)[:, 0].astype(float)
    levels = profile.levels[:, None] + anchors.mean(axis=1, keepdims=True) - anchors

    def block(rows: slice) -> tuple[Ints, Floats]:
        predictor = _predictor(joint, observed, rows)[:, 0] + levels[group[rows]]
        score = weights[rows, None] * outcome.family.terms(likelihood.value[rows, None], predictor)[0]
        return group_sums(group[rows], score)

    scores = np.zeros(levels.shape)
    for present, part in learner.workers.over_blocks(block, len(group), joint.block_rows):
        scores[present] += part
    expected = weights * outcome.family.terms(likelihood.value, mean[:, 0] + profile.levels[group])[1]
    steps = scores / (np.bincount(group, expected)[:, None] + 1e-300)
    variance = _design_effect(profile, observed) / (np.bincount(group, profile.information[:, 0]) + PENALTY)
    noise = outcome.polarity * np.sqrt(variance)[:, None] * rng.standard_normal(levels.shape)
    return Levels(outcome.family, levels + steps.clip(-1, 1) + noise)


def fit_hazards(
    learner: Learner, outcome: Survival, design: Design, ties: str, edges: Floats, rng: np.random.Generator
) -> Hazards:
    """Breslow's estimator under each draw, segment by segment, with the sampling error of its events."""
    joint, observed, group = learner.posterior, learner.observed, design.strata
    segments = np.union1d(edges, _segment_ends(np.sort(outcome.time[outcome.event > 0])))
    period = np.searchsorted(edges, np.append(segments, np.inf))
    mean, weights = _mean_predictor(joint, observed)[:, period], effective_weights(design.weights)
    profile = outcome.likelihood(design, ties, segments).at(mean)
    # The trace gives a factor to a segment in which none of a group was at risk.
    exposure = weights[:, None] * (profile.exposure + 1e-12 * np.exp(-mean))

    def block(rows: slice) -> tuple[Ints, Floats]:
        risk = np.exp(_predictor(joint, observed, rows).clip(-WIDEST_LOG_HAZARD, WIDEST_LOG_HAZARD))
        present = np.unique(group[rows])
        sums = np.empty((len(present), len(period), len(joint)))
        for total, code in zip(sums, present, strict=True):
            # Small strata share a group, so its patients need not be adjacent.
            times, risks = exposure[rows][group[rows] == code], risk[group[rows] == code]
            for k in range(observed.periods):
                total[period == k] = times[:, period == k].T @ risks[:, k]
        return present, sums

    expected = np.zeros((group.max() + 1, len(period), len(joint)))
    for present, part in learner.workers.over_blocks(block, len(group), joint.block_rows):
        expected[present] += part
    events = np.column_stack([np.bincount(group, each) for each in (exposure * np.exp(mean)).T])[:, :, None]
    # A log-normal factor with a mean of one, and the variance of a gamma with that many events.
    variance = np.log1p(_design_effect(profile, observed) / np.maximum(events, 1))
    noise = np.exp(np.sqrt(variance) * rng.standard_normal(expected.shape) - variance / 2)
    later = Continuation.of(outcome, design, mean, segments) if group.any() else None
    return Hazards(profile.baseline(), later, edges, segments, noise * events / (expected + 1e-300))


def _segment_ends(times: Floats) -> Floats:
    """Short at first, where few events have been seen, and again at last, where few are at risk."""
    ranks = SEGMENT_GROWTH ** np.arange(1, 20)
    ranks = ranks[ranks < len(times) / 2]
    ends = times[np.concatenate([ranks - 1, len(times) - 1 - ranks])]
    return ends[ends < times[-1]]


def _predictor(joint: JointPosterior, observed: Observed, rows: slice) -> Floats:
    """Draws of some training patients' predictors in their own arms, by patient, period and draw."""
    prognosis, effect = joint.at(observed.inputs.take(rows))
    return prognosis + observed.contrast[rows, None, None] * effect + observed.inputs.offset[rows, None, None]


def _mean_predictor(joint: JointPosterior, observed: Observed) -> Floats:
    few = joint.take(evenly(len(joint), CENTRE_DRAWS))
    return np.concatenate(
        [_predictor(few, observed, rows).mean(axis=2) for rows in blocks(len(observed.inputs))]
    )


def _design_effect(profile: Profile, observed: Observed) -> float:
    """The factor by which weights and clusters inflate the variance of a baseline."""
    score = profile.score.sum(axis=1)
    totals = score if observed.unit is None else np.bincount(observed.unit, score)
    return max(float(totals @ totals / (profile.information.sum() + 1e-300)), 1.0)
