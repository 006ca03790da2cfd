"""The two partition trees, on the patients and on the covariates, laid out for a plot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.parallel import single_threaded_blas
from fddstat.diffusion.tree import partition_tree
from fddstat.fitting.fit import Fit, kept
from fddstat.fitting.query import Query

# More rows or columns than these are finer than a plot's pixels.
MOST_PATIENTS, MOST_COVARIATES = 800, 400


@dataclass(frozen=True)
class TwoTrees:
    """Training patients and covariates, each in the order of its tree, so that a folder (node) is one run.

    Attributes
    ----------
    values : a row for each patient and a column for each covariate, standardised. A covariate that falls as
        its folder's mean rises has its sign turned.
    patient_tree, covariate_tree : the folder of each row, or column, at each level from the root.
    estimates : each patient's held-out log hazard ratio.
    names, weights : each covariate's name, and its share of the function-driven weights.
    folder : each covariate's folder among those that are weighed as one, from 0, or -1.
    """

    values: Floats
    patient_tree: Ints
    covariate_tree: Ints
    estimates: Floats
    names: tuple[str, ...]
    weights: Floats
    folder: Ints


def patient_tree(fit: Fit) -> Ints:
    """Each training patient's folder (node) in the partition tree, at each level from the root."""

    def grow() -> Ints:
        with single_threaded_blas():
            return partition_tree(
                fit.metric.transform(fit.cohort.x), fit.cohort.effective_events, fit.settings.geometry
            )

    return kept(fit, "patient tree", grow)


def two_trees(query: Query) -> TwoTrees | None:
    """The trees' layout. None where the covariates are too few, or too little correlated, to have a tree."""
    fit = query.fit
    x, source, structure = fit.features.x, fit.features.source, fit.features.structure
    if structure is None:
        return None
    levels = patient_tree(fit)
    rows = np.lexsort((fit.held_out.value, *levels[::-1]))[:: -(-len(x) // MOST_PATIENTS)]
    weights = np.bincount(source, fit.metric.feature_weights.mean(axis=0))
    shown = np.argsort(-weights, kind="stable")[:MOST_COVARIATES]
    shown = shown[np.lexsort(structure.tree[::-1, shown])]
    features = np.unique(source, return_index=True)[1][shown]
    values = x[rows][:, features] - structure.centre[features]
    sign = np.where(structure.means[features].sum(axis=1) < 0, -1, 1)
    return TwoTrees(
        values * sign / (values.std(axis=0) + 1e-12),
        levels[:, rows],
        structure.tree[:, shown],
        fit.held_out.value[rows],
        tuple(query.study.encoder.names[k] for k in shown),
        weights[shown] / weights.sum(),
        structure.folder[shown],
    )
