"""One MCMC chain of the sampler.

The terms take reversible-jump steps, with their coefficients integrated out. The slopes and the prior scales
("sizes") take Metropolis-within-Gibbs steps.
"""

from __future__ import annotations

import math

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.compiled import inlined, inner, kernel
from fddstat.posterior.prior import (
    BY_PROPENSITY,
    CONSTANT_PRECISION,
    EFFECT,
    KINDS,
    MOST_FACTORS,
    OVERLAP_POWER,
    PROGNOSIS,
    TAIL_SHARE,
)
from fddstat.posterior.proposals import as_birth, choose, normal, offered, propose, tally, uniform
from fddstat.posterior.state import FIRST_TERM, FIXED, POWER, RESIDUAL, SLOPE, Chain, Kept, Problem
from fddstat.posterior.terms import CHUNK, TERM, Singles, evaluate

# The chance that a step proposes a birth (a new term), which is also that of a death.
_BIRTHS = 0.13
# The chance that a change is of a term's kind, and that it is of an effect term's role.
_NEW_KIND, _NEW_ROLE = 0.06, 0.12
# This share of a column's sum of squares is added to its prior precision. Inner products are rounded to about
# a tenth of it, which would otherwise swamp the prior of near copies where the information is great.
_ROUNDING = 2e-6
# Drawing a slope costs about a step. A group too large for this share of a sweep's steps misses some sweeps.
_SLOPE_SHARE = 0.3
_KINDS = len(KINDS)
_WIDTH = TERM[1]


@inner
def _products(column: Singles, columns: Singles, count: int, out: Floats) -> None:
    """A column's inner products with the first `count` columns, which are taken four at a time.

    Sums are in single precision only within a chunk, so that rounding does not grow with the cohort.
    """
    for k in range(count + 3):
        out[k] = 0
    for start in range(0, len(column), CHUNK):
        own = column[start : start + CHUNK]
        for k in range(0, count, 4):
            a, b = columns[k, start:], columns[k + (k + 1 < count), start:]
            c, d = columns[k + 2 * (k + 2 < count), start:], columns[k + 3 * (k + 3 < count), start:]
            with_a = with_b = with_c = with_d = np.float32(0)
            for i in range(len(own)):
                with_a += own[i] * a[i]
                with_b += own[i] * b[i]
                with_c += own[i] * c[i]
                with_d += own[i] * d[i]
            out[k] += with_a
            out[k + 1] += with_b
            out[k + 2] += with_c
            out[k + 3] += with_d


@inner
def _dot(column: Singles, other: Singles) -> float:
    total = 0.0
    for start in range(0, len(column), CHUNK):
        own, weight, part = column[start : start + CHUNK], other[start:], np.float32(0)
        for i in range(len(own)):
            part += own[i] * weight[i]
        total += part  # type: ignore[assignment]
    return total


@inner
def _weigh(column: Singles, root: Singles, information: float) -> float:
    """Multiply a term's values by `root`. Returns their variance, or more if their tails are long."""
    total = second = fourth = np.float32(0)
    for i in range(len(column)):
        total += column[i] * root[i] * root[i]
    mean = np.float32(total / information)
    for i in range(len(column)):
        gap = column[i] - mean
        square = gap * root[i] * gap * root[i]
        second += square
        fourth += square * gap * gap
        column[i] *= root[i]
    variance, least = second / information, TAIL_SHARE * math.sqrt(fourth / information)
    return float(variance) if variance > least else least


@inner
def _fill_column(chain: Chain, columns: Singles, k: int, problem: Problem) -> None:
    """Fill in term k's design column, its inner products with the earlier terms, and its prior precision."""
    column, found, kind = columns[FIRST_TERM + k], chain.products[:], chain.kind[k]
    root, by = problem.root, problem.multipliers[chain.role[k]]
    for start in range(0, len(column), CHUNK):
        part = column[start : start + CHUNK]
        evaluate(chain.terms[k, :], problem.x, problem.binary, start, chain.ones[:], part, chain.scratch[:])
    variance = _weigh(column, root, chain.information[PROGNOSIS])
    chain.overlap[k] = 0
    if kind == EFFECT:
        centred, own_role = problem.squares[BY_PROPENSITY], problem.squares[chain.role[k]]
        comparing = whole = np.float32(1e-30)
        for i in range(len(column)):
            square = column[i] * column[i]
            comparing += square * centred[i]
            whole += square * own_role[i]
            column[i] *= by[i]
        if 2 * comparing < whole:
            chain.overlap[k] = OVERLAP_POWER * math.log(2 * comparing / whole)
    # Each cell has a level of its own, which is integrated out by centring the column within it.
    for cell in range(len(problem.held)):
        own, weight = column[problem.cells[cell] : problem.cells[cell + 1]], root[problem.cells[cell] :]
        mean = np.float32(_dot(own, weight) / problem.held[cell])
        for i in range(len(own)):
            own[i] -= mean * weight[i]
    _products(column, columns, FIRST_TERM + k + 1, found)
    for other in range(k + 1):
        chain.gram[k, other] = chain.gram[other, k] = found[FIRST_TERM + other]
    chain.moment[k], chain.rounding[k] = found[RESIDUAL], _ROUNDING * found[FIRST_TERM + k]
    chain.spread[k] = variance + chain.prior.least_spread[kind] ** 2
    prior = CONSTANT_PRECISION if k < FIXED else chain.spread[k] * math.exp(-2 * chain.log_size[k])
    chain.precision[k] = prior + chain.rounding[k]


@inner
def _conditional(chain: Chain, k: int) -> tuple[float, float]:
    """Term k's posterior precision and score, with the terms before it integrated out.

    Leaves the coefficients of its regression on those terms in `chain.regression`.
    """
    information, score = chain.gram[k, k], chain.moment[k]
    for a in range(k):
        regression = 0.0
        for b in range(k):
            regression += chain.covariance[a, b] * chain.gram[k, b]
        chain.regression[a] = regression
        information -= regression * chain.gram[k, a]
        score -= chain.mean[a] * chain.gram[k, a]
    return chain.precision[k] + (information if information > 0 else 0.0), score


@inner
def _log_bayes_factor(precision: float, score: float, prior_precision: float) -> float:
    """The log Bayes factor for including one term, from its posterior precision and score."""
    return (score * score / precision - math.log(precision / prior_precision)) / 2


@inner
def _update(chain: Chain, count: int, times: float, shift: float) -> None:
    """A rank-one update of the coefficients' posterior mean and covariance, along `chain.regression`."""
    for a in range(count):
        chain.mean[a] -= shift * chain.regression[a]
        share = times * chain.regression[a]
        for b in range(count):
            chain.covariance[a, b] += share * chain.regression[b]


@inner
def _append(chain: Chain, k: int, precision: float, score: float) -> None:
    for a in range(k + 1):
        chain.covariance[a, k] = chain.covariance[k, a] = 0
    chain.mean[k], chain.regression[k] = 0, -1
    _update(chain, k + 1, 1 / precision, score / precision)


@inner
def _solve(chain: Chain) -> float:
    """Recompute the coefficients' posterior and draw from it. Returns the log Bayes factor of all terms."""
    log_bf = 0.0
    for k in range(chain.count):
        precision, score = _conditional(chain, k)
        _append(chain, k, precision, score)
        log_bf += _log_bayes_factor(precision, score, chain.precision[k])
        noise = chain.noise[k] = normal(chain) / math.sqrt(precision)
        for a in range(k):
            chain.noise[a] -= chain.regression[a] * noise
    return log_bf


@inner
def _copy_term(chain: Chain, source: int, target: int) -> None:
    chain.log_size[target] = chain.log_size[source]
    chain.kind[target], chain.role[target] = chain.kind[source], chain.role[source]
    for f in range(MOST_FACTORS):
        for column in range(_WIDTH):
            chain.terms[target, f, column] = chain.terms[source, f, column]


@inner
def _remove(chain: Chain, columns: Singles, k: int, last: int) -> None:
    """Drop term k, and move the last into its place."""
    for a in range(last + 1):
        chain.regression[a] = chain.covariance[k, a]
    _update(chain, last + 1, -1 / chain.regression[k], chain.mean[k] / chain.regression[k])
    for a in range(last):
        b = last if a == k else a
        chain.covariance[a, k] = chain.covariance[k, a] = chain.covariance[last, b]
        chain.gram[a, k] = chain.gram[k, a] = chain.gram[last, b]
    chain.mean[k], chain.moment[k] = chain.mean[last], chain.moment[last]
    chain.rounding[k], chain.overlap[k] = chain.rounding[last], chain.overlap[last]
    chain.precision[k], chain.spread[k] = chain.precision[last], chain.spread[last]
    _copy_term(chain, last, k)
    source, target = columns[FIRST_TERM + last], columns[FIRST_TERM + k]
    for i in range(len(source)):
        target[i] = source[i]


@inner
def _one_of(chain: Chain, kind: int) -> int:
    """A term of this kind, at random."""
    k, left = FIXED - 1, int(uniform(chain) * chain.counts[kind])
    while left >= 0:
        k += 1
        left -= chain.kind[k] == kind
    return k


@inlined
def _step(chain: Chain, urns: Floats, columns: Singles, problem: Problem) -> None:
    """One reversible-jump step: the birth of a term, a death, or a change, which is treated as both.

    The Metropolis-Hastings ratio is `odds * exp(log_bf)`: the prior and proposal ratios, times the Bayes
    factor.
    """
    count, prior, move, change = chain.count, chain.prior, uniform(chain), uniform(chain)
    old, removes, adds = int(uniform(chain) * _KINDS), move > _BIRTHS, move < 1 - _BIRTHS
    changes, after = removes and adds, count + adds - removes
    new = 1 - old if changes and change < _NEW_KIND else old
    if (removes and chain.counts[old] == 0) or after >= len(columns) - FIRST_TERM:
        return
    odds, log_bf, precision, score, k = 1.0, 0.0, 0.0, 0.0, count
    if removes:
        k = _one_of(chain, old)
        odds *= prior.terms[old, chain.counts[old] - 1] / prior.terms[old, chain.counts[old]]
        odds /= tally(chain, urns, k, -1.0)
        odds *= offered(chain, urns, k) / (1.0 if new == old else as_birth(chain, urns, k))
        _copy_term(chain, k, count)
        chain.log_size[count] += chain.shared_size[new] - chain.shared_size[old]
    else:
        chain.log_size[count] = chain.shared_size[new] + prior.own_spread[new] * normal(chain)
    if adds:
        others, chain.kind[count] = chain.counts[new] - (removes and new == old), new
        odds *= prior.terms[new, others + 1] / prior.terms[new, others]
        recast = changes and (new != old or (new == EFFECT and change > 1 - _NEW_ROLE))
        if recast or not removes:
            chain.role[count] = choose(prior.roles[new, :], uniform(chain))
        if not recast:
            odds *= propose(chain, urns, not removes)
        elif new != old:
            odds *= as_birth(chain, urns, count)
    adds &= odds > 0
    if adds:
        odds /= offered(chain, urns, count)
        odds *= tally(chain, urns, count, 1.0)
        _fill_column(chain, columns, count, problem)
        precision, score = _conditional(chain, count)
        log_bf += _log_bayes_factor(precision, score, chain.precision[count]) + chain.overlap[count]
    if removes:
        variance, mean = chain.covariance[k, k], chain.mean[k]
        if adds:
            variance += chain.regression[k] * chain.regression[k] / precision
            mean -= chain.regression[k] * score / precision
        log_bf -= _log_bayes_factor(1 / variance, mean / variance, chain.precision[k]) + chain.overlap[k]
    if odds > 0 and math.log(uniform(chain) / odds) < log_bf:
        if adds:
            _append(chain, count, precision, score)
        if removes:
            _remove(chain, columns, k, after)
        chain.counts[old] -= removes
        chain.counts[new] += adds
        chain.count = after
    else:
        if adds:
            tally(chain, urns, count, -1.0)
        if removes:
            tally(chain, urns, k, 1.0)


@inner
def _integrate_out(chain: Chain, overlap: Floats, group: int, before: float, after: float) -> float:
    """Integrate one group of slopes out of `gram` and `moment`, at prior variance `after`, not `before`.

    Returns the change in the slopes' own log marginal likelihood.
    """
    count, log_bf = chain.count, 0.0
    for j in range(chain.ends[group], chain.ends[group + 1]):
        row = overlap[j]
        old, new = 1 + before * row[POWER], 1 + after * row[POWER]
        taken = 1 / old - 1 / new
        log_bf += (math.log(old / new) + taken * row[RESIDUAL] * row[RESIDUAL]) / 2
        for a in range(count):
            share = taken * row[FIRST_TERM + a]
            chain.moment[a] -= share * row[RESIDUAL]
            for b in range(count):
                chain.gram[a, b] -= share * row[FIRST_TERM + b]
    return log_bf


@inlined
def _draw_slopes(chain: Chain, overlap: Floats, columns: Singles, basis: Singles, group: int) -> None:
    """Update the prior variance of one group of slopes, and then draw those slopes.

    The first is a Metropolis step with both the slopes and the terms' coefficients integrated out.
    """
    count, first, end = chain.count, chain.ends[group], chain.ends[group + 1]
    variances = chain.prior.variances[group // 2, :]
    other = choose(chain.slope_chances[group, :], uniform(chain))
    variance, proposed = variances[chain.variance[group]], variances[other]
    if first == end or variance + proposed == 0:
        return
    for j in range(first, end):
        _products(basis[j], columns, FIRST_TERM + count, overlap[j])
        overlap[j, RESIDUAL] += overlap[j, SLOPE]
        for k in range(count):
            chain.moment[k] += overlap[j, FIRST_TERM + k] * overlap[j, SLOPE]
    _integrate_out(chain, overlap, group, 0.0, proposed)
    log_bf = _solve(chain) - _integrate_out(chain, overlap, group, proposed, variance)
    log_bf -= _solve(chain)
    if math.log(uniform(chain)) < log_bf:
        _integrate_out(chain, overlap, group, variance, proposed)
        _solve(chain)
        chain.variance[group], variance = other, proposed
    _integrate_out(chain, overlap, group, variance, 0.0)
    residual = columns[RESIDUAL]
    for j in range(first, end):
        residual_score, kept = overlap[j, RESIDUAL], 1 - 1 / (1 + variance * overlap[j, POWER])
        for k in range(count):
            residual_score -= overlap[j, FIRST_TERM + k] * (chain.mean[k] + chain.noise[k])
        slope = kept * residual_score + math.sqrt(kept) * normal(chain)
        for k in range(count):
            chain.moment[k] -= overlap[j, FIRST_TERM + k] * slope
        change, axis = np.float32(overlap[j, SLOPE] - slope), basis[j]
        overlap[j, SLOPE] = slope
        for i in range(len(residual) if change else 0):
            residual[i] += change * axis[i]


@inner
def _draw_sizes(chain: Chain, kind: int) -> None:
    """A Metropolis step on each term's prior scale given its coefficient, then a Gibbs step on their mean."""
    prior, total = chain.prior, 0.0
    for k in range(FIXED, chain.count):
        if chain.kind[k] == kind:
            square = (chain.mean[k] + chain.noise[k]) ** 2
            proposed = chain.shared_size[kind] + prior.own_spread[kind] * normal(chain)
            precision = chain.spread[k] * math.exp(-2 * proposed) + chain.rounding[k]
            gain = math.log(precision / chain.precision[k]) - square * (precision - chain.precision[k])
            if math.log(uniform(chain)) < gain / 2:
                chain.log_size[k], chain.precision[k] = proposed, precision
            total += chain.log_size[k]
    own, shared = prior.own_spread[kind] ** -2, prior.size_spread[kind] ** -2
    precision = shared + chain.counts[kind] * own
    mean = (shared * math.log(prior.size[kind]) + own * total) / precision
    chain.shared_size[kind] = mean + normal(chain) / math.sqrt(precision)


@kernel
def advance(
    chain: Chain,
    urns: Floats,
    columns: Singles,
    overlap: Floats,
    problem: Problem,
    kept: Kept,
    sweeps: int,
    steps: int,
) -> None:
    """Fill `kept` with a draw every `sweeps` sweeps. A sweep is `steps` on the terms and one on the rest."""
    for k in range(chain.count):
        _fill_column(chain, columns, k, problem)
    _solve(chain)
    for draw in range(len(kept.counts)):
        for _ in range(sweeps):
            for group in range(len(chain.variance)):
                if uniform(chain) * (chain.ends[group + 1] - chain.ends[group]) < _SLOPE_SHARE * steps:
                    _draw_slopes(chain, overlap, columns, problem.basis, group)
            _solve(chain)
            for kind in range(_KINDS):
                _draw_sizes(chain, kind)
            _solve(chain)
            for _ in range(steps):
                _step(chain, urns, columns, problem)
        _solve(chain)
        kept.counts[draw] = chain.count
        for k in range(chain.count):
            for f in range(MOST_FACTORS):
                for column in range(_WIDTH):
                    kept.terms[draw, k, f, column] = chain.terms[k, f, column]
            kept.sizes[draw, k] = chain.mean[k] + chain.noise[k]
            kept.kinds[draw, k], kept.roles[draw, k] = chain.kind[k], chain.role[k]
        for j in range(len(overlap)):
            kept.slopes[draw, j] = overlap[j, SLOPE]
