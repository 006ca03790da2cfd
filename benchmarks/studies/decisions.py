"""The verdict of `decide`, and the lower limit of its value."""

from functools import partial

import numpy as np
from scipy.special import logit

import fddstat
from benchmarks.designs.decisions import Design
from benchmarks.studies.study import USUALLY, Measures, Study, at_least, at_most

# Everyone's effect is the margin, so that noise alone decides who is treated.
ALIKE = Design("continuous", 600, 0.2, (lambda x: -0.2,))
HALF_GAIN = Design(
    "binary", 10_000, 0.06, (lambda x: x[0] * (logit(0.18) - logit(0.3)),), lambda x: logit(0.3) + 0 * x[0]
)
SLOPE = Design("continuous", 600, 0.2, (lambda x: -0.2 - 0.3 * x[2],), confounding=0.5)


def decided(design: Design, seed: int) -> Measures:
    (train, roles), (new, net) = design.study(seed), design.new(1000)
    decision = fddstat.decide(fddstat.fit(train, **roles, random_state=seed), margin=-design.margin)
    found, lower = {"wins": float(decision.wins)}, decision.value.set_index("policy")["lower"]
    for policy, simple in (("model", False), ("simple rule", True)):
        truth = net[decision.assign(new, simple=simple), np.arange(len(new))].mean()
        found[f"{policy}: lower limit holds"] = float(lower[policy] <= truth + 1e-12)
    return found


_LIMITS = {f"{policy}: lower limit holds": at_least(0.95) for policy in ("model", "simple rule")}
DECISION_STUDIES = {
    "decide-alike": Study(partial(decided, ALIKE), 400, _LIMITS | {"wins": at_most(0.06)}),
    "decide-half-gain": Study(partial(decided, HALF_GAIN), 400, _LIMITS | {"wins": USUALLY}),
    "decide-slope": Study(partial(decided, SLOPE), 400, _LIMITS),
}
