"""Compiled likelihoods of one log hazard ratio on one set of patients.

A patient's hazard is `risk * exp(alpha * contrast)`. Patients come in order of stratum, then of
time, and `tie` is equal for those who share both. She is at risk at the ties above her `entry`. Each function
that fits is in this one file, because numba's cache does not notice a change to a function in another.
"""

from __future__ import annotations

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.compiled import compiled

# The arguments `efron` and `link`. Numba compiles no branch whose argument is None, so a first Cox fit does
# not wait for the moments. Under a link, `risk` is the exponential of the offset.
Kind = tuple[bool | None, int | None]
LOG, COMPLEMENTARY, LOGISTIC, IDENTITY = range(4)
EFRON: Kind = (True, None)
BRESLOW: Kind = (False, None)
POISSON: Kind = (None, LOG)
CLOGLOG: Kind = (None, COMPLEMENTARY)

# The rows of the table of patients. The last is left out where everyone is at risk from the start.
EVENT, CONTRAST, RISK, WEIGHT, TIE, STRATUM, ENTRY = range(7)
# In log hazard ratio. Longer steps reach a far maximum sooner, and overshoot a near one.
LONGEST_STEP = 2.0
MOST_STEPS = 60


@compiled
def _hazards(patients: Floats, alpha: float) -> Floats:
    hazard, treated = np.empty(patients.shape[1]), np.exp(alpha)
    for i in range(len(hazard)):
        contrast = patients[CONTRAST, i]
        ratio = 1.0 if contrast == 0 else treated if contrast == 1 else np.exp(alpha * contrast)
        hazard[i] = patients[RISK, i] * ratio
    return hazard


@compiled
def _entry_places(patients: Floats) -> Ints:
    """For each patient, the index of the first patient at whose time she is at risk."""
    places = np.empty(patients.shape[1] if len(patients) > ENTRY else 0, np.int64)
    for i in range(len(places)):
        low, high = 0, i
        while low < high:
            middle = (low + high) // 2
            if patients[TIE, middle] > patients[ENTRY, i]:
                high = middle
            else:
                low = middle + 1
        places[i] = low
    return places


@compiled
def _partial(
    patients: Floats, places: Ints, alpha: float, efron: bool, residual: Floats
) -> tuple[float, float]:
    """Cox's partial score and information. A `residual` that is not empty receives the score residuals."""
    event, z, weight, tie = patients[EVENT], patients[CONTRAST], patients[WEIGHT], patients[TIE]
    hazard, count = _hazards(patients, alpha), len(event)
    # At the first patient of each time: the hazard's jump and jump * mean, for all and for those who die.
    jumps = np.zeros((len(residual), 5))
    # The sums to remove from the risk set on going back past each patient, for those who have yet to enter.
    waiting = np.zeros((len(places), 3))
    score = information = s0 = s1 = s2 = 0.0
    i = count - 1
    while i >= 0:
        if i < count - 1 and patients[STRATUM, i] != patients[STRATUM, i + 1]:
            s0 = s1 = s2 = 0.0
        elif i + 1 < len(places):
            s0, s1, s2 = max(s0 - waiting[i + 1, 0], 0.0), s1 - waiting[i + 1, 1], s2 - waiting[i + 1, 2]
        now, deaths, died, d0, d1, d2 = tie[i], 0, 0.0, 0.0, 0.0, 0.0
        while i >= 0 and tie[i] == now:
            risk = weight[i] * hazard[i]
            s0, s1, s2 = s0 + risk, s1 + risk * z[i], s2 + risk * z[i] ** 2
            if len(places):
                waiting[places[i], 0] += risk
                waiting[places[i], 1] += risk * z[i]
                waiting[places[i], 2] += risk * z[i] ** 2
            if event[i] > 0:
                deaths, died, score = deaths + 1, died + weight[i], score + weight[i] * z[i]
                d0, d1, d2 = d0 + risk, d1 + risk * z[i], d2 + risk * z[i] ** 2
            i -= 1
        for k in range(deaths):
            gone = k / deaths if efron else 0.0
            inverse = 1 / (s0 - gone * d0)
            mean, share = (s1 - gone * d1) * inverse, died / deaths
            score -= share * mean
            information += share * ((s2 - gone * d2) * inverse - mean * mean)
            if len(residual):
                jump = share * inverse
                jumps[i + 1, 0] += jump
                jumps[i + 1, 1] += jump * mean
                jumps[i + 1, 2] += gone * jump
                jumps[i + 1, 3] += gone * jump * mean
                jumps[i + 1, 4] += mean / deaths
    first, total, centre = 0, 0.0, 0.0
    for i in range(len(residual)):
        if i > 0 and patients[STRATUM, i] != patients[STRATUM, i - 1]:
            total = centre = 0.0
        if i == 0 or tie[i] != tie[i - 1]:
            first, total, centre = i, total + jumps[i, 0], centre + jumps[i, 1]
        own = z[i] - jumps[first, 4] + hazard[i] * (z[i] * jumps[first, 2] - jumps[first, 3])
        lived = z[i] * total - centre
        if len(places):
            # `waiting` now keeps the totals that each time starts from.
            waiting[i, 0], waiting[i, 1] = total - jumps[first, 0], centre - jumps[first, 1]
            if patients[STRATUM, places[i]] == patients[STRATUM, i]:
                lived -= z[i] * waiting[places[i], 0] - waiting[places[i], 1]
        residual[i] = weight[i] * (event[i] * own - hazard[i] * lived)
    return score, information


@compiled
def _moments(
    patients: Floats, alpha: float, level: float, link: int, free: bool, residual: Floats
) -> tuple[float, float, float, float]:
    """Score and information for alpha; with a `free` intercept, its Newton step and the mean contrast."""
    z, hazard = patients[CONTRAST], _hazards(patients, alpha)
    scale = np.exp(level)
    r0 = r1 = s0 = s1 = s2 = 0.0
    for i in range(len(z)):
        hazard[i] *= scale
        gap, curvature = patients[EVENT, i] - hazard[i], hazard[i]
        if link == LOGISTIC:
            chance = hazard[i] / (1 + hazard[i])
            gap, curvature = patients[EVENT, i] - chance, chance * (1 - chance)
        elif link == IDENTITY:
            gap, curvature = patients[EVENT, i] - np.log(hazard[i]), 1.0
        elif link == COMPLEMENTARY:
            rate = min(max(hazard[i], 1e-300), 30.0)
            chance = -np.expm1(-rate)
            gap, curvature = (
                (patients[EVENT, i] - chance) * rate / chance,
                rate * rate * (1 - chance) / chance,
            )
        gap, curvature = gap * patients[WEIGHT, i], curvature * patients[WEIGHT, i]
        r0, r1 = r0 + gap, r1 + gap * z[i]
        s0, s1, s2 = s0 + curvature, s1 + curvature * z[i], s2 + curvature * z[i] ** 2
        if len(residual):
            residual[i] = gap
    mean, step = (s1 / s0, r0 / s0) if free and s0 > 0 else (0.0, 0.0)
    for i in range(len(residual)):
        residual[i] *= z[i] - mean
    return r1 - mean * r0, s2 - mean * s1, step, mean


@compiled
def maximise(
    patients: Floats,
    efron: bool | None,
    link: int | None,
    free: bool,
    centre: float,
    penalty: float,
    tolerance: float,
    residual: Floats,
) -> tuple[float, float, bool]:
    """Maximise under the ridge penalty `penalty / 2 * (alpha - centre) ** 2`.

    Returns the estimate, its information, and whether it converged.
    """
    places = _entry_places(patients)
    alpha, level, longest, last, information = centre, 0.0, LONGEST_STEP, 0.0, 0.0
    if link is not None and free and link != IDENTITY:
        hazard, observed, expected = _hazards(patients, alpha), 1e-9, 1e-9
        for i in range(len(hazard)):
            observed += patients[WEIGHT, i] * patients[EVENT, i]
            expected += patients[WEIGHT, i] * hazard[i]
        level = np.log(observed / expected)
    for _ in range(MOST_STEPS):
        score = shift = mean = 0.0
        if efron is not None:
            score, information = _partial(patients, places, alpha, efron, residual)
        if link is not None:
            score, information, shift, mean = _moments(patients, alpha, level, link, free, residual)
        step = (score - penalty * (alpha - centre)) / max(information + penalty, 1e-300)
        # Newton's method can overshoot back and forth, so each reversal halves the longest step.
        if step * last < 0:
            longest /= 2
        last = min(max(step, -longest), longest)
        alpha += last
        level += min(max(shift - mean * last, -LONGEST_STEP), LONGEST_STEP)
        if abs(step) < tolerance and abs(shift) < tolerance:
            return alpha, max(information, 0.0), True
    # A free intercept has no maximum in a set without events, where alpha still has one.
    return alpha, max(information, 0.0), abs(last) < tolerance


@compiled
def episodes(table: Floats, members: Ints, drift: Floats, period: Ints) -> tuple[Floats, Ints]:
    """Split follow-up into episodes: the transposed table for `maximise`, and each column's member.

    `drift` multiplies a patient's risk in each period, and `period` is the one in which she leaves. She then
    has a column for each period that she reaches, and the periods act as further strata.
    """
    periods, count = max(drift.shape[1], 1), len(members)
    if periods > 1:
        for i in members:
            count += period[i]
    patients, owner = np.empty((table.shape[1], count)), np.empty(count, np.int64)
    at = 0
    for k in range(periods):
        for j in range(len(members)):
            i = members[j]
            if periods > 1 and period[i] < k:
                continue
            for field in range(table.shape[1]):
                patients[field, at] = table[i, field]
            if periods > 1:
                patients[EVENT, at] *= period[i] == k
                patients[RISK, at] *= drift[i, k]
                patients[STRATUM, at] += k * (table[-1, STRATUM] + 1)
                patients[TIE, at] += k * (table[-1, TIE] + 2)
                if table.shape[1] > ENTRY:
                    patients[ENTRY, at] += k * (table[-1, TIE] + 2)
            owner[at] = j
            at += 1
    return patients, owner


@compiled
def maximise_each(
    table: Floats,
    drift: Floats,
    period: Ints,
    starts: Ints,
    rows: Ints,
    cluster: Ints,
    totals: Floats,
    efron: bool | None,
    link: int | None,
    free: bool,
    centre: float,
    penalty: float,
    tolerance: float,
) -> Floats:
    """For each set of rows: the estimate, its information, the variance of its score, and 1 if it converged.

    `table` has a row per patient. With an empty `cluster` the variance is model-based; otherwise it is the
    sum of the clusters' squared score residuals, for a sandwich. `totals` is scratch, and must be zeros.
    """
    result = np.empty((len(starts) - 1, 4))
    for k in range(len(result)):
        members = rows[starts[k] : starts[k + 1]]
        patients, owner = episodes(table, members, drift, period)
        residual = np.zeros(len(owner) if len(cluster) else 0)
        alpha, information, converged = maximise(
            patients, efron, link, free, centre, penalty, tolerance, residual
        )
        variance = information
        if len(cluster):
            for i in range(len(owner)):
                totals[cluster[members[owner[i]]]] += residual[i]
            variance = 0.0
            for i in members:
                variance += totals[cluster[i]] ** 2
                totals[cluster[i]] = 0.0
        result[k, 0], result[k, 1], result[k, 2], result[k, 3] = alpha, information, variance, converged
    return result
