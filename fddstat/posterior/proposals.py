"""Reversible-jump proposals for a term, and their parts of the Metropolis-Hastings ratio."""

from __future__ import annotations

import math

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.compiled import inner
from fddstat.posterior.prior import (
    MOST_FACTORS,
    MOST_FEATURES,
    PLACE_SPREAD,
    STEEPNESS_SPREAD,
    USUAL_STEEPNESS,
)
from fddstat.posterior.state import CHANCE, GUIDE, USES, Chain
from fddstat.posterior.terms import COUNT, FEATURES, PLACE, SHAPE, STEEPNESS, TERM, WEIGHTS

# Cumulative probabilities of the moves; the rest are random-walk steps. Each "in" is as likely as its "out".
# Like every constant here, they affect mixing and never the posterior.
_FACTOR_IN, _FACTOR_OUT, _FEATURE_IN, _FEATURE_OUT, _SWAP, _RESHAPE = 0.12, 0.24, 0.39, 0.54, 0.62, 0.79
# The smallest step size, up to this much information. With more it shrinks as a standard error does.
_FINEST, _USUAL_INFORMATION = 0.165, 200.0
# The probability of proposing a feature that is already in use, if there are any.
_REUSE = 0.4
# The standard deviation proposed for a new feature's weight: below the prior's 1, to change its factor less.
_JOINING = 0.6
_EXCESS = (_JOINING**-2 - 1) / 2
_WIDTH = TERM[1]


@inner
def uniform(chain: Chain) -> float:
    """SplitMix64, strictly between 0 and 1."""
    chain.seed += np.uint64(0x9E3779B97F4A7C15)
    z = chain.seed
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def normal(chain: Chain) -> float:
    return math.sqrt(-2 * math.log(uniform(chain))) * math.cos(2 * math.pi * uniform(chain))


@inner
def choose(chances: Floats, left: float) -> int:
    """The index at which the cumulative sum of `chances` reaches `left`."""
    k = 0
    while left > chances[k] and k < len(chances) - 1:
        left -= chances[k]
        k += 1
    return k


@inner
def _urn_ratio(uses: Floats, k: int, chance: float, concentration: float, change: float) -> float:
    """A Polya urn's predictive probability of k, over its base probability `chance`.

    Adds `change` to k's count in `uses`, whose last entry is the total.
    """
    less = (1 - change) / 2
    ratio = (concentration + (uses[k] - less) / chance) / (concentration + uses[-1] - less)
    uses[k] += change
    uses[-1] += change
    return ratio


@inner
def tally(chain: Chain, urns: Floats, k: int, change: float) -> float:
    """Put term k in the urns of its kind, or with a `change` of -1 take it out.

    Returns its prior probability given the other terms, over the probability of proposing it at a birth,
    leaving out the features' part of that, which `offered` gives. A piece that two terms of a kind share
    cancels, so the same ratio serves for a move that changes one piece.
    """
    prior, kind, role, odds, last = chain.prior, chain.kind[k], chain.role[k], 1.0, -1
    forms, urn, variety = chain.forms[kind, :], urns[kind], prior.variety[kind]
    for f in range(MOST_FACTORS):
        count, shape = int(chain.terms[k, f, COUNT]), int(chain.terms[k, f, SHAPE])
        if count == 0:
            break
        last += 1
        odds *= _urn_ratio(forms[0], shape, prior.shapes[kind, shape], variety, change)
        odds *= _urn_ratio(forms[1], count - 1, prior.features[kind, count - 1], variety, change)
        for j in range(count):
            feature = int(chain.terms[k, f, FEATURES + j])
            chance = urn[CHANCE, feature]
            odds *= chance * _urn_ratio(urn[USES], feature, chance, prior.concentration[kind], change)
    odds *= _urn_ratio(forms[2], last, prior.factors[kind, last], variety, change)
    return odds * _urn_ratio(forms[3], role, prior.roles[kind, role], variety, change)


@inner
def offered(chain: Chain, urns: Floats, k: int) -> float:
    """The probability that `_pick_feature` gives term k's features. They must be out of the urn."""
    urn = urns[chain.kind[k]]
    chance, total = 1.0, urn[USES, -1]
    for f in range(MOST_FACTORS):
        for j in range(int(chain.terms[k, f, COUNT])):
            feature = int(chain.terms[k, f, FEATURES + j])
            guide = urn[GUIDE, feature]
            chance *= guide if total == 0 else (1 - _REUSE) * guide + _REUSE * urn[USES, feature] / total
    return chance


@inner
def as_birth(chain: Chain, urns: Floats, k: int) -> float:
    """The probability that a birth of its kind gives term k's features, shapes and counts."""
    prior, kind, chance, last = chain.prior, chain.kind[k], offered(chain, urns, k), -1
    for f in range(MOST_FACTORS):
        count, shape = int(chain.terms[k, f, COUNT]), int(chain.terms[k, f, SHAPE])
        if count > 0:
            chance *= prior.features[kind, count - 1] * prior.shapes[kind, shape]
            last += 1
    return chance * prior.factors[kind, last]


@inner
def _pick_feature(chain: Chain, urn: Floats) -> int:
    reused = uniform(chain) < _REUSE and urn[USES, -1] > 0
    return choose(urn[USES if reused else GUIDE, :-1], uniform(chain) * (urn[USES, -1] if reused else 1.0))


@inner
def _pcn(chain: Chain, value: float, spread: float, step: float) -> float:
    """A preconditioned Crank-Nicolson step, which preserves a centred normal prior. 1 is a fresh draw."""
    return math.sqrt(1 - step * step) * value + step * spread * normal(chain)


@inner
def propose(chain: Chain, urns: Floats, afresh: bool) -> float:
    """Draw a new term in the spare slot (`afresh`), or change one piece of the term that is there.

    Returns the part of the Metropolis-Hastings ratio that `tally` and `offered` leave out. Zero rejects.
    """
    own, term, last = chain.kind[chain.count], chain.terms[chain.count, :], -1
    urn, factors, features = urns[own], chain.prior.factors[own, :], chain.prior.features[own, :]
    shapes = chain.prior.shapes[own, :]
    for f in range(MOST_FACTORS):
        term[f, COUNT] = 0 if afresh else term[f, COUNT]
        last += term[f, COUNT] > 0
    move, f = uniform(chain), int(uniform(chain) * (last + 1))
    count = int(term[f, COUNT])
    j = int(uniform(chain) * count)
    # Every move ends with a step in the place and steepness of the factors from `first` to `end`.
    odds, first, end, step = 1.0, 0, 0, 1.0
    if afresh or move < _FACTOR_IN:
        first, end = last + 1, choose(factors, uniform(chain)) + 1 if afresh else last + 2
        if end > MOST_FACTORS:
            return 0.0
        odds = 1.0 if afresh else factors[first] / factors[last]
        for f in range(first, end):
            count = choose(features, uniform(chain)) + 1
            term[f, COUNT], term[f, STEEPNESS], term[f, PLACE] = count, 1, 0
            term[f, SHAPE] = choose(shapes, uniform(chain))
            for j in range(count):
                term[f, FEATURES + j], term[f, WEIGHTS + j] = _pick_feature(chain, urn), normal(chain)
    elif move < _FACTOR_OUT:
        if last == 0:
            return 0.0
        odds = factors[last - 1] / factors[last]
        for column in range(_WIDTH):
            term[f, column] = term[last, column]
        term[last, COUNT] = 0
    elif move < _FEATURE_IN:
        if count == MOST_FEATURES:
            return 0.0
        weight = _JOINING * normal(chain)
        term[f, COUNT], term[f, FEATURES + count], term[f, WEIGHTS + count] = (
            count + 1,
            _pick_feature(chain, urn),
            weight,
        )
        odds = features[count] / features[count - 1] * _JOINING * math.exp(_EXCESS * weight * weight)
    elif move < _FEATURE_OUT:
        if count == 1:
            return 0.0
        weight, count = term[f, WEIGHTS + j], count - 1
        odds = features[count - 1] / features[count] / _JOINING / math.exp(_EXCESS * weight * weight)
        term[f, COUNT] = count
        term[f, FEATURES + j], term[f, WEIGHTS + j] = term[f, FEATURES + count], term[f, WEIGHTS + count]
    elif move < _SWAP:
        term[f, FEATURES + j] = _pick_feature(chain, urn)
        term[f, WEIGHTS + j] *= -1 if uniform(chain) < 0.5 else 1
    elif move < _RESHAPE:
        term[f, SHAPE] = choose(shapes, uniform(chain))
        first, end = f, f + (uniform(chain) < 0.5)
        if uniform(chain) < 0.3:
            term[f, PLACE] = -term[f, PLACE]
            for j in range(count):
                term[f, WEIGHTS + j] = -term[f, WEIGHTS + j]
    else:
        # Steps of many sizes, since how closely the data fix a factor varies widely.
        more = chain.information[own] / _USUAL_INFORMATION
        step = math.exp(math.log(_FINEST / math.sqrt(more if more > 1 else 1.0)) * uniform(chain))
        if count > 1 and uniform(chain) < 0.6:
            term[f, WEIGHTS + j] = _pcn(chain, np.float64(term[f, WEIGHTS + j]), 1.0, step)
        else:
            first, end = f, f + 1
    for f in range(first, end):
        term[f, PLACE] = math.sinh(
            _pcn(chain, math.asinh(np.float64(term[f, PLACE])), PLACE_SPREAD, step * step)
        )
        steeper = _pcn(chain, math.log(term[f, STEEPNESS] / USUAL_STEEPNESS), STEEPNESS_SPREAD, step)
        term[f, STEEPNESS] = USUAL_STEEPNESS * math.exp(steeper)
    return odds
