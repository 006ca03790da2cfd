"""A cohort's nuisance models, each fitted when first needed and then shared."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from fddstat._utils.arrays import Floats, Ints, evenly
from fddstat._utils.parallel import Workers, single_threaded_blas
from fddstat.causal.nuisance.outcome_model import OutcomeModel
from fddstat.causal.nuisance.propensity import Propensity, fit_propensity
from fddstat.causal.nuisance.regression import Regressor, Risks
from fddstat.causal.nuisance.scores import Scores
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.gaps import Gaps
from fddstat.diffusion.structure import Structure
from fddstat.outcomes.scales import Window

Result = TypeVar("Result")
# An unknown stratum is averaged over those of this many patients. Each group among them costs a prediction.
MOST_GROUPS = 64


@dataclass(frozen=True)
class Patients:
    """`x` is laid out as `Cohort.context`. Training patients have `rows`, and get held-out predictions."""

    x: Floats
    group: Ints
    rows: Ints | None = None
    gaps: Gaps | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, chosen: slice | Ints) -> Patients:
        rows = None if self.rows is None else self.rows[chosen]
        return Patients(self.x[chosen], self.group[chosen], rows, self.gaps and self.gaps.take(chosen))


@dataclass(frozen=True)
class Nuisance(ABC):
    """`known` caches the fitted models, and may be shared with a copy that has other `workers`."""

    cohort: Cohort
    estimator: str
    ties: str
    structure: Structure | None
    workers: Workers
    known: dict[Hashable, Any] = field(default_factory=dict)

    def keep(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if key not in self.known:
            with single_threaded_blas():
                self.known[key] = compute()
        result: Result = self.known[key]
        return result

    @property
    def regressor(self) -> Regressor:
        site_log_odds = self.propensity.smooth.site_effects if self.cohort.design.propensity is None else None
        return Regressor(self.cohort, self.structure, self.workers, site_log_odds)

    @property
    def propensity(self) -> Propensity:
        return self.keep(
            "propensity", lambda: fit_propensity(Regressor(self.cohort, self.structure, self.workers))
        )

    @property
    def causes(self) -> range:
        return range(1, 2)

    def model(self, cause: int = 1) -> OutcomeModel:
        return self.keep(("model", cause), lambda: self._fit(cause))

    def known_of(self, cause: int) -> dict[Hashable, Any]:
        """The cached models that carry over to the same patients with this cause as their event."""
        return self.known_of_any() | {"propensity": self.propensity, ("model", 1): self.model(cause)}

    def known_of_any(self) -> dict[Hashable, Any]:
        """What carries over to any cohort with the same features."""
        return {"structure": self.structure}

    def chance(self, patients: Patients) -> Floats:
        """The propensity score given covariates and group of strata, held out for training patients."""
        if patients.rows is None:
            return self.propensity.predict(patients.x, patients.group)
        return self.propensity.usual[patients.rows]

    def risks(self, patients: Patients, cause: int = 1) -> Risks:
        if patients.rows is None:
            return self.model(cause).predict(patients.x, self.chance(patients))
        return self.model(cause).held_out.take(patients.rows)

    def expected(self, window: Window, patients: Patients, arms: Sequence[int] = (0, 1)) -> Floats:
        """New patients' expected loss in each arm. If no stratum is known, it averages over the study's."""
        if (patients.group < 0).all():
            design = self.cohort.design
            groups, counts = np.unique(
                design.group[evenly(len(design.group), MOST_GROUPS)], return_counts=True
            )
            each = (
                self.expected(window, Patients(patients.x, np.full(len(patients), k)), arms) for k in groups
            )
            return np.average(list(each), axis=0, weights=counts)

        def block(rows: slice) -> Floats:
            some = patients.take(rows)
            risks = [self.risks(some, cause) for cause in self.causes]
            return np.array([self.losses(window, risks, some.group, arm) for arm in arms])

        return np.hstack(list(self.workers.over_blocks(block, len(patients))))

    def exposure(self, cause: int = 1) -> Floats:
        """The cumulative baseline hazard of her own stratum while at risk, by training patient and period."""
        cohort, model = self.cohort, self.model(cause)
        likelihood = cohort.outcome.of_cause(cause).likelihood(cohort.design, self.ties, model.edges)
        return likelihood.at(model.held_out.predictor(cohort.treated)).exposure

    @property
    def chance_seen(self) -> Floats | None:
        """Each patient's chance that her outcome is seen, in each arm. None if no outcome is missing."""
        return None

    def scores(self, window: Window) -> Scores:
        return self.keep(("scores", window), lambda: self._scores(window))

    @abstractmethod
    def losses(self, window: Window, risks: Sequence[Risks], group: Ints, arm: int) -> Floats:
        """The expected loss in one arm. `risks` has an entry for each cause."""

    @abstractmethod
    def _fit(self, cause: int) -> OutcomeModel: ...

    @abstractmethod
    def _scores(self, window: Window) -> Scores: ...
