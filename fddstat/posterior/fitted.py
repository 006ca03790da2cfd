"""Fitted models of patients' effects. A posterior holds no patient's covariates or outcome."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import SERIAL, Workers, single_threaded_blas
from fddstat.diffusion.structure import Structure, widen
from fddstat.posterior.draws import BLOCK_ROWS, Draws


@dataclass(frozen=True)
class Estimates:
    """`flagged` marks an estimate that rests on a penalty: an arm has no events in the neighbourhood."""

    value: Floats
    std_error: Floats
    flagged: Flags

    def take(self, rows: Ints | slice) -> Estimates:
        return Estimates(self.value[rows], self.std_error[rows], self.flagged[rows])

    @classmethod
    def mixed(cls, parts: Sequence[Estimates], shares: Floats | None = None) -> Estimates:
        """The moments of a mixture, by default in equal shares."""
        values, errors = (
            np.array([each.value for each in parts]),
            np.array([each.std_error for each in parts]),
        )
        value = np.average(values, axis=0, weights=shares)
        error = np.sqrt(np.average(errors**2 + (values - value) ** 2, axis=0, weights=shares))
        return cls(value, error, np.any([each.flagged for each in parts], axis=0))


class EffectModel(ABC):
    """What a fit keeps to give new patients their effects, from their plain features."""

    @abstractmethod
    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats: ...

    @abstractmethod
    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates: ...

    def saved_readings(self, x: Floats, workers: Workers) -> dict[str, tuple[Floats, float]]:
        """The estimates and the share of each reading that was fitted by itself."""
        return {}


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


@dataclass(frozen=True)
class Mixture(EffectModel):
    """The models of several imputations, where they have no draws to stack."""

    parts: tuple[EffectModel, ...]

    def predict(self, x: Floats, workers: Workers = SERIAL) -> Floats:
        return np.mean([part.predict(x, workers) for part in self.parts], axis=0)

    def estimate(self, x: Floats, workers: Workers = SERIAL) -> Estimates:
        return Estimates.mixed([part.estimate(x, workers) for part in self.parts])


def with_occasions(wide: Floats, count: int) -> Floats:
    """Repeat each patient's row for `count` periods, with the standardised period as one more feature."""
    if count == 1:
        return wide
    place = np.arange(count) - (count - 1) / 2
    return np.column_stack([np.repeat(wide, count, axis=0), np.tile(place / place.std(), len(wide))])
