"""Weighing the readings by their held-out likelihood."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logsumexp, softmax

from fddstat.arrays import Floats
from fddstat.estimators.trial import Trial

DRAWS = 4000
# Below one, the prior expects one or two readings to take most of the weight.
CONCENTRATION = 0.25
# The readings are shrunken already, so their shares should sum to about one, or a little more.
TOTAL_MEAN, TOTAL_SPREAD = 1.1, 0.2


def blend_shares(trial: Trial, held_out: Floats) -> tuple[Floats, float]:
    """Each reading's share, zero or more, and the posterior chance that patients differ at all.

    The shares are a posterior mean, which is steadier than the best-fitting blend of readings so
    alike. They fade to zero, and so to one constant effect, as that chance falls from 1/2 to 1/4.
    """
    effect = held_out.mean(axis=1)
    effect += trial.constant_effect(effect)[0]
    score, information = trial.scores(effect)
    centred = held_out - information @ held_out / (information.sum() + 1e-300)
    gain, curvature = (score + information * effect) @ centred, (centred.T * information) @ centred
    # A fixed sample from the prior: it is a quadrature rule, and no part of the user's seed.
    rng = np.random.default_rng(0)
    draws = rng.dirichlet(np.full(len(gain), CONCENTRATION), DRAWS)
    draws *= np.abs(rng.normal(TOTAL_MEAN, TOTAL_SPREAD, (DRAWS, 1)))
    fit = draws @ gain - np.einsum("ij,ij->i", draws @ curvature, draws) / 2
    fit /= _design_effect(trial, score * centred.mean(axis=1))
    chance = float(expit(logsumexp(fit) - np.log(DRAWS)))
    return softmax(fit) @ draws * np.clip(4 * chance - 1, 0, 1), chance


def _design_effect(trial: Trial, score: Floats) -> float:
    """How much clustering inflates the variance of a sum of scores."""
    if trial.cohort.cluster is None:
        return 1.0
    return max(1.0, float((np.bincount(trial.cohort.cluster, score) ** 2).sum() / (score @ score + 1e-300)))
