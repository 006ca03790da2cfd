"""Newton's method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.notes import warn_unconverged

# On a log scale: longer reaches a far maximum sooner, and overshoots a near one.
LONGEST_STEP = 2.0
MOST_STEPS, TOLERANCE = 60, 1e-8
# Less information than this, in events, means that the maximum likelihood estimate is infinite.
NO_INFORMATION = 1e-3


def maximise(
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    what: str | None,
    tolerance: float = TOLERANCE,
) -> Floats:
    """Solve the score equation. `what` names the result in a warning of non-convergence, or is None for none.

    `derivatives` gives the score and the information: a matrix, or a vector for separate problems.
    """
    point, longest = start, np.full(len(start), LONGEST_STEP)
    last: Floats = np.zeros(len(start))
    for _ in range(MOST_STEPS):
        score, information = derivatives(point)
        if information.ndim == 1:
            step: Floats = score / information
            length, turned = np.abs(step), step * last < 0
        else:
            step = np.linalg.solve(information, score)
            length, turned = np.abs(step).max(keepdims=True), step @ last < 0
        if length.max(initial=0) < tolerance:
            return point + step
        # Steps can overshoot back and forth, so each reversal halves the cap on their length.
        longest = np.where(turned & (length > longest / 2), longest / 2, longest)
        last = step * longest / np.maximum(length, longest)
        point = point + last
    if what is not None:
        warn_unconverged(what)
    return point
