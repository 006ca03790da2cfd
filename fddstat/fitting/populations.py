"""Target populations: the patients whose average effect is asked for."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.wording import counted
from fddstat.causal.coefficient import Coefficient
from fddstat.causal.estimands.comparison import Comparison, PopulationWeights
from fddstat.causal.estimands.difference import DifferenceEstimand
from fddstat.causal.estimands.risk_ratio import RiskRatioEstimand
from fddstat.causal.nuisance.models import Nuisance
from fddstat.causal.nuisance.scores import LEAST_CHANCE, bounded_chances
from fddstat.data.tables.study import Study
from fddstat.fitting.adjusting import difference, ratio
from fddstat.fitting.transport import TargetSample
from fddstat.outcomes.count import Count
from fddstat.outcomes.scales import Target, Window


@dataclass(frozen=True)
class Population:
    """Its patients are the study's, in the cohort's order, and then those of any other `sample`.

    Attributes
    ----------
    name : its words, to follow "in".
    rows : the patients who count.
    weights : the factors on their sampling weights, unless all are one.
    inverted : the arms whose chance its estimate divides by.
    known : the results for it that are kept.
    """

    name: str
    rows: Flags
    weights: PopulationWeights | None = None
    sample: TargetSample | None = None
    inverted: tuple[int, ...] = (0, 1)
    known: dict[Hashable, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def about(self) -> dict[str, Any]:
        """The labels of a result."""
        if self.sample is None:
            return {"population": self.name}
        size, unsupported = self.sample.effective_size, self.sample.unsupported
        return {"population": self.name, "effective_sample_size": size, "unsupported": unsupported}

    def members(self, study: Study) -> Floats:
        """How far each of the study's patients belongs to it."""
        return (self.rows * (1.0 if self.weights is None else self.weights.modelled))[: len(study.cohort)]

    def units(self, study: Study) -> Ints | None:
        """Codes of the independent units, or None where each patient is one."""
        return study.cohort.design.unit if self.sample is None else self.sample.design.unit

    def average(self, nuisance: Nuisance, target: Target, group: Flags | None = None) -> Coefficient:
        """The effect, as a loss, in all of it or in a group of it that covariates define."""
        rows = self.rows if group is None else self.rows & group
        # A report shows the same groups several times, as ratios and as their logs.
        if (key := (target.key, np.packbits(rows).tobytes())) not in self.known:
            whole = self._comparison(nuisance, target)
            self.known[key] = (whole if rows.all() else whole.take(rows)).average()
        found: Coefficient = self.known[key]
        return found

    def arm_means(self, nuisance: Nuisance, window: Window) -> list[Coefficient]:
        """The mean loss under control, and under treatment."""
        whole = self._difference(nuisance, window)
        return (whole if self.rows.all() else whole.take(self.rows)).arm_means()

    def _comparison(self, nuisance: Nuisance, target: Target) -> Comparison:
        outcome = nuisance.cohort.outcome
        if isinstance(outcome, Count) and target.window is None:
            # The best constant rate ratio can lie on the other side of 1 from that of the arms' rates.
            rates = self._difference(nuisance, Window(np.inf, bound=outcome.most))
            return RiskRatioEstimand(rates, outcome.exposure_unit)
        if target.window is None:
            found = ratio(nuisance, target.cause)
            return found if self.weights is None else found.for_population(self.weights)
        scored = self._difference(nuisance, target.window)
        return RiskRatioEstimand(scored) if target.scale.is_ratio else scored

    def _difference(self, nuisance: Nuisance, window: Window) -> DifferenceEstimand:
        found = difference(nuisance, window)
        if self.sample is not None:
            if window not in self.known:
                self.known[window] = self.sample.extend(found, nuisance, window)
            found = self.known[window]
        return replace(found, population_weights=self.weights)


def everyone(study: Study) -> Population:
    """All patients whose stratum has both arms. One of several arms stands for the patients of them all."""
    cohort, among = study.cohort, study.among_arms
    count, ones = int(cohort.compared.sum()), np.ones(len(cohort))
    name = f"all {counted(count if among is None else among.patients, 'patient')}"
    name += " of all arms" * (among is not None)
    name = name if count == len(cohort) else "the patients whose stratum has both arms"
    return Population(name, ones > 0, None if among is None else PopulationWeights(ones, ones, among.overlap))


def subset_of(study: Study, rows: Flags) -> Population:
    return replace(everyone(study), name=f"a subset of {counted(int(rows.sum()), 'patient')}", rows=rows)


def the_treated(study: Study, chance: Floats) -> Population:
    """Who was treated is known, so only the controls' residuals need the propensity `chance`."""
    treated, own = study.cohort.treated, 1.0 if study.among_arms is None else study.among_arms.inclusion
    # A score divides by the bounded chance, which a treated patient's weight must undo exactly.
    residual = np.where(treated > 0, bounded_chances(chance)[1], chance)
    weights = PopulationWeights(own * residual, own * treated, own / np.maximum(1 - chance, LEAST_CHANCE))
    return Population(
        f"the {int(treated @ study.cohort.compared):,} treated", treated >= 0, weights, inverted=(0,)
    )


def the_overlap(study: Study, chance: Floats) -> Population:
    """Weights by how evenly a patient could have had each arm. A ratio has those for two arms already."""
    further = np.ones(len(chance)) if study.among_arms is None else study.among_arms.overlap
    weights = further * chance * (1 - chance)
    return Population(
        "the overlap population", chance >= 0, PopulationWeights(weights, weights, further), inverted=()
    )


def other_sample(sample: TargetSample) -> Population:
    count, others = len(sample.odds), len(sample.patients)
    residual, modelled = np.append(sample.odds, np.zeros(others)), np.arange(count + others) >= count
    name = f"the target of {counted(others, 'patient')}"
    return Population(name, residual >= 0, PopulationWeights(residual, modelled * 1.0, residual), sample)
