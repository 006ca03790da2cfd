"""Who benefits. Nobody and nothing is ranked unless there is evidence that patients differ."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from fddstat.reporting.answers.who import spread
from fddstat.reporting.blocks import Block, Heading, Paragraph, attempt, figure
from fddstat.reporting.findings import LEVEL, Findings
from fddstat.reporting.phrases import period, spaced
from fddstat.reporting.plots import drivers, estimates, patient_map, tree_bars, two_trees
from fddstat.reporting.plots.text import shorten
from fddstat.reporting.sections import subgroups
from fddstat.results.heterogeneity.importance import importance
from fddstat.results.patients.trees import patient_tree

TOP = 8
DRIVERS_DRAWN = 2
_MAP = "A map of the patients"


def who_benefits(found: Findings) -> Iterator[Block]:
    if found.has_covariates:
        yield from attempt("The gain by expected outcome", subgroups.by_risk(found))
    if found.has_covariates or found.named is not None:
        yield from attempt("The forest plot", subgroups.forest(found))
    if found.differs:
        yield from attempt("The search for subgroups", subgroups.found_in_the_data(found.gains))
        yield from attempt("Each patient's effect", _estimates(found))
        yield from attempt("What drives the effect", _drivers(found))
    elif found.has_covariates:
        yield from attempt("The map", _map_of_risk(found))


def _map_of_risk(found: Findings) -> Iterator[Block]:
    yield Heading("Patient by patient")
    yield Paragraph(
        "The verdict's test, which allows for everything that was tried, has not shown that patients differ. "
        "So this report searches for no subgroups, and ranks no patients and no covariates by their effect."
    )
    noun = spaced(f"{found.outcome.nouns.average} without treatment", period(found))
    yield figure(
        _MAP,
        "In this diffusion map, patients lie close together when they are alike in the covariates that the "
        f"model weighs; the axes have no units. The colour is the predicted {noun}, and is no effect of "
        "treatment.",
        partial(patient_map.by_risk, query=found.query, expected=found.expected()),
    )


def _estimates(found: Findings) -> Iterator[Block]:
    query, title = found.query, found.own.title
    yield Heading("Patient by patient")
    yield Paragraph(spread(found))
    draw = partial(estimates.sorted_effects, query=query, level=LEVEL)
    yield figure(
        f"Each patient's {title}" if found.own.is_log else "Each patient's effect",
        f"Patients run from the lowest {title}, on the left, to the highest. Where the shaded interval "
        "crosses the line of no effect, the data cannot say which arm is better.",
        partial(draw, target=found.target(found.shown)),
    )
    if not found.own.is_log:
        return
    noun = found.outcome.nouns.average
    yield figure(
        f"Each patient's change in {noun}",
        spaced(
            spaced(f"The same, as the change that treatment makes to her {noun}", period(found)) + ".",
            "A value of -0.1 means 10 fewer events for every 100 such patients treated."
            if found.outcome.most == 1
            else "It is larger where events are commoner.",
        ),
        partial(draw, target=found.target(found.absolute)),
    )


def _drivers(found: Findings) -> Iterator[Block]:
    query, title, (helped, harmed) = found.query, found.own.title, found.sides
    grouped = query.fit.features.structure is not None
    caveat = (
        "This describes the model and is no test, so its order can differ from the verdict's. Nor does it "
        "show a cause." + " A name with +9 is a folder of 10 correlated covariates." * grouped
    )
    if len(query.study.encoder.names) > 1 and found.has_posterior:
        yield figure(
            "What explains the differences",
            f"Each dot is a patient, placed by how far that covariate moves her {title} from the average. "
            f"{caveat}",
            partial(drivers.parts, query=query, top=TOP),
        )
    elif len(query.study.encoder.names) > 1:
        yield figure(
            "What the estimates depend on",
            f"The longer the bar, the more a patient's estimate moves with that covariate. {caveat}",
            partial(drivers.overall, query=query, top=TOP, grouped=grouped),
        )
    if grouped:
        yield figure(
            "The trees on patients and covariates",
            "Each row is a few similar patients, and each column a covariate, with its sign turned to match "
            f"its folder. The tree at the left is coloured by the {title}, and the one above groups "
            "correlated covariates. Tall bars mark those along which the effect changes.",
            partial(two_trees.trees, query=query),
            4.4,
        )
    for name in _leading(found, grouped)[:DRIVERS_DRAWN]:
        label = shorten(query.study.words.column(name), 60)
        yield figure(
            f"The effect by {label}",
            f"Each dot is a patient, and black marks the average by {label}, about which the other "
            "covariates and chance scatter them.",
            partial(estimates.against_covariate, query=query, name=name, target=found.target(found.shown)),
        )
    yield figure(
        _MAP,
        "In this diffusion map, patients lie close together when they are alike in the covariates that "
        f"matter for the effect; the axes have no units. Blue is an estimate of {helped}, and orange of "
        f"{harmed}.",
        partial(patient_map.embedding, query=query),
    )
    if grouped or len(patient_tree(query.fit)) == 1:
        return
    yield figure(
        "The map, divided into groups",
        "From left to right, the patients are split into ever smaller groups. Each box has its patients' "
        f"typical {title}, and the covariate that is most raised (↑) or lowered (↓) in it. These are "
        "descriptions, not tested subgroups.",
        partial(tree_bars.tree, query=query),
    )


def _leading(found: Findings, grouped: bool) -> list[str]:
    """The significant modifiers, or else the covariates with the most importance."""
    if tested := [each.name for each in found.modifiers if len(each.covariates) == 1]:
        return tested
    ranked = importance(found.query, grouped=grouped)
    leading = ranked[ranked["importance"] > ranked["importance"].max() / 4]
    return list((leading[leading["members"].map(len) == 1] if grouped else leading)["covariate"])
