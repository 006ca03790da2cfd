"""Time-varying coefficients of the log hazard, chosen by forward selection on their posterior odds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import expit

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.causal.nuisance import time_varying_prior as drift_prior
from fddstat.causal.nuisance.regression import Risks
from fddstat.causal.regression.smooth import WIDEST_PREDICTOR, Smooth
from fddstat.causal.regression.units import Units
from fddstat.outcomes.likelihoods.partial import PartialLikelihood, PartialProfile
from fddstat.outcomes.survival import Survival

# More periods follow a steeper change, with fewer events behind each coefficient.
MOST_PERIODS, EVENTS_PER_PERIOD = 8, 30
# More terms let more covariates vary in time, and slow every step of the fit.
MOST_TERMS = 10
# The prior odds of a change, shared among the candidates of a shape. Higher corrects slighter departures from
# proportional hazards, and adds needless terms to more of the studies that have none.
ODDS = {"constant": 0.5, "summary": 0.15, "linear": 0.15, "square": 0.03, "step": 0.1}
# Thresholds are sought at this many places, in the features whose linear terms or squares change most.
STEP_PLACES, STEP_FEATURES = 128, 6
# No threshold cuts off a smaller share of the patients, whose few events would overstate the evidence.
STEP_TAIL = 0.08
# Candidates of each shape that get a full Bayes factor, after screening.
FINALISTS = 12
# In standard deviations. A prognostic threshold is sharp; a study can rarely place one in the effect so well.
EFFECT_STEP_WIDTH = 0.35
# In a huge study any change is detected. One below this, in log hazard, alters no result.
LEAST_CHANGE = 0.04
# Newton steps for each new term. The refit that follows takes more.
SETTLING_STEPS = 3
# In log hazard: longer converges sooner, unless it overshoots.
LONGEST_STEP = 1.5
# The last columns of the inputs: the proportional model's prognosis and effect, standardised.
SUMMARIES = 2
# A prediction that varies less than this is mostly noise, which standardising would magnify.
LEAST_SPREAD = 0.15


def period_edges(outcome: Survival) -> Floats:
    """The ends of all periods but the last, which hold about equal numbers of events."""
    times = np.sort(outcome.time[outcome.event > 0])
    if not len(times):
        return times
    count = int(np.clip(len(times) // EVENTS_PER_PERIOD, 1 + (len(times) >= EVENTS_PER_PERIOD), MOST_PERIODS))
    edges = np.unique(times[np.arange(1, count) * len(times) // count - 1])
    return edges[edges < times[-1]]


@dataclass(frozen=True)
class TimeVaryingInputs:
    """The features, and then the proportional model's prognosis and effect, standardised.

    Those two come from the full fit: a leave-one-out prediction moves with the patient's own residual, and so
    leaks her event time.
    """

    parts: tuple[tuple[Smooth, float, float], ...]

    @classmethod
    def of(cls, smooths: list[Smooth], known: Risks) -> TimeVaryingInputs:
        pairs = zip(smooths, (known.prognosis[:, 0], known.effect[:, 0]), strict=True)
        return cls(tuple((part, values.mean(), max(values.std(), LEAST_SPREAD)) for part, values in pairs))

    def __call__(self, x: Floats) -> Floats:
        x = self.parts[0][0].covariates(x)
        summaries = (np.clip((part.predict(x) - mean) / spread, -4, 4) for part, mean, spread in self.parts)
        return np.column_stack([x, *summaries])


@dataclass(frozen=True)
class TimeVaryingTerm:
    """A function of one column of the inputs. With `of_effect`, it multiplies the centred treatment."""

    shape: str
    column: int
    of_effect: bool
    knot: float = 0.0

    def values(self, inputs: Floats) -> Floats:
        u = inputs[:, self.column]
        if self.shape == "constant":
            return np.ones(len(u))
        if self.shape == "square":
            return _square(u)
        if self.shape == "step":
            gap = u - self.knot
            return gap / np.hypot(gap, EFFECT_STEP_WIDTH) if self.of_effect else np.where(gap > 0, 1.0, -1.0)
        return u


@dataclass(frozen=True)
class TimeVaryingFit:
    """`coefficients` is indexed by term and period, and `covariance` by the same, flattened."""

    inputs: TimeVaryingInputs
    terms: tuple[TimeVaryingTerm, ...]
    coefficients: Floats
    covariance: Floats

    def values(self, x: Floats, of_effect: bool) -> Floats:
        """A column for each term, of zeros for those of the other kind."""
        inputs = self.inputs(x)
        return np.column_stack([term.values(inputs) * (term.of_effect == of_effect) for term in self.terms])


class TimeVaryingFitter:
    """Fits the time-varying terms given a time-constant log hazard, with the baseline profiled out."""

    def __init__(
        self,
        likelihood: PartialLikelihood,
        inputs: TimeVaryingInputs,
        x: Floats,
        contrast: Floats,
        units: Units,
    ) -> None:
        self.terms: list[TimeVaryingTerm] = []
        self._likelihood, self._read, self._units = likelihood, inputs, units
        self._inputs, self._contrast = inputs(x), contrast
        self._design, self._design_effect = np.empty((len(x), 0)), 1.0
        self._coefficients = np.empty((0, likelihood.events.shape[1]))
        self._covariance = np.empty((0, 0))

    def search(self, predictor: Floats) -> float:
        """Add terms by forward selection. Returns the posterior probability of a time-varying effect."""
        score = self._likelihood.at(predictor).score.sum(axis=1)
        self._design_effect = float(self._units.design_effect(score).mean())
        self._evaluate(predictor)
        of_effect = -np.inf
        for _ in range(MOST_TERMS):
            found = self._candidates(False) + self._candidates(True)
            log_odds, kinds = np.array([odds for odds, _ in found]), np.array([t.of_effect for _, t in found])
            totals = [float(np.logaddexp.reduce(log_odds[kinds == kind])) for kind in (False, True)]
            # Evidence for a changing effect counts only once a changing prognosis is no better explanation.
            if totals[0] < max(totals[1], 0):
                of_effect = max(of_effect, totals[1])
            if max(totals) < 0:
                break
            self.add(found[np.where(kinds == np.argmax(totals), log_odds, -np.inf).argmax()][1], predictor)
        return float(expit(of_effect))

    def add(self, term: TimeVaryingTerm, predictor: Floats) -> None:
        self.terms.append(term)
        column = term.values(self._inputs) * (self._contrast if term.of_effect else 1)
        self._design = np.column_stack([self._design, column])
        self._coefficients = np.vstack([self._coefficients, np.zeros(self._coefficients.shape[1])])
        self.settle(predictor, SETTLING_STEPS)

    def following(self, predictor: Floats) -> PartialProfile:
        """The likelihood of the time-constant part, after updating the time-varying terms to suit it."""
        self.settle(predictor, 2)
        return self._profile

    def settle(self, predictor: Floats, steps: int) -> None:
        """Take Newton steps on the time-varying coefficients, updating their prior variances at each."""
        count, periods = self._coefficients.shape
        self._evaluate(predictor)
        for _ in range(steps):
            score, curvature = np.empty((count, periods)), np.zeros((count, periods, count, periods))
            for k in range(periods):
                centred = self._centred(k)
                score[:, k] = self._residual[:, k] @ centred
                curvature[:, k, :, k] = (centred.T * self._expected[:, k]) @ centred
            information = np.einsum("akak->ak", curvature)
            spreads = drift_prior.posterior_spread(score + information * self._coefficients, information)
            prior = block_diag(*(np.linalg.inv(drift_prior.covariance(periods, each)) for each in spreads))
            self._covariance = np.linalg.inv(curvature.reshape(len(prior), -1) + prior)
            step = self._covariance @ (score.ravel() - prior @ self._coefficients.ravel())
            step *= min(1.0, LONGEST_STEP / (np.abs(step).max() + 1e-300))
            self._coefficients = self._coefficients + step.reshape(count, periods)
            self._evaluate(predictor)

    def fitted(self) -> TimeVaryingFit:
        return TimeVaryingFit(self._read, tuple(self.terms), self._coefficients, self._covariance)

    def held_out(self) -> tuple[Floats, Floats]:
        """The terms' part of each patient's prognosis and effect, leaving out her unit by one Newton step."""
        count, periods = self._coefficients.shape
        means = (self._expected.T @ self._design) / (self._expected.sum(axis=0)[:, None] + 1e-300)
        parts, of_effect = np.empty((2, *self._expected.shape)), np.array([t.of_effect for t in self.terms])
        for rows in map(self._units.rows, blocks(len(self._design))):
            score = (self._design[rows, :, None] - means.T) * self._residual[rows, None, :]
            score = self._units.totals(score.reshape(-1, count * periods).T, rows).T
            own = self._coefficients - (score @ self._covariance).reshape(-1, count, periods)
            values = np.column_stack([term.values(self._inputs[rows]) for term in self.terms])
            for kind in (0, 1):
                parts[kind, rows] = np.einsum("ia,iak->ik", values * (of_effect == kind), own)
        return parts[0], parts[1]

    def _evaluate(self, predictor: Floats) -> None:
        log_hazard = predictor + self._design @ self._coefficients
        self._profile = self._likelihood.at(np.clip(log_hazard, -WIDEST_PREDICTOR, WIDEST_PREDICTOR))
        # Patients in a cluster are correlated, so each carries less information.
        self._residual = self._profile.score / self._design_effect
        self._expected = self._profile.information / self._design_effect

    def _centred(self, period: int) -> Floats:
        expected = self._expected[:, period]
        return self._design - expected @ self._design / (expected.sum() + 1e-300)

    def _candidates(self, of_effect: bool) -> list[tuple[float, TimeVaryingTerm]]:
        """The most promising terms of each shape, with the log of their posterior odds."""
        inputs, expected = self._inputs, self._expected
        multiplier = self._contrast[:, None] if of_effect else 1.0
        tables = np.hstack([self._residual * multiplier, expected * multiplier, expected * multiplier**2])
        periods, totals = expected.shape[1], expected.sum(axis=0) + 1e-300

        def evidence(sums: Floats, squares: Floats) -> tuple[Floats, Floats]:
            return sums[:, :periods], np.maximum(squares - sums[:, periods : 2 * periods] ** 2 / totals, 0)

        def of_columns(function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
            sums, squares = np.zeros((inputs.shape[1], 3 * periods)), np.zeros((inputs.shape[1], periods))
            for rows in blocks(len(inputs)):
                values = function(inputs[rows]).T
                sums += values @ tables[rows]
                squares += values**2 @ tables[rows, 2 * periods :]
            return evidence(sums, squares)

        def finalists(
            shape: str, found: tuple[Floats, Floats], columns: Ints, knots: Floats, rivals: float
        ) -> list[tuple[float, TimeVaryingTerm]]:
            misfit = drift_prior.misfit(*found)
            best = np.argsort(-misfit.round(9), kind="stable")[:FINALISTS]
            log_odds = drift_prior.log_evidence(found[0][best], found[1][best]) + np.log(ODDS[shape] / rivals)
            log_odds[misfit[best] < LEAST_CHANGE**2 * found[1][best].sum(axis=1)] = -np.inf
            terms = (TimeVaryingTerm(shape, int(columns[k]), of_effect, float(knots[k])) for k in best)
            return list(zip(log_odds.tolist(), terms, strict=True))

        columns, none = np.arange(inputs.shape[1]), np.zeros(inputs.shape[1])
        linear, square, count = of_columns(lambda u: u), of_columns(_square), inputs.shape[1] - SUMMARIES
        found = finalists("linear", (linear[0][:count], linear[1][:count]), columns, none, count)
        found += finalists("summary", (linear[0][count:], linear[1][count:]), columns[count:], none, 1)
        found += finalists("square", square, columns, none, count)
        whole = tables.sum(axis=0, keepdims=True)
        if of_effect:
            found += finalists("constant", evidence(whole, whole[:, 2 * periods :]), columns, none, 1)
        statistic = np.maximum(drift_prior.misfit(*linear), drift_prior.misfit(*square))[:count]
        for column in np.argsort(-statistic.round(9), kind="stable")[:STEP_FEATURES]:
            knots, below = _sums_below(inputs[:, column], tables)
            if len(knots) > 1:
                steps = evidence(whole - 2 * below, whole[:, 2 * periods :])
                found += finalists("step", steps, np.full(len(knots), column), knots, count * len(knots))
        return found


def _square(u: Floats) -> Floats:
    return (np.minimum(u * u, 9) - 1) / np.sqrt(2)


def _sums_below(values: Floats, tables: Floats) -> tuple[Floats, Floats]:
    """Thresholds at quantiles, and the sum of each column of `tables` up to each."""
    sample = np.sort(values[:: len(values) // 20_000 + 1])
    knots = np.unique(sample[(np.linspace(STEP_TAIL, 1 - STEP_TAIL, STEP_PLACES) * len(sample)).astype(int)])
    knots = knots[knots < sample[-1]]
    knots = (knots + sample[np.searchsorted(sample, knots, side="right")]) / 2
    place, everyone = np.searchsorted(knots, values), np.arange(len(values) + 1)
    members = sparse.csc_array((np.ones(len(values)), place, everyone), (len(knots) + 1, len(values)))
    return knots, np.cumsum(members @ tables, axis=0)[:-1]
