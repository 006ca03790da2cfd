"""Who benefits. Nobody and nothing is ranked unless there is evidence that patients differ."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from fddstat.inference.effects import transform_cautions
from fddstat.inference.importance import importance
from fddstat.inference.trees import patient_tree
from fddstat.outcomes.scales import HR, RISK_DIFFERENCE
from fddstat.reporting.answers.who import spread
from fddstat.reporting.blocks import Block, Heading, Paragraph, attempt, figure
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.plots import drivers, estimates, patient_map, tree_bars, two_trees
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections import subgroups

TOP = 8
DRIVERS_DRAWN = 2


def who_benefits(found: Findings) -> Iterator[Block]:
    yield from attempt("The gain by risk", subgroups.by_risk(found))
    yield from attempt("The forest plot", subgroups.forest(found))
    if not found.differs:
        yield Paragraph(
            "Since patients are not shown to differ in their hazard ratio, this report searches for no "
            "subgroups, and ranks no patients and no covariates: any such pattern could be chance."
        )
        return
    yield from attempt("The search for subgroups", subgroups.found_in_the_data(found))
    yield from attempt("Each patient's effect", _estimates(found))
    yield from attempt("What drives the effect", _drivers(found))


def _estimates(found: Findings) -> Iterator[Block]:
    query = found.query
    yield Heading("Patient by patient")
    yield Paragraph(spread(found))
    yield figure(
        "Each patient's hazard ratio",
        "Patients run from the lowest hazard ratio, on the left, to the highest. Where the shaded interval "
        "crosses the line at 1, the data cannot say which arm has fewer events.",
        lambda ax: estimates.sorted_effects(ax, query, found.target(HR), LEVEL),
    )

    def risks(ax: Axes) -> None:
        estimates.sorted_effects(ax, query, found.target(RISK_DIFFERENCE), LEVEL)

    cautions = transform_cautions(query) if query.fit.settings.method == "plain" else []
    yield figure(
        "Each patient's change in risk",
        "The same, as the change that treatment makes to the chance of the event. A value of -0.1 means 10 "
        "fewer events for every 100 such patients treated." + "".join(f" {caution}" for caution in cautions),
        risks,
    )


def _drivers(found: Findings) -> Iterator[Block]:
    query = found.query
    grouped = query.fit.features.structure is not None
    ranked = importance(query, grouped=grouped)
    folders = " A name with +9 is a folder of 10 correlated covariates." if grouped else ""
    if len(ranked) > 1:
        yield figure(
            "What the estimates depend on",
            "The longer the bar, the more a patient's estimate moves with that covariate. This describes the "
            "model and is no test, so its order can differ from the verdict's. Nor does it show a cause."
            + folders,
            lambda ax: drivers.overall(ax, query, TOP, grouped),
        )
    if grouped:
        yield figure(
            "The trees on patients and covariates",
            "Each row is a few similar patients, and each column a covariate, with its sign turned to match "
            "its folder. The tree at the left is coloured by the hazard ratio, and the one above groups "
            "correlated covariates. Tall bars mark those along which the effect changes.",
            lambda ax: two_trees.trees(ax, query),
            4.4,
        )
    leading = ranked[ranked["importance"] > ranked["importance"].max() / 4]
    leading = leading[leading["members"].map(len) == 1] if grouped else leading
    tested = [each.name for each in found.modifiers if len(each.covariates) == 1]
    for name in list(dict.fromkeys([*tested, *leading["covariate"]]))[:DRIVERS_DRAWN]:
        yield figure(
            f"The effect by {shorten(name, 60)}",
            f"Each dot is a patient, and black marks the average by {shorten(name, 60)}, about which the "
            "other covariates and chance scatter them.",
            partial(estimates.against_covariate, query=query, name=name, target=found.target(HR)),
        )
    yield figure(
        "A map of the patients",
        "Patients lie close together when they are alike in the covariates that matter for the effect; the "
        "axes have no units. Treatment is estimated to lower the hazard of blue patients, and to raise that "
        "of orange ones.",
        lambda ax: patient_map.embedding(ax, query),
    )
    if grouped or len(patient_tree(query.fit)) == 1:
        return
    yield figure(
        "The map, divided into groups",
        "From left to right, the patients are split into ever smaller groups. Each box has its patients' "
        "typical hazard ratio, and the covariate that is most raised (↑) or lowered (↓) in it. These are "
        "descriptions, not tested subgroups.",
        lambda ax: tree_bars.tree(ax, query),
    )
