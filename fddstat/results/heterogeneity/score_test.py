"""The score test of a constant effect against many candidate modifiers at once, on every patient.

Each family of candidates gives a p-value. The statistic is the least of these, each divided by its weight (a
weighted min-p test). A multiplier bootstrap of all the candidates together gives its null distribution, and
so controls the family-wise error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.causal.estimands.comparison import NullScores

# More draws make the p-value more exact: these put it within a tenth of itself at 0.05.
DRAWS = 2000
# With fewer null draws than this beyond the statistic, the p-value is extrapolated.
TAIL_DRAWS = 20
# More independent units than this are summed at random into this many, which keeps their correlations.
SKETCH_ROWS = 1024
# A candidate that rests on fewer patients' worth of variance has a z that is far from normal.
LEAST_PATIENTS = 4
# Up to this many blocks of patients, the candidates are held and not worked out twice.
KEPT_BLOCKS = 8


@dataclass(frozen=True)
class CandidateSet:
    """A family of candidates, tested by its largest absolute z or, if `summed`, by its sum of squared z.

    `weight` is its share of the family-wise error: more gives it power, at the others' expense.
    """

    members: Flags
    weight: float
    summed: bool = False


@dataclass(frozen=True)
class Statistics:
    """Each candidate's z statistic and its null draws. `loadings.T @ loadings` is their correlation.

    Attributes
    ----------
    usable : False where a candidate hardly varies. Its z and its draws are zero.
    variance : of each candidate's score.
    """

    z: Floats
    draws: Floats
    loadings: Floats
    usable: Flags
    variance: Floats


def statistics(columns: Callable[[Ints], Floats], null: NullScores) -> Statistics:
    """Each candidate's score statistic, with multiplier draws. `columns(rows)` has a row per candidate."""
    count, clustered = len(null.score), null.unit is not None
    unit = np.arange(count) if null.unit is None else null.unit
    order = np.argsort(unit, kind="stable")
    parts = [order[rows] for rows in blocks(count, SKETCH_ROWS)]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], unit.max() + 1)
    spread = signs[unit] * (null.score if clustered else np.sqrt(null.variance))
    # Single precision halves the time of the variances, and `size` keeps them within its range.
    size = float(np.abs(spread).max()) + 1e-300
    sums, kept = [], []
    for rows in parts:
        block = columns(rows)
        sums.append(block @ np.column_stack([null.information[rows], null.score[rows]]))
        kept += [block.astype(np.float32)] if len(parts) <= KEPT_BLOCKS else []
    mean, total = np.sum(sums, axis=0).T
    mean /= null.information.sum()
    total -= mean * null.score.sum()
    variance, fourth = np.zeros((2, len(mean)))
    sketch = np.zeros((len(mean), min(unit.max() + 1, SKETCH_ROWS)), np.float32)
    unfinished: Floats = np.zeros(len(mean))
    for k, rows in enumerate(parts):
        centred = kept[k] if kept else columns(rows).astype(np.float32)
        centred -= mean.astype(np.float32)[:, None]
        centred *= (spread[rows] / size).astype(np.float32)
        if clustered:
            units, starts = np.unique(unit[rows], return_index=True)
            centred = np.add.reduceat(centred, starts, axis=1)
            centred[:, 0] += unfinished
            unfinished = np.zeros(len(mean))
            if k + 1 < len(parts) and unit[parts[k + 1][0]] == units[-1]:
                unfinished, centred, units = centred[:, -1], centred[:, :-1], units[:-1]
            sketch[:, units % SKETCH_ROWS] += centred
        else:
            sketch[:, : len(rows)] += centred
        centred *= centred
        variance += centred.sum(axis=1)
        fourth += np.einsum("ij,ij->i", centred, centred)
    usable = clustered | (variance**2 > LEAST_PATIENTS * fourth)
    variance *= size**2
    usable &= variance > 1e-12 * null.information.sum()
    z = usable * total / np.sqrt(variance + 1e-300)
    sketch *= (usable / np.sqrt(np.einsum("ij,ij->i", sketch, sketch).astype(float) + 1e-60))[:, None]
    loadings = sketch.T
    # Flipping the signs of clusters' totals (Rademacher multipliers) holds with few clusters too.
    noise = _noise()[:, : len(loadings)]
    multipliers = np.sign(noise) if clustered and unit.max() < SKETCH_ROWS else noise
    draws = multipliers @ loadings
    return Statistics(z, draws, loadings, usable, variance)


@cache
def _noise() -> Floats:
    """The normal multipliers. They serve as a quadrature rule, so they do not follow the user's seed."""
    return np.random.default_rng(0).standard_normal((DRAWS, SKETCH_ROWS), np.float32)


class LargestZ:
    """Bonferroni's correction of the largest absolute z, by the effective number of independent tests."""

    def __init__(self, draws: Floats) -> None:
        self.null, self._count = np.abs(draws).max(axis=1).astype(float), draws.shape[1]
        self._effective = float(np.clip(0.05 / (2 * ndtr(-np.quantile(self.null, 0.95))), 1, self._count))

    def p_value(self, z: Floats) -> Floats:
        """The corrected p-value, which may exceed 1. Far in the tail, every candidate counts as a test."""
        alone = 2 * ndtr(-np.abs(z))
        depth = np.clip(np.log10(0.05 / (self._effective * alone + 1e-300)) / 6, 0, 1)
        return alone * self._effective * (self._count / self._effective) ** depth

    def threshold(self, p_value: float) -> float:
        return float(-ndtri(min(p_value / self._effective, 1) / 2))


def _summed(found: Statistics, members: Flags) -> tuple[float, Floats]:
    """P-values of the sum of squared z, observed and drawn, by a chi-square that matches three cumulants."""
    part = found.loadings[:, members]
    gram = part.T @ part if part.shape[1] < len(part) else part @ part.T
    first, second, third = float(np.trace(gram)), float((gram**2).sum()), float((gram @ gram * gram).sum())
    sums = np.append((found.draws[:, members] ** 2).sum(axis=1), (found.z[members] ** 2).sum())
    df = second**3 / third**2
    p_values = chdtrc(df, np.maximum(df + (sums - first) * second / third, 0))
    return float(p_values[-1]), p_values[:-1]


def calibrated(statistic: Floats | float, null: Floats) -> Floats:
    """The bootstrap p-value of a min-p `statistic`: the share of the `null` draws at most that small.

    The statistic is itself about a p-value, so in the far tail the result is extrapolated in proportion to
    it.
    """
    ordered = np.sort(null)
    share = (np.searchsorted(ordered, statistic, side="right") + 1) / (len(null) + 1)
    edge, edge_share = ordered[TAIL_DRAWS], (TAIL_DRAWS + 1) / (len(null) + 1)
    return np.where(statistic < edge, np.minimum(statistic * max(edge_share / edge, 1), edge_share), share)


@dataclass(frozen=True)
class ScoreTest:
    """The weighted min-p statistic and its `null` draws.

    `largest` pairs each family that is tested by its largest z with that family's correction.
    """

    statistic: float
    null: Floats
    largest: tuple[tuple[CandidateSet, LargestZ], ...]

    @property
    def p_value(self) -> float:
        return float(calibrated(self.statistic, self.null))

    def weighted(self, z: Floats) -> Floats:
        """The statistic that each candidate would give by itself, at these values of z."""
        found = np.full(len(z), np.inf)
        for family, rule in self.largest:
            found[family.members] = rule.p_value(z[family.members]) / family.weight
        return found

    def threshold(self, size: float) -> float:
        """The critical z at which a candidate of the first family rejects, in a test of this size."""
        family, rule = self.largest[0]
        return rule.threshold(float(np.quantile(self.null, size)) * family.weight)


def score_test(found: Statistics, families: Sequence[CandidateSet]) -> ScoreTest:
    """Combine the families into one test. The weight of one with no usable member goes to the rest."""
    present = [replace(each, members=each.members & found.usable) for each in families]
    present = [each for each in present if each.members.any()]
    total = sum(each.weight for each in present)
    observed, null, largest = np.inf, np.full(DRAWS, np.inf), []
    for family in (replace(each, weight=each.weight / total) for each in present):
        if family.summed:
            p_value, drawn = _summed(found, family.members)
        else:
            rule = LargestZ(found.draws[:, family.members])
            p_value, drawn = float(rule.p_value(found.z[family.members]).min()), rule.p_value(rule.null)
            largest.append((family, rule))
        observed, null = min(observed, p_value / family.weight), np.minimum(null, drawn / family.weight)
    return ScoreTest(observed, null, tuple(largest))
