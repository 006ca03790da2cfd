"""The interface of a likelihood: its score and information at a linear predictor."""

from __future__ import annotations

from typing import Protocol

from fddstat._utils.arrays import Floats


class Profile(Protocol):
    """A likelihood at one linear predictor, with each stratum's baseline profiled out.

    Arrays and terms have a row for each patient and a column for each period. A single column is broadcast.

    Attributes
    ----------
    score, information : weighted, for each patient's own predictor, as if the baseline were known.
    exposure : the baseline's multiplier of her rate, such as her cumulative baseline hazard.
    """

    score: Floats
    information: Floats
    exposure: Floats

    def spread(self, term: Floats) -> Floats:
        """Each patient's part of the efficient information on a term, with the baseline profiled out."""

    def influence(self, term: Floats) -> Floats:
        """Each patient's score residual for a term, which allows for her influence on the baseline."""

    def absorbed(self, terms: Floats) -> Floats:
        """A matrix A such that profiling out the baseline takes `A @ A.T` from the terms' information.

        A and `terms` have a row for each term, which must be constant in time.
        """


class Likelihood(Protocol):
    def at(self, predictor: Floats) -> Profile: ...


def effective_weights(weights: Floats) -> Floats:
    """Sampling weights scaled to sum to the effective sample size, so that priors see the true noise."""
    return weights * (weights.sum() / (weights @ weights))
