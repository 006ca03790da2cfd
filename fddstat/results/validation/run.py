"""Do a model's recommendations hold for patients it has not seen?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_number, check_whole
from fddstat._utils.errors import InputError
from fddstat._utils.messages import Message, arg, call
from fddstat._utils.notes import Note, issue_warnings
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import counted, listed
from fddstat.causal.coefficient import EffectTest, check_level
from fddstat.causal.estimands.comparison import Comparison
from fddstat.causal.nuisance.models import Patients
from fddstat.causal.nuisance.scores import LEAST_CHANCE, Scores
from fddstat.data.tables.codings import cause_code
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.columns import as_frame
from fddstat.data.tables.study import Study, outside_study
from fddstat.fitting import refits
from fddstat.fitting.adjusting import comparison, difference, nuisance_of, ratio
from fddstat.fitting.fit import Fit
from fddstat.fitting.follow_up import (
    check_within_follow_up,
    checked_window,
    default_start,
    horizon_of_both_arms,
)
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS
from fddstat.fitting.query import Query
from fddstat.fitting.refits import Forecasts
from fddstat.fitting.settings import Settings
from fddstat.fitting.targets import other_statuses_text, population_cautions
from fddstat.outcomes.design import Design
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import ALL_CAUSES, RISK_DIFFERENCE, Target, Window
from fddstat.outcomes.survival import Survival
from fddstat.results.averages.average import check_clusters
from fddstat.results.averages.classical import log_rank
from fddstat.results.averages.group_curves import group_curves
from fddstat.results.checks.support import supported
from fddstat.results.heterogeneity.omnibus import calibration_slope
from fddstat.results.validation import recommendation
from fddstat.results.validation.exported import Exported
from fddstat.results.validation.ranking import rank_by_forecast
from fddstat.results.validation.recommendation import GROUPS, agreement
from fddstat.results.validation.result import NULL_HYPOTHESIS, Validation
from fddstat.results.validation.tables import calibration_table, value_tables

MOST_SPLITS = 10_000
_SPLIT_COLUMNS = {
    "split": int,
    "patients": int,
    "events": int,
    "logrank_p": float,
    "estimate": float,
    "p_value": float,
}
_SplitRow = tuple[int, int, int, float, float, float]


def run_validation(
    training: Query | Exported,
    outside: pd.DataFrame | None,
    splits: int,
    threshold: float,
    horizon: float | None,
    level: float,
    *,
    scale: str | None = None,
    cause: Any = None,
    start: float | None = None,
) -> Validation:
    check_whole("splits", splits, 0, MOST_SPLITS)
    check_number("threshold", threshold, 0, closed=True)
    check_level(level)
    chosen, code = training.study.cohort.outcome.scale(scale), cause_code(training.study.causes, cause)
    workers = training.workers
    settings = training.settings if isinstance(training, Exported) else training.fit.settings
    if outside is None:
        assert isinstance(training, Query)
        cohort, nuisance = training.fit.cohort, training.nuisance
    else:
        other = _outside_study(training.study, outside)
        cohort, nuisance = other.cohort, nuisance_of(other.cohort, settings, workers)
        training = training.among(other) if isinstance(training, Exported) else training
    # A ratio says nothing of value, so its rule is valued on a difference: for a risk ratio, that of the
    # risks.
    valued = chosen if chosen.absolute else cohort.outcome.valued
    valued = cohort.outcome.facing(RISK_DIFFERENCE) if valued.is_ratio else valued
    start = default_start(cohort) if start is None else start
    if isinstance(training, Exported) and (times := training.batch.times) is not None:
        start = times.start if start is None else start
        horizon = min(times.horizons[-1], horizon_of_both_arms(cohort, None)) if horizon is None else horizon
        training.batch.target(valued.name, horizon, cause, start)
    window = checked_window(cohort, valued, horizon_of_both_arms(cohort, horizon), code, start)
    target = Target(chosen, window if chosen.absolute else None, code)
    with single_threaded_blas():
        tables: dict[str, Any] = {}
        if isinstance(training, Exported):
            forecasts = Forecasts.of_one_model(np.arange(len(cohort)), training.forecast(target))
            risks = replace(window, in_time=False)
            tables = training.outcome_tables(cohort, difference(nuisance, risks), risks, level)
        else:
            # The fit that makes the rule.
            fit = training.fit if chosen.absolute else training.for_cause(code).fit
            if outside is None:
                forecasts = refits.sequential_forecasts(fit, workers, target)
            else:
                forecasts = Forecasts.of_one_model(
                    np.arange(len(cohort)), _outside_forecast(training, fit, cohort, target)
                )
        untested, forecasts = len(cohort) - len(forecasts.rows), forecasts.among(cohort.compared)
        rows, advice, whole = (
            forecasts.rows,
            recommendation.advise(forecasts.times(target.harm), threshold),
            comparison(nuisance, target),
        )
        of_cause, scored = ratio(nuisance, code).cohort, difference(nuisance, window).take(rows)
        tested, effects, propensity = of_cause.take(rows), whole.take(rows), nuisance.propensity.chance[rows]
        _check_comparable(tested, advice, threshold)
        effect = _advice_test(effects, target, advice, level)
        if outside is None:
            task = partial(_run_split, fit.cohort, of_cause, whole, settings, target, threshold)
            found = [row for row in workers.run(task, range(splits), "Splits") if row is not None]
            notes = _held_out_notes(untested, splits - len(found)) + population_cautions(training.study)
        else:
            found, notes = [_split_row(0, tested, advice, effect)], _outside_notes(training, cohort, outside)
        scores = scored.by_patient
        # A time to an event is valued by what is left, and any other outcome as it is.
        spared = cohort.outcome.valued.sign < 0
        values, valued_up = (
            window.most - scores.by_arm if spared else scores.by_arm,
            spared == (target.harm > 0),
        )
        value, gain = value_tables(
            scored.design, values, target.harm * forecasts.estimate < 0, level, 1 if valued_up else -1
        )
        groups = {name: agreement(tested, advice) == value for name, value in GROUPS.items()}
        no_overlap = float(np.mean(np.minimum(propensity, 1 - propensity) < LEAST_CHANCE))
        return Validation(
            null_hypothesis=NULL_HYPOTHESIS,
            p_value=effect.p_value,
            effect=effect,
            slope=calibration_slope(effects, forecasts).test(level, "above"),
            groups=recommendation.group_table(tested, advice),
            curves=group_curves(cohort.take(rows), groups, propensity, level, window.start, code),
            splits=pd.DataFrame(found, columns=list(_SPLIT_COLUMNS)).astype(_SPLIT_COLUMNS),
            value=value,
            gain=gain,
            calibration=calibration_table(effects, cohort.take(rows), forecasts, target, level),
            source="held-out folds" if outside is None else "outside cohort",
            patients=len(tested),
            events=recommendation.events_in(tested),
            no_overlap=no_overlap,
            threshold=float(threshold),
            horizon=window.horizon if np.isfinite(window.horizon) else None,
            arms=training.study.arms,
            notes=tuple(
                map(
                    Message,
                    (
                        *notes,
                        *_design_notes(tested, no_overlap),
                        *_window_notes(training.study, window, scores),
                    ),
                )
            ),
            scale=chosen.name,
            family=cohort.outcome.name,
            better=cohort.outcome.better,
            start=window.start,
            cause=training.study.causes[code - 1] if training.study.causes and code != ALL_CAUSES else None,
            ranking=rank_by_forecast(scored.design, scores.effect, forecasts, valued, level),
            **tables,
        )


def _advice_test(tested: Comparison, target: Target, advice: Floats, level: float) -> EffectTest:
    loss = recommendation.advice_effect(tested, advice)
    return loss.times(target.sign).test(level, "above" if target.scale.benefit > 0 else "below")


def _outside_forecast(training: Query, fit: Fit, cohort: Cohort, target: Target) -> Floats:
    if (window := target.window) is None:
        return fit.effect.predict(cohort.x, training.workers)
    check_within_follow_up(fit.cohort, window.horizon, "horizon")
    patients = Patients(cohort.context, cohort.design.strata)
    return refits.posterior_means(fit.nuisance(training.workers), fit.settings, target, patients)[1]


def _window_notes(study: Study, window: Window, scores: Scores) -> list[str]:
    notes = [other_statuses_text(study)] if study.other_statuses else []
    if study.causes and window.cause != ALL_CAUSES:
        notes.append(
            f"The rule and its value count only the cause {listed([study.causes[window.cause - 1]])}, which "
            f"a treatment can lower by raising another. Validate with {arg.cause('all')} too."
        )
    if count := int(scores.rarely_followed.sum()):
        notes.append(
            f"The chance of being under observation was bounded at {LEAST_CHANCE:g} for "
            f"{counted(count, 'patient')}."
        )
    return notes


def _outside_study(study: Study, outside: pd.DataFrame) -> Study:
    found = outside_study(study, outside)
    cohort = found.cohort
    in_control, in_treated = cohort.by_arm(cohort.effective_events)
    if min(in_control, in_treated) < LEAST_ARM_EVENTS:
        raise InputError(
            f"The outside cohort has too few events: {in_control} among controls and {in_treated} among the "
            f"treated. Validation needs at least {LEAST_ARM_EVENTS} in each arm."
        )
    check_clusters(cohort)
    return found


def _check_comparable(tested: Cohort, advice: Floats, threshold: float) -> None:
    if recommendation.can_compare(tested, advice):
        return
    remedy = f"Lower {arg.threshold}, so that fewer are Neutral." if threshold else "It needs more patients."
    raise InputError(
        f"Validation needs patients in both the Recommended and the Anti-recommended group, with "
        f"{recommendation.LEAST_ADVISED_EVENTS} events between them, and there are "
        f"{int(tested.effective_events[advice != 0].sum())}. {remedy}"
    )


def _run_split(
    cohort: Cohort,
    of_cause: Cohort,
    whole: Comparison,
    settings: Settings,
    target: Target,
    threshold: float,
    number: int,
) -> _SplitRow | None:
    rng = np.random.default_rng([settings.random_state, refits.SPLITS, number])
    held = refits.blind_folds(cohort, 5, rng) == rng.integers(5)
    train, test = refits.training_rows(cohort, ~held, rng), np.flatnonzero(held & cohort.compared)
    if not refits.has_events_in_both_arms(cohort, train):
        return None
    forecasts = Forecasts.of_one_model(test, refits.forecast(cohort, settings, target, (train, test)))
    tested, advice = of_cause.take(test), recommendation.advise(forecasts.times(target.harm), threshold)
    if not recommendation.can_compare(tested, advice):
        return None
    return _split_row(number, tested, advice, _advice_test(whole.take(test), target, advice, 0.95))


def _split_row(number: int, cohort: Cohort, advice: Floats, found: EffectTest) -> _SplitRow:
    logrank = logrank_p(cohort, advice)
    return number + 1, len(cohort), recommendation.events_in(cohort), logrank, found.estimate, found.p_value


def _held_out_notes(untested: int, skipped: int) -> list[str]:
    notes = [
        f"The rules tested were learnt from part of the data, and the final model from all of it. "
        f"{counted(untested, 'patient')} served only for training."
    ]
    if skipped:
        notes.append(
            f"Left out {counted(skipped, 'split')} with an empty group or under "
            f"{recommendation.LEAST_ADVISED_EVENTS} events to compare."
        )
    return notes


def _outside_notes(training: Query | Exported, cohort: Cohort, outside: pd.DataFrame) -> list[str]:
    notes = []
    if isinstance(training, Query) and (shared := _shared_patients(training.fit.cohort, cohort)):
        notes.append(
            f"The outside cohort has {counted(shared, 'row')} equal to training rows. If they are the same "
            "patients, these results are optimistic: remove them, or validate without an outside cohort."
        )
        issue_warnings([Note("suspect", "", notes[0], warning=True)])
    trusted = (
        training.batch.supported()
        if isinstance(training, Exported)
        else supported(replace(training, table=as_frame(outside)))
    )
    if unsupported := int(np.count_nonzero(~trusted)):
        notes.append(
            f"The training data do not support an estimate for {counted(unsupported, 'row')} of the outside "
            f"table, which are tested with the rest. {call.effects} flags them."
        )
    return notes


def _shared_patients(training: Cohort, outside: Cohort) -> int:
    """Rows in both, or 0 if coarse data explain that many by chance."""
    known, new = (
        pd.util.hash_pandas_object(
            pd.DataFrame(np.column_stack([each.x, each.treated, *each.outcome.keys[:2]])),
            index=False,
        )
        for each in (training, outside)
    )
    # A new patient matches a training row about as often as a training patient matches another.
    by_chance = known.duplicated(keep=False).mean() * len(new)
    shared = int(new.isin(known).sum())
    return shared if shared > 2 * by_chance + 3 else 0


def _design_notes(tested: Cohort, no_overlap: float) -> list[str]:
    if tested.design.propensity is not None:
        return []
    notes = ["Unless treatment was randomised, all this assumes that the covariates hold every confounder."]
    if no_overlap >= 0.01:
        notes.append(
            f"{no_overlap:.0%} of the patients almost always get the same arm. For them the value of a rule "
            "rests on the outcome model, whose error the intervals leave out."
        )
    return notes


def logrank_p(cohort: Cohort, advice: Floats) -> float:
    """Recommended against Anti-recommended, as the paper compares them: two-sided and unadjusted."""
    outcome, side = cohort.outcome.take(advice != 0), (agreement(cohort, advice)[advice != 0] > 0) * 1.0
    if isinstance(outcome, Survival):
        return log_rank(outcome, side, Design.simple(len(side)))[1]
    assert isinstance(outcome, Untimed)
    # The permutation test of the means, which for events is the log-rank test with all times tied.
    residual = outcome.value - outcome.exposure * outcome.crude_loss(Window(np.inf))
    variance = side.var() * len(side) * (residual @ residual) / (len(side) - 1)
    return float(chdtrc(1, (side @ residual) ** 2 / variance)) if variance > 0 else 1.0
