"""Checking draws against the exact likelihood, where they stray too far for the quadratic to follow it."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import blocks
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.observed import Observed, Quadratic

# The posterior deviation of a log ratio up to which the quadratic is trusted.
QUADRATIC_REACH = 1.0
# A draw is ruled out if its log importance weight is this far below those of the best tenth.
RULED_OUT = 10.0
# Draws whose predictors are held at once.
_BLOCK_DRAWS = 50


def without_ruled_out(joint: JointPosterior, observed: Observed, quadratic: Quadratic) -> JointPosterior:
    """As many draws, with those that only the quadratic allows replaced by copies of the others.

    In a group with no events the quadratic is so flat that a chain can drop the group's term.
    """
    parts = (joint.take(np.arange(len(joint))[some]) for some in blocks(len(joint), _BLOCK_DRAWS))
    weights = np.concatenate([_log_weights(part, observed, quadratic) for part in parts])
    sound = np.flatnonzero(weights > np.quantile(weights, 0.9) - RULED_OUT)
    copies, rest = divmod(len(joint), len(sound))
    chosen = [sound] * copies + [sound[np.linspace(0, len(sound) - 1, rest).astype(np.intp)]]
    return JointPosterior.joined([joint.take(each) for each in chosen])


def _log_weights(joint: JointPosterior, observed: Observed, quadratic: Quadratic) -> Floats:
    """Each draw's exact log likelihood, as Simpson's integral of the score, less the quadratic one."""
    centre, information = quadratic.centre, quadratic.information
    prognosis, effect = joint.at(observed.inputs)
    at_centre, found = observed.at(centre).score, []
    for predictor in np.moveaxis(prognosis + observed.contrast[:, None, None] * effect, 2, 0):
        step = predictor - centre - observed.means(information, predictor - centre)
        middle, end = (observed.at(centre + share * step).score for share in (0.5, 1.0))
        exact = (at_centre + 4 * middle + end) / (6 * quadratic.dispersion)
        gap = exact - quadratic.score + information * step / 2
        found.append((gap * step)[observed.counted].sum())
    return np.array(found)
