"""Independent units in a regression: their design effects, and one-step leave-one-out fits."""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints

# Caps the leverage in the one-step leave-one-out correction, which is unreliable near 1.
MOST_LEVERAGE = 0.9

Rows = slice | Ints


class Units:
    """Each patient is a unit. The last axis of every array runs over patients."""

    def rows(self, block: slice) -> Rows:
        """A block's patients, with no unit split between blocks."""
        return block

    def design_effect(self, score: Floats) -> Floats:
        """For each patient, the factor by which correlated scores inflate her cluster total's variance."""
        return np.ones(len(score))

    def damped(self, values: Floats, rows: Rows, design_effect: Floats) -> Floats:
        """Divide each cluster's mean by the root of its design effect, as in generalised least squares."""
        return values

    def totals(self, values: Floats, rows: Rows) -> Floats:
        """For each patient, the sum over her unit."""
        return values

    def steps(self, design: Floats, score: Floats, information: Floats, rows: Rows) -> Floats:
        """For each patient, her unit's dfbeta, in coordinates where the coefficients' covariance is I."""
        leverage = information * np.einsum("ij,ij->j", design, design)
        return design * (score / (1 - np.minimum(leverage, MOST_LEVERAGE)))


class Clusters(Units):
    """Units of several patients. Each `cluster` lies within a unit, and has an exchangeable correlation.

    The likelihood is conditional on the totals of `absorbed` clusters, so their means carry no information.
    """

    def __init__(self, unit: Ints, cluster: Ints | None = None, absorbed: Flags | None = None) -> None:
        self._unit, self._cluster = unit, unit if cluster is None else cluster
        self._absorbed = np.zeros(len(unit), dtype=bool) if absorbed is None else absorbed
        self._order, self._sizes = np.lexsort((self._cluster, unit)), np.bincount(self._cluster)
        self._bounds = np.append(0, np.cumsum(np.bincount(unit)))

    def rows(self, block: slice) -> Ints:
        start, stop = self._bounds[np.searchsorted(self._bounds, [block.start, block.stop])]
        return self._order[start:stop]

    def design_effect(self, score: Floats) -> Floats:
        score, others = score * ~self._absorbed, self._sizes[self._cluster] - 1
        totals = np.bincount(self._cluster, score)
        correlation = (totals @ totals - score @ score) / (others @ score**2 + 1e-300)
        return np.where(self._absorbed, np.inf, 1 + others * np.clip(correlation, 0, 1))

    def damped(self, values: Floats, rows: Rows, design_effect: Floats) -> Floats:
        # Unweighted means: weighting by information would depend on the outcomes, and bias the fit.
        share = (1 - design_effect[rows] ** -0.5) / self._sizes[self._cluster[rows]]
        return values - share * _totals(values, self._cluster[rows])

    def totals(self, values: Floats, rows: Rows) -> Floats:
        return _totals(values, self._unit[rows])

    def steps(self, design: Floats, score: Floats, information: Floats, rows: Rows) -> Floats:
        (starts, sizes), steps = _runs(self._unit[rows]), self.totals(design * score, rows)
        scaled = design * np.sqrt(information)
        for size in np.unique(sizes):
            members = starts[sizes == size, None] + np.arange(size)
            axes, roots, _ = np.linalg.svd(scaled[:, members].transpose(1, 0, 2), full_matrices=False)
            leverage = np.minimum(roots**2, MOST_LEVERAGE)
            along = np.einsum("upk,pu->uk", axes, steps[:, members[:, 0]]) * leverage / (1 - leverage)
            steps[:, members] += np.einsum("upk,uk->pu", axes, along)[:, :, None]
        return steps


def _runs(codes: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal codes starts, and its length."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    return starts, np.diff(starts, append=len(codes))


def _totals(values: Floats, codes: Ints) -> Floats:
    starts, sizes = _runs(codes)
    return np.repeat(np.add.reduceat(values, starts, axis=-1), sizes, axis=-1) if len(starts) else values
