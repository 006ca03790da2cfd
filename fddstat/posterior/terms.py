"""A term: how it is laid out in an array, and its value for each patient."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fddstat._utils.arrays import Flags, Ints
from fddstat._utils.compiled import inner, kernel
from fddstat.posterior.prior import BELL, CUT, LINE, MOST_FACTORS, MOST_FEATURES, RISE, SWING

Singles = NDArray[np.float32]

# A term has a row for each factor, with these columns. A row with a count of zero is unused.
COUNT, SHAPE, PLACE, STEEPNESS, FEATURES = range(5)
WEIGHTS = FEATURES + MOST_FEATURES
TERM = (MOST_FACTORS, WEIGHTS + MOST_FEATURES)
# Patients are padded to a multiple of this, so that each goes through the same vector instructions.
LANES = 64
# Patients taken at once: few enough for the processor's L1 cache.
CHUNK = 2048

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
# A bell is (1 - z^2 / 32)^16, within 0.02 of a Gaussian. Its tail stops at 1e-6, as tiny floats are slow.
_BELL_SCALE, _BELL_TAIL = np.float32(1 / 32), np.float32(0.42)
# A sigmoid is a cubic from z = -2 to 2, and flat beyond.
_CUBIC = np.float32(1.5)


def by_feature(x: NDArray[np.floating]) -> Singles:
    """A row for each column of `x`, padded with zeros."""
    padded = np.zeros((x.shape[1], len(x) + -len(x) % LANES), dtype=np.float32)
    padded[:, : len(x)] = x.T
    return padded


@inner
def evaluate(
    term: Singles, x: Singles, binary: Flags, start: int, by: Singles, out: Singles, z: Singles
) -> None:
    """Fill `out` with the term times `by`, for the patients from `start` on. `z` is scratch."""
    size = len(out)
    for i in range(size):
        out[i] = by[i]
    for f in range(MOST_FACTORS):
        count, shape = int(term[f, COUNT]), int(term[f, SHAPE])
        if count == 0:
            break
        steepness, place, length = term[f, STEEPNESS], term[f, PLACE], _ZERO
        if count == 1 and binary[int(term[f, FEATURES])]:
            shape, place = CUT, _ZERO
        elif shape == LINE:
            steepness = _HALF
        for j in range(count):
            length += term[f, WEIGHTS + j] * term[f, WEIGHTS + j]
        scale, shift = steepness / np.sqrt(length), steepness * place
        values, weight = x[int(term[f, FEATURES]), start : start + size], scale * term[f, WEIGHTS]
        for i in range(size):
            z[i] = weight * values[i] - shift
        for j in range(1, count):
            values, weight = (
                x[int(term[f, FEATURES + j]), start : start + size],
                scale * term[f, WEIGHTS + j],
            )
            for i in range(size):
                z[i] += weight * values[i]
        if shape == BELL:
            for i in range(size):
                bell = _ONE - _BELL_SCALE * z[i] * z[i]
                bell = bell if bell > _BELL_TAIL else _BELL_TAIL
                bell *= bell
                bell *= bell
                bell *= bell
                out[i] *= bell * bell
        elif shape == CUT:
            for i in range(size):
                out[i] *= _ONE if z[i] > _ZERO else _ZERO
        elif (shape == RISE) | (shape == SWING):
            middle = _HALF if shape == RISE else _ZERO
            for i in range(size):
                half = _HALF * z[i]
                half = half if half < _ONE else _ONE
                half = half if half > -_ONE else -_ONE
                out[i] *= middle + _HALF * half * (_CUBIC - _HALF * half * half)
        else:
            least = np.float32(-1e30) if shape == LINE else _ZERO
            for i in range(size):
                out[i] *= z[i] if z[i] > least else least


@kernel
def add_terms(
    terms: Singles,
    sizes: Singles,
    row: Ints,
    role: Ints,
    by: Singles,
    x: Singles,
    binary: Flags,
    out: Singles,
    scratch: Singles,
) -> None:
    """Add each term, times its coefficient and its role's row of `by`, to its `row` of `out`."""
    values = scratch[0]
    for k in range(len(terms)):
        size, total = sizes[k], out[row[k]]
        evaluate(terms[k], x, binary, np.intp(0), by[role[k]], values, scratch[1])  # type: ignore[arg-type]
        for i in range(len(values)):
            total[i] += size * values[i]
