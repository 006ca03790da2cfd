"""Permutation importance: how far the estimates move when patients get another's value of a covariate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.parallel import Workers, blocks, single_threaded_blas
from fddstat.fitting.fit import Fit, once
from fddstat.fitting.query import Query
from fddstat.fitting.refits import IMPORTANCE, NO_SPREAD
from fddstat.results.checks.support import supported

PROBES = 600
# Past this many covariates, a pass with fewer probes picks those that get them all.
MOST_IN_FULL = 25
LEAST_PROBES = 12
NEARBY_PROBES = 30
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class _Probes:
    """Sampled patients' features, and half the squared change in each one's estimate, by covariate."""

    x: Floats
    variance: Floats


def importance(query: Query, *, grouped: bool = False) -> pd.DataFrame:
    """The standard deviation of the estimate that each covariate accounts for, with the rest fixed.

    With `grouped`, the members of a folder (a group of correlated covariates) are swapped as one, in one row.
    """
    if not isinstance(grouped, bool | np.bool_):
        raise InputError(f"grouped must be True or False, not {grouped!r}.")
    fit, workers = query.fit, query.workers
    structure = fit.features.structure if grouped else None
    folders = () if structure is None else structure.members
    if query.table is None:
        probes = _training_probes(fit, workers, folders)
    elif len(query.x):
        # In an order of their own, so that the order of the rows does not matter.
        order = np.argsort(query.x @ _rng(fit).random(query.x.shape[1]), kind="stable")
        probes = _probe(fit, query.x[order[_draw(np.ones(len(order)), _rng(fit))]], workers, folders)
    else:
        raise InputError("Importance is an average over patients, and the new data have no rows. Give some.")
    found = _by_name(query, np.sqrt(probes.variance.mean(axis=0, keepdims=True)))
    rows = {name: (name, values[0], (name,)) for name, values in found.items()}
    for covariates in folders:
        members = tuple(query.study.encoder.names[k] for k in covariates)
        value, *_ = (rows.pop(name)[1] for name in members)
        rows[members[0]] = (folder_name(members), value, members)
    frame = pd.DataFrame(list(rows.values()), columns=["covariate", "importance", "members"])
    frame = frame.sort_values("importance", ascending=False, kind="stable", ignore_index=True)
    return frame if grouped else frame.drop(columns="members")


def folder_name(members: Sequence[str]) -> str:
    return f"{', '.join(members[:3])} and {len(members) - 3} more" if len(members) > 4 else ", ".join(members)


def local_importance(query: Query) -> pd.DataFrame:
    """Each covariate's importance among the training patients nearest to each patient in the embedding."""
    fit = query.fit
    probes = _training_probes(fit, query.workers)
    local = np.zeros((len(query.x), probes.variance.shape[1]))
    if len(local) and probes.variance.any():
        with single_threaded_blas():
            # Rounded, so that ties between probes do not turn on the size of the batch.
            tree = KDTree(fit.metric.transform(probes.x).round(9))
            for rows in blocks(len(local)):
                nearest = tree.query(fit.metric.transform(query.x[rows]).round(9), NEARBY_PROBES)[1]
                local[rows] = np.sqrt(sum(probes.variance[column] for column in nearest.T) / NEARBY_PROBES)
    columns = _by_name(query, local)
    renamed = "supported"
    while renamed in columns:
        renamed += " (covariate)"
    named = {renamed if name == "supported" else name: values for name, values in columns.items()}
    return query.frame(named | {"supported": supported(query)})


def _by_name(query: Query, values: Floats) -> dict[str, Floats]:
    """The columns of `values` by covariate. Covariates that were left out of the fit get zeros."""
    encoder = query.study.encoder
    kept = dict(zip(encoder.names, values.T, strict=True))
    return {name: kept.get(name, np.zeros(len(values))) for name in (*encoder.given, *encoder.names)}


def _training_probes(fit: Fit, workers: Workers, folders: tuple[Ints, ...] = ()) -> _Probes:
    def compute() -> _Probes:
        return _probe(fit, fit.cohort.x[_draw(fit.cohort.design.weights, _rng(fit))], workers, folders)

    return once(fit, ("importance", len(folders)), compute)


def typical_patients(fit: Fit) -> Floats:
    """The features of a sample that stands for the training patients."""
    return fit.cohort.x[_draw(fit.cohort.design.weights, _rng(fit, 1))]


def _rng(fit: Fit, stream: int = 0) -> np.random.Generator:
    return np.random.default_rng([fit.settings.random_state, IMPORTANCE, stream])


def _draw(weights: Floats, rng: np.random.Generator) -> Ints:
    """A systematic sample in proportion to the weights, shuffled."""
    places = (np.arange(PROBES) + rng.uniform(0.001, 0.999)) / PROBES * weights.sum()
    return rng.permutation(np.searchsorted(np.cumsum(weights), places))


def _probe(fit: Fit, x: Floats, workers: Workers, folders: tuple[Ints, ...]) -> _Probes:
    """Swap each covariate in turn among patients. A folder's variance is in its first member's column."""
    cohort = fit.cohort
    donors = typical_patients(fit)
    head = np.arange(cohort.source.max() + 1)
    for members in folders:
        head[members] = members[0]
    covariates, owner = np.unique(head), head[cohort.source]
    variance = np.zeros((PROBES, len(head)))
    with single_threaded_blas():
        if len(covariates) > MOST_IN_FULL:
            few = max(PROBES * MOST_IN_FULL // len(covariates) // 2, LEAST_PROBES)
            rough = _changes(fit, x[:few], donors[:few], owner, covariates, workers).mean(axis=0)
            variance[:, covariates] = rough
            covariates = covariates[np.argsort(-rough, kind="stable")[:MOST_IN_FULL]]
        variance[:, covariates] = _changes(fit, x, donors, owner, covariates, workers)
    return _Probes(x, variance)


def _changes(fit: Fit, x: Floats, donors: Floats, owner: Ints, covariates: Ints, workers: Workers) -> Floats:
    """Half the squared change in each patient's estimate when she takes her donor's value of a covariate.

    All the features of one `owner` are swapped together, so a factor keeps a valid level.
    """
    before, changes = fit.effect.predict(x, workers), []
    for part in blocks(len(covariates), max(_VALUES_AT_ONCE // x.size, 1)):
        swapped = np.where((owner == covariates[part, None])[:, None], donors, x)
        after = fit.effect.predict(swapped.reshape(-1, x.shape[1]), workers)
        changes.append(after.reshape(-1, len(x)) - before)
    change = np.concatenate(changes).T
    return np.where(np.abs(change) > NO_SPREAD * fit.cohort.outcome.unit, change**2 / 2, 0.0)
