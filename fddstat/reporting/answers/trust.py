"""How far the other two answers can be trusted."""

from __future__ import annotations

from contextlib import suppress

from fddstat._utils.errors import InputError
from fddstat._utils.messages import Message, arg, marked
from fddstat._utils.wording import counted, listed, share_text
from fddstat.data.tables.study import Study
from fddstat.fitting.targets import bounding_cautions, mean_cautions, other_statuses_text, population_cautions
from fddstat.reporting.answers.points import MOST_POINTS, Answer, Point
from fddstat.reporting.findings import Findings
from fddstat.reporting.phrases import joined, spaced
from fddstat.results.checks.study_checks import CHECKS
from fddstat.results.checks.support import REASONS, reasons, supported
from fddstat.results.validation.result import Validation

QUESTION = "How far can this be trusted?"
NO_CONCERN = "None of the checks raises a concern."
MANY_UNSUPPORTED, FEW_BOUNDED = 0.1, 0.01


def how_far(found: Findings, validation: Validation | None) -> Answer:
    raised = concerns(found)
    texts = [f"Concern: {marked(concern)}" for concern in raised] or [NO_CONCERN]
    if len(raised) > MOST_POINTS:
        texts[MOST_POINTS - 1] += f" See below for {counted(len(raised) - MOST_POINTS, 'more concern')}."
    if validation is not None:
        texts.append(f"Validation ({validation.source}): {validation.verdict}")
    slight = []
    with suppress(InputError):
        slight = [Point(marked(caution)) for caution in _slight(found)]
    assumed = spaced(missing_outcomes(found.query.study), _imputed(found), _hidden_confounding(found))
    return Answer.of(QUESTION, [*map(Point, texts), Point(assumed)], slight)


def missing_outcomes(*studies: Study) -> str:
    """The numbers missing in each arm of some comparisons with one control, and what is assumed of them."""
    unseen = {
        label: study.cohort.outcome.unseen[study.cohort.treated == arm]
        for study in studies
        for arm, label in enumerate(study.arms)
    }
    if not any(each.any() for each in unseen.values()):
        return ""
    counts = joined(
        [f"{each.sum():,} of {len(each):,} in arm {listed([label])}" for label, each in unseen.items()]
    )
    return (
        f"The outcome is missing for {counts}. The results assume that it is missing at random: that the arm "
        f"and the covariates explain who was seen, and the outcome itself does not. No check can test that."
    )


def _imputed(found: Findings) -> str:
    if (count := len(found.query.each)) == 1:
        return ""
    share = ""
    with suppress(InputError):
        share = (
            f" The gaps hold {share_text(found.average(found.own).missing_information or 0)} of the "
            f"information on the average."
        )
    return (
        f"The results pool {count} imputations, which assume that values are missing at random: that what "
        f"was seen explains the gaps.{share} The checks, and the tables and plots of the data, are of the "
        f"first."
    )


def concerns(found: Findings) -> list[str]:
    query, overlap = found.query, found.checks.get("overlap")
    study = query.study
    items = [other_statuses_text(study)] if study.other_statuses else []
    items += [check.message for check in found.checks.values() if check.concern]
    for cause in found.causes:
        # Where the absolute scales are refused, the first answer says so.
        with suppress(InputError):
            cautions = mean_cautions(query, found.target(found.absolute, cause))
            slight = _slight(found, cause)
            items += [caution for caution in cautions if caution not in slight]
    unsupported = 1 - support(found)[0] if found.has_covariates else 0.0
    # Poor overlap already says so for its own patients.
    if unsupported - (overlap.statistic if overlap and overlap.concern else 0) > MANY_UNSUPPORTED:
        items.append(f"The data do not support an estimate for {share_text(unsupported)} of patients.")
    # Few clusters have a check of their own.
    suspect = (note for note in study.notes if note.kind == "suspect")
    items += [note.message for note in suspect if note.column != study.roles.cluster]
    return list(dict.fromkeys(map(Message, items)))


def _slight(found: Findings, cause: int = 1) -> list[str]:
    """The cautions about truncated probabilities, or strata with one arm, that affect too few to matter."""
    window = found.target(found.absolute, cause).window
    assert window is not None
    grave = bounding_cautions(found.query, window, FEW_BOUNDED)
    slight = [caution for caution in bounding_cautions(found.query, window) if caution not in grave]
    study = found.query.study
    return slight + population_cautions(study) * bool(study.cohort.compared.mean() > 1 - FEW_BOUNDED)


def _hidden_confounding(found: Findings) -> str:
    """The caveat on unmeasured confounding, with the E-value. Empty if treatment was randomised."""
    if found.query.study.roles.randomised:
        return ""
    check = found.checks.get("e_value")
    return spaced(
        f"No check can see an unmeasured confounder: unless treatment was randomised ({arg.randomised(True)} "
        "says so), something missing from the covariates could explain any of this.",
        "" if check is None else marked(check.message),
    )


def passed_checks(found: Findings) -> dict[str, str]:
    """The messages of checks that the verdict leaves out, by title. The checks of the design share a line."""
    passed = {name: check.message for name, check in found.checks.items() if not check.concern}
    passed.pop("e_value", None)
    plain = {name: f"No sign of {CHECKS[name][-1]}." for name in passed if name in CHECKS}
    absent = [CHECKS[name][-1] for name, text in plain.items() if passed[name] == text and passed.pop(name)]
    design = {"Study design": f"No sign of {joined(absent, 'or')}."} if absent else {}
    return design | {name.replace("_", " ").capitalize(): marked(text) for name, text in passed.items()}


def support(found: Findings) -> tuple[float, list[str]]:
    """The share of patients whose own estimates are supported, and why the others' are not."""
    causes = [
        f"{counted(int(flags.sum()), 'patient')}: {REASONS[name]}."
        for name, flags in reasons(found.query).items()
        if flags.any()
    ]
    return float(supported(found.query).mean()), causes
