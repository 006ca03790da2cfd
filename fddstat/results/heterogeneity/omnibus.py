"""The omnibus test of treatment effect heterogeneity, and the calibration slope of the estimates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import marked
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import html_table, p_text
from fddstat.causal.coefficient import Coefficient, EffectTest, check_level
from fddstat.causal.estimands.comparison import Comparison
from fddstat.fitting.fit import kept, once
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS, can_personalise
from fddstat.fitting.query import Query
from fddstat.fitting.refits import (
    NO_SPREAD,
    Forecasts,
    check_cluster_count,
    sequential_folds,
    sequential_forecasts,
)
from fddstat.fitting.targets import warn
from fddstat.outcomes.scales import Target, scale_named
from fddstat.results.heterogeneity.candidates import skewed_covariates
from fddstat.results.heterogeneity.scan import Scan, scan

NO_SLOPE = Coefficient(0.0, 0.0, 1.0)
_PROBES = 500


class _OfSlope:
    """A lazy field of `HeterogeneityTest`: unless it was set, reading it fits the calibration slope."""

    def __init__(self, field: str) -> None:
        self._field = field

    def __get__(self, test: HeterogeneityTest | None, owner: type) -> float:
        return math.nan if test is None else float(getattr(test._slope(), self._field))


@dataclass(frozen=True, repr=False)
class HeterogeneityTest(EffectTest):
    """The omnibus test of whether patients differ in their treatment effect.

    Attributes
    ----------
    p_value : float
        Of the score test on all patients, against one effect for everyone.
    detectable : float
        The gap between two equal groups that this test would find four times in five, at the 5% level. For a
        ratio that is not logged, such as "hr", it is the ratio of the two.
    estimate, std_error, lower, upper, slope_p_value : float
        The calibration slope, of held-out effects on the estimates: 0 for no signal, and 1 when calibrated.
        It takes refits, which are made when one of these is first read. Its p-value is one-sided.
    level, freedom : float
        The coverage of the slope's interval, and its degrees of freedom. Reading `freedom` refits too.
    scale : str
        The effect measure that was tested.
    horizon, start : float or None
        The times of an absolute scale.
    """

    slope_p_value: float = _OfSlope("p_value")  # type: ignore[assignment]
    detectable: float = math.nan

    estimate, std_error, lower, upper, freedom = map(
        _OfSlope, ("estimate", "std_error", "lower", "upper", "freedom")
    )
    _slope: ClassVar[Callable[..., EffectTest]]

    @classmethod
    def deferring(
        cls, slope: Callable[[], EffectTest], p_value: float, level: float, detectable: float, **about: Any
    ) -> Self:
        """A test whose calibration slope is computed, by calling `slope`, only when it is first read."""
        test = object.__new__(cls)
        vars(test).update(_slope=cache(slope), p_value=p_value, level=level, detectable=detectable, **about)
        return test

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **asdict(self)), ()

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        return (
            f"p = {self.p_value:.2g}{self._about(', ')}; a {self._gap} of {self.detectable:.3g} between two "
            "equal groups was detectable"
        )

    def _repr_html_(self) -> str:
        gap = f"a {self._gap} of {self.detectable:.3g} between two equal groups"
        rows = {"Test": p_text(self.p_value), "Detectable": gap}
        return html_table(f"Whether patients differ{self._about(' ')}", rows)

    @property
    def _gap(self) -> str:
        return "ratio" if self.scale is not None and scale_named(self.scale).is_ratio else "gap"


def heterogeneity_test(query: Query, target: Target, level: float = 0.95) -> HeterogeneityTest:
    check_level(level)
    found = scan_of(query, target)

    def slope() -> EffectTest:
        try:
            return once(query.fit, ("slope", target.key), lambda: _slope(query, target)).test(level, "above")
        except InputError as refusal:
            warn([f"The calibration slope is not available. {marked(refusal)}"])
            return EffectTest(math.nan, math.nan, math.nan, math.nan, math.nan, level)

    gap = math.exp(min(found.detectable, 700)) if target.scale.is_ratio else found.detectable
    return HeterogeneityTest.deferring(slope, found.test.p_value, level, gap, **target.about)


def scan_of(query: Query, target: Target) -> Scan:
    """The score tests of all candidate interactions, cached. Too few events or clusters are refused."""
    fit = query.fit
    check_cluster_count(fit.cohort)
    if not can_personalise(
        fit.cohort, events := fit.cohort.outcome.effective_events_for(target) * fit.cohort.compared
    ):
        in_control, in_treated = fit.cohort.by_arm(events)
        raise InputError(
            f"Too few events to test for differences: there are {in_control} among controls and {in_treated} "
            f"among the treated. That needs {LEAST_EVENTS}, with {LEAST_ARM_EVENTS} in each arm. The average "
            "effect needs fewer."
        )

    def run() -> Scan:
        skewed = skewed_covariates(query.study.covariates, fit.cohort.x, fit.cohort.source)
        prognosis = query.nuisance.model().held_out.prognosis.mean(axis=1)
        others = [
            (
                one.fit.features,
                skewed_covariates(one.study.covariates, one.fit.cohort.x, fit.cohort.source, skewed),
                one.comparison(target),
            )
            for one in query.each[1:]
        ]
        with single_threaded_blas():
            return scan(fit.features, skewed, query.comparison(target), prognosis, others)

    return kept(fit, ("scan", target.key), run)


def _departures(forecasts: Forecasts, weights: Floats) -> Floats:
    departure = np.zeros(len(weights))
    for batch in forecasts.batches():
        estimate = forecasts.estimate[batch]
        # Centre within each batch, since a later refit's mean depends on the outcomes of earlier batches.
        if np.ptp(estimate) > NO_SPREAD * np.abs(forecasts.estimate).max():
            departure[batch] = estimate - np.average(estimate, weights=weights[batch])
    return departure


def calibration_slope(comparison: Comparison, forecasts: Forecasts) -> Coefficient:
    """The slope of the effect on the held-out estimates. `comparison` holds only the patients with one."""
    departure = _departures(forecasts, comparison.shares + 1e-12)
    if (spread := float(departure.std())) == 0:
        return NO_SLOPE
    terms = np.array([departure / spread, np.ones(len(departure))])
    return comparison.regress(terms, np.array([[1 / spread, 0]]))[0].times(1)


def _slope(query: Query, target: Target) -> Coefficient:
    query.check_single("It")
    workers, window = query.workers, target.window
    fit = query.for_cause(target.cause).fit if window is None else query.fit
    sequential_folds(fit.cohort, fit.settings)
    if window is None:
        with single_threaded_blas():
            probes = fit.effect.predict(fit.cohort.x[:: max(len(fit.cohort) // _PROBES, 1)], workers)
        if np.ptp(probes) <= NO_SPREAD:
            return NO_SLOPE
    forecasts = sequential_forecasts(fit, workers, target)
    return calibration_slope(query.comparison(target).take(forecasts.rows), forecasts)
