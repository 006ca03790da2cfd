"""The effect along one marker that was named in advance, by a natural cubic spline."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import chdtrc, stdtr

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import listed
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.estimands.comparison import NullScores
from fddstat.causal.joint import covariance_of
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.averages.average import check_clusters, on_scale
from fddstat.results.averages.projection import MOST_VALUES, training_column
from fddstat.results.patients.effects import COLUMNS

# The knots' quantiles, keyed by the fewest events that they need. More knots follow finer shapes, and noise.
KNOTS = {150: (0.05, 0.35, 0.65, 0.95), 60: (0.1, 0.5, 0.9), 20: (0.1, 0.9)}
# The marker is winsorised by this share of the patients at each end, and the curve stops there.
TAIL = 0.02
POINTS = 50


def effect_curve(query: Query, covariate: Any, target: Target, level: float) -> pd.DataFrame:
    """The effect on a grid of the marker's values. Patients with no value are left out.

    `lower` and `upper` are a simultaneous confidence band, which covers the whole curve at once.
    """
    check_level(level)
    cohort, marker = query.fit.cohort, marker_of(query, covariate)
    name, seen = str(marker.name), marker.notna().to_numpy() & cohort.compared
    check_clusters(cohort.take(seen))
    comparison, values = query.comparison(target).take(seen), marker.to_numpy(float)[seen]
    by_arm = cohort.by_arm(cohort.outcome.effective_events_for(target) * seen)
    shares = next((each for least, each in KNOTS.items() if 4 * min(by_arm) >= least <= sum(by_arm)), None)
    if shares is None:
        raise InputError(
            f"There is too little information for a curve along {listed([name])}: that needs {min(KNOTS)} "
            f"events, or measured outcomes, with a quarter of them in each arm. Use {call.average_effect}."
        )
    ends = np.quantile(values, [TAIL, 1 - TAIL], method="inverted_cdf")
    knots = np.unique(np.quantile(values, shares, method="inverted_cdf"))
    if (knots := knots if len(knots) > 1 else np.unique(ends)).size < 2:
        raise InputError(f"Nearly all patients have one value of {listed([name])}. Use {call.subgroups}.")
    shapes, grid = _basis(knots, values.clip(*ends))[1:], np.linspace(ends[0], ends[1], POINTS)
    centre = shapes.mean(axis=1, keepdims=True)
    # Uncorrelated and of unit spread, as the regression expects.
    whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(shapes))))
    shapes, at_knots = (whiten @ (each - centre) for each in (shapes, np.eye(len(knots))[1:]))
    with single_threaded_blas():
        found = comparison.regress(_with_constant(shapes), _with_constant(at_knots).T)
        everyone = np.zeros((len(shapes), len(cohort)))
        everyone[:, seen] = shapes
        p_value = _flatness_test(query.comparison(target).null_scores(), everyone, seen * 1.0)
    table = _band(found, covariance_of(found, comparison.cluster), _basis(knots, grid), target, level)
    table.insert(0, "value", grid)
    table.attrs.update(p_value=p_value, covariate=name, patients=int(seen.sum()), knots=knots.tolist())
    return query.labelled(table)


def marker_of(query: Query, covariate: Any) -> pd.Series:
    """The marker in the cohort's order, from a covariate's name or a Series over the training patients."""
    if isinstance(covariate, pd.Series):
        name = "marker" if covariate.name is None else covariate.name
        column = query.in_cohort_order(covariate, listed([str(name)])).rename(name)
    else:
        column = training_column(query, covariate)
    if column.dtype.kind not in "iuf" or column.nunique() <= MOST_VALUES:
        raise InputError(
            f"A curve needs a number with more than {MOST_VALUES} values, and {listed([str(column.name)])} "
            f"is none. Use {call.subgroups}."
        )
    return pd.Series(column.to_numpy(float, na_value=np.nan), name=column.name)


def is_marker(query: Query, covariate: Any) -> bool:
    try:
        marker_of(query, covariate)
    except InputError:
        return False
    return True


def _basis(knots: Floats, values: Floats) -> Floats:
    """For each knot, the natural spline that is one there and zero at the others."""
    spline, inside = CubicSpline(knots, np.eye(len(knots)), bc_type="natural"), values.clip(*knots[[0, -1]])
    return spline(inside).T + spline(inside, 1).T * (values - inside)


def _with_constant(terms: Floats) -> Floats:
    return np.vstack([np.ones(terms.shape[1]), terms])


def _flatness_test(null: NullScores, shapes: Floats, seen: Floats) -> float:
    """The p-value of a score test that the curve is flat. It holds its size with fewer events than Wald's."""
    weights = null.information * seen
    shapes = (shapes - (shapes @ weights / weights.sum())[:, None]) * seen
    if null.unit is None:
        covariance = (shapes * null.variance) @ shapes.T
    else:
        totals = np.array([np.bincount(null.unit, shape * null.score) for shape in shapes])
        covariance = totals @ totals.T
    score = shapes @ null.score
    return float(chdtrc(len(score), score @ np.linalg.pinv(covariance, hermitian=True) @ score))


def _band(
    found: list[Coefficient], covariance: Floats, basis: Floats, target: Target, level: float
) -> pd.DataFrame:
    """The curve with its pointwise intervals, and a simultaneous band by Hotelling's tube formula.

    The critical value follows from the length of the path that the standardised error takes on the unit
    sphere.
    """
    estimates, dfs = np.array([[each.estimate, each.degrees_of_freedom] for each in found]).T
    errors = np.sqrt(np.einsum("ki,kl,li->i", basis, covariance, basis))
    steps = np.einsum("ki,kl,li->i", basis[:, 1:], covariance, basis[:, :-1]) / (errors[1:] * errors[:-1])
    length, df = np.arccos(steps.clip(-1, 1)).sum(), float(dfs.min())

    def excess(critical: float) -> float:
        return length / np.pi * (1 + critical**2 / df) ** (-df / 2) + 2 * stdtr(df, -critical) - 1 + level

    band_level = 1 - 2 * float(stdtr(df, -brentq(excess, 0, 1e18)))
    rows = []
    for estimate, error in zip(estimates @ basis, errors, strict=True):
        band, pointwise = (
            on_scale(Coefficient(estimate, error, df), target, at) for at in (band_level, level)
        )
        rows.append([*(getattr(band, name) for name in COLUMNS), pointwise.lower, pointwise.upper])
    return pd.DataFrame(rows, columns=[*COLUMNS, "pointwise_lower", "pointwise_upper"])
