"""Three scenarios of Wolbers and others (arXiv:2407.11729), whose R package is bonsaiforest.

A trial of 1,000 recruits for three years and stops at 247 events. Ten factors make 25 overlapping subgroups.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.designs.trial import NEW_PATIENTS, Trial

PATIENTS, EVENTS = 1000, 247
# For each factor, the share of patients up to the end of each level but the last.
SHARES = (
    (0.5,),
    (0.4,),
    (0.2,),
    (0.3, 0.6),
    (0.15, 0.3, 0.6),
    (0.4,),
    (0.4,),
    (0.2, 0.5),
    (0.2,),
    (0.2, 0.5),
)
# The authors' standard normal for each subgroup, in order.
DEVIATES = np.array(
    (
        *(-0.841, 1.384, -1.255, 0.070, 1.711, -0.603, -0.472, -0.635, -0.286, 0.138, 1.228, -0.802, -1.080),
        *(-0.158, -1.072, -0.139, -0.597, -2.184, 0.241, -0.259, 0.901, 0.942, 1.468, 0.707, 0.819),
    )
)


def _trial(seed: int, effect_of: Callable[[np.ndarray], np.ndarray]) -> Trial:
    rng, count = np.random.default_rng(seed), PATIENTS + NEW_PATIENTS
    latent = rng.standard_normal((count, 10))
    for block, correlation in ((slice(5, 8), 0.25), (slice(8, 10), 0.5)):
        shared = rng.standard_normal((count, 1))
        latent[:, block] = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * latent[:, block]
    level = np.column_stack([np.digitize(ndtr(z), cuts) for z, cuts in zip(latent.T, SHARES, strict=True)])
    table = pd.DataFrame({f"x{j + 1}": np.array(list("abcd"))[codes] for j, codes in enumerate(level.T)})
    effect, treated = effect_of(level), rng.permutation(PATIENTS) % 2
    rate = (0.7 ** (level[:, 3] == 2) * 1.5 ** (level[:, 5] == 1))[:PATIENTS] * np.exp(
        treated * effect[:PATIENTS]
    )
    onset = np.e**2 * (rng.exponential(size=PATIENTS) / rate) ** 0.85
    entry, lost = rng.uniform(0, 3, PATIENTS), rng.exponential(50, PATIENTS)
    dates = np.where(onset < lost, entry + onset, np.inf)
    close = np.sort(dates)[EVENTS - 1]
    time = np.minimum.reduce([onset, lost, close - entry])
    train = table[:PATIENTS].assign(time=time, event=(dates <= close) * 1, treated=treated)
    return Trial(train[time > 0], table[PATIENTS:], effect[PATIENTS:])


def uniform_benefit(seed: int) -> Trial:
    return _trial(seed, lambda level: np.full(len(level), np.log(0.66)))


def one_left_out(seed: int) -> Trial:
    """A positive trial, with no effect at the first level of x4."""
    return _trial(seed, lambda level: np.log(0.528) * (level[:, 3] > 0))


def all_matter(seed: int) -> Trial:
    first = np.cumsum([0, *(len(cuts) + 1 for cuts in SHARES[:-1])])
    return _trial(seed, lambda level: 0.15 * DEVIATES[first + level].sum(axis=1))


BONSAIFOREST = (uniform_benefit, one_left_out, all_matter)
