"""The columns of a smooth regression: lines, bends and products of the features."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numba
import numpy as np

from fddstat.arrays import Floats, Ints

CONSTANT, LINE, BEND, PRODUCT = range(4)
KNOT_QUANTILES = (0.15, 0.38, 0.62, 0.85)
CENTRING_SAMPLE = 4000


@dataclass(frozen=True)
class Terms:
    """Column k is `raw - centre[k] - slope[k] * x[first[k]]`.

    By `kind`, raw is 1, `x[first]`, `abs(x[first] - knot)` or `x[first] * x[second]`.
    """

    kind: Ints
    first: Ints
    second: Ints
    knot: Floats
    centre: Floats
    slope: Floats

    def __len__(self) -> int:
        return len(self.kind)

    def columns(self, x: Floats, multiplier: Floats | None = None, out: Floats | None = None) -> Floats:
        """An array with a row per term and a column per patient."""
        out = np.empty((len(self), len(x))) if out is None else out
        multiplier = np.ones(len(x)) if multiplier is None else multiplier
        features = np.ascontiguousarray(x.T)
        _fill(
            out, features, multiplier, self.kind, self.first, self.second, self.knot, self.centre, self.slope
        )
        return out


@numba.njit(cache=True, nogil=True, boundscheck=False)
def _fill(
    out: Floats,
    features: Floats,
    multiplier: Floats,
    kind: Ints,
    first: Ints,
    second: Ints,
    knots: Floats,
    centres: Floats,
    slopes: Floats,
) -> None:
    for k in range(len(kind)):
        u, v, row = features[first[k]], features[second[k]], out[k]
        knot, centre, slope = knots[k], centres[k], slopes[k]
        if kind[k] == BEND:
            for i in range(len(u)):
                row[i] = (abs(u[i] - knot) - centre - slope * u[i]) * multiplier[i]
        elif kind[k] == PRODUCT:
            for i in range(len(u)):
                row[i] = (u[i] * v[i] - centre - slope * u[i]) * multiplier[i]
        else:
            constant, gain = (1.0, 0.0) if kind[k] == CONSTANT else (-centre, 1.0)
            for i in range(len(u)):
                row[i] = (constant + gain * u[i]) * multiplier[i]


class TermMaker:
    """Makes centred terms for one table. Bends and squares lose their straight part."""

    def __init__(self, x: Floats) -> None:
        self._sample = x[:: -(-len(x) // CENTRING_SAMPLE)]
        ordered = np.sort(self._sample, axis=0)
        self._knots = ordered[(np.array(KNOT_QUANTILES) * len(ordered)).astype(int)]
        self._range = ordered[0], ordered[-1]
        self.can_bend = (np.diff(ordered, axis=0) > 0).sum(axis=0) > 1

    def make(self, lines: Ints, bends: Ints, products: Ints) -> Terms:
        """A constant, then terms for these features and these pairs of features."""
        rows = [(CONSTANT, 0, 0, 0.0), *((LINE, j, j, 0.0) for j in lines)]
        for j in bends:
            inside = {knot for knot in self._knots[:, j] if self._range[0][j] < knot < self._range[1][j]}
            rows += [(BEND, j, j, knot) for knot in sorted(inside)]
        rows += [(PRODUCT, i, j, 0.0) for i, j in products]
        table = np.array(rows, dtype=float).T
        kind, first, second = table[:3].astype(np.int64, order="C")
        terms = Terms(kind, first, second, table[3].copy(), np.zeros(len(rows)), np.zeros(len(rows)))
        raw, mean = terms.columns(self._sample), self._sample.mean(axis=0)
        centred = self._sample - mean
        covariance = (raw @ centred)[np.arange(len(rows)), first]
        slope = covariance / np.maximum((centred**2).sum(axis=0)[first], 1e-12)
        slope[(kind < BEND) | (first != second)] = 0
        centre = np.where(kind == CONSTANT, 0, raw.mean(axis=1) - slope * mean[first])
        return replace(terms, centre=centre, slope=slope)
