"""Score tests and intervals for a difference between two arms, one of which has few events.

A Wald interval takes each arm's variance at its estimate, so an arm without events seems to be known exactly.
The score interval takes the variances at each difference that it tests (Mee, Biometrics, 1984).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from fddstat._utils.arrays import Floats

# The usual condition for a Wald interval: so many events in each arm, and so many patients without one.
ENOUGH_EVENTS = 10


@dataclass(frozen=True)
class TwoArms:
    """The control and the treated arm, as binomial samples, or as Poisson ones if `most` is infinite.

    Attributes
    ----------
    means : each arm's estimated risk, rate or time lost, between 0 and `most`.
    sizes : each arm's patients, or its exposure.
    design_effect : the estimate's variance over that of such samples. Censoring, weights, clusters and
        adjustment all enter by it.
    """

    means: Floats
    sizes: Floats
    most: float
    design_effect: float = 1.0

    @classmethod
    def if_few(cls, means: Floats, sizes: Floats, events: Floats, most: float) -> TwoArms | None:
        """None where both arms have enough `events` for a Wald interval."""
        means = np.clip(means, 0, most)
        spared = sizes * (1 - means / most) if most < np.inf else events
        return cls(means, sizes, most) if sizes.all() and min(*events, *spared) < ENOUGH_EVENTS else None

    def calibrated(self, variance: float, *other_means: Floats) -> TwoArms:
        """With the design effect that gives this `variance`: at the `means`, plus that at any others."""
        simple = sum(self.variance(means) for means in (self.means, *other_means))
        return replace(self, design_effect=variance / simple) if min(variance, simple) > 0 else self

    def swapped(self) -> TwoArms:
        return replace(self, means=self.means[::-1], sizes=self.sizes[::-1])

    def variance(self, means: Floats) -> float:
        """That of the difference, were these the arms' true means."""
        return self.design_effect * float(self._per_patient(means) @ (1 / self.sizes))

    def std_error(self, difference: float) -> float:
        """At the arms' maximum likelihood means, given this difference between them."""

        def score(control: float) -> float:
            means = np.array([control, control + difference])
            return float(self.sizes @ ((self.means - means) / self._per_patient(means)))

        low = max(-difference, 0)
        high = min(self.most - max(difference, 0), low + 2 * self.means.max() + abs(difference))
        # The variance is zero at the bounds, where the maximum may lie.
        low, high = np.array([low, high]) + 1e-10 * (high - low) * np.array([1, -1])
        if high - low <= 1e-5 * abs(difference) or score(low) <= 0:
            control = low
        else:
            control = high if score(high) >= 0 else brentq(score, low, high, xtol=1e-13 * high)
        return self.variance(np.array([control, control + difference])) ** 0.5

    def limit(self, estimate: float, quantile: float) -> float:
        """The difference that lies `quantile` of its own standard errors from the estimate."""
        estimate, side = float(np.clip(estimate, -self.most, self.most)), np.sign(quantile)

        def excess(difference: float) -> float:
            return abs(difference - estimate) - abs(quantile) * self.std_error(difference)

        step = 1e-6 * self.design_effect * (self.most if self.most < np.inf else 1.0) / self.sizes.sum()
        near = estimate
        while excess(far := float(np.clip(estimate + side * step, -self.most, self.most))) < 0:
            near, step = far, 4 * step
        return far if near == estimate else float(brentq(excess, near, far, xtol=1e-12 * step))

    def _per_patient(self, means: Floats) -> Floats:
        return np.maximum(means * (self.most - means if self.most < np.inf else 1), 0)
