"""Each patient's effect on an absolute scale: the difference between her two arms' expected losses."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat.causal.estimands.ratio import WIDEST_EFFECT
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.causal.nuisance.untimed import MeanModel
from fddstat.fitting.adjusting import comparison
from fddstat.fitting.posteriors import can_personalise
from fddstat.fitting.predictions import ByBlock, HazardPredictor
from fddstat.fitting.settings import Settings
from fddstat.outcomes.likelihoods.families import CLOGLOG, Family
from fddstat.outcomes.scales import Target, Window
from fddstat.posterior.draws import normal_draws
from fddstat.posterior.sampling import FULL, Effort

_NO_RISK = 1e-12


def loss_draws(
    nuisance: Nuisance,
    settings: Settings,
    target: Target,
    patients: Patients,
    ratios: ByBlock | None = None,
    effort: Effort = FULL,
) -> ByBlock:
    """A function from a block of patients to a row of draws of each one's effect; of its log, for a ratio.

    Their mean is the contrast of her predicted curves, and they carry the uncertainty in both her effect and
    her prognosis. With too few events in the window, everyone has the doubly robust (AIPW) average.
    """
    cohort, window = nuisance.cohort, target.window
    assert window is not None
    if ratios is None and not can_personalise(cohort, cohort.outcome.effective_events_for(target)):
        mean = comparison(nuisance, target).average()
        draws = mean.estimate + mean.std_error * normal_draws(settings.random_state)
        return lambda rows: np.tile(draws, (rows.stop - rows.start, 1))
    arms = _arm_draws(HazardPredictor.of(nuisance, settings, patients, ratios, effort), window)

    def block(rows: slice) -> Floats:
        losses, draws = arms(rows)
        if target.scale.is_ratio:
            losses, draws = (np.log(np.maximum(each, _NO_RISK)) for each in (losses, draws))
        gaps = draws[1] - draws[0]
        # Shift the mean to the plug-in contrast, moving each draw in proportion to its size to keep its sign.
        sizes = np.abs(gaps) + 1e-300
        return gaps + sizes * ((losses[1] - losses[0] - gaps.mean(axis=1)) / sizes.mean(axis=1))[:, None]

    return block


def _arm_draws(predictor: HazardPredictor, window: Window) -> Callable[[slice], tuple[Floats, Floats]]:
    """A function from a block of patients to each arm's loss at the posterior mean, and draws of it."""
    nuisance, span = predictor.nuisance, np.array([window.opening, window.horizon])

    def block(rows: slice) -> tuple[Floats, Floats]:
        some, hazards = predictor.patients.take(rows), predictor.at(rows)
        errors = [
            np.sqrt(nuisance.model(k).prognosis_variance(some.x, some.group, span)) for k in nuisance.causes
        ]
        losses, changes = np.empty((2, len(some))), np.zeros((2, len(some), predictor.count))
        for arm in (0, 1):
            losses[arm], slopes = nuisance.losses(window, [each.risks for each in hazards], some.group, arm)
            for cause, each, slope, error in zip(nuisance.causes, hazards, slopes, errors, strict=True):
                changes[arm] += (each.on_spans(arm, slope[:, None]) @ each.deviations)[:, 0]
                changes[arm] += slope.sum(axis=1, keepdims=True) * error * predictor.noise(cause, 1)
        model = nuisance.model()
        family, bound = (model.family, 1.0) if isinstance(model, MeanModel) else (CLOGLOG, window.most)
        return losses, bound * _shifted_on_link(losses[:, :, None] / bound, changes / bound, family)

    return block


def _shifted_on_link(loss: Floats, change: Floats, family: Family) -> Floats:
    """Apply a first-order `change` to the loss on the link scale, by the delta method.

    That is exact for an outcome without times, and for a risk under proportional hazards. It keeps a loss
    within its bounds.
    """
    predictor = family.link(loss)
    shift = np.clip(change / family.mean(predictor)[1], -WIDEST_EFFECT, WIDEST_EFFECT)
    return family.expected(predictor + shift)
