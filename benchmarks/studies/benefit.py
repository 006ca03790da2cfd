"""Studies of who benefits: the test's power and size, and modifiers, subgroups and pockets."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.designs import marker as marker_designs
from benchmarks.designs import trial as trial_designs
from benchmarks.designs.inference import Design
from benchmarks.designs.trial import Trial
from benchmarks.peers.cox_interactions import interaction_p_value
from benchmarks.running import fit_table
from benchmarks.studies.study import SIZE, Measures, Study, at_least, at_most
from fddstat.datasets import simulate
from fddstat.results.subgroups.pockets import pocket_numbers

REJECTS, COX_REJECTS = "test rejects", "Cox's interaction tests reject"
THIRDS_REJECT = "thirds of each covariate reject, after Bonferroni"
FIRST, IN_RULES = "if so, the first modifier is the marker", "if so, the pockets name it"
POCKETS_COVER, SUBGROUPS_COVER = "pockets: coverage", "subgroups: coverage"
INTERACTION, ERROR_RATIO = (
    "subgroups: interaction test rejects",
    "average's error over the distinct patients'",
)


def _rejections(model: fddstat.LocalHazardRatio, table: pd.DataFrame) -> Measures:
    return {
        REJECTS: model.heterogeneity_test().p_value < SIZE,
        COX_REJECTS: interaction_p_value(table, list(model.feature_names_in_)) < SIZE,
    }


def _covered(table: pd.DataFrame, truth: np.ndarray) -> float:
    return float(((table["lower"] <= truth) & (truth <= table["upper"]))[table["estimate"].notna()].mean())


def with_marker(draw: Callable[[int], Trial], seed: int) -> Measures:
    trial = draw(seed)
    model, marker = fit_table(trial.train, learner=False), trial.train["x1"].to_numpy(int)
    effects = np.array([trial.truth[trial.new["x1"] == value][0] for value in (0, 1)])
    measures = _rejections(model, trial.train) | {SUBGROUPS_COVER: _covered(model.subgroups("x1"), effects)}
    if measures[REJECTS]:
        pockets, patients = model.pockets(), model._query()
        truth = pd.Series(effects[marker]).groupby(patients.in_input_order(pocket_numbers(patients))).mean()
        measures |= {
            FIRST: model.modifiers()["covariate"].iloc[0] == "x1",
            IN_RULES: pockets["description"].str.contains(r"\bx1\b").all(),
            POCKETS_COVER: _covered(pockets, truth.to_numpy()),
        }
    return measures


def with_scenario(name: str, seed: int) -> Measures:
    table = simulate(name, 500, seed=seed).train
    return _rejections(fit_table(table, learner=False), table)


def in_a_band(seed: int) -> Measures:
    table = trial_designs.middle_third(seed).train
    model = fit_table(table, learner=False)
    by_thirds = model.subgroups(list(model.feature_names_in_))["p_interaction"].min() * model.n_features_in_
    return {REJECTS: model.heterogeneity_test().p_value < SIZE, THIRDS_REJECT: by_thirds < SIZE}


def rejects(draw: Callable[[int], Design | Trial], seed: int) -> Measures:
    drawn = draw(seed)
    table, options = (drawn.train, {}) if isinstance(drawn, Trial) else (drawn.table, drawn.options)
    return {REJECTS: fit_table(table, learner=False, **options).heterogeneity_test().p_value < SIZE}


def alike(seed: int) -> Measures:
    trial = trial_designs.alike(seed)
    model = fit_table(trial.train, learner=False)
    groups = model.subgroups(["x1", "x6"])
    return _rejections(model, trial.train) | {
        SUBGROUPS_COVER: _covered(groups, trial.truth[0]),
        INTERACTION: (groups.groupby("covariate")["p_interaction"].first() < SIZE).mean(),
    }


def with_copies(draw: Callable[[int], Design], seed: int) -> Measures:
    table = draw(seed).table
    model, distinct = (fit_table(each, learner=False) for each in (table, table.drop_duplicates()))
    return {
        REJECTS: model.heterogeneity_test().p_value < SIZE,
        ERROR_RATIO: model.average_effect().std_error / distinct.average_effect().std_error,
    }


def _constant(seed: int) -> Design:
    return Design(simulate("constant", 600, seed=seed).train)


_NAMED = {FIRST: at_least(0.85), IN_RULES: at_least(0.85), POCKETS_COVER: at_least(0.88)}
_NULLS: dict[str, Callable[[int], Design | Trial]] = {
    "shape": trial_designs.shape,
    "stark": trial_designs.stark,
    "constant": _constant,
    "confounded": partial(designs.shared_interaction, n=600),
    "events-alone": designs.events_alone,
    "weights": partial(designs.biased_sample, n=1200),
    "strata": partial(designs.stratified, n=800),
    "clusters": partial(designs.clustered, n=900),
}
POWER_STUDIES = {
    **{
        draw.__name__: Study(partial(with_marker, draw), 200, _NAMED | {SUBGROUPS_COVER: at_least(0.93)})
        for draw in (trial_designs.marker, trial_designs.small, trial_designs.rare)
    },
    **{f"{name}-500": Study(partial(with_scenario, name), 200, {}) for name in ("pocket", "regional")},
    "middle-third": Study(in_a_band, 200, {}),
    "subtypes": Study(partial(rejects, marker_designs.subtypes), 40, {REJECTS: at_least(0.8)}),
}
SIZE_STUDIES = {
    "null-alike": Study(
        alike, 400, {REJECTS: at_most(0.08), SUBGROUPS_COVER: at_least(0.93), INTERACTION: at_most(0.07)}
    ),
    **{
        f"null-{k}": Study(partial(rejects, draw), 400, {REJECTS: at_most(0.08)})
        for k, draw in _NULLS.items()
    },
    "null-subtypes": Study(
        partial(rejects, partial(marker_designs.subtypes, effects=(-0.3,) * 5)), 200, {REJECTS: at_most(0.07)}
    ),
    **{
        f"null-{draw.__name__}": Study(partial(with_copies, draw), 200, {REJECTS: at_most(0.08)})
        for draw in (designs.tripled, designs.resampled)
    },
}
