"""The non-collapsibility bias of each patient's local hazard or odds ratio: the paper's Theorems 2 and 3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat._utils.parallel import blocks, single_threaded_blas
from fddstat.causal.nuisance.untimed import MeanModel
from fddstat.diffusion import bias_limits
from fddstat.diffusion.groups import Groups
from fddstat.fitting.fit import Fit
from fddstat.fitting.local_fits import local_fits
from fddstat.fitting.query import Query
from fddstat.outcomes.binary import Binary
from fddstat.outcomes.likelihoods.kaplan_meier import follow_up_quantiles
from fddstat.results.checks.regions import gather_regions, region_of
from fddstat.results.checks.support import supported

RELIABLE_VARIANCE = 0.25
FOLLOW_UP_POINTS = 5
# Draws from the posterior of the prognosis, which show how much of it the fit may have missed.
DRAWS = 12


@dataclass(frozen=True)
class LocalPrognosis:
    """The prognosis in each patient's neighbourhood.

    `variance` and `imbalance` are the variance of the prognostic score that is not adjusted for, and its
    difference between the arms. `score` is the mean prognostic log hazard, and `share` the share treated.
    """

    variance: Floats
    imbalance: Floats
    score: Floats
    share: Floats


def local_bias(query: Query, estimate: Floats | None = None) -> pd.DataFrame:
    """The bias of the local fit's `estimate`, which under the adjusted method is not the patient's own."""
    query.check_single("The bias of a local fit")
    fit, outcome = query.fit, query.fit.cohort.outcome
    if outcome.is_collapsible:
        raise InputError(
            f"This bias comes of pooling patients of unequal risk in a hazard or odds ratio. A "
            f"{outcome.scale().title} has none. For the local estimates themselves, see {call.neighbours}."
        )
    untimed = "odds" if isinstance(outcome, Binary) else "events_alone"
    if estimate is None:
        estimate = query.estimates.value if fit.settings.method == "plain" else local_fits(query).estimate
    alpha = np.clip(estimate, -bias_limits.WIDEST_ALPHA, bias_limits.WIDEST_ALPHA)
    with single_threaded_blas():
        near = _plain(query) if fit.settings.method == "plain" else _adjusted(query)
        ends = _follow_up(fit)
        trials = bias_limits.Trials(
            untimed if fit.cohort.survival is None else fit.settings.estimator,
            np.minimum(near.variance, bias_limits.MOST_VARIANCE),
            ends[-1] * np.exp(near.score),
            np.clip(near.share, 0.01, 0.99),
            ends / ends[-1],
        )

        def block(rows: slice) -> Floats:
            forms = (bias_limits.taylor, bias_limits.taylor_bound, bias_limits.corrected)
            return np.array([form(alpha[rows], trials.take(rows)) for form in forms])

        bias, bound, fixed = np.hstack(list(query.workers.over_blocks(block, len(alpha), trials.block_rows)))
    trusted = supported(query)
    return query.frame(
        {
            "prognostic_variance": near.variance,
            "bias": bias,
            "taylor_bound": bound,
            "imbalance": near.imbalance,
            "corrected": fixed,
            "reliable": trusted & (near.variance <= RELIABLE_VARIANCE),
            "supported": trusted,
        }
    )


def _plain(query: Query) -> LocalPrognosis:
    """The plain method adjusts for nothing, so all the prognostic variance in a neighbourhood counts."""
    fit = query.fit
    table = _table(fit, fit.cohort.design.weights)
    average = table.mean(axis=0)

    def totals(near: Groups) -> Floats:
        members = sparse.csr_array((np.ones(len(near.rows)), near.rows, near.starts), (len(near), len(table)))
        return np.column_stack(_describe(members @ table, average))

    fitted, missed, gap, _, score, share = fit.index.apply(totals, query.x, fit.extent, query.workers).T
    return LocalPrognosis(np.maximum(fitted - missed, 0), gap, score, share)


def _adjusted(query: Query) -> LocalPrognosis:
    """Only the prognosis that the fitted offset missed counts, under the method's overlap weights."""
    fit, cohort = query.fit, query.fit.cohort
    region = region_of(fit, cohort.x)
    table = _table(fit, cohort.design.weights * np.abs(cohort.treated - query.nuisance.propensity.chance))
    totals = gather_regions(fit, region[cohort.effective_events > 0]).totals(region, table)
    found = np.array(_describe(totals, table.mean(axis=0)))
    _, missed, _, missed_gap, score, _ = found[:, region if query.table is None else region_of(fit, query.x)]
    return LocalPrognosis(missed, missed_gap, score, query.propensity)


def _table(fit: Fit, weights: Floats) -> Floats:
    """For each training patient, the terms whose sums `_describe` needs."""
    cohort, model = fit.cohort, fit.nuisance().model()
    smooth = model.prognosis
    values, vectors = np.linalg.eigh(smooth.covariance)
    # The symmetric root does not depend on the signs that LAPACK gives the vectors.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    errors = np.random.default_rng(fit.settings.random_state).standard_normal((DRAWS, len(root))) @ root
    # The prognostic score is taken at the average treatment, where the fit estimates it best.
    risks, share = model.held_out, float(np.average(cohort.treated, weights=cohort.design.weights))
    score = risks.predictor(share).mean(axis=1)
    control = risks.predictor(0.0).mean(axis=1)
    if isinstance(model, MeanModel):
        control += model.levels[cohort.design.group]
    table = np.empty((len(cohort), 2 * (DRAWS + 2) + 3))
    for rows in blocks(len(cohort)):
        missed, treated = (errors @ smooth.columns(cohort.x[rows])).T, cohort.treated[rows, None]
        terms = np.column_stack([np.ones(len(missed)), score[rows], missed])
        rest = np.column_stack([score[rows] ** 2, (missed**2).mean(axis=1), control[rows]])
        table[rows] = weights[rows, None] * np.hstack([terms * treated, terms * (1 - treated), rest])
    return table


def _describe(totals: Floats, average: Floats) -> tuple[Floats, ...]:
    """Summaries of each neighbourhood, from its sums of the columns of `_table`.

    In order: the variance of the fitted prognostic score, and of its error; the difference between the arms
    in that score, and in its error; the mean predictor under control; the share treated.
    """
    # A tiny weight on everyone, so that an empty arm or neighbourhood gets the cohort's values.
    totals = totals + 1e-9 * average
    treated, control, rest = np.split(totals, [DRAWS + 2, 2 * (DRAWS + 2)], axis=1)
    weight = treated[:, :1] + control[:, :1]
    means, rest = (treated + control)[:, 1:] / weight, rest / weight
    gaps = treated[:, 1:] / treated[:, :1] - control[:, 1:] / control[:, :1]
    return (
        np.maximum(rest[:, 0] - means[:, 0] ** 2, 0),
        np.maximum(rest[:, 1] - (means[:, 1:] ** 2).mean(axis=1), 0),
        gaps[:, 0],
        np.sqrt((gaps[:, 1:] ** 2).mean(axis=1)),
        rest[:, 2],
        treated[:, 0] / weight[:, 0],
    )


def _follow_up(fit: Fit) -> Floats:
    """Quantiles of the baseline hazard at which patients are censored, by reverse Kaplan-Meier."""
    if (cohort := fit.cohort).survival is None:
        return np.ones(1)
    exposure = fit.nuisance().exposure().sum(axis=1)
    ends = follow_up_quantiles(
        exposure, cohort.effective_events, cohort.design.weights, FOLLOW_UP_POINTS, exposure.max()
    )
    return np.maximum(ends, 1e-6 * exposure.max())
