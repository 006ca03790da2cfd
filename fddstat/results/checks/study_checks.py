"""Checks for errors in the data or the design, such as immortal time: each a test at its own level."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.messages import arg, call, phrase
from fddstat._utils.notes import Note, issue_warnings, or_dismiss
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import counted, listed, number, share_text
from fddstat.data.tables.study import Study
from fddstat.fitting import case_control as sampling
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.fit import once
from fddstat.fitting.query import Query
from fddstat.results.checks import study_signs as signs
from fddstat.results.checks.hidden_modifier import hidden_modifier
from fddstat.results.checks.missing_confounder import missing_confounder
from fddstat.results.checks.study_signs import FollowUp, Sign, about, strongest

LEVEL = 0.001
# 1% for each arm. Small cohorts show no more, and the null already grants a halving of the hazard.
IMMORTAL_LEVEL = 0.02
# Whole numbers may be sites if they have this many values, each in this many rows on average.
LEAST_SITES, LEAST_SITE_ROWS = 3, 5

# A check's test result, and a function that words its warning. None where the check does not apply.
Finding = tuple[Sign, Callable[..., str]] | None


@dataclass(frozen=True)
class Check:
    """One diagnostic's result. `message` may hold marked keywords, so pass it through `spell` for a user."""

    check: str
    statistic: float
    concern: bool
    message: str


def study_checks(query: Query) -> list[Check]:
    return once(query.fit, "study checks", lambda: list(_run(query)))


def warn_of_study(query: Query) -> None:
    """Warn of each check that fires, except case-control sampling.

    That leaves the ratio valid, so its warning waits until an absolute scale is asked for.
    """
    fired = (check for check in study_checks(query) if check.concern and check.check != "case_control")
    issue_warnings(Note("suspect", "", check.message, warning=True) for check in fired)


def _run(query: Query) -> Iterator[Check]:
    for name, (find, level, subject) in CHECKS.items():
        with single_threaded_blas():
            finding = find(query)
        if finding is None:
            continue
        sign, words = finding
        if sign.p_value >= level:
            yield Check(name, sign.p_value, False, f"No sign of {subject}.")
        elif name in query.study.roles.dismiss:
            yield Check(name, sign.p_value, False, f"A sign of {subject} was dismissed.")
        else:
            yield Check(name, sign.p_value, True, or_dismiss(words(**sign.facts), name))


def _follow_up(study: Study) -> FollowUp | None:
    outcome = study.cohort.survival
    return None if outcome is None else FollowUp(outcome.time, outcome.ended > 0, outcome.entry)


def _propensity(query: Query) -> Finding:
    cohort, roles = query.study.cohort, query.study.roles
    design = cohort.design
    if roles.propensity is None or design.propensity is None:
        return None
    unit = np.arange(len(cohort)) if design.cluster is None else design.cluster
    # The propensity may describe the sample or the weighted population, so a fit to either will do.
    found = (
        signs.misfit_propensity(design.propensity, cohort.treated, weights, unit)
        for weights in (np.ones(len(cohort)), design.weights)
    )
    return (
        max(found, key=lambda sign: sign.p_value),
        lambda said, seen, patients: (
            f"{arg.propensity(roles.propensity)} does not fit the shares treated: it gives "
            f"{share_text(said)} for {counted(patients, 'patient')}, of whom {share_text(seen)} were "
            f"treated. It must be the chance of arm {listed(query.study.arms[1:])}, not of the control or "
            f"of the arm received. Correct it, or leave {arg.propensity} out to have it estimated."
        ),
    )


def _filled_times(query: Query) -> Finding:
    study = query.study
    if (follow := _follow_up(study)) is None:
        return None
    groups = {"": np.ones(len(study.cohort), dtype=bool)}
    groups |= {
        f" in arm {listed([name])}": study.cohort.treated == arm for arm, name in enumerate(study.arms)
    }
    found = (
        about(signs.filled_censoring(follow.time[rows], follow.ended[rows]), where=where)
        for where, rows in groups.items()
    )
    shift = study.roles.landmark or 0
    return (
        strongest(found),
        lambda value, count, censored, later, where: (
            f"{study.roles.time!r} is {value + shift:g} for {count:,} of the {censored:,} censored{where}, "
            f"yet {counted(later, 'event')} came later. If those times were filled in, the result is "
            "biased: give each the time of her last follow-up. Leaving them out would bias it too."
        ),
    )


def _later_covariates(query: Query) -> Finding:
    """Look for a covariate that was measured after baseline, and so leaks the outcome."""
    study = query.study
    if (follow := _follow_up(study)) is None or study.cohort.survival is None:
        return None
    observed = study.cohort.survival.observed + (study.roles.landmark or 0)
    columns = {name: study.covariates[name] for name in study.encoder.required}
    if study.adjuster is not None and study.cohort.adjustment is not None:
        columns |= study.adjuster.decode(study.cohort.adjustment)
    found = [
        about(sign, name=name)
        for name, column in columns.items()
        for sign in _signs_of_later(column, follow, observed)
    ]
    flagged = dict.fromkeys(sign.facts["name"] for sign in found if sign.p_value * len(found) < LEVEL)

    def words(name: str, **facts: float | str) -> str:
        if "side" in facts:
            evidence = (
                f"it is {facts['side']} the time in {study.roles.time!r} for {facts['count']:,} patients, "
                f"where chance would give {facts['by_chance']:,.0f}"
            )
        else:
            evidence = (
                f"while the others had {facts['events']:,} events, {facts['left']:,} of the "
                f"{facts['size']:,} patients with {facts['who']} left follow-up"
            )
        others = [each for each in flagged if each != name]
        return (
            f"Covariate {name!r} may be an outcome: {evidence}. "
            + (f"So may {listed(others)}. " if others else "")
            + "Leave out what was not known when treatment began. If it was measured at a set time, give "
            f"that time as {arg.landmark}."
        )

    return (strongest(found), words) if found else None


def _signs_of_later(column: pd.Series, follow: FollowUp, observed: Floats) -> Iterator[Sign]:
    """Tests that a column depends on follow-up: it is bounded by the time, or a group has no early exits."""
    seen = column.notna().to_numpy()
    if not seen.all():
        yield about(signs.quiet_start(follow, seen, 0.2, of_later=None), who="a value")
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories[:10]
        groups = {f"the level {listed([level])}": (column == level).to_numpy() for level in levels}
    else:
        values = column.to_numpy()
        # A value that is her time but for rounding lies on neither side of it.
        yield signs.bounded_by_time(
            np.where(np.isclose(values, observed, 1e-9, 0), observed, values), observed
        )
        middle = np.nanmedian(values)
        high = values > middle if (values > middle).any() else values == middle
        # Follow-up caps what builds up from zero, such as cycles received. A flag may be coded either way.
        groups = {"high values": high} if np.nanmin(values) >= 0 else {}
        if column.nunique() == 2:
            groups = {"the higher value": high, "the lower value": seen & ~high}
    # A strong prognostic factor also spares some patients early on, so the null hazard ratio is low.
    # It is lowest for a category, which may be a disease with a natural history of its own.
    for who, group in groups.items():
        yield about(
            signs.quiet_start(follow, group, 0.1 if who == "high values" else 0.05, of_later=0.5), who=who
        )


def _immortal_time(query: Query) -> Finding:
    study, treated = query.study, query.study.cohort.treated
    if (follow := _follow_up(study)) is None or study.roles.randomised:
        return None
    risk = np.exp(query.nuisance.model().held_out.predictor(treated).mean(axis=1))
    found = (
        about(signs.quiet_start(follow, treated == arm, 0.5, risk=risk), arm=name)
        for arm, name in enumerate(study.arms)
    )
    return (
        strongest(found),
        lambda events, left, size, arm: (
            f"This looks like immortal time: while the other arm of {study.roles.treatment!r} had its first "
            f"{counted(events, 'event')}, {left or 'none'} of the {size:,} patients in arm {listed([arm])} "
            "had an event or left. If a patient had to live long enough to join that arm, it looks better "
            f"than it is. Give {'a later ' * bool(study.roles.landmark)}{arg.landmark}, a time chosen from "
            "how the treatment is given. The arm must be known by the landmark, and those who start later "
            "count as controls."
        ),
    )


def _time_origin(query: Query) -> Finding:
    roles = query.study.roles
    if (follow := _follow_up(query.study)) is None or follow.entry is not None:
        return None
    return (
        signs.late_first_exits(follow.time, follow.ended),
        lambda first, last: (
            f"Hardly anyone leaves before {number(first)} in {roles.time!r}, which runs to about "
            f"{number(last)}, so it may not be counted from each patient's start. If it holds dates, "
            f"subtract the start date. If it holds ages, give the age at the start with {arg.entry}."
        ),
    )


def _time_units(query: Query) -> Finding:
    study = query.study
    if (follow := _follow_up(study)) is None:
        return None
    return (
        signs.stretched_arm(follow, study.cohort.treated > 0),
        lambda medians: (
            "The arms may be timed in different units: even among the censored, the median of "
            f"{study.roles.time!r} is {number(medians[1])} in arm {listed(study.arms[1:])} and "
            f"{number(medians[0])} in arm {listed(study.arms[:1])}, and the hazards differ manyfold too. "
            "Convert them to one unit."
        ),
    )


def _sites(query: Query) -> Finding:
    """Look for confounding by a site that was given only as a number or as a cluster."""
    study = query.study
    if study.roles.randomised or not (sites := dict(_possible_sites(study))):
        return None
    estimand = ratio(query.nuisance)
    score, information = estimand.scores(estimand.average().estimate / estimand.unit)
    contrast = np.where(np.abs(estimand.contrast) < 1e-12, 1e-12, estimand.contrast)
    found = (
        about(
            signs.confounding_groups(codes, contrast, score / contrast, information / contrast**2), name=name
        )
        for name, codes in sites.items()
    )

    def words(name: str, shift: float, groups: int) -> str:
        remedy = (
            f"{arg.cluster} only widens the intervals: give {arg.strata(name)} too."
            if name == study.roles.cluster
            else f"It was taken as a number. If it holds codes, {phrase('make the column categorical')}, or "
            f"give it in {arg.strata} or {arg.adjust}."
        )
        return (
            f"The {groups:,} groups of {name!r} differ both in who was treated and in their outcomes. "
            f"Comparing within them would move the average by about {shift * estimand.unit:+.2g} on the "
            f"model's own scale. {remedy}"
        )

    return strongest(found), words


def _possible_sites(study: Study) -> Iterator[tuple[str, Ints]]:
    for name in study.encoder.required:
        column = study.covariates[name]
        if name in study.roles.strata or column.dtype.kind != "f":
            continue
        values = column.fillna(0.0).to_numpy()
        if (values == np.rint(values)).all():
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            if LEAST_SITES <= len(distinct) <= len(codes) / LEAST_SITE_ROWS:
                yield name, codes
    cluster, roles = study.cohort.design.cluster, study.roles
    if (
        cluster is not None
        and roles.cluster is not None
        and roles.cluster not in (*roles.strata, *roles.adjust)
    ):
        yield roles.cluster, cluster


def _hidden_modifier(query: Query) -> Finding:
    if (sign := hidden_modifier(query)) is None:
        return None
    roles = query.study.roles
    columns = listed([*roles.adjust, *roles.strata * query.fit.cohort.design.has_small_strata])
    return (
        sign,
        lambda patients, average, title: (
            f"Patients' own estimates contradict the average: they lie "
            f"{'above' if patients > average else 'below'} its {title} of {number(average)}. Something in "
            f"{columns} seems both to steer who is treated and to change the effect. Name it in "
            f"{arg.covariates}, or rely on the average alone."
        ),
    )


def _missing_confounder(query: Query) -> Finding:
    if (sign := missing_confounder(query)) is None:
        return None
    return (
        sign,
        lambda name, share: (
            f"Covariate {name!r} bears on both the treatment and the outcome, and is missing for "
            f"{share_text(share)} of patients. Among those it is not adjusted for, which can invent an "
            f"effect, and differences between patients. Use multiple imputation, with {call.fit_imputed}."
        ),
    )


def _case_control(query: Query) -> Finding:
    found = sampling.case_control(query.study)
    return None if found is None else (Sign(found[0]), lambda: found[1])


CHECKS: dict[str, tuple[Callable[[Query], Finding], float, str]] = {
    "propensity_fit": (_propensity, LEVEL, "a propensity that contradicts the arms"),
    "filled_times": (_filled_times, LEVEL, "censored times that were filled in"),
    "later_covariate": (_later_covariates, LEVEL, "a covariate from follow-up"),
    "immortal_time": (_immortal_time, IMMORTAL_LEVEL, "immortal time"),
    "time_origin": (_time_origin, LEVEL, "a time with no origin"),
    "time_units": (_time_units, LEVEL, "arms timed in different units"),
    "site_confounding": (_sites, LEVEL, "confounding by a site"),
    "hidden_modifier": (_hidden_modifier, LEVEL, "a modifier among the columns to adjust for"),
    "missing_confounder": (_missing_confounder, LEVEL, "a confounder with gaps"),
    "case_control": (_case_control, sampling.LEVEL, "sampling on the outcome"),
}
