"""The model that users hold: a scikit-learn estimator that fits, predicts and is saved."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted, check_random_state

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_choice
from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call, option
from fddstat._utils.parallel import Workers
from fddstat.data.tables.roles import Roles
from fddstat.data.tables.study import Study, cohort_from_arrays, prepare, table_from_arrays
from fddstat.diffusion.options import Geometry, as_geometry
from fddstat.fitting.fit import Fit, ModelState, fit_cohort
from fddstat.fitting.memory import check_room
from fddstat.fitting.posteriors import LEAST_ARM_EVENTS, LEAST_EVENTS
from fddstat.fitting.query import Query
from fddstat.fitting.settings import Settings, resolve_estimator
from fddstat.fitting.targets import warn
from fddstat.posterior.options import DEFAULT_READINGS
from fddstat.questions import Questions
from fddstat.reporting.findings import findings
from fddstat.reporting.summary import overview
from fddstat.results.checks.study_checks import CHECKS, warn_of_study
from fddstat.results.validation.fit_quality import effect_score
from fddstat.storage import state_from_bytes, state_to_bytes, write_state


@sharing
class LocalHazardRatio(Questions, BaseEstimator):
    """Each patient's treatment effect, of treated against control: by default a log hazard ratio.

    `fddstat.fit` makes one from a table. It is also a scikit-learn estimator, whose `fit` takes arrays.

    Parameters
    ----------
    {method_options}
    folds : int
        Folds for the held-out estimates that need a refit, as the plain method's do.
    readings : sequence of {"local", "spectral", "oblique", "subgroup", "trend"}
        The kinds of term that the adjusted method's effect may have. The default allows every kind.
    one_arm_share : float, optional
        Also call a patient unsupported where more than this share of her neighbourhood is in one
        arm. The paper uses 0.8.
    family : {"binary", "continuous", "count"}, optional
        The kind of outcome, if it is no time to an event. The effect is then a log odds ratio, a difference
        in means or a log rate ratio.
    better : {"lower", "higher"}, optional
        Which way is good. It is required with `family`.

    Attributes
    ----------
    feature_names_in_ : ndarray
        The names of the covariates.
    n_features_in_ : int
        Their number.
    arms_ : tuple of str
        The labels of the control and the treated arm.
    changes_ : ndarray
        The share by which each round of the embedding changed the weights.
    converged_ : bool
        Whether the last round's change was within the geometry's tolerance.

    References
    ----------
    {cloninger, gao}

    Examples
    --------
    {example_model}
    >>> model.arms_, model.n_features_in_
    (('0', '1'), 3)
    """

    __metadata_request__fit: ClassVar = {"treatment": True}
    __metadata_request__score: ClassVar = {"treatment": True}
    __metadata_request__predict: ClassVar = {"new": UNUSED}
    __metadata_request__transform: ClassVar = {"new": UNUSED}

    def __init__(
        self,
        *,
        method: str = "adjusted",
        estimator: str = "auto",
        ties: str = "efron",
        geometry: Geometry | Mapping[str, Any] | None = None,
        folds: int = 6,
        readings: Sequence[str] = DEFAULT_READINGS,
        one_arm_share: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = -1,
        progress: bool | None = None,
        family: str | None = None,
        better: str | None = None,
    ) -> None:
        self.method = method
        self.estimator = estimator
        self.ties = ties
        self.geometry = geometry
        self.folds = folds
        self.readings = readings
        self.one_arm_share = one_arm_share
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.family = family
        self.better = better

    def fit(
        self,
        X: Any,
        y: Any,
        treatment: Any = None,
        *,
        event_value: Any = None,
        treated: Any = None,
        control: Any = None,
        propensity: Any = None,
        weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
        id: Any = None,
        entry: Any = None,
        competing: Any = None,
        missing: Any = None,
        landmark: Any = None,
        dismiss: Any = (),
        randomised: bool | None = None,
        randomized: bool | None = None,
        adjust: Any = None,
        labels: Mapping[str, Any] | None = None,
        time_unit: str | None = None,
        exposure: Any = None,
        missing_outcome: str | None = None,
    ) -> LocalHazardRatio:
        """Fit from arrays, as scikit-learn does. For a table with named columns, use `fddstat.fit`.

        In `labels`, the outcome is called "event", and the arms "treatment".

        Parameters
        ----------
        {arrays, arm_values}
        cluster : array of shape (n,), optional
            Groups of patients who are not independent.
        id : array of shape (n,), optional
            Who each row is. A patient's rows count as one cluster. With `entry`, those that adjoin are joined
            into one.
        {study_options, missing_outcome}

        Returns
        -------
        LocalHazardRatio
            This model, fitted.

        Examples
        --------
        {example_arrays}
        >>> fddstat.LocalHazardRatio().fit(X, y, trial["hormon"]).n_features_in_
        3
        """
        keywords = {name: value for name, value in locals().items() if name != "self"}
        _check_given(treatment)
        return self._fit_table(*table_from_arrays(**keywords, family=self.family, better=self.better))

    def predict(self, new: Any = None, *, X: Any = None) -> Floats:
        """Each patient's estimated treatment effect, as an array. `effects` adds intervals and other scales.

        Parameters
        ----------
        {new}
        X : DataFrame or array, optional
            scikit-learn's name for `new`. Give only one of them.

        Returns
        -------
        ndarray of shape (n,)
            The effects, in the order of the rows, on the model's own scale: a log hazard ratio, a log odds
            ratio, a difference in means or a log rate ratio.

        Examples
        --------
        {example_model}
        >>> model.predict(trial[:5]).shape
        (5,)
        """
        query = self._query(_either(new=new, X=X))
        return query.in_input_order(query.predicted)

    def score(
        self,
        X: Any,
        y: Any,
        treatment: Any = None,
        *,
        propensity: Any = None,
        weights: Any = None,
        strata: Any = None,
        entry: Any = None,
        sample_weight: Any = None,
        exposure: Any = None,
        adjust: Any = None,
    ) -> float:
        """How well the estimates fit other patients, for scikit-learn's searches. Higher is better.

        The score is noisy in a trial of the usual size.

        Parameters
        ----------
        {arrays}
        sample_weight : array of shape (n,), optional
            scikit-learn's name for `weights`. Give only one of them.

        Returns
        -------
        float
            The log likelihood per event that the estimates gain over no effect, once these patients' own
            prognosis and propensity are taken out.

        Examples
        --------
        {example_arrays}
        >>> model = fddstat.LocalHazardRatio().fit(X[::2], y[::2], trial["hormon"][::2])
        >>> abs(model.score(X[1::2], y[1::2], trial["hormon"][1::2])) < 1
        True
        """
        query = self._query()
        _check_given(treatment)
        weights = _either(weights=weights, sample_weight=sample_weight)
        design = dict(propensity=propensity, weights=weights, strata=strata, entry=entry)
        design |= dict(exposure=exposure, adjust=adjust)
        return effect_score(query, cohort_from_arrays(self.study_, X, y, treatment, design))

    def transform(self, new: Any = None, *, X: Any = None) -> Floats:
        """Each patient's diffusion coordinates.

        They were learnt from outcomes. A model fitted on them with the training patients has
        optimistic p-values: fit it on other patients.

        Parameters
        ----------
        new : DataFrame, optional
            New patients. By default they are the training patients.
        X : DataFrame or array, optional
            scikit-learn's name for `new`. Give only one of them.

        Returns
        -------
        ndarray of shape (n, dimensions)
            A row for each patient, and a column for each coordinate. After `set_output` it may be a frame.

        References
        ----------
        {cloninger}

        Examples
        --------
        {example_model}
        >>> model.transform(trial[:5])[:, :2].shape
        (5, 2)
        """
        query = self._query(_either(new=new, X=X))
        coordinates = query.in_input_order(self.fit_.metric.transform(query.x))
        return self._as_output(coordinates, self.study_.index if query.table is None else query.table.index)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns of `transform`.

        Parameters
        ----------
        input_features : optional
            Ignored. scikit-learn's pipelines pass it.

        Returns
        -------
        ndarray of str
            "dim1", "dim2" and so on.

        Examples
        --------
        {example_model}
        >>> model.get_feature_names_out()[:2].tolist()
        ['dim1', 'dim2']
        """
        check_is_fitted(self, "fit_")
        count = self.fit_.metric.transform(self.fit_.cohort.x[:1]).shape[1]
        return np.array([f"dim{number + 1}" for number in range(count)], dtype=object)

    def set_output(self, *, transform: str | None = None) -> LocalHazardRatio:
        """Choose the kind of table that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            An array, or a frame of that library. None leaves the choice as it is.

        Returns
        -------
        LocalHazardRatio
            This model.

        Examples
        --------
        {example_model}
        >>> model.set_output(transform="pandas").transform(trial[:5]).columns[:2].tolist()
        ['dim1', 'dim2']
        """
        # scikit-learn's own set_output would make X a required argument of transform. The choice is stored
        # under scikit-learn's name for it, so that `clone` copies it.
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": transform}
        return self

    def _as_output(self, coordinates: Floats, index: pd.Index) -> Any:
        kind = getattr(self, "_sklearn_output_config", {}).get("transform", "default")
        if kind == "default":
            return coordinates
        names = list(self.get_feature_names_out())
        if kind == "polars":
            return import_module("polars").DataFrame(coordinates, schema=names, orient="row")
        return pd.DataFrame(coordinates, index, names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one model file, for `fddstat.load`. It holds the training patients' data.

        Parameters
        ----------
        {path}

        Examples
        --------
        {example_model}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/gbsg.fdd")
        """
        write_state(path, self._state())

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """In a notebook, a fitted model shows its data and its average, in place of its parameters."""
        if not hasattr(self, "fit_"):
            return super()._repr_mimebundle_(**options)
        return {"text/plain": repr(self), "text/html": overview(findings(self._query(averages=True)))}

    def __getstate__(self) -> dict[str, Any]:
        """A fit is pickled in the format of a model file, so that later releases can read it."""
        derived = ("study_", "fit_", "feature_names_in_", "n_features_in_", "arms_", "changes_", "converged_")
        state = {name: value for name, value in vars(self).items() if name not in derived}
        if isinstance(self.geometry, Geometry):
            state["geometry"] = (vars(self.geometry),)
        return state | ({"saved": state_to_bytes(self._state())} if hasattr(self, "fit_") else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(type(self)()) | state)
        if isinstance(state.get("geometry"), tuple):
            self.geometry = Geometry(**state["geometry"][0])
        if "saved" in state:
            saved = state_from_bytes(self.__dict__.pop("saved"), ModelState)
            self._adopt(saved.study, saved.fit)

    def _fit_table(self, data: pd.DataFrame, roles: Roles) -> LocalHazardRatio:
        settings = self._checked(roles)
        return self._fit_study(prepare(data, roles), settings)

    def _checked(self, roles: Roles) -> Settings:
        """The settings of the fit. Bad options and too little memory are refused here, before any fitting."""
        settings, _ = self._settings(roles.time is not None), self._workers()
        for name in roles.dismiss:
            check_choice("dismiss", name, CHECKS)
        check_room()
        return settings

    def _fit_study(self, study: Study, settings: Settings) -> LocalHazardRatio:
        workers = self._workers()
        fit = fit_cohort(study.cohort, settings, workers)
        warn_of_fit(Query(study, fit, workers, None))
        return self._adopt(study, fit)

    def _adopt(self, study: Study, fit: Fit) -> LocalHazardRatio:
        self.study_, self.fit_ = study, fit
        self.feature_names_in_ = np.array(study.roles.covariates, dtype=object)
        self.n_features_in_ = len(self.feature_names_in_)
        self.arms_, self.changes_ = study.arms, fit.metric.changes
        self.converged_ = fit.metric.has_converged(fit.settings.geometry)
        return self

    def _state(self) -> ModelState:
        check_is_fitted(self, "fit_")
        return ModelState(self.study_, self.fit_, self.estimator)

    @classmethod
    def _from_state(cls, state: ModelState) -> LocalHazardRatio:
        parameters: dict[str, Any] = vars(state.fit.settings) | {"estimator": state.estimator}
        roles = state.study.roles
        if roles.family is not None or roles.better != "lower":
            parameters |= {"family": roles.family, "better": roles.better}
        return cls(**parameters)._adopt(state.study, state.fit)

    def _settings(self, timed: bool) -> Settings:
        return Settings(
            method=self.method,
            estimator=resolve_estimator(self.estimator, timed),
            ties=self.ties,
            geometry=as_geometry(self.geometry),
            folds=self.folds,
            readings=tuple(np.atleast_1d(self.readings).tolist()),
            one_arm_share=self.one_arm_share,
            random_state=_seed(self.random_state),
        )

    def _workers(self) -> Workers:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise InputError(
                f"{option('n_jobs')} must be a number of threads, or -1 for every core, not {self.n_jobs!r}."
            )
        return Workers(self.n_jobs, self.progress)

    def _query(self, new: Any = None, *, averages: bool = False) -> Query:
        check_is_fitted(self, "fit_")
        if not (self.study_.cohort.has_covariates or (averages and new is None)):
            raise InputError(
                f"This fit has no covariates, so it cannot tell patients apart. Use {call.average_effect}, "
                f"{call.unadjusted} or {call.summary}, or fit again with some in {arg.covariates}."
            )
        table = None if new is None else self.study_.encoder.table(new)
        return Query(self.study_, self.fit_, self._workers(), table)


def warn_of_fit(query: Query) -> None:
    cohort = query.fit.cohort
    if query.fit.is_constant and cohort.has_covariates:
        warn(
            [
                f"Too few {cohort.outcome.nouns.informative[1]} to tell patients apart: that needs "
                f"{LEAST_EVENTS}, with {LEAST_ARM_EVENTS} in each arm. Every patient gets one constant "
                f"effect."
            ]
        )
    warn_of_study(query)


def _either(**names: Any) -> Any:
    """The value given under either of two names."""
    given = [value for value in names.values() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(names)} are two names for the same thing. Give one.")
    return given[0] if given else None


def _check_given(treatment: Any) -> None:
    if treatment is None:
        raise InputError(
            "treatment= is missing. Within scikit-learn's searches and cross-validation, call "
            "sklearn.set_config(enable_metadata_routing=True), and give treatment= to the search's fit, or "
            "params={'treatment': ...} to cross_val_score."
        )


def _seed(random_state: Any) -> Any:
    drawn = random_state is None or isinstance(random_state, np.random.RandomState)
    return int(check_random_state(random_state).randint(2**31 - 1)) if drawn else random_state
