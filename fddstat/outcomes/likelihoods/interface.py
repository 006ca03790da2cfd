"""What every likelihood tells of a linear predictor."""

from __future__ import annotations

from typing import Protocol

from fddstat._utils.arrays import Floats


class Profile(Protocol):
    """A likelihood at one predictor, with each stratum's baseline at its best.

    Arrays and terms have a row for each patient and a column for each period. One column stands for all.

    Attributes
    ----------
    score, information : weighted, for each patient's own predictor, as if the baseline were known.
    exposure : what the baseline multiplies her rate by.
    """

    score: Floats
    information: Floats
    exposure: Floats

    def spread(self, term: Floats) -> Floats:
        """Each patient's part of the information on a term, less what the baseline absorbs."""

    def influence(self, term: Floats) -> Floats:
        """Each patient's part of a term's score, allowing for her pull on the baseline."""

    def absorbed(self, terms: Floats) -> Floats:
        """For terms constant in time, a row for each: rows whose products the baseline takes from the
        information.
        """


class Likelihood(Protocol):
    def at(self, predictor: Floats) -> Profile: ...


def effective_weights(weights: Floats) -> Floats:
    """Sampling weights scaled to sum to the effective sample size, so that priors see the true noise."""
    return weights * (weights.sum() / (weights @ weights))
