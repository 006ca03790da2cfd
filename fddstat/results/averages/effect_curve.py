"""The effect along one marker that was named in advance, by a natural cubic spline."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import chdtrc, stdtr

from fddstat._utils.arrays import Flags, Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat._utils.parallel import single_threaded_blas
from fddstat._utils.wording import listed
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.estimands.comparison import NullScores
from fddstat.causal.joint import covariance_of
from fddstat.causal.pooling import pooled_covariance, pooled_lists
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.averages.average import check_clusters, on_scale
from fddstat.results.averages.projection import MOST_VALUES, training_column
from fddstat.results.patients.effects import COLUMNS

# The knots of the test that the curve is flat, keyed by the events that they need.
LEAST_KNOTS = {150: 4, 60: 3, 20: 2}
# The numbers of knots that are tried, and the events that each knot needs.
KNOT_COUNTS, KNOT_EVENTS = (2, 3, 4, 5, 7, 9, 12), 20
# The chi-square that a knot must add. Akaike's 2 would more often widen the band of a straight line.
KNOT_PENALTY = 3
# The curve stops this share of the patients from each end. The marker is winsorised further out, since those
# beyond would bend the curve's ends.
TAIL, WINSORISED = 0.02, 0.005
POINTS = 50


class _Spline(NamedTuple):
    """Its terms but the constant are uncorrelated, and of unit spread, at the values that it was made for."""

    knots: Floats
    centre: Floats
    whiten: Floats

    @classmethod
    def of(cls, values: Floats, count: int) -> _Spline:
        """The knots are at Harrell's quantiles."""
        outer = 0.1 if count <= 3 else 0.05 if count <= 6 else 0.025
        knots = np.unique(np.quantile(values, np.linspace(outer, 1 - outer, count), method="inverted_cdf"))
        knots = knots if len(knots) > 1 else np.array([values.min(), values.max()])
        shapes = _basis(knots, values)[1:]
        whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(shapes))))
        return cls(knots, shapes.mean(axis=1, keepdims=True), whiten)

    def at(self, values: Floats) -> Floats:
        return self.whiten @ (_basis(self.knots, values)[1:] - self.centre)


def effect_curve(query: Query, covariate: Any, target: Target, level: float) -> pd.DataFrame:
    """The effect on a grid of the marker's values. Patients with no value are left out.

    `lower` and `upper` are a simultaneous confidence band, which covers the whole curve at once. Imputations
    share the first one's grid and knots.
    """
    check_level(level)
    cohort, markers = query.fit.cohort, [marker_of(one, covariate) for one in query.each]
    seen = [
        marker.notna().to_numpy() & one.fit.cohort.compared
        for one, marker in zip(query.each, markers, strict=True)
    ]
    name, values = (
        str(markers[0].name),
        [marker.to_numpy(float)[rows] for marker, rows in zip(markers, seen, strict=True)],
    )
    check_clusters(cohort.take(seen[0]))
    by_arm = cohort.by_arm(cohort.outcome.effective_events_for(target) * seen[0])
    fewest = next(
        (each for least, each in LEAST_KNOTS.items() if 4 * min(by_arm) >= least <= sum(by_arm)), None
    )
    if fewest is None:
        raise InputError(
            f"There is too little information for a curve along {listed([name])}: that needs "
            f"{min(LEAST_KNOTS)} events, or measured outcomes, with a quarter of them in each arm. Use "
            f"{call.average_effect}."
        )
    ends = np.quantile(values[0], [TAIL, 1 - TAIL], method="inverted_cdf")
    if np.ptp(ends) == 0:
        raise InputError(f"Nearly all patients have one value of {listed([name])}. Use {call.subgroups}.")
    most = max(min(sum(by_arm), 4 * min(by_arm)) // KNOT_EVENTS, fewest)
    # In a skewed marker's tail, a few patients would otherwise carry the curve.
    reach = ends + np.ptp(ends) * np.array([-1, 1]) / 6
    limits = np.quantile(values[0], [WINSORISED, 1 - WINSORISED], method="inverted_cdf").clip(*reach)
    values, whole = [each.clip(*limits) for each in values], [one.comparison(target) for one in query.each]
    with single_threaded_blas():
        nulls = [each.null_scores() for each in whole]
        splines = {count: _Spline.of(values[0], count) for count in KNOT_COUNTS if count <= most}
        scores = {
            count: _Scores.pooled(list(map(_Scores.of, nulls, map(spline.at, values), seen)))
            for count, spline in splines.items()
        }
        dispersion = scores[max(scores)].dispersion
        best = max(scores, key=lambda count: scores[count].gain / dispersion - KNOT_PENALTY * count)
        # The best fit has a bias as large as its error. With twice the knots, the band can ignore the bias.
        spline = _Spline.of(values[0], min(2 * best + 1, most))
        taken, asked = (
            [each.take(rows) for each, rows in zip(whole, seen, strict=True)],
            _with_constant(spline.at(spline.knots)).T,
        )
        found = [
            each.regress(_with_constant(spline.at(own)), asked)
            for each, own in zip(taken, values, strict=True)
        ]
    grid = np.linspace(ends[0], ends[1], POINTS)
    covariances = [covariance_of(own, each.cluster) for own, each in zip(found, taken, strict=True)]
    table = _band(found, covariances, _basis(spline.knots, grid), target, level)
    table.insert(0, "value", grid)
    about = {"covariate": name, "patients": int(seen[0].sum()), "knots": spline.knots.tolist()}
    table.attrs.update(about, p_value=scores[fewest].p_value)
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


class _Scores(NamedTuple):
    """The scores of a spline's terms at a flat curve, with their information and their robust covariance."""

    score: Floats
    information: Floats
    covariance: Floats

    @classmethod
    def of(cls, null: NullScores, terms: Floats, seen: Flags) -> _Scores:
        weights, shapes = null.information * seen, np.zeros((len(terms), len(seen)))
        shapes[:, seen] = terms
        shapes = (shapes - (shapes @ weights / weights.sum())[:, None]) * seen
        if null.unit is None:
            covariance = (shapes * null.variance) @ shapes.T
        else:
            totals = np.array([np.bincount(null.unit, shape * null.score) for shape in shapes])
            covariance = totals @ totals.T
        return cls(shapes @ null.score, (shapes * weights) @ shapes.T, covariance)

    @classmethod
    def pooled(cls, parts: list[_Scores]) -> _Scores:
        scores, information, covariances = zip(*parts, strict=True)
        return cls(
            np.mean(scores, axis=0), np.mean(information, axis=0), pooled_covariance(scores, covariances)
        )

    @property
    def p_value(self) -> float:
        """That the curve is flat. A score test holds its size with fewer events than Wald's."""
        statistic = self.score @ np.linalg.pinv(self.covariance, hermitian=True) @ self.score
        return float(chdtrc(len(self.score), statistic))

    @property
    def gain(self) -> float:
        """Twice the log likelihood that the terms add."""
        return float(self.score @ np.linalg.pinv(self.information, hermitian=True) @ self.score)

    @property
    def dispersion(self) -> float:
        ratio = np.linalg.pinv(self.information, hermitian=True) @ self.covariance
        return float(np.trace(ratio)) / len(self.score) + 1e-300


def _band(
    found: list[list[Coefficient]], covariances: list[Floats], basis: Floats, target: Target, level: float
) -> pd.DataFrame:
    """The curve with its pointwise intervals, and a simultaneous band by Hotelling's tube formula.

    The critical value follows from the length of the path that the standardised error takes on the unit
    sphere. The lists have an entry for each imputation.
    """
    at_knots = np.array([[each.estimate for each in own] for own in found])
    covariance = pooled_covariance(list(at_knots), covariances)
    estimates, dfs = np.array([[each.estimate, each.degrees_of_freedom] for each in pooled_lists(found)]).T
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
    table = pd.DataFrame(rows, columns=[*COLUMNS, "pointwise_lower", "pointwise_upper"])
    if len(found) > 1:
        share = (1 + 1 / len(found)) * (at_knots @ basis).var(axis=0, ddof=1) / errors**2
        table["missing_information"] = share + (1 - share) * 2 / (df + 3)
    return table
