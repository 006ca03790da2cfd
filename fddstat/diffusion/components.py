"""The principal components of the covariates that stand above noise."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from fddstat._utils.arrays import Floats

# The first eigenvalue must exceed the Marchenko-Pastur edge by this much. Less finds fainter structure, and
# wastes time on serial correlation, which no few components describe.
FIRST_EXCESS = 1.5
# The same for the later ones, in units of the residual variance.
LATER_EXCESS = 0.4
# More describe a richer panel, and dilute the distances between patients.
MOST_COMPONENTS = 24
# A floor on the residual variance: duplicate columns leave none, and rounding must not pass for structure.
LEAST_NOISE = 0.1
# Any rotation spans the same space, so this one need not be exact, and the count is fixed.
VARIMAX_STEPS = 40


def leading_components(standard: Floats) -> Floats:
    """The principal axes above the noise, a column each, for columns of unit variance. There may be none.

    The threshold is the Marchenko-Pastur edge, scaled by the variance that the components so far leave.
    """
    patients, count = standard.shape
    gram = (standard.T @ standard if count <= patients else standard @ standard.T) / patients
    most = min(MOST_COMPONENTS, len(gram) // 2)
    values, vectors = eigh(gram, subset_by_index=(len(gram) - most, len(gram) - 1))
    values, vectors = values[::-1], vectors[:, ::-1]
    edge = (1 + np.sqrt(count / patients)) ** 2
    noise = np.maximum((count - np.cumsum(values)) / (count - np.arange(1, most + 1)), LEAST_NOISE)
    stands_out = (values > noise * (edge + LATER_EXCESS)) & (values[0] > edge + FIRST_EXCESS)
    axes = vectors[:, np.logical_and.accumulate(stands_out)]
    if count > patients:
        axes = standard.T @ axes
        axes /= np.linalg.norm(axes, axis=0)
    # LAPACK's signs are arbitrary.
    return axes * np.where((axes**3).sum(axis=0) < 0, -1, 1)


def varimax(axes: Floats) -> Floats:
    """The rotation of orthonormal axes after which each rests on the fewest covariates (Kaiser, 1958)."""
    rotation = np.eye(axes.shape[1])
    for _ in range(VARIMAX_STEPS):
        turned = axes @ rotation
        left, _, right = np.linalg.svd(axes.T @ (turned * (turned**2 - (turned**2).mean(axis=0))))
        rotation = left @ right
    return rotation
