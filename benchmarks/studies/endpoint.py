"""Coverage of the average and false alarms of the test, for each family of outcome."""

from functools import cache, partial

from benchmarks.designs import endpoint as designs
from benchmarks.studies.study import SIZE, Measures, Study, at_least, at_most, covers

OWN, DIFFERENCE, TEST = "own scale: coverage", "difference: coverage", "heterogeneity test rejects"


@cache
def _average_difference(outcome: str) -> float:
    return float(designs.draw(outcome, "constant", 10**6, 1_000_000).difference.mean())


def one_effect(outcome: str, confounded: bool, seed: int) -> Measures:
    study = designs.draw(outcome, "constant", seed, 5000 if outcome == "rare" else 800, confounded)
    model = study.fit(learner=False)
    difference = model.average_effect(scale=designs.DIFFERENCES[study.family])
    return {
        OWN: covers(model.average_effect(), study.effect[0]),
        DIFFERENCE: covers(difference, _average_difference(outcome)),
        TEST: model.heterogeneity_test().p_value < SIZE,
    }


# Three Monte Carlo errors from nominal, at 400 repeats.
_SOUND = {OWN: at_least(0.917), DIFFERENCE: at_least(0.917), TEST: at_most(0.083)}
ENDPOINT_STUDIES = {
    f"{outcome}-{'confounded' if confounded else 'trial'}": Study(
        partial(one_effect, outcome, confounded), 400, _SOUND
    )
    for outcome in designs.OUTCOMES
    for confounded in (False, True)
}
