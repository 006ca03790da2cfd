"""The methods, and the list of patients."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version

import numpy as np

from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat._utils.wording import counted, number
from fddstat.fitting.query import Query
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.sampling import CHAINS
from fddstat.reporting.blocks import Block, Paragraph, Table
from fddstat.reporting.findings import LEVEL, RISK_GROUPS, Findings
from fddstat.reporting.names import arms_text, clusters_text, moment, outcome_name, quoted
from fddstat.reporting.phrases import effect_text, joined, period, size_text, spaced
from fddstat.reporting.sections.wording import scale_title
from fddstat.results.averages.unadjusted import sources
from fddstat.results.patients.effects import arm_outcomes, effects
from fddstat.results.validation.result import Validation
from fddstat.version import VERSION

MOST_LISTED = 10_000
_TERMS = {
    "local": "kernels on neighbourhoods, with their own centres, sizes and weights",
    "spectral": "smooth bumps and steps",
    "oblique": "functions of combinations of covariates",
    "subgroup": "subgroups with sharp or soft edges",
    "trend": "linear and hinged trends",
}
_MODELS = {
    "events alone": "a complementary log-log model of the event, assuming equal follow-up",
    "binary": "logistic regression",
    "continuous": "least squares",
    "count": "Poisson regression, with errors robust to overdispersion",
}
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "scikit-survival", "statsmodels", "numba")


def methods(found: Findings, validation: Validation | None) -> Iterator[Block]:
    query = found.query
    for sentences in (_estimation(query), _design(query), _testing(found, validation)):
        yield Paragraph(" ".join(sentences))
    settings = vars(query.fit.settings).copy()
    geometry = vars(settings.pop("geometry"))
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    yield Table(
        "Settings and versions",
        [],
        [
            ["Model", ", ".join(f"{name}={value!r}" for name, value in settings.items())],
            ["Embedding", ", ".join(f"{name}={value!r}" for name, value in geometry.items())],
            [
                "Report written with",
                f"fddstat {VERSION}, Python {platform.python_version()}, {libraries}",
            ],
        ],
        is_text=True,
    )


def patient_list(found: Findings) -> Iterator[Block]:
    if not found.has_covariates:
        yield Paragraph("With no covariates, patients have no estimates of their own.", "absent")
        return
    table = effects(found.query, found.target(found.own).personal, LEVEL)
    if not found.differs:
        yield Paragraph(
            "Patients have not been shown to differ, so the differences below may be chance.", "absent"
        )
    title = "Each patient, under the row's label and in the order of the data"
    if len(table) > MOST_LISTED:
        title += f". These are the first {MOST_LISTED:,} of {len(table):,}: {call.effects} gives them all"
    tables = {found.own: table}
    # Where the absolute scales are refused, the verdict says why.
    with suppress(InputError):
        if found.own.is_log:
            tables[found.absolute] = effects(found.query, found.target(found.absolute), LEVEL)
    columns = [
        [effect_text(scale, *row) for row in each[["estimate", "lower", "upper"]].to_numpy()[:MOST_LISTED]]
        for scale, each in tables.items()
    ]
    titles = [scale_title(found, scale) for scale in tables]
    with suppress(InputError):
        outcomes = arm_outcomes(found.query, found.target(found.absolute), LEVEL)
        by_arm = found.query.in_input_order(outcomes)[:MOST_LISTED, :, 0].T
        columns += [
            [f"{each:.1%}" if found.outcome.most == 1 else number(each) for each in arm] for arm in by_arm
        ]
        titles += [
            f"{found.outcome.nouns.average.capitalize()} {side} treatment" for side in ("without", "with")
        ]
    trusted = np.all([each["supported"] for each in tables.values()], axis=0)
    yield Table(
        f"{title}, with {LEVEL:.0%} intervals" + f". The risk is {period(found)}" * bool(period(found)),
        ["Row", *titles, "Supported"],
        list(zip(map(str, table.index), *columns, np.where(trusted, "yes", "no").tolist(), strict=False)),
    )


def _estimation(query: Query) -> Iterator[str]:
    fit, study, names = query.fit, query.study, query.study.encoder.required
    settings, cohort, (control, treated) = fit.settings, fit.cohort, arms_text(study)
    own = cohort.outcome.scale()
    given = f", given {counted(len(names), 'covariate')} ({quoted(study, *names, most=30)})" * bool(names)
    yield (
        f"We compared {treated} with {control} ({size_text(cohort)}) by the {own.title} of "
        f"{outcome_name(study)}{given}. We used fddstat {VERSION}, which implements function-driven "
        "diffusion (Cloninger, Function Driven Diffusion for Personalized Counterfactual Inference, "
        "arXiv:1610.10025)."
    )
    if not cohort.has_covariates:
        return
    if cohort.survival is None:
        estimator = _MODELS[cohort.outcome.name]
    elif settings.estimator == "cox":
        estimator = f"Cox's partial likelihood, with {settings.ties.capitalize()}'s rule for ties"
    else:
        estimator = "the method of moments on events and exposure"
    if settings.method == "adjusted":
        yield (
            "The prognosis, and the propensity score unless it was known, were estimated by penalised "
            "regression, with each patient, cluster or matched set left out of the fit by a one-step "
            "approximation. Averages and tests rest on those (Gao and Hastie, arXiv:2103.04277)."
        )
    else:
        yield "Patients' estimates were not adjusted for confounding or prognosis (the plain method)."
    if fit.is_constant:
        yield f"The data were too few to tell patients apart, so one effect was estimated, by {estimator}."
    else:
        yield from _personal(query, estimator)


def _personal(query: Query, estimator: str) -> Iterator[str]:
    fit, settings = query.fit, query.fit.settings
    if fit.features.structure is not None:
        yield (
            "Correlated covariates were grouped by a partition tree. The groups' means and the patients' "
            "diffusion coordinates, both learnt without outcomes, were used beside the covariates."
        )
    if settings.method == "plain":
        yield (
            f"In each of {fit.fold.max() + 1} folds (seed {settings.random_state}), a metric was learnt that "
            "weighs each covariate by how much the effect changes along it. Each patient's effect was "
            f"estimated on a neighbourhood in that metric, by {estimator}."
        )
    elif isinstance(fit.effect, Posterior):
        kinds = "; ".join(_TERMS[name] for name in settings.readings)
        prognosis = "jointly with the prognosis" if fit.joint else "with that prognosis as an offset"
        error = (
            f", whose Monte Carlo error was {fit.effect.error:.0%} of a patient's posterior standard "
            f"deviation"
        )
        yield (
            f"Each patient's effect was modelled {prognosis}, as a sum of an unknown number of terms: "
            f"{kinds}. Prognostic covariates were given a higher prior chance of modifying it. The "
            "posterior was "
            f"sampled by {CHAINS} Markov chains (seed "
            f"{settings.random_state}){' in each imputation' if query.imputations else error}. Estimates are "
            f"posterior means, and intervals are central posterior intervals."
        )
    else:
        yield (
            "The model was saved by an earlier release, which combined several learners by Bayesian stacking "
            "on held-out patients."
        )
    yield "Each patient's estimate is held out. Intervals aim at their coverage on average, not for each one."


def _design(query: Query) -> Iterator[str]:
    study, roles = query.study, query.study.roles
    known = query.fit.cohort.design.propensity is not None
    if roles.randomised:
        primary = ", and the primary analysis was not adjusted for any covariate" * study.leads_unadjusted
        yield f"Treatment was randomised{primary}."
    else:
        yield f"The chance of treatment was {'known' if known else 'estimated from the covariates'}."
    if roles.adjust:
        yield f"We also adjusted for {quoted(study, *roles.adjust)}, without trying them as modifiers."
    if study.cohort.outcome.unseen.any():
        yield (
            "Outcomes were taken to be missing at random, given the arm and the covariates. Averages also "
            "weighted by the inverse of a modelled chance of being seen, and patients' estimates came from "
            "those who were seen."
        )
    if roles.exposure is not None:
        yield f"Rates are per unit of {quoted(study, roles.exposure)}."
    if roles.landmark is not None:
        landmark = moment(study.words.time_unit, roles.landmark)
        yield f"We kept the patients still at risk at {landmark}, and counted time from there."
    if roles.weights is not None:
        yield f"Sampling weights came from {quoted(study, roles.weights)}."
    if roles.strata:
        yield f"Each stratum of {quoted(study, *roles.strata)} had its own baseline."
        yield "The arms were compared within strata."
    if added := study.encoder.names[len(study.encoder.required) :]:
        yield f"The larger strata of {quoted(study, *added)} were tried as modifiers of the effect."
    if query.fit.cohort.design.cluster is not None:
        yield f"Errors were robust to {clusters_text(study)}, each kept within one fold."
    if study.has_entry:
        yield f"Entry was delayed: patients joined the risk sets at {quoted(study, roles.entry)}."
    if study.causes:
        yield (
            f"The event was {outcome_name(study)}, and other causes competed with it. Each cause had its own "
            "hazard model: hazard ratios are cause-specific, and risks are cumulative incidences."
        )
    if query.imputations:
        yield (
            f"We pooled {len(query.each)} imputations. Averages were pooled by Rubin's rules, with Barnard "
            f"and Rubin's degrees of freedom, as was each statistic in the test of heterogeneity. Patients' "
            f"estimates came from the stacked posterior draws."
        )
    if any(note.kind == "imputed" for note in study.notes):
        yield "Missing covariates were imputed by the median, or kept as a level of their own."
    if study.rows_left_out:
        ended = ", or ended by the landmark" * (roles.landmark is not None)
        yield f"We left out {counted(study.rows_left_out, 'row')} in other arms or of zero weight{ended}."


def _testing(found: Findings, validation: Validation | None) -> Iterator[str]:
    own, is_timed = found.own, found.horizon is not None
    parts = joined([f"the {part} from {library}" for part, library in sources(found.query).items()])
    yield f"The unadjusted analysis took {parts}. Its standard errors are fddstat's own."
    is_conditional = not found.outcome.is_collapsible
    if is_conditional and found.is_adjusted:
        yield f"The average {own.title} is the best constant one, adjusted for the covariates."
    measures = joined([scale.title for scale in found.scales[is_conditional:]])
    models = "the hazard, censoring" if is_timed else "the outcome"
    yield (
        f"The {spaced(measures, period(found))} came from doubly robust scores, which combine models of "
        f"{models} and treatment{', and do not assume proportional hazards' * is_timed}."
    )
    if found.is_tested:
        tested = f"{'log ' * found.compared_on.is_log}{found.compared_on.title}"
        tested += f", and then of the {found.absolute.title}," * (found.absolutely is not None)
        yield (
            f"Heterogeneity of the {tested} was tested on all patients, by score "
            "tests of interaction with linear terms, thresholds, bands and pairs of covariates, with one "
            "p-value for them all."
        )
    if found.has_covariates:
        yield (
            f"Patients were split into up to {RISK_GROUPS} groups by their cross-fitted "
            f"{found.outcome.nouns.average} without treatment. The forest plot's subgroups were "
            f"{'not ' * (found.named is None)}named in advance, and were compared by Wald tests."
        )
    if found.differs and not found.query.imputations:
        yield (
            "Further subgroups were sought by a tree of rules, with their effects corrected for selection "
            "and their p-values by Holm's method, from statsmodels."
        )
    if validation is not None:
        where = "an outside cohort" if validation.source == "outside cohort" else "held-out folds"
        yield (
            f"Recommendations were validated on {where} ({counted(validation.patients, 'patient')}), with "
            f"estimates within {validation.threshold:g} standard deviations of no effect counted as neutral."
        )
