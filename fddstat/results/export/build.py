"""From a fitted model to an export, which is built up from what is allowed and never copied whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.wording import rounded_down, roundest
from fddstat.causal.regression.smooth import Smooth
from fddstat.causal.regression.terms import SITE
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.features import Curve
from fddstat.data.tables.reader import PatientReader
from fddstat.data.tables.study import Study
from fddstat.data.tables.words import Words
from fddstat.diffusion.structure import Structure
from fddstat.fitting.follow_up import default_horizon, default_start, known_until
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS, Background, Joint
from fddstat.fitting.predictions import OutcomePredictor
from fddstat.fitting.query import Query
from fddstat.fitting.targets import mean_cautions, resolve_target, warn
from fddstat.outcomes.design import Design
from fddstat.outcomes.scales import ALL_CAUSES, USUAL_DIFFERENCE
from fddstat.outcomes.survival import Survival
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.joint import JointPosterior
from fddstat.results.checks.support import propensity_limits
from fddstat.results.export import hazards
from fddstat.results.export.codings import check_levels, common_sites, exported_reader
from fddstat.results.export.state import LEAST_PATIENTS, ExportedArm, Support, Times

# The radius of support is this many times that which holds this share of the study.
SLACK, USUAL_SHARE = 1.6, 0.99


def check_exportable(whole: Study, queries: Sequence[Query]) -> None:
    for query in queries:
        fit = query.fit
        if fit.settings.method == "plain":
            raise InputError(
                "The plain method predicts from its patients, so it cannot be shared without them. Fit again "
                f"with {arg.method('adjusted')}."
            )
        if query.study.encoder.possible is None:
            raise InputError(
                "This model was saved by an earlier release, and holds some of its patients' values. Fit it "
                f"again on the same data, with {call.fit}, and export that."
            )
        if fit.is_constant:
            raise InputError(
                f"This model had too few events to tell patients apart, so there is nothing of one patient "
                f"to share. Report its {call.average_effect}."
            )
        check_levels(whole, query.study)


def checked_times(queries: Sequence[Query], horizons: Any) -> Times | None:
    cohorts = [query.fit.cohort for query in queries]
    start = max(filter(None, map(default_start, cohorts)), default=None)
    usual = min(filter(None, map(default_horizon, cohorts)), default=None)
    given = (
        [usual] if horizons is None else list(horizons) if pd.api.types.is_list_like(horizons) else [horizons]
    )
    if not given:
        raise InputError(f"{arg.horizons} is empty. Give at least one time.")
    targets = [
        (query, resolve_target(query, USUAL_DIFFERENCE, each, None, start))
        for query in queries
        for each in given
    ]
    warn(caution for query, target in targets for caution in mean_cautions(query, target))
    if usual is None:
        return None
    chosen = tuple(sorted({target.about["horizon"] for _, target in targets}))
    end = max(min(_followed(cohort, arm) for cohort in cohorts for arm in (0, 1)), *chosen)
    causes = (ALL_CAUSES, *queries[0].nuisance.causes)
    earliest = {cause: max(_earliest(cohort, cause, start) for cohort in cohorts) for cause in causes}
    for query, target in targets:
        events = query.fit.cohort.by_arm(query.fit.cohort.outcome.effective_events_for(target))
        if sum(events) < LEAST_EVENTS or min(events) < LEAST_ARM_EVENTS:
            raise InputError(
                f"There are too few events by time {target.about['horizon']:g} to tell patients apart. Give "
                f"later {arg.horizons}."
            )
    return Times(chosen, start, earliest | {1: min(earliest[1], chosen[0])}, end)


def _followed(cohort: Cohort, arm: int) -> float:
    """A round time to which enough of an arm were followed."""
    assert cohort.survival is not None
    return _round_time(np.sort(cohort.survival.time[cohort.treated == arm])[-LEAST_PATIENTS], cohort.survival)


def _round_time(time: float, survival: Survival) -> float:
    if np.isinf(time) or np.count_nonzero(survival.time == time) >= LEAST_PATIENTS:
        return float(time)
    return roundest(time - float(np.ptp(survival.time)) / 50, time)


def _earliest(cohort: Cohort, cause: int, start: float | None) -> float:
    survival = cohort.survival
    assert survival is not None
    counted = (survival.events_of(cause) > 0) & (survival.time > (-1 if start is None else start))
    needs = [
        (counted, LEAST_EVENTS),
        *((counted & (cohort.treated == arm), LEAST_ARM_EVENTS) for arm in (0, 1)),
    ]
    time = max(
        np.append(np.sort(survival.time[rows]), np.full(least, np.inf))[least - 1] for rows, least in needs
    )
    return (
        float(time)
        if np.isinf(time)
        else roundest(np.nextafter(time, np.inf), time + np.ptp(survival.time) / 100)
    )


def exported_arm(query: Query, times: Times | None) -> ExportedArm:
    study, cohort, reader = query.study, query.fit.cohort, exported_reader(query.study)
    causes = (*query.nuisance.causes, *[ALL_CAUSES] * bool(study.causes))
    effects = {cause: query.for_cause(cause).fit.effect for cause in causes}
    followed = known_until(cohort)
    if (survival := cohort.survival) is not None:
        followed = np.array([_round_time(time, survival) for time in followed])
    return ExportedArm(
        _without_patients(study, reader),
        reader,
        {
            cause: Posterior(each.draws, _structure(each.structure))
            for cause, each in effects.items()
            if isinstance(each, Posterior)
        },
        tuple(query.in_each(lambda one: _outcomes(one, cohort, times))),
        _support(query, reader),
        followed,
    )


def _without_patients(study: Study, reader: PatientReader) -> Study:
    cohort, nobody, roles = study.cohort, np.empty(0, dtype=np.intp), study.roles
    empty = Cohort(
        cohort.x[nobody], cohort.source, np.empty(0), cohort.outcome.take(nobody), Design.simple(0)
    )
    named = {roles.event, roles.treatment, *reader.encoder.required}
    levels = {(coding.name, level) for coding in reader.encoder.codings for level in coding.levels}
    if reader.adjuster is not None:
        named |= set(reader.adjuster.encoder.names)
        levels |= {(name, level) for name, own in reader.adjuster.sites for level in own}
    labels = tuple(
        each for each in study.words.labels if each[1] is None or each[0] in named or each[:2] in levels
    )
    # An outside table's outcome and arms are read by the training table's value labels.
    outcomes = tuple(each for each in study.encoder.value_labels if each[0] in (roles.event, roles.treatment))
    encoder = replace(reader.encoder, value_labels=reader.encoder.value_labels + outcomes)
    return Study(
        empty,
        encoder,
        pd.DataFrame(),
        pd.RangeIndex(0),
        nobody,
        nobody,
        study.arms,
        replace(roles, labels=()),
        reader.levels,
        (),
        0,
        study.causes,
        adjuster=reader.adjuster,
        words=Words(labels, study.words.time_unit),
    )


def _outcomes(query: Query, first: Cohort, times: Times | None) -> OutcomePredictor:
    """The grid is that of the `first` imputation."""
    whole, sites = query.predictor().outcomes, common_sites(query.study)
    joints = {cause: _joint(joint, sites) for cause, joint in whole.joints.items()}
    if times is None or first.survival is None:
        return OutcomePredictor(joints, whole.baselines, np.empty(0))
    wanted = [*times.horizons, *filter(None, [times.start])]
    grid, totals = hazards.round_grid(first.survival, wanted, times.end)
    rates: dict[int, Any] = {
        cause: hazards.on_grid(whole, cause, query.fit.cohort, grid, totals, wanted) for cause in joints
    }
    return OutcomePredictor(joints, rates, hazards.stand_ins(grid, totals))


def _joint(joint: Joint, sites: Sequence[Ints]) -> Joint:
    posterior, background = joint.posterior, joint.background
    layout = replace(posterior.layout, structure=_structure(posterior.layout.structure))
    # The centre of a product of two indicators is a count in their table, so all centres join the level.
    levels = background.levels - background.propensity.coefficients @ background.propensity.terms.centre
    return Joint(
        JointPosterior(posterior.prognosis, posterior.effect, layout),
        Background(_smooth(background.propensity, sites), levels, _smooth(background.sites, sites)),
    )


def _smooth(smooth: Smooth, sites: Sequence[Ints]) -> Smooth:
    """Uncentred, and without the small sites, whose patients are then as at a new one."""
    terms, layout, structure = smooth.terms, smooth.layout, smooth.structure
    knot, kept = terms.knot.copy(), terms.kind != SITE
    for number, codes in enumerate(sites):
        assert layout is not None
        own = (terms.kind == SITE) & (
            terms.first
            == layout.covariates + layout.features + (structure.derived if structure else 0) + number
        )
        kept |= own & np.isin(terms.knot, codes)
        knot[own] = np.searchsorted(codes, terms.knot[own])
    terms = replace(terms, key=0 * terms.key, knot=knot, centre=0 * terms.centre)
    return Smooth(terms.take(kept), smooth.coefficients[kept], np.empty(0), _structure(structure), layout)


def _structure(structure: Structure | None) -> Structure | None:
    """With the means of only the features that it uses. Its landmarks are means of many patients."""
    return structure and replace(structure, centre=structure.centre * structure.scores.any(axis=1))


def _support(query: Query, reader: PatientReader) -> Support:
    cohort, codings = query.fit.cohort, reader.encoder.codings
    features = np.array(
        [
            np.searchsorted(cohort.source, place)
            for place, coding in enumerate(codings)
            if isinstance(coding, Curve) and query.study.covariates[coding.name].nunique() > LEAST_PATIENTS
        ],
        dtype=np.intp,
    )
    x = cohort.x[:, features]
    power, axes = np.linalg.eigh((x.T @ x / len(x)).round(2))
    # The ridge keeps a direction that the study hardly spans from flagging everyone.
    whiten: Floats = axes / np.sqrt(power.clip(0) + 0.02 + 2 * x.shape[1] / len(x))
    radius = SLACK * np.quantile(np.square(x @ whiten).sum(axis=1), USUAL_SHARE)
    low, high = propensity_limits(query.fit)
    return Support(
        features, whiten, rounded_down(radius + 1, 2), (rounded_down(low, 2), 1 - rounded_down(1 - high, 2))
    )
