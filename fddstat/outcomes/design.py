"""How the patients were sampled and allocated, and what follows for which of them are independent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints

# A stratum of at most this many patients, or clusters, is a matched set. So few sharing a baseline have
# correlated residuals, so the set is one independent unit.
LARGEST_MATCHED_SET = 12
# Sets become units only if that leaves this many units: a sandwich variance on fewer is mostly noise.
LEAST_UNITS = 10
# A smaller stratum has too few events for a curve of its own, so it shares one with the other small ones.
LEAST_STRATUM = 40


@dataclass(frozen=True)
class Design:
    """
    Attributes
    ----------
    weights : sampling weights with mean 1; all ones when the user gave none.
    strata : codes from 0; all zeros when the user gave none.
    propensity : known probability of treatment, or None when it must be estimated.
    cluster : codes from 0, or None when patients are independent.
    """

    weights: Floats
    strata: Ints
    propensity: Floats | None = None
    cluster: Ints | None = None

    @classmethod
    def simple(cls, patients: int) -> Design:
        return cls(np.ones(patients), np.zeros(patients, dtype=np.intp))

    def take(self, rows: Ints | Flags) -> Design:
        part = {name: getattr(self, name) for name in ("weights", "strata", "propensity", "cluster")}
        part = {name: None if values is None else values[rows] for name, values in part.items()}
        if part["weights"].any():
            part["weights"] = part["weights"] / part["weights"].mean()
        return Design(**part)

    @cached_property
    def in_set(self) -> Flags:
        """Which patients are in a matched set. A stratum that shares a cluster with another is not one."""
        own = np.arange(len(self.strata)) if self.cluster is None else self.cluster
        count, width = self.strata.max(initial=0) + 1, own.max(initial=0) + 1
        if count == 1:
            return np.zeros(len(own), dtype=bool)
        stratum, member = np.divmod(np.unique(self.strata.astype(np.int64) * width + own), width)
        shared = np.bincount(stratum, np.bincount(member)[member] > 1, count) > 0
        is_set = (np.bincount(stratum, minlength=count) <= LARGEST_MATCHED_SET) & ~shared
        left = len(np.unique(np.where(is_set[stratum], -1 - stratum, member)))
        return is_set[self.strata] & (left >= LEAST_UNITS)

    @cached_property
    def unit(self) -> Ints | None:
        """Codes from 0 of the independent clusters and matched sets, or None where each patient is one."""
        if self.cluster is None and not self.in_set.any():
            return None
        own = np.arange(len(self.strata)) if self.cluster is None else self.cluster
        unit = np.unique(np.where(self.in_set, -1 - self.strata, own), return_inverse=True)[1]
        return None if unit.max(initial=-1) + 1 == len(unit) else unit

    @cached_property
    def groups(self) -> Ints:
        """For each stratum, the code of its baseline hazard or intercept. Small strata share the first."""
        sizes = np.bincount(self.strata)
        codes = np.where(sizes < LEAST_STRATUM, -1, np.arange(len(sizes)))
        # An empty stratum, as in a subset of a cohort, joins the first group that has patients.
        codes[sizes == 0] = codes[sizes > 0].min(initial=len(sizes))
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def group(self) -> Ints:
        """Each patient's group of strata."""
        return self.groups[self.strata]

    def groups_of(self, strata: Ints) -> Ints:
        """The groups of another cohort's patients. A stratum that this one lacks takes the commonest."""
        known = np.isin(strata, self.strata)
        return np.where(known, self.groups[strata * known], np.bincount(self.group).argmax())

    @cached_property
    def has_small_strata(self) -> bool:
        return bool(np.count_nonzero(np.bincount(self.strata)) > self.groups.max() + 1)

    def pooled(self) -> Design:
        """The design with its groups as strata, which pools small ones. Matched sets become clusters."""
        return replace(self, strata=self.group, cluster=self.unit if self.cluster is None else self.cluster)
