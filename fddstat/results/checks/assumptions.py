"""Checks of what the estimates rest on, each with a statistic, a flag and a sentence."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.messages import arg, spell
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import counted, listed, p_text, share_text
from fddstat.fitting.fit import once
from fddstat.fitting.query import Query
from fddstat.outcomes.binary import Binary
from fddstat.outcomes.events import Events
from fddstat.outcomes.scales import LOG_HR, MEAN_DIFFERENCE, RR, Target, Window
from fddstat.results.checks.balance import Balance, raw_balance, weighted_balance
from fddstat.results.checks.e_value import LOG_RATIO_PER_DEVIATION, e_value
from fddstat.results.checks.proportional import Change, drift, prognosis_change
from fddstat.results.checks.study_checks import CHECKS, Check, study_checks
from fddstat.results.checks.support import propensity_limits, without_overlap

MOST_WITHOUT_OVERLAP = 0.05
FEW_EVENTS = 30
FEW_CLUSTERS = 20
DRIFT_LEVEL = 0.05
# Stricter, since the default method allows for a prognosis that changes.
PROGNOSIS_LEVEL = 0.01
# In a huge study any drift is significant. One below this, in log hazard ratio, changes no decision.
LEAST_DRIFT = 0.1


def assumptions(query: Query) -> pd.DataFrame:
    rows = sorted(checks(query), key=lambda check: check.check in CHECKS)
    return pd.DataFrame([vars(check) | {"message": spell(check.message)} for check in rows])


def checks(query: Query) -> list[Check]:
    """The checks that apply to this fit, the gravest first. They concern the training patients."""
    return once(query.fit, ("checks", query.population.name), lambda: _run_checks(query))


def _run_checks(query: Query) -> list[Check]:
    cohort, is_randomised = query.fit.cohort, query.study.roles.randomised
    with single_threaded_blas():
        found = [_overlap(query)]
        if cohort.has_covariates:
            found.append(_randomisation(query) if is_randomised else _balance(query))
        if cohort.survival is not None:
            found.append(_proportional(query))
        elif type(cohort.outcome) is Events:
            found.append(_equal_follow_up())
        found.append(_events(query))
        if cohort.design.cluster is not None:
            found.append(_clusters(len(np.unique(cohort.design.cluster))))
        if cohort.survival is not None and (change := prognosis_change(query.fit)) is not None:
            found.append(_proportional_prognosis(query, change))
        if cohort.design.propensity is None and not is_randomised:
            found.append(_hidden_confounding(query))
    return study_checks(query) + found


def hazards_change(query: Query) -> bool:
    return any(check.concern for check in checks(query) if check.check == "proportional_hazards")


def _overlap(query: Query) -> Check:
    """Positivity: the share of patients whose propensity score is extreme."""
    share, (low, high) = without_overlap(query), propensity_limits(query.fit)
    fact = (
        f"the chance of treatment is below {low:.2g} or above {1 - float(f'{1 - high:.2g}'):g} "
        f"for {share_text(share)} of patients"
    )
    if share <= MOST_WITHOUT_OVERLAP:
        return Check("overlap", share, False, f"The arms overlap: {fact}.")
    message = f"The arms overlap poorly: {fact}. Their estimates are borrowed from other patients."
    return Check("overlap", share, True, message)


def _described(query: Query, found: Balance) -> str:
    name = listed([query.study.encoder.feature_names[found.feature]])
    where = {"mean": name, "spread": f"the spread of {name}", "risk": "predicted risk"}[found.kind]
    return f"{found.widest:.2f} standard deviations in {where}"


def _even(query: Query, raw: Balance) -> Check:
    message = (
        f"No gap between the arms is both large and beyond chance: the widest is {_described(query, raw)}."
    )
    return Check("balance", raw.widest, False, message)


def _randomisation(query: Query) -> Check:
    if not (raw := raw_balance(query.fit)).uneven:
        return _even(query, raw)
    message = (
        f"The arms differ by more than randomisation allows, by {_described(query, raw)}. Check the "
        "allocation, whether patients were excluded after it, and whether covariates were measured after it."
    )
    return Check("balance", raw.widest, True, message)


def _balance(query: Query) -> Check:
    if not (raw := raw_balance(query.fit)).uneven:
        return _even(query, raw)
    fact = f"The arms differ in their covariates, by {_described(query, raw)}."
    if query.fit.settings.method == "plain":
        message = (
            f"{fact} The plain method does not adjust for that, so its estimates may be confounded. Use "
            f"{arg.method('adjusted')}."
        )
        return Check("balance", raw.widest, True, message)
    weighted = weighted_balance(query.fit)
    if weighted.uneven:
        message = f"{fact} Adjustment leaves {_described(query, weighted)}, which may confound the estimates."
    else:
        message = f"{fact} Adjustment evens them out, to {weighted.widest:.2f} at most."
    return Check("balance", weighted.widest, weighted.uneven, message)


def _proportional(query: Query) -> Check:
    name, found = "proportional_hazards", drift(query.fit)
    if found is None:
        message = (
            "Proportional hazards cannot be checked, since the arms are compared at only one event time."
        )
        return Check(name, 1.0, False, message)
    p = p_text(found.p_value)
    if found.p_value >= DRIFT_LEVEL:
        return Check(name, found.p_value, False, f"No sign that the effect changes with time ({p}).")
    if abs(found.change) < LEAST_DRIFT:
        message = f"The effect changes with time ({p}), but by under {LEAST_DRIFT} in log hazard ratio."
        return Check(name, found.p_value, False, message)
    feature = listed(query.study.encoder.feature_names[found.feature :][:1])
    how = {
        "average": f"the hazard ratio {'rises' if found.change > 0 else 'falls'} with time",
        "covariate": f"the effect changes with time, in a way that depends on {feature}",
    }.get(found.kind, "the effect changes with time, in a way that differs between patients")
    message = (
        f"Hazards {'are not' if found.p_value < 0.01 else 'may not be'} proportional ({p}): {how}. A "
        "hazard ratio is then an average over follow-up, and the better arm may depend on the horizon. "
        "Rely on the average time gained or risk avoided, which do not assume proportional hazards, and see "
        "the hazard ratio over time."
    )
    return Check(name, found.p_value, True, message)


def _proportional_prognosis(query: Query, found: Change) -> Check:
    name, p = "proportional_prognosis", p_text(found.p_value)
    if found.p_value >= PROGNOSIS_LEVEL or abs(found.change) < LEAST_DRIFT:
        bar = f"; that needs p < {PROGNOSIS_LEVEL} and a change of {LEAST_DRIFT}" * (found.p_value < 0.05)
        message = f"No clear change with time in any covariate's own effect ({p}{bar})."
        return Check(name, found.p_value, False, message)
    feature = listed([query.study.encoder.feature_names[found.feature]])
    message = (
        f"The prognosis is not proportional ({p}): the effect of {feature} on the hazard changes with "
        f"time. The model allows for that."
    )
    return Check(name, found.p_value, False, message)


def _hidden_confounding(query: Query) -> Check:
    """The E-value of the average effect, and of its confidence limit nearest to no effect."""
    outcome = query.fit.cohort.outcome
    # Only a hazard ratio needs converting by the share of events.
    scale, share, factor = outcome.scale(), 0.0, 1.0
    target = Target(scale, Window(np.inf, bound=outcome.most) if scale.absolute else None)
    if isinstance(outcome, Binary):
        target = Target(scale := RR, Window(np.inf))
    if scale == LOG_HR:
        share = float(np.average(outcome.effective_events, weights=query.fit.cohort.design.weights))
    elif scale == MEAN_DIFFERENCE:
        factor = LOG_RATIO_PER_DEVIATION / outcome.unit
    test = query.average(target).test(0.95)
    value, limit = e_value(factor * test.estimate, share), factor * min(abs(test.lower), abs(test.upper))
    of_interval = (
        f", and {e_value(limit, share):.2f} to bring its 95% interval to no effect"
        if test.p_value < 0.05
        else ". Its 95% interval includes no effect even without one"
    )
    message = (
        f"If treatment was not randomised, a hidden confounder would need a risk ratio of {value:.2f} with "
        f"both treatment and {outcome.nouns.outcome} to explain away the average {scale.title}"
        f"{f' in {query.population.name}' * (query.within is not None)} (its E-value){of_interval}."
    )
    return Check("e_value", value, False, message)


def _equal_follow_up() -> Check:
    message = (
        "With no times, equal follow-up is assumed: the estimates are right only if everyone was followed "
        f"for the same time. Neither that nor proportional hazards can be checked without {arg.time}."
    )
    return Check("equal_follow_up", 0.0, False, message)


def _events(query: Query) -> Check:
    """Whether each arm has enough events. Under unequal weights, the count is Kish's effective size."""
    cohort, arms = query.fit.cohort, query.study.arms
    control, treated = cohort.by_arm(cohort.effective_events)
    fewest: float = min(treated, control)
    unit = cohort.outcome.nouns.informative
    fact = f"{counted(treated, *unit)} in arm {listed(arms[1:])} and {control:,} in arm {listed(arms[:1])}"
    if np.ptp(cohort.design.weights) > 0:
        events = cohort.design.weights * cohort.effective_events
        counts = [
            float(events @ arm) ** 2 / (float(events**2 @ arm) or 1.0)
            for arm in (cohort.treated, 1 - cohort.treated)
        ]
        fewest = min(counts)
        fact += (
            f", which the weights in {listed([query.study.roles.weights or ''])} make {counts[0]:,.0f} and "
            f"{counts[1]:,.0f} effective ones"
        )
    if fewest >= FEW_EVENTS:
        return Check("events_per_arm", float(fewest), False, f"Both arms have enough: {fact}.")
    result = "Every patient gets one constant effect" if query.fit.is_constant else "Estimates are rough"
    return Check("events_per_arm", float(fewest), True, f"There are only {fact}. {result}.")


def _clusters(count: int) -> Check:
    if count >= FEW_CLUSTERS:
        return Check("clusters", float(count), False, f"Errors are robust to the {count:,} clusters.")
    message = f"With only {counted(count, 'cluster')}, errors and p-values may be too small."
    return Check("clusters", float(count), True, message)
