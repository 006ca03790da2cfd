"""The many local fits: one effect on each of many sets of patients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.notes import warn_unconverged
from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.groups import Groups
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.likelihoods import two_arm as likelihoods
from fddstat.outcomes.likelihoods.families import Cloglog, Logit, Normal, Poisson
from fddstat.outcomes.likelihoods.risk_sets import entry_codes, tie_codes

# A ridge penalty: a normal prior of standard deviation 2 around the overall effect. It is worth one event,
# and keeps the estimate finite when an arm has none.
PENALTY = 0.25
# In log hazard ratio: far below any local fit's error, and a step or two sooner than full precision.
TOLERANCE = 1e-4
_LINKS = {
    Poisson: likelihoods.LOG,
    Cloglog: likelihoods.COMPLEMENTARY,
    Logit: likelihoods.LOGISTIC,
    Normal: likelihoods.IDENTITY,
}


@dataclass(frozen=True)
class TimeVaryingOffset:
    """An offset to each patient's log hazard in each period.

    A period ends at each of `edges`, which it includes.
    """

    edges: Floats
    log_hazard: Floats

    def take(self, rows: Ints | Flags) -> TimeVaryingOffset:
        return TimeVaryingOffset(self.edges, self.log_hazard[rows])


@dataclass(frozen=True)
class LocalModel:
    """Hazard = baseline * risk * exp(alpha * contrast), to be fitted on sets of a cohort's rows.

    `drift` and `period` are as in `likelihoods.episodes`, and empty where the risk is constant in time.
    Estimates come as multiples of `unit`.
    """

    table: Floats
    kind: likelihoods.Kind
    free_level: bool
    cluster: Ints
    drift: Floats
    period: Ints
    penalty: float
    unit: float = 1.0

    def fit(self, groups: Groups, centre: float, *, robust: bool = False) -> tuple[Floats, Floats]:
        """Each group's estimate and its variance: with `robust`, a sandwich for weights and clusters."""
        cluster = self.cluster if robust else self.cluster[:0]
        alpha, information, spread, converged = likelihoods.maximise_each(
            self.table,
            self.drift,
            self.period,
            groups.starts,
            groups.rows,
            cluster,
            np.zeros(cluster.max(initial=-1) + 1),
            *self.kind,
            self.free_level,
            float(centre) / self.unit,
            self.penalty,
            TOLERANCE,
        ).T
        if not converged.all():
            warn_unconverged("The fit of a neighbourhood")
        return self.unit * alpha, self.unit**2 * (spread + self.penalty) / (information + self.penalty) ** 2

    def overall(self) -> float:
        everyone = Groups.of([np.arange(len(self.table))])
        return float(self.fit(everyone, 0.0)[0][0])


def local_model(
    cohort: Cohort,
    estimator: str,
    ties: str,
    contrast: Floats,
    risk: Floats,
    *,
    free_level: bool,
    drift: TimeVaryingOffset | None = None,
    penalty: float = PENALTY,
) -> LocalModel:
    """`risk` is exp(offset) for "cox", and the exposure for "moments", which has any `drift` in it already.

    With `free_level`, the method of moments fits each set's own level of risk, as Cox always does.
    """
    design, survival = cohort.design, cohort.survival
    kind, times = likelihoods.CLOGLOG, [design.strata, design.strata]
    factors, period = np.empty((0, 0)), np.empty(0, np.int64)
    outcome, value = cohort.outcome, cohort.effective_events
    if isinstance(outcome, Untimed):
        kind = None, _LINKS[type(outcome.family)]
        value = outcome.family.link(outcome.value) if isinstance(outcome.family, Normal) else outcome.value
        # A missing outcome has no weight, but its terms must still be finite.
        value, risk = value * ~outcome.unseen, np.where(outcome.unseen, 1.0, risk)
    if survival is not None:
        partial = likelihoods.EFRON if ties == "efron" else likelihoods.BRESLOW
        kind = partial if estimator == "cox" else likelihoods.POISSON
        times[0] = tie_codes(survival.time, design.strata)
        if estimator == "cox" and survival.entry is not None:
            times.append(entry_codes(survival.time, design.strata, survival.entry))
        if estimator == "cox" and drift is not None:
            factors = np.ascontiguousarray(np.exp(drift.log_hazard))
            period = np.searchsorted(drift.edges, survival.time).astype(np.int64)
    table = np.column_stack([value, contrast, risk, design.weights * ~outcome.unseen, *times])
    cluster = (
        np.empty(0) if np.ptp(design.weights) == 0 and not outcome.is_dispersed else np.arange(len(cohort))
    )
    units = (cluster if design.cluster is None else design.cluster).astype(np.int64)
    return LocalModel(table, kind, free_level, units, factors, period, penalty, outcome.unit)
