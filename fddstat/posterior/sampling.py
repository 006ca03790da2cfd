"""Running the chains until they agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, evenly
from fddstat._utils.parallel import Workers, blocks
from fddstat.posterior.chain import advance
from fddstat.posterior.draws import DRAWS, Draws
from fddstat.posterior.exact import QUADRATIC_REACH, without_ruled_out
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.observed import Observed
from fddstat.posterior.prior import BY_SHARE, EFFECT, KINDS, MOST_FEATURES, PROGNOSIS, Prior
from fddstat.posterior.problem import guide, pose
from fddstat.posterior.rows import Rows
from fddstat.posterior.state import FIXED, FIXED_ROLES, GUIDE, SLOPE, Kept, State
from fddstat.posterior.terms import COUNT, FEATURES, WEIGHTS

CHAINS = 4
# The fewest and the most steps on the terms between those on the rest, which cost more with many slopes or
# many terms.
SWEEP, LONGEST_SWEEP = 25, 100
# Patients at whom the chains are compared.
PROBES = 256
# Draws from each chain about whose mean the likelihood is expanded again.
CENTRE_DRAWS = 8
# The most that the point of expansion moves at once, for any patient: longer overshoots.
LONGEST_MOVE = 1.5
# The most steps are in proportion to the terms, counted as at least this many.
LEAST_TERMS = 12
# They hold between these numbers of rows. Below, they rise up to fourfold, as steps are cheap. Above, they
# fall in proportion, so that a huge cohort finishes.
USUAL_ROWS = (2000, 10_000)
# Chains that disagree nearly enough for a warning may run this many times as long.
NEARLY, OVERTIME = 0.85, 4
# The ends of an interval may have this many times the Monte Carlo error that its centre may have.
ENDS_TOLERANCE = 1.7
# Steps times rows between chances to interrupt: about a fifth of a second for each chain.
_WORK_PER_CALL = 5 * 10**7


@dataclass(frozen=True)
class Effort:
    """How long each chain runs. None of this changes the posterior, only the Monte Carlo error.

    Attributes
    ----------
    burn_in : the sweeps of each stage, after which the likelihood is expanded again about the chains' mean.
    draws : the number kept from each chain, and the number of sweeps in a round.
    tolerance : the Monte Carlo error at which to stop, over the posterior standard deviation.
    steps : the most steps for each term.
    worst : the final error above which the user is warned.
    """

    burn_in: tuple[int, ...] = (16, 24, 32, 48)
    draws: int = DRAWS // CHAINS
    tolerance: float = 0.11
    steps: int = 1800
    worst: float = 0.35

    def for_draws(self, total: int) -> Effort:
        """For one of several posteriors whose draws are stacked, and whose errors then average out."""
        if total >= CHAINS * self.draws:
            return self
        share = total / CHAINS / self.draws
        tolerance, steps = self.tolerance / share**0.5, int(self.steps * share)
        return replace(self, draws=total // CHAINS, tolerance=tolerance, steps=steps, worst=np.inf)


FULL = Effort()
# With several periods a step costs several times as much, and what users see are sums over them.
BRISK = Effort((16, 24), tolerance=0.14, steps=400, worst=0.45)
# For refits, of which only the means are used, and those only together.
QUICK = Effort((16, 24, 32), 60, 0.2, 400, np.inf)
# For a refit without a few units, which starts from the whole posterior.
AGAIN = Effort((24,), 60, np.inf, 1, np.inf)


class _Chains:
    def __init__(
        self, rows: Rows, observed: Observed, priors: Sequence[Prior], seed: int, workers: Workers
    ) -> None:
        self.rows, self.observed, self.workers = rows, observed, workers
        self.quadratic = observed.expanded(observed.pilot)
        self.posed = pose(rows, self.quadratic, observed.polarity)
        seeds = np.random.default_rng(seed).integers(0, 2**63, CHAINS)
        self.states = [State(self.posed.problem, priors, rows.chances, each) for each in seeds]
        guided = guide(rows, self.posed.problem)
        for state in self.states:
            state.urns[:, GUIDE, :-1] = guided

    @property
    def terms(self) -> float:
        return float(np.mean([state.chain["count"] for state in self.states]))

    @property
    def sweep(self) -> int:
        # Solving for the coefficients costs the cube of the terms, which matters only beside few rows.
        for_terms = 1.5 * self.terms * min(USUAL_ROWS[1] / len(self.rows.place), 1)
        return int(np.clip(max(len(self.posed.problem.power) / 4, for_terms), SWEEP, LONGEST_SWEEP))

    def start_from(self, start: JointPosterior) -> None:
        """Start each chain from the terms in the last draw of the corresponding chain."""
        width, roles = len(start.effect.binary), Rows.roles(self.rows.arm_sign)
        for number, state in enumerate(self.states, 1):
            for kind, draws in ((EFFECT, start.effect), (PROGNOSIS, start.prognosis)):
                own = draws.with_terms(draws.draw == number * len(draws) // CHAINS - 1)
                features = own.terms[:, :, FEATURES:WEIGHTS]
                # The period may have come in before the features for adjustment.
                features += (features >= width) * (self.rows.width - width)
                state.add(kind, own.terms, roles[own.role])

    def expand(self, by_chain: Sequence[JointPosterior]) -> None:
        """Expand the likelihood again, about the mean of these chains' later draws."""
        later = [each.take(len(each) - 1 - evenly(len(each) * 2 // 3, CENTRE_DRAWS)) for each in by_chain]
        observed, centre = self.observed, self.quadratic.centre
        mean, variance = predictor_moments(JointPosterior.joined(later), observed, self.quadratic.information)
        change = mean - centre + observed.means(self.quadratic.information, centre)
        longest = np.inf if observed.is_normal else LONGEST_MOVE
        self.quadratic = observed.expanded(centre + np.clip(change, -longest, longest), variance)
        before, self.posed = self.posed, pose(self.rows, self.quadratic, observed.polarity)
        for state in self.states:
            slopes = state.overlap[:, SLOPE] @ before.to_features
            state.move_to(self.posed.problem, self.posed.from_features @ slopes)

    def run(self, count: int, sweeps: int) -> list[JointPosterior]:
        """`count` more draws from each chain, `sweeps` apart."""
        problem, steps = self.posed.problem, self.sweep
        kept = [Kept.empty(problem, count) for _ in self.states]
        for some in blocks(count, max(_WORK_PER_CALL // (sweeps * steps * len(problem.root)), 1)):

            def one(chains: slice, some: slice = some) -> None:
                own, part = self.states[chains.start], Kept(*(each[some] for each in kept[chains.start]))
                advance(own.chain, own.urns, own.columns, own.overlap, problem, part, sweeps, steps)

            list(self.workers.over_blocks(one, CHAINS, 1))
        return [self._as_draws(each) for each in kept]

    def _as_draws(self, kept: Kept) -> JointPosterior:
        rows, slot = self.rows, np.arange(kept.sizes.shape[1])
        signs = self.observed.polarity * np.array([1, rows.arm_sign])
        slopes = (kept.slopes @ self.posed.to_features).reshape(len(kept.counts), len(KINDS), -1)
        # The constant effect that is centred at the share treated adds a prognostic slope on the propensity.
        slopes[:, PROGNOSIS, -1] += kept.sizes[:, FIXED_ROLES.index(BY_SHARE)] * abs(rows.layout.spread)
        parts = []
        for kind, width in zip(KINDS, (len(rows.x), rows.width), strict=True):
            used = (slot >= FIXED) & (slot < kept.counts[:, None]) & (kept.kinds == kind)
            terms, sizes = kept.terms[used], (signs[kind] * kept.sizes[used]).astype(np.float32)
            unused = np.arange(MOST_FEATURES) >= terms[:, :, COUNT, None]
            terms[:, :, FEATURES:WEIGHTS][unused] = terms[:, :, WEIGHTS:][unused] = terms[unused[:, :, 0]] = 0
            level = signs[kind] * kept.sizes[:, :FIXED].sum(axis=1, dtype=float) * (kind == EFFECT)
            own, roles = signs[kind] * slopes[:, kind, :width], Rows.roles(rows.arm_sign)[kept.roles[used]]
            parts.append(
                Draws(
                    level,
                    own.astype(np.float32),
                    terms,
                    sizes,
                    np.nonzero(used)[0],
                    roles,
                    rows.binary[:width],
                )
            )
        return JointPosterior(parts[PROGNOSIS], parts[EFFECT], rows.layout)


def predictor_moments(joint: JointPosterior, observed: Observed, weights: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of the training patients' predictors, centred within their cells."""
    values = np.empty((*weights.shape, len(joint)), dtype=np.float32)
    for rows in blocks(len(weights), 8 * joint.block_rows):
        prognosis, effect = joint.at(observed.inputs.take(rows))
        values[rows] = prognosis + observed.contrast[rows, None, None] * effect
    starts = np.flatnonzero(np.diff(observed.strata, prepend=-1))
    single = weights.astype(np.float32)[:, :, None]
    means = np.add.reduceat(single * values, starts) / (np.add.reduceat(single, starts) + np.float32(1e-30))
    values -= np.repeat(means, np.diff(starts, append=len(values)), axis=0)
    return values.mean(axis=2, dtype=float), values.var(axis=2).astype(float)


def monte_carlo_error(values: Floats) -> float:
    """The Monte Carlo error over the posterior standard deviation, from how far the chains disagree.

    It is that of the mean, or if greater, that of a 95% interval's ends over `ENDS_TOLERANCE`. `values` is
    indexed by chain, patient and draw.
    """
    halves = np.concatenate([half.mean(axis=2) for half in np.array_split(values, 2, axis=2)])
    variances, tail = values.var(axis=(0, 2)) + 1e-300, max(values.shape[2] // 40, 1)
    ends = np.sort(values, axis=2)[:, :, [tail - 1, -tail]]
    of_mean = (halves.var(axis=0, ddof=1) / variances).mean() / len(halves)
    of_ends = (ends.var(axis=0, ddof=1) / variances[:, None]).mean() / len(ends)
    return float(np.sqrt(max(of_mean, of_ends / ENDS_TOLERANCE**2)))


def sample(
    rows: Rows,
    observed: Observed,
    priors: Sequence[Prior],
    effort: Effort,
    seed: int,
    workers: Workers,
    start: JointPosterior | None = None,
) -> JointPosterior:
    chains, count = _Chains(rows, observed, priors, seed, workers), len(rows.place)
    probes = rows.x[: rows.width, evenly(count, PROBES)].T
    for_each_term = effort.steps * min(np.clip(count, *USUAL_ROWS) / count, 4)
    if start is not None:
        chains.start_from(start)
    with workers.bar("Posterior", 100) as progress:
        for sweeps in effort.burn_in:
            chains.expand(chains.run(min(sweeps, 12), -(-sweeps // 12)))
        batches: list[list[JointPosterior]] = []
        times, rounds, steps = np.empty(0), 0, 0
        while True:
            length, most = effort.draws * chains.sweep, for_each_term * max(chains.terms, LEAST_TERMS)
            more = int(max(min(rounds // 2, (most - steps) // length), 1))
            batches.append(chains.run(effort.draws, more))
            times = np.append(times, rounds * effort.draws + more * np.arange(1, effort.draws + 1))
            rounds, steps = rounds + more, steps + more * length
            progress(int(100 * more * length / max(most, steps)))
            # Discard the first quarter of a long run as more burn-in, since its chains mixed slowly.
            first = (rounds - 1) * effort.draws / 4
            chosen = np.searchsorted(times, np.linspace(first, times[-1], effort.draws + 1)[1:] - 1e-9)
            by_chain = [JointPosterior.joined(each).take(chosen) for each in zip(*batches, strict=True)]
            effects = np.array([each.effect.at(probes) for each in by_chain])
            error = monte_carlo_error(effects)
            most *= OVERTIME if error > NEARLY * effort.worst else 1
            if not error > effort.tolerance or steps + length / 2 >= most:
                break
            chains.expand(batches[-1])
    found = JointPosterior.joined(by_chain)
    if not observed.is_normal and effects.std(axis=(0, 2)).max() > QUADRATIC_REACH:
        found = without_ruled_out(found, observed, chains.quadratic)
    return replace(found, error=error)
