"""Draws of each patient's outcome under each arm, and so of her effect on any scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat.causal.nuisance.losses import intervals
from fddstat.causal.nuisance.models import Nuisance, Patients
from fddstat.data.tables.gaps import Gaps
from fddstat.data.tables.reader import PatientReader
from fddstat.fitting.adjusting import comparison
from fddstat.fitting.baselines import WIDEST_LOG_HAZARD, Hazards, Levels, Rates, fit_hazards, fit_levels
from fddstat.fitting.posteriors import Joint, Sampler, can_personalise, curve_sampler
from fddstat.fitting.settings import Settings
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import ALL_CAUSES, Target, Window
from fddstat.posterior.draws import normal_draws, rescaled
from fddstat.posterior.fitted import EffectModel, Estimates, Posterior
from fddstat.posterior.held_out import HeldOut
from fddstat.posterior.joint import JointPosterior
from fddstat.posterior.sampling import FULL, Effort

# Patients whose draws in every period are held at once.
BLOCK_ROWS = 64
# For a block of patients, a row of draws for each.
Rows = slice | Ints
ByBlock = Callable[[Rows], Floats]
# For each cause, what holding out the training patients does to their draws.
Held = dict[int, HeldOut] | None
_NO_RISK = 1e-12


@dataclass(frozen=True)
class OutcomePredictor:
    """The draws, baselines and propensity that predict an outcome from features, by cause.

    `event_times` are in order, and place the steps by which a curve is integrated.
    """

    joints: dict[int, Joint]
    baselines: dict[int, Levels | Hazards | Rates]
    event_times: Floats

    def losses(self, patients: Patients, window: Window, held: Held = None) -> Floats:
        """Her mean, risk or time lost within the window, by arm, patient and draw."""
        if isinstance(first := next(iter(self.baselines.values())), Levels):
            return first.family.expected(
                self.predictors(patients, 1, held)[:, :, 0] + first.levels[patients.group]
            )
        ends, loss = self._intervals(window)
        steps = zip(loss.tolist(), self._steps(patients, window, ends, held), strict=True)
        return np.asarray(sum(each * step for each, step in steps), dtype=float)

    def incidence(
        self, patients: Patients, window: Window, times: Floats, held: Held = None
    ) -> Iterator[Floats]:
        """The cumulative incidence at each of some increasing times, by arm, patient and draw."""
        ends, total = (
            self._intervals(window, times)[0],
            np.zeros((2, len(patients), len(self.joints[min(self.joints)].posterior))),
        )
        wanted = np.bincount(np.searchsorted(ends, times), minlength=len(ends))
        yield from [total] * wanted[0]
        for count, step in zip(wanted[1:], self._steps(patients, window, ends, held), strict=True):
            total = total + step
            yield from [total] * count

    def _intervals(self, window: Window, also: Floats | None = None) -> tuple[Floats, Floats]:
        edges = [each.cuts for each in self.baselines.values() if not isinstance(each, Levels)]
        # One cause's risk is exact on its periods alone.
        is_exact = len(edges) == 1 and not window.in_time
        return intervals(
            self.event_times, window, np.concatenate([*edges, [] if also is None else also]), is_exact
        )

    def _steps(self, patients: Patients, window: Window, ends: Floats, held: Held) -> Iterator[Floats]:
        """The chance of the window's event in each interval in turn."""
        groups, place = np.unique(patients.group, return_inverse=True)
        # A restricted mean takes dozens of steps, and single precision makes them several times as fast.
        parts, precision = {}, np.float32 if window.in_time else np.float64
        for cause, hazards in self.baselines.items():
            assert not isinstance(hazards, Levels)
            linear = self.predictors(patients, cause, held).clip(-WIDEST_LOG_HAZARD, WIDEST_LOG_HAZARD)
            risks = np.exp(np.ascontiguousarray(np.moveaxis(linear, 2, 0), precision))
            parts[cause] = (
                risks,
                np.searchsorted(hazards.edges, ends[1:]),
                hazards.increments(groups, ends).astype(precision),
            )
        free: Floats | float = 1.0
        for j in range(len(ends) - 1):
            by_cause = {
                cause: risks[period[j]] * baseline[j, 0 if len(groups) == 1 else place]
                for cause, (risks, period, baseline) in parts.items()
            }
            first, *others = by_cause.values()
            total = sum(others, first)
            left = free * np.exp(-total)
            step, free = free - left, left
            is_all = window.cause == ALL_CAUSES or list(by_cause) == [window.cause]
            yield step if is_all else step * by_cause.get(window.cause, 0.0) / (total + 1e-36)

    def predictors(self, patients: Patients, cause: int, held: Held) -> Floats:
        """By arm, patient, period and draw."""
        joint, gaps = self.joints[cause], patients.gaps

        def by_arm(posterior: JointPosterior, patients: Patients) -> Floats:
            inputs = joint.background.inputs(patients)
            prognosis, effect = posterior.at(inputs)
            if held is not None:
                mean, deviation, shift = (each[patients.rows] for each in held[cause])
                prognosis, effect = prognosis + shift[:, :, None], rescaled(effect, mean, deviation)
            control = prognosis + inputs.offset[:, None, None] - inputs.propensity[:, None, None] * effect
            return np.array([control, control + effect]).swapaxes(0, 1)

        found = by_arm(joint.posterior, patients)
        if gaps is not None:
            group = patients.group[gaps.rows]
            gaps.mix(
                found, patients.x, lambda x, some: by_arm(joint.posterior.take(some), Patients(x, group))
            )
        return found.swapaxes(0, 1)


@dataclass(frozen=True)
class OutcomeDraws:
    """Some patients' outcomes under each arm, worked out for a block of `rows` at a time."""

    predictor: OutcomePredictor
    patients: Patients
    held: Held = None

    def losses(self, rows: Rows, window: Window) -> Floats:
        return self.predictor.losses(self.patients.take(rows), window, self.held)

    def incidence(self, rows: Rows, window: Window, times: Floats) -> Iterator[Floats]:
        return self.predictor.incidence(self.patients.take(rows), window, times, self.held)

    def effects(self, rows: Rows, target: Target) -> Floats:
        assert target.window is not None
        return contrast(self.losses(rows, target.window), target)


def contrast(losses: Floats, target: Target) -> Floats:
    """From the losses in the two arms, their difference, or the log of their ratio."""
    control, treated = np.log(np.maximum(losses, _NO_RISK)) if target.scale.is_ratio else losses
    return treated - control


@dataclass(frozen=True)
class StackedDraws:
    """The draws of several imputations, each with the places that the patients have in it."""

    parts: tuple[tuple[OutcomeDraws | StackedDraws, Ints], ...]

    def losses(self, rows: Rows, window: Window) -> Floats:
        return np.concatenate([part.losses(places[rows], window) for part, places in self.parts], axis=-1)

    def incidence(self, rows: Rows, window: Window, times: Floats) -> Iterator[Floats]:
        each = (part.incidence(places[rows], window, times) for part, places in self.parts)
        return (np.concatenate(at_time, axis=-1) for at_time in zip(*each, strict=True))

    def effects(self, rows: Rows, target: Target) -> Floats:
        return np.concatenate([part.effects(places[rows], target) for part, places in self.parts], axis=-1)


@dataclass(frozen=True)
class PatientPredictor:
    """All that turns a table of new patients into draws of their outcomes. It holds no training row."""

    reader: PatientReader
    outcomes: OutcomePredictor

    def of(self, table: pd.DataFrame) -> OutcomeDraws:
        return OutcomeDraws(self.outcomes, read_patients(self.reader, table))


def read_patients(reader: PatientReader, table: pd.DataFrame) -> Patients:
    """The absolute scales need each patient's stratum, and any columns for adjustment."""
    group = reader.group(table)
    return Patients(reader.context(table), group, gaps=reader.gaps(table))


def held_out_draws(nuisance: Nuisance, settings: Settings, proportional: bool = False) -> OutcomeDraws:
    """The training patients' outcomes, each without her own unit."""
    cohort, predictor = nuisance.cohort, outcome_predictor(nuisance, settings, FULL, proportional)
    samplers = _samplers(nuisance, settings, FULL, proportional)
    held = {code: each.learner.held_out for code, each in samplers.items()}
    return OutcomeDraws(
        predictor, Patients(cohort.context, cohort.design.group, np.arange(len(cohort))), held
    )


def _samplers(
    nuisance: Nuisance, settings: Settings, effort: Effort, proportional: bool
) -> dict[int, Sampler]:
    """One for each cause that has events."""
    survival = nuisance.cohort.survival
    seen = (code for code in nuisance.causes if survival is None or survival.events_of(code).any())
    proportional &= survival is not None
    return {code: curve_sampler(nuisance, settings, effort, code, proportional) for code in seen}


def outcome_predictor(
    nuisance: Nuisance, settings: Settings, effort: Effort = FULL, proportional: bool = False
) -> OutcomePredictor:
    """It is sampled on first use, with the `effort` of that call."""
    cohort, design = nuisance.cohort, nuisance.cohort.design.pooled()
    proportional &= cohort.survival is not None
    samplers = _samplers(nuisance, settings, effort, proportional)

    def baseline(cause: int, sampler: Sampler) -> Levels | Hazards:
        rng = np.random.default_rng([settings.random_state, cause])
        if isinstance(cohort.outcome, Untimed):
            return fit_levels(sampler.learner, cohort.outcome, design, rng)
        assert cohort.survival is not None
        return fit_hazards(
            sampler.learner, cohort.survival.of_cause(cause), design, nuisance.ties, sampler.edges, rng
        )

    def make() -> OutcomePredictor:
        times = (
            np.empty(0)
            if cohort.survival is None
            else np.sort(cohort.survival.time[cohort.survival.ended > 0])
        )
        joints = {code: each.joint for code, each in samplers.items()}
        return OutcomePredictor(
            joints, {code: baseline(code, each) for code, each in samplers.items()}, times
        )

    return nuisance.keep(("predictor", proportional), make)


def shared_effect(nuisance: Nuisance, settings: Settings, target: Target) -> Floats | None:
    """With too few events in the window, draws of the doubly robust (AIPW) average, which everyone gets."""
    if can_personalise(nuisance.cohort, nuisance.cohort.outcome.effective_events_for(target)):
        return None
    mean = comparison(nuisance, target).average()
    return mean.estimate + mean.std_error * normal_draws(settings.random_state)


def own_draws(effect: EffectModel, x: Floats, gaps: Gaps, found: Estimates, seed: int) -> ByBlock:
    """Draws on the model's own scale, with the means and errors in `found`; normal without a posterior."""
    if not isinstance(effect, Posterior):
        return lambda rows: found.value[rows, None] + found.std_error[rows, None] * normal_draws(seed)
    # Rescaling changes only patients who are held out, or of whom something is unknown.
    return lambda rows: rescaled(
        period_draws(effect, x[rows], gaps.take(rows))[:, 0], found.value[rows], found.std_error[rows]
    )


def period_draws(effect: Posterior, x: Floats, gaps: Gaps) -> Floats:
    """Draws of the effect by patient, period and draw, over the values that her gaps may have."""
    return gaps.mix(effect.at(x), x, lambda x, some: replace(effect, draws=effect.draws.take(some)).at(x))
