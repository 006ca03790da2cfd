"""Shrunken regression on linear terms, hinges, sigmoids and products, under any likelihood.

The linear predictor is a sum of parts, each a smooth function of the features times a known
multiplier: 1 for prognosis, or the centred treatment for an effect.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import SERIAL, Workers, blocks
from fddstat.causal.regression.screening import Screened, screen
from fddstat.causal.regression.shrinkage import ShrinkagePrior
from fddstat.causal.regression.sites import Columns, SiteEffects
from fddstat.causal.regression.terms import CONSTANT, SITE, TermMaker, Terms
from fddstat.causal.regression.units import Rows, Units
from fddstat.diffusion.structure import Structure, wide_source, widen

# From the linear predictor to each patient's score and expected information.
Likelihood = Callable[[Floats], tuple[Floats, Floats]]

# A patient's predictor moves at most this far in a step: longer converges sooner, unless it overshoots.
LONGEST_MOVE = 2.0
# A guard against overflow, far beyond any real log hazard.
WIDEST_PREDICTOR = 15.0
# Newton steps after each round of screening. The count is fixed: the priors move too, and later steps gain
# little.
STEPS = (2, 2, 3)
# One more round if the last still found curves, as an intricate function's large terms hide its small ones.
# More rounds fit terms of a few patients, whose held-out values are unsteady.
FURTHER_STEPS = (2,)
# Updates of the priors in each step: more settle them sooner, and cost a factorisation each.
PRIOR_ROUNDS = 2


@dataclass(frozen=True)
class Smooth:
    """A fitted function of the features, with the posterior covariance of its coefficients."""

    terms: Terms
    coefficients: Floats
    covariance: Floats
    structure: Structure | None = None
    layout: Columns | None = None

    def columns(self, x: Floats) -> Floats:
        """A row for each coefficient and a column for each patient."""
        return self.terms.columns((self.layout.widen if self.layout else widen)(x, self.structure))

    def covariates(self, x: Floats) -> Floats:
        """`x` without the columns that serve only for adjustment."""
        return x if self.layout is None else x[:, : self.layout.covariates]

    @property
    def site_effects(self) -> Floats:
        return self.coefficients[self.terms.kind == SITE]

    def part(self, kept: Flags | None = None) -> Smooth:
        """The sum of some of its terms, by default all, without their covariance."""
        kept = np.ones(len(self.terms), dtype=bool) if kept is None else kept
        return Smooth(
            self.terms.take(kept), self.coefficients[kept], np.empty(0), self.structure, self.layout
        )

    def predict(self, x: Floats) -> Floats:
        return np.concatenate([self.coefficients @ self.columns(x[rows]) for rows in blocks(len(x))])

    def wald_statistics(self, plain: int) -> Floats:
        """The joint Wald statistic of each feature's terms: the `plain` features, then the derived ones."""
        terms, derived = self.terms, self.structure.derived if self.structure else 0
        further = self.layout.features if self.layout else 0
        found, varies = np.zeros(plain + further + derived), ~np.isin(terms.kind, (CONSTANT, SITE))
        for feature in np.union1d(terms.first[varies], terms.second[varies]):
            own = np.flatnonzero(varies & ((terms.first == feature) | (terms.second == feature)))
            coefficients = self.coefficients[own]
            found[feature] = coefficients @ np.linalg.solve(self.covariance[np.ix_(own, own)], coefficients)
        return np.delete(found, slice(plain, plain + further))


class SmoothRegression:
    """Fits on construction, by iteratively reweighted least squares: linear terms first, then curves.

    The derived features of a `structure` join the plain ones, under a prior of their own. By default each
    patient is one of the independent `units`. With a `layout`, `x` has further columns for the first part
    alone, and `source` covers their features. `trend` is as in `SiteEffects`.
    """

    def __init__(
        self,
        x: Floats,
        source: Ints,
        multipliers: Sequence[Floats],
        likelihood: Likelihood,
        workers: Workers = SERIAL,
        *,
        steps: Sequence[int] = STEPS,
        structure: Structure | None = None,
        units: Units | None = None,
        layout: Columns | None = None,
        trend: Floats | None = None,
    ) -> None:
        self._units = units or Units()
        self._structure, self._plain, self._layout = structure, len(source), layout
        x, source = (layout.widen if layout else widen)(x, structure), wide_source(source, structure)
        self._x, self._source, self._multipliers = x, source, multipliers
        self._likelihood, self._workers = likelihood, workers
        self._prior: ShrinkagePrior | None = None
        self._move_to(np.zeros(len(x)))
        self._sites = SiteEffects(x, layout.sites, trend) if layout and layout.sites else None
        further = layout.is_further(len(source)) if layout else np.zeros(len(source), dtype=bool)
        x = x[:, : len(source)]
        maker = TermMaker(x, source, self._plain)
        earlier: list[tuple[Terms, Floats] | tuple[()]] = [()] * len(multipliers)

        def screen_part(part: slice) -> Screened:
            m = multipliers[part.start]
            score, information = self._damped_score * m, self._information * m**2
            return screen(
                maker, x, score, information, *earlier[part.start], barred=further & (part.start > 0)
            )

        screened: list[Screened] = []
        for number, count in enumerate((*steps, *FURTHER_STEPS)):
            if number >= len(steps) and not any(part.is_unfinished for part in screened):
                break
            screened = list(workers.over_blocks(screen_part, len(multipliers), 1))
            self._fit(screened, count)
            strengths = self._by_part(self._coefficients**2 / (self._root**2).sum(axis=0))
            earlier = list(zip(self._parts, strengths, strict=True))

    def smooths(self) -> list[Smooth]:
        roots = (root.T for root in self._by_part(self._root.T))
        parts = zip(self._parts, self._by_part(self._coefficients), roots, strict=True)
        return [
            Smooth(terms, coefficients, root.T @ root, self._structure, self._layout)
            for terms, coefficients, root in parts
        ]

    def held_out(self) -> Floats:
        """Each part's leave-one-unit-out predictions, by one Newton step from the full fit."""
        found = np.empty((len(self._parts), len(self._x)))

        def block(among: slice) -> None:
            rows = self._units.rows(among)
            white = self._root @ self._design(rows)
            steps = self._units.steps(white, self._damped_score[rows], self._information[rows], rows)
            without = self._by_part(self._coefficients[:, None] - self._root.T @ steps)
            for part, (terms, own) in enumerate(zip(self._parts, without, strict=True)):
                found[part, rows] = np.einsum("ij,ij->j", terms.columns(self._x[rows]), own)

        list(self._workers.over_blocks(block, len(self._x)))
        return found

    def _fit(self, screened: list[Screened], steps: int) -> None:
        self._parts = parts = [part.kept for part in screened]
        if self._sites is not None:
            parts[0] = Terms.join([parts[0], self._sites.terms])
        sites = np.concatenate([terms.kind == SITE for terms in parts])
        self._edges = [0, *accumulate(len(terms) for terms in parts)]
        self._prior = ShrinkagePrior(screened, self._source, self._plain, self._prior)
        for _ in range(steps):
            gram, moment = np.zeros((self._edges[-1],) * 2), np.zeros(self._edges[-1])
            for block_gram, block_moment in self._workers.over_blocks(self._normal_equations, len(self._x)):
                gram += block_gram
                moment += block_moment
            if self._sites is None:
                self._coefficients, self._root = self._prior.learn(gram, moment, rounds=PRIOR_ROUNDS)
            else:
                self._coefficients, self._root = self._sites.learn(
                    self._prior, gram, moment, sites, PRIOR_ROUNDS
                )
            fitted = np.concatenate(list(self._workers.over_blocks(self._fitted, len(self._x))))
            # Limited patient by patient, so that one extreme patient neither derails nor stalls the fit.
            self._move_to(self._predictor + np.clip(fitted - self._predictor, -LONGEST_MOVE, LONGEST_MOVE))

    def _move_to(self, predictor: Floats) -> None:
        self._predictor = np.clip(predictor, -WIDEST_PREDICTOR, WIDEST_PREDICTOR)
        score, self._information = self._likelihood(self._predictor)
        self._design_effect = self._units.design_effect(score)
        self._damped_score, everyone = np.empty(len(score)), self._units.rows(slice(0, len(score)))
        self._damped_score[everyone] = self._units.damped(score[everyone], everyone, self._design_effect)

    def _normal_equations(self, among: slice) -> tuple[Floats, Floats]:
        rows = self._units.rows(among)
        root, design = np.sqrt(self._information[rows] + 1e-12), self._design(rows)
        predictor = self._units.damped(self._predictor[rows], rows, self._design_effect)
        design *= root
        return design @ design.T, design @ (root * predictor + self._damped_score[rows] / root)

    def _fitted(self, rows: slice) -> Floats:
        parts = zip(self._parts, self._by_part(self._coefficients), self._multipliers, strict=True)
        return np.sum([(b @ terms.columns(self._x[rows])) * m[rows] for terms, b, m in parts], axis=0)

    def _design(self, rows: Rows) -> Floats:
        x = self._x[rows]
        design = np.empty((self._edges[-1], len(x)))
        for terms, multiplier, out in zip(self._parts, self._multipliers, self._by_part(design), strict=True):
            terms.columns(x, multiplier[rows], out)
        return self._units.damped(design, rows, self._design_effect)

    def _by_part(self, values: Floats) -> list[Floats]:
        return [values[start:stop] for start, stop in pairwise(self._edges)]
