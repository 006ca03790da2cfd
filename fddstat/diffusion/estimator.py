"""The method for any set function, as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.checks import check_whole
from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.parallel import single_threaded_blas
from fddstat.diffusion.groups import Groups
from fddstat.diffusion.metric import learn_metric
from fddstat.diffusion.neighbourhoods import SCALES, NeighbourIndex, decomposition, neighbourhood_extent
from fddstat.diffusion.options import Geometry, as_geometry
from fddstat.diffusion.structure import learn_structure
from fddstat.diffusion.tree import partition_tree


@sharing
class FunctionDrivenDiffusion(BaseEstimator):
    """A diffusion embedding in which a set function varies slowly.

    A set function has a value on a large enough group of rows, but not on one row.

    Parameters
    ----------
    geometry : Geometry or dict, optional
        Options of the embedding and its neighbourhoods.
    random_state : int
        Seed for the choice of landmarks.

    Attributes
    ----------
    n_features_in_ : int
        The number of covariates.
    overall_ : float
        The set function on all the training rows together.
    feature_importances_ : ndarray of shape (p,)
        Each covariate's share of the weights.
    weights_ : ndarray of shape (n, p)
        The weights near each training row.
    embedding_ : ndarray of shape (n, dimensions)
        Coordinates of the training rows.
    tree_ : ndarray of shape (levels, n)
        The folder, or node, of each training row at each level of the partition tree.
    covariate_tree_ : ndarray of shape (levels, p), or None
        The same for the covariates. It needs ``Geometry(coupled=True)``, and many correlated covariates.
    changes_ : ndarray
        The share by which each round changed the weights.
    converged_ : bool
        Whether the last round's change was within the tolerance.

    References
    ----------
    {cloninger}

    Examples
    --------
    {example_diffusion}
    >>> int(model.feature_importances_.argmax())
    2
    """

    def __init__(
        self, geometry: Geometry | Mapping[str, Any] | None = None, *, random_state: int = 0
    ) -> None:
        self.geometry = geometry
        self.random_state = random_state

    def fit(
        self, X: Any, set_function: Callable[[Ints], float], information: Any = None
    ) -> FunctionDrivenDiffusion:
        """Learn the embedding.

        Parameters
        ----------
        X : array or DataFrame of shape (n, p)
            Numeric covariates, with no missing values. They are standardised.
        set_function : callable
            From an array of row positions to a number, or NaN where it is undefined.
        information : array of shape (n,), optional
            What each row adds to the size of a group; 1 by default.

        Returns
        -------
        FunctionDrivenDiffusion
            This estimator, fitted.

        Examples
        --------
        {example_diffusion}
        >>> model.weights_.shape
        (1500, 4)
        """
        geometry = as_geometry(self.geometry)
        check_whole("random_state", self.random_state, 0)
        raw = _matrix(X)
        if len(raw) < 2 or not raw.shape[1]:
            raise InputError(f"X needs at least two rows and one column; its shape is {raw.shape}.")
        if not callable(set_function):
            raise InputError("set_function must be a function from an array of row positions to a number.")
        sizes = _information(information, len(raw))
        self.overall_ = float(set_function(np.arange(len(raw))))
        if not np.isfinite(self.overall_):
            raise InputError(
                f"set_function must be finite on all the rows together; it gave {self.overall_}."
            )
        self.n_features_in_ = raw.shape[1]
        self._columns = list(X.columns) if isinstance(X, pd.DataFrame) else None
        self._set_function = set_function
        self._order = np.lexsort((sizes, *raw.T[::-1]))
        ordered, sizes = raw[self._order], sizes[self._order]
        self._centre = ordered.mean(axis=0)
        self._spread = np.where(np.ptp(ordered, axis=0) > 0, ordered.std(axis=0), np.inf)
        x = (ordered - self._centre) / self._spread
        restore = np.argsort(self._order)
        with single_threaded_blas():
            source = np.arange(x.shape[1])
            structure = learn_structure(x, source) if geometry.coupled else None
            self._metric = learn_metric(
                x, source, self._on_groups, sizes, geometry, structure, self.random_state
            )
            self._index = NeighbourIndex(self._metric, x, sizes)
            coordinates = self._metric.transform(x)
            self.weights_ = self._metric.weights_at(x)[restore]
        self._extent = neighbourhood_extent(geometry, sizes.sum())
        self.embedding_ = coordinates[restore]
        self.tree_ = partition_tree(coordinates, sizes, geometry)[:, restore]
        self.covariate_tree_ = None if structure is None else structure.tree
        self.changes_, self.converged_ = self._metric.changes, self._metric.has_converged(geometry)
        self.feature_importances_ = self.weights_.sum(axis=0) / self.weights_.sum()
        return self

    def transform(self, X: Any) -> Floats:
        """Each row's diffusion coordinates.

        Parameters
        ----------
        {rows}

        Returns
        -------
        ndarray of shape (m, dimensions)
            A row for each row of `X`, and a column for each coordinate.

        Examples
        --------
        {example_diffusion}
        >>> model.transform(X[:5]).shape == (5, model.embedding_.shape[1])
        True
        """
        points = self._standardised(X)
        return self._metric.transform(points)

    def predict(self, X: Any) -> Floats:
        """The set function on each row's neighbourhood of training rows.

        Where it is undefined there, the next wider scale stands in, with a warning.

        Parameters
        ----------
        {rows}

        Returns
        -------
        ndarray of shape (m,)
            The set function's value near each row.

        Examples
        --------
        {example_diffusion}
        >>> np.sign(model.predict([[0, 0, -1, 0], [0, 0, 1, 0]])).tolist()
        [-1.0, 1.0]
        """
        points = self._standardised(X)
        values = self._index.apply(self._on_groups, points, self._extent)
        undefined = ~np.isfinite(values)
        if undefined.any():
            message = (
                f"set_function is undefined around {undefined.sum()} rows; wider neighbourhoods stand in."
            )
            warnings.warn(message, FddstatWarning, stacklevel=2)
            values[undefined] = np.sum(list(self._terms(points[undefined]).values()), axis=0)
        return values

    def multiscale(self, X: Any) -> pd.DataFrame:
        """The multiscale decomposition of `predict`: the overall value, and what each finer scale adds.

        Parameters
        ----------
        {rows}

        Returns
        -------
        DataFrame
            A row for each row of `X`, which sums to `predict`. `overall` is the set function on all the
            training rows. `scale_1`, `scale_2` and `scale_3` are what each smaller neighbourhood adds.

        Examples
        --------
        {example_diffusion}
        >>> model.multiscale(X[:5]).columns.tolist()
        ['overall', 'scale_1', 'scale_2', 'scale_3']
        """
        return pd.DataFrame(
            self._terms(self._standardised(X)), X.index if isinstance(X, pd.DataFrame) else None
        )

    def _terms(self, points: Floats) -> dict[str, Floats]:
        by_scale = [self._index.apply(self._on_groups, points, self._extent.times(scale)) for scale in SCALES]
        terms = decomposition(np.full(len(points), self.overall_), by_scale, by_scale[-1])
        del terms["remainder"]
        return terms

    def _on_groups(self, groups: Groups) -> Floats:
        sets = (np.sort(self._order[rows]) for rows in groups)
        return np.array([self._set_function(rows) if len(rows) > 1 else np.nan for rows in sets], dtype=float)

    def _standardised(self, X: Any) -> Floats:
        check_is_fitted(self, "embedding_")
        if self._columns is not None and isinstance(X, pd.DataFrame):
            absent = [name for name in self._columns if name not in X.columns]
            if absent:
                raise InputError(f"X lacks the columns {absent}, which the fit used. Add them.")
            X = X[self._columns]
        raw = _matrix(X)
        if raw.shape[1] != self.n_features_in_:
            raise InputError(f"X has {raw.shape[1]} columns, but the fit used {self.n_features_in_}.")
        # Clipping keeps squared distances finite, and is too far out to change the nearest landmarks.
        return np.clip((raw - self._centre) / self._spread, -1e6, 1e6)


def _matrix(X: Any) -> Floats:
    try:
        matrix = np.asarray(X, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must hold only numbers ({error}). Encode other columns first.") from None
    if matrix.ndim != 2:
        raise InputError(f"X must have rows and columns; its shape is {matrix.shape}.")
    if not np.isfinite(matrix).all():
        columns = np.flatnonzero(~np.isfinite(matrix).all(axis=0)).tolist()
        raise InputError(f"X has missing or infinite values in the columns at {columns}. Impute them first.")
    return matrix


def _information(information: Any, rows: int) -> Floats:
    if information is None:
        return np.ones(rows)
    sizes = np.asarray(information)
    if sizes.shape != (rows,) or sizes.dtype.kind not in "biuf":
        raise InputError(f"information needs one number for each of the {rows} rows.")
    if not (np.isfinite(sizes).all() and sizes.min() >= 0 and sizes.max() > 0):
        raise InputError("information must be finite, never negative, and somewhere above zero.")
    return sizes.astype(float)
