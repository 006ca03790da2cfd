"""How far to trust the estimates: the checks, and validation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fddstat._utils.wording import counted, interval, p_text, share_text
from fddstat.outcomes.scales import LOG_HR, LOG_OR
from fddstat.reporting.answers.trust import passed_checks, support
from fddstat.reporting.blocks import Block, Bullets, Paragraph, Table, figure
from fddstat.reporting.findings import Findings
from fddstat.reporting.phrases import sentence
from fddstat.reporting.plots import curves, groups, trust
from fddstat.results.validation.result import Validation

TOP = 10
_RULES = {"model": "Follow the model", "treat all": "Treat everyone", "treat none": "Treat no one"}


def checks(found: Findings) -> Iterator[Block]:
    query, fit = found.query, found.query.fit
    if passed := passed_checks(found):
        title = "Checks that raise no concern. Any that do are in the verdict"
        yield Table(title, ["Check", "Result"], list(passed.items()), is_text=True)
    if not found.has_covariates:
        return
    share, causes = support(found)
    yield Paragraph(f"The data support the estimates of {share_text(share)} of patients.")
    if causes:
        yield Bullets(
            "Unsupported estimates are borrowed from other patients, and should guide no decision", causes
        )
    # In a tiny study, holding a patient out shifts her chance away from her own arm, and fakes a gap.
    if np.ptp(query.propensity) > 0 and not (fit.is_constant or query.study.roles.randomised):
        yield figure(
            "Overlap of the arms",
            "Treated patients are above the line and controls below. The arms can be compared where both "
            "have bars. In the shaded ends, nearly everyone gets the same arm.",
            lambda ax: trust.overlap(ax, query),
        )
    adjusted = " Filled dots are what is left after adjustment." * trust.is_reweighted(query)
    yield figure(
        "Balance of the arms",
        f"Open dots show how far the arms differ in each covariate.{adjusted} Left of the dotted line, a "
        "gap is small.",
        lambda ax: trust.balance(ax, query, TOP),
    )
    if fit.is_constant or query.imputations or found.own not in (LOG_HR, LOG_OR):
        return
    yield figure(
        "Bias from differences in risk",
        "Similar patients still differ in risk, which pulls a local fit towards no effect (bias, with its "
        "approximate bound) or favours the healthier arm (gap). Each patient has a mark of each kind. A "
        f"size of 0.05 moves the {found.own.title} by about 5%.",
        lambda ax: trust.bias(ax, query),
    )


def validation(result: Validation, said: Sequence[str]) -> Iterator[Block]:
    """The section on validation. `said` holds the verdict's concerns, which are not repeated."""
    level = f"{100 * result.effect.level:g}%"
    where = "an outside cohort" if result.source == "outside cohort" else "patients held out from the fit"
    events = f" with {counted(result.events, 'event')}" * (result.family != "continuous")
    yield Paragraph(
        f"The recommendations were tested on {where}: {counted(result.patients, 'patient')}"
        f"{events}. {result.comparison} That has a one-sided "
        f"{p_text(result.p_value)}. A treatment that helps everyone passes this test too, so the table "
        "compares the model with simpler rules."
    )
    gains = {
        row["over"]: interval(row["estimate"], row["lower"], row["upper"]) if row["std_error"] else "none"
        for row in result.gain.to_dict("records")
    }
    yield Table(
        f"{sentence(result.outcome)} under each rule, with {level} intervals. "
        f"{'Higher' if result.higher_is_better else 'Lower'} is better",
        ["Rule", "Treated", "Outcome", "The model's gain over it"],
        [
            [
                _RULES[row["rule"]],
                share_text(row["treated_share"]),
                interval(row["value"], row["lower"], row["upper"]),
                gains.get(row["rule"], ""),
            ]
            for row in result.value.to_dict("records")
        ],
    )
    how = (
        f"The {'higher' if result.better == 'lower' else 'lower'} curve does better. Solid lines are as "
        "observed, and dotted ones are balanced for the covariates."
        if len(result.curves)
        else f"The {result.better} outcome does better. These are not balanced for the covariates."
    )
    yield figure(
        "Outcome by recommendation",
        "Recommended patients got the arm that the model favours, and anti-recommended ones got the other. "
        f"For neutral ones it favours neither. {how}",
        lambda ax: curves.validation(ax, result),
        4.2,
    )
    slope = result.slope
    fitted = (
        f"The slope is {interval(slope.estimate, slope.lower, slope.upper)}, where 1 is ideal and 0 is no "
        "signal."
        if slope.std_error
        else "The predictions are constant, so there is no slope."
    )
    yield figure(
        "Predicted and observed effects",
        "Patients are grouped by their prediction. If the predictions are right, each group's interval meets "
        f"the dashed line. {fitted}",
        lambda ax: groups.calibration(ax, result),
        4.2,
    )
    if result.ranking is not None and result.ranking.std_error:
        yield figure(
            "Do those ranked first gain most?",
            "Patients are ranked by their predicted benefit, and the line is the observed effect among the "
            "top share. A useful ranking starts on the side of benefit from the dashed average. The area "
            f"between the two is {result.ranking}.",
            lambda ax: groups.ranking(ax, result),
            4.2,
        )
    notes = [note for note in result.notes if note not in said]
    if result.source != "outside cohort" and len(result.splits):
        p_values = result.splits["p_value"]
        notes.append(
            f"Over {counted(len(p_values), 'random split')}, each tested on a fifth of the patients, the "
            f"median is {p_text(p_values.median())}, and {(p_values < 0.05).sum():,} had p under 0.05. "
            "Splits share patients, so they show how much the result varies and add no evidence."
        )
    if notes:
        yield Bullets("Notes on the validation", notes)
