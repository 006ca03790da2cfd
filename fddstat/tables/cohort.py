"""Checked arrays: all that the arithmetic knows of the user's table."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Cohort:
    """Patients in canonical order: by stratum, then by time, then by their other values.

    Attributes
    ----------
    x : (n, p) finite features, centred and on about a unit scale.
    source : (p,) the covariate that each feature encodes, counted from 0.
    event, treated : 0.0 or 1.0.
    time : follow-up, or None when only the event is known.
    weights : positive sampling weights with mean 1; all ones when the user gave none.
    strata : codes from 0; all zeros when the user gave none.
    propensity : known probability of treatment, or None when it must be estimated.
    cluster : codes from 0, or None when patients are independent.
    """

    x: Floats
    source: Ints
    event: Floats
    treated: Floats
    time: Floats | None
    weights: Floats
    strata: Ints
    propensity: Floats | None = None
    cluster: Ints | None = None

    def __len__(self) -> int:
        return len(self.event)

    def take(self, rows: Ints | Flags) -> Cohort:
        """A subset. `rows` is a mask or increasing positions, so that the order still holds."""
        weights = self.weights[rows]
        return Cohort(
            x=self.x[rows],
            source=self.source,
            event=self.event[rows],
            treated=self.treated[rows],
            time=None if self.time is None else self.time[rows],
            weights=weights / weights.mean() if len(weights) else weights,
            strata=self.strata[rows],
            propensity=None if self.propensity is None else self.propensity[rows],
            cluster=None if self.cluster is None else self.cluster[rows],
        )
