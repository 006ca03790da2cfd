"""Each patient's effect on an absolute scale.

Three estimates are averaged by how well they predict the held-out doubly robust scores: the hazard models
with the learner's hazard ratio, the hazard models alone, and the learner fitted to the scores themselves. The
first is preferred for as long as the data do not contradict it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, softmax

from fddstat.arrays import Floats
from fddstat.estimands.difference import DifferenceEstimand
from fddstat.fitting.adjusting import difference
from fddstat.fitting.fit import Fit, can_personalise
from fddstat.fitting.memo import kept
from fddstat.fitting.outlook import Outlook
from fddstat.learning.blend import Blend, fit_blend
from fddstat.learning.estimates import Estimates
from fddstat.learning.folds import assign_folds
from fddstat.nuisance.models import Nuisance, Patients
from fddstat.outcomes.scales import Target, Window
from fddstat.parallel import Workers, single_threaded_blas

# The prior chance that the hazard models are off, where they find no change in the effect over time, and
# where they are sure of one. Higher follows the scores sooner, and their noise too.
DOUBT, DOUBT_WITH_DRIFT = 0.25, 0.95
# If they are off, by about this many standard errors of the scores' mean.
LEVEL_MISS = 2.0
# The share of that mean's information which the hazard models have too, when the window holds every event.
EFFICIENCY = 0.85
# Draws of the three shares from their prior, which expects one of them to take most.
DRAWS, CONCENTRATION = 1500, 0.5
# Folds of the learner. Fewer than the hazard ratio's, since its answer is one of three: more cost time in
# proportion.
FOLDS = 3
# Once the effect surely changes in time, the shares move this far towards equal ones: the search for changing
# terms flatters the hazard models' held-out fit. More is steadier, and slower to follow the best estimate.
EVENING = 0.7
# The mean of three estimates has about this share of their variances. Less is narrower, and covers less.
SHARED_VARIANCE = 0.65
# A learner's floor is for differences that it has not explained. Where the effect surely changes in time the
# other estimates explain them, so this share of it goes.
FLOOR_DROPPED = 0.95
# Differences can hide in an effect that changes in time. A patient's variance is then at least this many of
# the scores' mean, in a window with every event. More covers a study that missed them, and is wider in all.
DRIFT_VARIANCES = 10.0
# In standard errors. The patient's curves come from the first estimate, and must not contradict her interval.
FARTHEST_FROM_CURVES = 1.8


@dataclass(frozen=True)
class Gains:
    """The effect on the loss is `level` plus the three estimates times `shares`.

    Attributes
    ----------
    learner, unit : the learner of the scores, and the loss that one unit of its effects stands for. None if
        all get `level`.
    least_variance : that of the scores' mean, which no patient's estimate can beat.
    doubt : the squared gap to that mean which `level` leaves.
    floor : the least variance, for an effect that may change in time.
    held_out : the training patients' estimates, once known.
    """

    window: Window
    learner: Blend | None
    unit: float
    shares: Floats
    level: float
    least_variance: float
    doubt: float
    floor: float = 0.0
    held_out: Estimates | None = None

    def combine(self, values: Floats, variances: Floats) -> Estimates:
        """From a row for each of the three estimates."""
        mixed = self.shares @ values
        variance = np.maximum(SHARED_VARIANCE * self.shares @ variances, self.least_variance) + self.doubt
        variance += self.shares @ (values - mixed) ** 2
        value = np.clip(self.level + mixed, -self.window.most, self.window.most)
        error = np.maximum(
            np.sqrt(np.maximum(variance, self.floor)), np.abs(value - values[0]) / FARTHEST_FROM_CURVES
        )
        return Estimates(value, error, np.zeros(len(value), dtype=bool))


def estimate_gains(
    fit: Fit, window: Window, workers: Workers, patients: Patients, ratios: Estimates
) -> Estimates:
    """`ratios` are the patients' effects on the model's own scale."""
    gains = kept(fit, ("gains", window), lambda: _fit_gains(fit, window, workers))
    if patients.rows is not None:
        assert gains.held_out is not None
        return gains.held_out.take(patients.rows)
    if gains.learner is None:
        return _constant(gains, len(patients))
    learnt = _floor_lowered(gains.learner.estimate(patients.x, workers), gains.learner, fit, workers)
    ratios = _floor_lowered(ratios, fit.effect, fit, workers)
    modelled = model_effects(fit.nuisance(workers), window, patients, ratios)
    return gains.combine(*_three(modelled, learnt, gains.unit))


def model_effects(
    nuisance: Nuisance, window: Window, patients: Patients, ratios: Estimates, *, drifts: bool = True
) -> Floats:
    """Three rows: the effect with the learner's ratio, that of the regressions alone, and the first's
    variance.
    """
    models, span = (
        [nuisance.model(cause) for cause in nuisance.causes],
        np.array([window.opening, window.horizon]),
    )

    def block(rows: slice) -> Floats:
        some = patients.take(rows)
        seen = Outlook.of(nuisance, some, ratios.take(rows), drifts=drifts)
        learnt, fitted = (
            [nuisance.losses(window, risks, some.group, arm) for arm in (0, 1)]
            for risks in (seen.learnt, seen.fitted)
        )
        share, variance = seen.learnt[0].propensity, np.zeros(len(some))
        slopes = zip(models, learnt[0][1], learnt[1][1], seen.effect_variances, strict=True)
        for model, control, treated, of_effect in slopes:
            of_level, of_drift = (each[:, 0] for each in model.variances(some.x, some.group, span))
            variance += (treated - control) ** 2 * of_level
            variance += ((1 - share) * treated + share * control) ** 2 * (of_effect + drifts * of_drift)
        return np.array([*(arms[1][0] - arms[0][0] for arms in (learnt, fitted)), variance])

    with single_threaded_blas():
        return np.hstack(list(nuisance.workers.over_blocks(block, len(patients))))


def _drift_chance(fit: Fit, workers: Workers) -> float:
    nuisance = fit.nuisance(workers)
    return max(nuisance.model(cause).effect_drift for cause in nuisance.causes)


def _sureness(fit: Fit, workers: Workers) -> float:
    """That the effect changes in time: 0 up to even odds, and 1 when certain."""
    return max(2 * _drift_chance(fit, workers) - 1, 0.0)


def _floor_lowered(found: Estimates, learner: object, fit: Fit, workers: Workers) -> Estimates:
    floor = learner.least_variance if isinstance(learner, Blend) else 0.0
    variance = found.std_error**2 - FLOOR_DROPPED * _sureness(fit, workers) * floor
    return replace(found, std_error=np.sqrt(variance))


def _three(modelled: Floats, learnt: Estimates, unit: float) -> tuple[Floats, Floats]:
    values = np.array([modelled[0], modelled[1], learnt.value * unit])
    return values, np.array([modelled[2], modelled[2], (learnt.std_error * unit) ** 2])


def _constant(gains: Gains, count: int) -> Estimates:
    return Estimates(
        np.full(count, gains.level), np.full(count, gains.least_variance**0.5), np.ones(count, dtype=bool)
    )


def _fit_gains(fit: Fit, window: Window, workers: Workers) -> Gains:
    cohort, nuisance = fit.cohort, fit.nuisance(workers)
    estimand, rng = difference(nuisance, window), np.random.default_rng(fit.settings.random_state)
    fold = assign_folds(estimand.size, cohort.treated, estimand.cluster, min(FOLDS, fit.settings.folds), rng)
    if not can_personalise(cohort, estimand.size) or fold.max() == 0:
        mean = estimand.average()
        gains = Gains(window, None, 1.0, np.zeros(3), mean.estimate, mean.std_error**2, 0.0)
        return replace(gains, held_out=_constant(gains, len(cohort)))
    with single_threaded_blas():
        learner, held_out = fit_blend(fit.features, estimand, fit.settings.learner, fold, workers)
    ratios, sure = _floor_lowered(fit.held_out, fit.effect, fit, workers), _sureness(fit, workers)
    modelled = model_effects(
        nuisance, window, Patients(cohort.x, cohort.design.group, np.arange(len(cohort))), ratios
    )
    values, variances = _three(modelled, _floor_lowered(held_out, learner, fit, workers), estimand.unit)
    doubt = DOUBT + (DOUBT_WITH_DRIFT - DOUBT) * _drift_chance(fit, workers)
    within = estimand.size.sum() / max(cohort.outcome.size_for(Target(cause=window.cause)).sum(), 1)
    shares, level, variance, left = _weigh(
        estimand, values / estimand.unit, doubt, EFFICIENCY * within, EVENING * sure
    )
    unit, floor = estimand.unit, DRIFT_VARIANCES * _drift_chance(fit, workers) * within * variance
    gains = Gains(
        window, learner, unit, shares, level * unit, variance * unit**2, (left * unit) ** 2, floor * unit**2
    )
    return replace(gains, held_out=gains.combine(values, variances))


def _weigh(
    estimand: DifferenceEstimand, values: Floats, doubt: float, overlap: float, evening: float
) -> tuple[Floats, float, float, float]:
    """The shares, the constant to add, the variance of the scores' mean, and the gap to that mean that is
    left.

    The mean and the differences between patients are weighed apart, since the models can be right about
    either alone.
    """
    score, information = estimand.by_patient.effect / estimand.unit, estimand.scores(0.0)[1]
    mean, variance = estimand.constant_effect()
    inflation = max(variance * information.sum(), 1.0)
    means = values @ information / information.sum()
    centred = values - means[:, None]
    gain, curvature = centred @ (information * (score - mean)), (centred * information) @ centred.T
    # A fixed sample from the prior: it is a quadrature rule, and no part of the user's seed.
    draws = np.vstack([[1, 0, 0], np.random.default_rng(0).dirichlet(np.full(3, CONCENTRATION), DRAWS)])
    fit = (draws @ gain - np.einsum("ij,ij->i", draws @ curvature, draws) / 2) / inflation
    shares = softmax(fit + np.log(np.append(1 - doubt, np.full(DRAWS, doubt / DRAWS)))) @ draws
    shares += evening * (1 / 3 - shares)

    gap = float(score @ information / information.sum() - means[0])
    by_chance, if_off = variance * (1 - overlap), variance * (1 - overlap + LEVEL_MISS**2)
    evidence = gap**2 * (1 / by_chance - 1 / if_off) / 2 + np.log(by_chance / if_off) / 2
    followed = float(expit(evidence + logit(doubt))) * (1 - by_chance / if_off)
    return shares, float(means[0] + followed * gap - shares @ means), variance, (1 - followed) * gap
