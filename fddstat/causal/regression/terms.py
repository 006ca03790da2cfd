"""The columns of a smooth regression: linear terms, hinges, sigmoids and products of the features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.compiled import compiled

CONSTANT, LINEAR, HINGE, PRODUCT, SIGMOID, SITE = range(6)
# Knots for hinges and sigmoids. More follow finer shapes, and compete for the same budget of terms.
HINGE_QUANTILES = (0.25, 0.5, 0.75)
SIGMOID_QUANTILES = (0.12, 0.3, 0.5, 0.7, 0.88)
# In standard deviations: narrower fits a threshold better, and a gradual rise worse.
SIGMOID_WIDTH = 0.35
# Knots are rounded, so that none is a patient's own value.
KNOT_DECIMALS = 2
# Patients from whom knots and centres are taken: enough for a quantile, and cheap.
SHAPE_SAMPLE = 2000


@dataclass(frozen=True)
class Terms:
    """Column k is `raw - centre[k] - slope[k] * u`, where u is `x[first[k]]`.

    By `kind`, raw is 1, u, `abs(u - knot)`, `u * x[second]`, a sigmoid from -1 to 1 of that `width` at the
    knot, or the indicator that u is the site whose code is `knot`. `key` identifies a term among those of one
    table.
    """

    key: Ints
    kind: Ints
    first: Ints
    second: Ints
    knot: Floats
    centre: Floats
    slope: Floats
    width: Floats

    def __len__(self) -> int:
        return len(self.kind)

    @classmethod
    def join(cls, parts: Sequence[Terms]) -> Terms:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, chosen: Flags) -> Terms:
        return Terms(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def columns(self, x: Floats, multiplier: Floats | None = None, out: Floats | None = None) -> Floats:
        """An array with a row per term and a column per patient."""
        out = np.empty((len(self), len(x))) if out is None else out
        multiplier = np.ones(len(x)) if multiplier is None else multiplier
        features = np.ascontiguousarray(x.T)
        _fill(
            out,
            features,
            multiplier,
            self.kind,
            self.first,
            self.second,
            self.knot,
            self.centre,
            self.slope,
            self.width,
        )
        return out


@compiled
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
    widths: Floats,
) -> None:
    for k in range(len(kind)):
        u, v, row = features[first[k]], features[second[k]], out[k]
        knot, centre, slope, width = knots[k], centres[k], slopes[k], widths[k]
        if kind[k] == HINGE:
            for i in range(len(u)):
                row[i] = (abs(u[i] - knot) - centre - slope * u[i]) * multiplier[i]
        elif kind[k] == PRODUCT:
            for i in range(len(u)):
                row[i] = (u[i] * v[i] - centre - slope * u[i]) * multiplier[i]
        elif kind[k] == SIGMOID:
            for i in range(len(u)):
                gap = u[i] - knot
                row[i] = (gap / np.sqrt(gap * gap + width * width) - centre - slope * u[i]) * multiplier[i]
        elif kind[k] == SITE:
            for i in range(len(u)):
                row[i] = multiplier[i] if u[i] == knot else 0.0
        else:
            constant, gain = (1.0, 0.0) if kind[k] == CONSTANT else (-centre, 1.0)
            for i in range(len(u)):
                row[i] = (constant + gain * u[i]) * multiplier[i]


class TermMaker:
    """Makes centred terms for one table. Hinges and squares have their linear part projected out.

    Features from `plain` on are derived.
    """

    def __init__(self, x: Floats, source: Ints, plain: int) -> None:
        self.plain = plain
        self._sample, self._source = x[:: -(-len(x) // SHAPE_SAMPLE)], source
        self._ordered = np.sort(self._sample, axis=0)
        self._mean = self._sample.mean(axis=0)
        self._shapes: dict[bytes, Terms] = {}
        self._can_bend = (np.diff(self._ordered, axis=0) > 0).sum(axis=0) > 1

    def constant(self) -> Terms:
        return self._terms(CONSTANT, np.zeros(1, dtype=np.int64))

    def linear(self) -> Terms:
        return replace(self._terms(LINEAR, np.arange(len(self._mean))), centre=self._mean)

    def shapes(self, features: Ints) -> Terms:
        """The squares, hinges and sigmoids of these features."""
        if (key := features.tobytes()) not in self._shapes:
            self._shapes[key] = self._make_shapes(features[self._can_bend[features]])
        return self._shapes[key]

    def _make_shapes(self, features: Ints) -> Terms:
        knotted = (
            self._knotted(kind, shares, features)
            for kind, shares in ((HINGE, HINGE_QUANTILES), (SIGMOID, SIGMOID_QUANTILES))
        )
        terms = Terms.join([self._terms(PRODUCT, features), *knotted])
        raw = terms.columns(self._sample)
        centred = np.ascontiguousarray((self._sample - self._mean).T)[terms.first]
        slope = np.einsum("ij,ij->i", raw, centred) / np.einsum("ij,ij->i", centred, centred)
        slope[terms.kind == SIGMOID] = 0
        return replace(terms, centre=raw.mean(axis=1) - slope * self._mean[terms.first], slope=slope)

    def products(self, features: Ints) -> Terms:
        """Each product of two of these features, unless they encode one covariate."""
        first, second = np.nonzero(np.triu(self._source[features][:, None] != self._source[features]))
        part = self._sample[:, features]
        terms = self._terms(PRODUCT, features[first], features[second])
        return replace(terms, centre=(part.T @ part)[first, second] / len(part))

    def _knotted(self, kind: int, shares: Sequence[float], features: Ints) -> Terms:
        ordered = self._ordered[:, features]
        knots = ordered[(np.array(shares) * len(ordered)).astype(int)]
        usable = (np.diff(knots, axis=0, prepend=ordered[:1]) > 0) & (knots < ordered[-1])
        number, column = np.nonzero(usable)
        terms = self._terms(kind, features[column])
        return replace(terms, key=terms.key + number, knot=knots[usable].round(KNOT_DECIMALS))

    def _terms(self, kind: int, first: Ints, second: Ints | None = None) -> Terms:
        first = first.astype(np.int64)
        second = first if second is None else second.astype(np.int64)
        key = ((kind * len(self._mean) + first) * len(self._mean) + second) * len(SIGMOID_QUANTILES)
        knot, centre, slope = np.zeros((3, len(first)))
        return Terms(
            key,
            np.full(len(first), kind, dtype=np.int64),
            first,
            second,
            knot,
            centre,
            slope,
            np.full(len(first), SIGMOID_WIDTH),
        )
