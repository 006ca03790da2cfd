"""How often the checks of a study fire, with a mistake and without, and whether a landmark mends one.

python -m benchmarks.mistakes [--repeats N] [sound] [mistaken] [landmark]
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.designs import catalogue as designs
from benchmarks.designs import cohort as cohort_designs
from benchmarks.designs import inference as inference_designs
from benchmarks.designs import mistaken as mistaken_designs
from benchmarks.designs import trial as trial_designs
from benchmarks.designs.inference import Design
from benchmarks.markdown import table
from benchmarks.running import fit_table
from fddstat.results.checks.study_checks import study_checks

FIRST_SEED = 3000
LANDMARK_REPEATS = 200


def _as_design(draw: Callable[[int], object], seed: int) -> Design:
    study = draw(seed)
    return Design(getattr(study, "train", getattr(study, "table", None)), getattr(study, "options", {}))


def _sound_designs() -> dict[str, Callable[[int], Design]]:
    named = {
        trial_designs: "alike shape delay rebound stark early_harm cured fading",
        cohort_designs: "competing delayed dropout",
        inference_designs: "biased_sample stratified clustered known_propensity",
    }
    draws = {name: partial(designs.draw, name) for name in (*designs.DESIGNS, *designs.TRIALS)}
    draws |= {name: getattr(module, name) for module, names in named.items() for name in names.split()}
    return {name: partial(_as_design, draw) for name, draw in draws.items()}


def _fired(draw: Callable[[int], Design], repeats: int) -> Iterator[list[str]]:
    for seed in range(FIRST_SEED, FIRST_SEED + repeats):
        design = draw(seed)
        model = fit_table(design.table, learner=False, **design.options)
        yield [check.check for check in study_checks(model._query()) if check.concern]


def _share(flags: list[bool]) -> str:
    share = np.mean(flags)
    return f"{share:.1%} ± {np.sqrt(share * (1 - share) / len(flags)):.1%} of {len(flags):,}"


def sound(repeats: int) -> str:
    rows = []
    for group, draws in (("the benchmark's", _sound_designs()), ("lookalikes", mistaken_designs.LOOKALIKES)):
        found = [(name, fired) for name, draw in draws.items() for fired in _fired(draw, repeats)]
        alarms = Counter(f"{check} on {name}" for name, fired in found for check in fired)
        which = ", ".join(f"{name} ({count})" for name, count in alarms.most_common())
        rows.append([f"{group} ({len(draws)})", _share([bool(fired) for _, fired in found]), which])
    return table(["sound designs", "any check fires", "which"], rows)


def mistaken(repeats: int) -> str:
    rows = [
        [name, check, _share([check in fired for fired in _fired(draw, repeats)])]
        for name, (draw, check) in mistaken_designs.MISTAKES.items()
    ]
    return table(["mistake", "check", "fires"], rows)


def landmark(_: int) -> str:
    tables = (mistaken_designs.immortal(FIRST_SEED + k).table for k in range(LANDMARK_REPEATS))
    tests = [fit_table(each, learner=False, landmark=9).average_effect() for each in tables]
    ratio = np.exp(np.mean([test.estimate for test in tests]))
    row = ["9", f"{ratio:.2f}", _share([test.lower <= 0 <= test.upper for test in tests])]
    return table(["landmark", "hazard ratio, for a true 1", "covers"], [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sound, mistaken, landmark)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=10)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in asked.parts:
        print(parts[name](asked.repeats), end="\n\n", flush=True)
