"""What the learner is given beside an estimand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat.diffusion.options import Geometry
from fddstat.diffusion.structure import Structure

READINGS = ("local", "spectral", "oblique", "subgroup", "trend")
# Together these allow every kind of term.
DEFAULT_READINGS = ("local", "oblique", "subgroup", "trend")


@dataclass(frozen=True)
class Features:
    """`x` has a row for each patient, centred and on about a unit scale.

    `source` is each column's covariate, and `structure` their outcome-free geometry, if they have any.
    `prognostic` has each wide feature's Wald statistic in the model of the prognosis.
    """

    x: Floats
    source: Ints
    structure: Structure | None = None
    prognostic: Floats | None = None

    @property
    def weights(self) -> Floats:
        """Each wide feature's outcome-free prior weight. A folder of covariates counts as one."""
        return (
            np.ones(len(self.source)) if self.structure is None else 1 / self.structure.crowding(self.source)
        )


@dataclass(frozen=True)
class Denoised:
    """Centred columns of about unit variance, a row for each patient.

    `members` has the covariates behind each column of `folder_means`, which rises with most of them.
    """

    coordinates: Floats
    folder_means: Floats
    members: tuple[Ints, ...]


def denoised(features: Features) -> Denoised:
    """The outcome-free diffusion coordinates and folders. With no structure there are none of either."""
    x, structure = features.x, features.structure
    if structure is None:
        return Denoised(x[:, :0], x[:, :0], ())
    return Denoised(structure.coordinates(x), structure.folder_means(x), structure.members)


@dataclass(frozen=True)
class LearnerOptions:
    """`readings` names the kinds of term. A refit without influential units drops one part in `folds`."""

    geometry: Geometry
    readings: tuple[str, ...] = DEFAULT_READINGS
    random_state: int = 0
    folds: int = 6
