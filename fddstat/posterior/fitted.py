"""The posterior of patients' effects. It holds no patient's covariates or outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.diffusion.structure import Structure, widen
from fddstat.posterior.draws import BLOCK_ROWS, Draws
from fddstat.posterior.estimates import EffectModel, Estimates
from fddstat.posterior.profiles import with_occasions


@dataclass(frozen=True)
class Posterior(EffectModel):
    """Methods take plain features, and give effects in the outcome's own units.

    Attributes
    ----------
    error : the Monte Carlo error of patients' estimates, over their posterior standard deviation.
    occasions : the number of effects that a patient has, in order, such as one for each period.
    """

    draws: Draws
    structure: Structure | None
    error: float = 0.0
    occasions: int = 1

    @property
    def block_rows(self) -> int:
        return max(BLOCK_ROWS // self.occasions, 1)

    def at(self, x: Floats) -> Floats:
        """Draws of the effect, by patient, occasion and draw. Pass at most about `block_rows` patients."""
        wide = with_occasions(widen(x, self.structure), self.occasions)
        return self.draws.at(wide).reshape(len(x), self.occasions, len(self.draws))

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        def block(rows: slice) -> Floats:
            return self.draws.mean(widen(x[rows], self.structure))

        with single_threaded_blas():
            return np.concatenate(list(workers.over_blocks(block, len(x), BLOCK_ROWS, "Estimates")))

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        def block(rows: slice) -> Floats:
            wide = widen(x[rows], self.structure)
            return np.array([self.draws.mean(wide), self.draws.at(wide).std(axis=1)])

        with single_threaded_blas():
            value, error = np.hstack(list(workers.over_blocks(block, len(x), BLOCK_ROWS, "Estimates")))
        return Estimates(value, error, np.zeros(len(x), dtype=bool))
