"""Running the chains until they agree."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fddstat._utils.arrays import Floats, evenly
from fddstat._utils.parallel import Workers, blocks
from fddstat.causal.estimands.interface import Estimand
from fddstat.posterior.chain import advance
from fddstat.posterior.draws import DRAWS, Draws, normal_draws
from fddstat.posterior.prior import MOST_FEATURES, MOST_TERMS, Prior
from fddstat.posterior.problem import Posed, Quadratic, guide, pose
from fddstat.posterior.profiles import Profiles
from fddstat.posterior.state import Kept, State
from fddstat.posterior.terms import COUNT, FEATURES, WEIGHTS

CHAINS = 4
# Steps on the terms between those on the slopes; up to four times as many where the slopes cost more.
SWEEP = 25
# Patients at whom the chains are compared.
PROBES = 256
# The most that the point of expansion moves in one stage, for any patient: longer overshoots.
LONGEST_MOVE = 1.5
# Past this many profiles the cap on rounds falls in proportion, down to one, so that a huge cohort finishes.
FULL_EFFORT_PROFILES = 10_000
# Steps times profiles between chances to interrupt: about a fifth of a second for each chain.
_WORK_PER_CALL = 10**8


@dataclass(frozen=True)
class Effort:
    """How long each chain runs. None of this changes the posterior, only the Monte Carlo error.

    Attributes
    ----------
    burn_in : the steps of each stage, after which the likelihood is expanded again about the chains' mean.
    draws : the number kept from each chain, and the number of sweeps in a round.
    tolerance : the Monte Carlo error at which to stop, over the posterior standard deviation.
    rounds, worst : the most rounds, and the final error above which the user is warned.
    """

    burn_in: tuple[int, ...] = (500, 1000, 1000)
    draws: int = DRAWS // CHAINS
    tolerance: float = 0.11
    rounds: int = 32
    worst: float = 0.2


FULL = Effort()
# With several occasions a step costs several times as much, and what users see are sums over them.
BRISK = Effort((250, 500), tolerance=0.14, rounds=4, worst=0.3)
# For refits, of which only the means are used, and those only together.
QUICK = Effort((500, 500), 60, 0.2, 4, np.inf)


@dataclass(frozen=True)
class Sample:
    """`error` is the Monte Carlo error of patients' estimates, over their posterior standard deviation."""

    draws: Draws
    quadratic: Quadratic
    error: float


class _Chains:
    def __init__(self, profiles: Profiles, posed: Posed, prior: Prior, seed: int, workers: Workers) -> None:
        self.posed, self.workers, guided = posed, workers, guide(profiles, posed.problem)
        seeds = np.random.default_rng(seed).integers(0, 2**63, CHAINS)
        self.states = [State(posed.problem, prior, profiles.chance, guided, each) for each in seeds]
        self.sweep = max(SWEEP, min(len(posed.problem.power) // 2, 4 * SWEEP))

    def start_from(self, draws: Draws) -> None:
        """Start each chain from the last draw of the corresponding chain in `draws`."""
        for number, state in enumerate(self.states, 1):
            state.start_from(draws.terms[draws.draw == number * len(draws) // CHAINS - 1])

    def move_to(self, posed: Posed) -> None:
        self.posed = posed
        for state in self.states:
            state.move_to(posed.problem)

    def run(self, count: int, sweeps: int) -> list[Draws]:
        """`count` more draws from each chain, `sweeps` apart."""
        problem = self.posed.problem
        kept = [Kept.empty(problem, count) for _ in self.states]
        for rows in blocks(count, max(_WORK_PER_CALL // (sweeps * self.sweep * len(problem.root)), 1)):

            def one(chains: slice, rows: slice = rows) -> None:
                own, part = self.states[chains.start], Kept(*(each[rows] for each in kept[chains.start]))
                given = problem.x, problem.binary, problem.basis
                advance(own.chain, own.urn, own.columns, own.overlap, *given, part, sweeps, self.sweep)

            list(self.workers.over_blocks(one, CHAINS, 1))
        return [_as_draws(each, self.posed) for each in kept]


def _as_draws(kept: Kept, posed: Posed) -> Draws:
    used = np.arange(MOST_TERMS) < kept.counts[:, None]
    terms, slopes = kept.terms[used], posed.sign * kept.slopes @ posed.to_features
    unused = np.arange(MOST_FEATURES) >= terms[:, :, COUNT, None]
    terms[:, :, FEATURES:WEIGHTS][unused] = terms[:, :, WEIGHTS:][unused] = terms[unused[:, :, 0]] = 0
    level = posed.level - posed.sign * kept.level - slopes @ posed.centre
    sizes = (posed.sign * kept.sizes[used]).astype(np.float32)
    return Draws(level, slopes.astype(np.float32), terms, sizes, np.nonzero(used)[0], posed.problem.binary)


def monte_carlo_error(values: Floats, level_variance: float) -> float:
    """The Monte Carlo error over the posterior standard deviation, from the means of split chains.

    `values` is indexed by chain, patient and draw.
    """
    halves = np.concatenate([half.mean(axis=2) for half in np.array_split(values, 2, axis=2)])
    variance = values.var(axis=(0, 2)).mean() + level_variance
    return float(np.sqrt(halves.var(axis=0, ddof=1).mean() / len(halves) / variance))


def sample(
    profiles: Profiles,
    estimand: Estimand,
    prior: Prior,
    effort: Effort,
    seed: int,
    workers: Workers,
    start: Draws | None = None,
) -> Sample:
    most = int(np.clip(effort.rounds * FULL_EFFORT_PROFILES // profiles.count, 1, effort.rounds))
    centre: Floats = np.full(len(profiles.of_row), estimand.constant_effect()[0])
    quadratic = Quadratic.around(estimand, centre)
    chains = _Chains(profiles, pose(profiles, quadratic), prior, seed, workers)
    if start is not None:
        chains.start_from(start)
    with workers.bar("Posterior", len(effort.burn_in) + most) as progress:
        for steps in effort.burn_in:
            early = chains.run(10, -(-steps // (10 * chains.sweep)))
            reached = profiles.mean(Draws.joined([each.take(np.arange(3, 10)) for each in early]))
            centre = centre + np.clip(reached - centre, -LONGEST_MOVE, LONGEST_MOVE)
            quadratic = Quadratic.around(estimand, centre)
            chains.move_to(pose(profiles, quadratic, chains.posed.sign))
            progress(1)

        observed = np.sort(profiles.of_row[profiles.of_row < profiles.count])
        probes = profiles.x[:, observed[evenly(len(observed), PROBES)]].T
        level_variance = 1 / quadratic.information.sum()
        batches: list[list[Draws]] = []
        error, rounds = np.inf, 0
        while error > effort.tolerance and rounds < most:
            more = min(max(rounds // 2, 1), most - rounds)
            batches.append(chains.run(more * effort.draws, 1))
            rounds += more
            progress(more)
            # Discard the first fifth of a long run as more burn-in, since its chains mixed slowly.
            first = (rounds - 1) * effort.draws // 5
            chosen = first + evenly(rounds * effort.draws - first, effort.draws)
            by_chain = [Draws.joined(each).take(chosen) for each in zip(*batches, strict=True)]
            error = monte_carlo_error(np.array([each.at(probes) for each in by_chain]), level_variance)
    # The intercept is independent of the rest, so it solves the exact score equation, not the quadratic.
    draws = Draws.joined(by_chain)
    shift, variance = estimand.constant_effect(profiles.mean(draws.take(evenly(len(draws), 101))))
    level = draws.level + shift + chains.posed.sign * np.sqrt(variance) * normal_draws(seed, len(draws))
    return Sample(replace(draws, level=level), quadratic, error)
