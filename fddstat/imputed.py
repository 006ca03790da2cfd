"""The pooled fits of several imputations that users hold."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_whole
from fddstat._utils.docstrings import sharing
from fddstat._utils.wording import counted, listed
from fddstat.data.tables.roles import Roles
from fddstat.fitting.fit import ModelState
from fddstat.fitting.imputed import ImputedState, fit_imputations, imputed_studies
from fddstat.fitting.query import Query
from fddstat.model import LocalHazardRatio, warn_of_fit
from fddstat.questions import Questions
from fddstat.storage import state_from_bytes, state_to_bytes, write_state

MOST_IMPUTATIONS = 1000


@sharing
class Imputed(Questions):
    """The fits of several imputations of one study, pooled. `fddstat.fit_imputed` makes it.

    It has the calls of `LocalHazardRatio`. Averages are pooled by Rubin's rules, and gain their fraction of
    `missing_information`. The test of heterogeneity pools each candidate's statistic by those rules.
    Patients' results come from the stacked draws. A result with no rule for pooling, such as `pockets`, is
    refused: `imputed[k]` is one imputation's model, counted from 0.

    Examples
    --------
    {example_imputed}
    >>> len(imputed), imputed[0].arms_ == imputed.arms_
    (5, True)
    """

    def __init__(self, state: ImputedState, **parallel: Any) -> None:
        self._saved = state
        self._models = [LocalHazardRatio._from_state(each).set_params(**parallel) for each in state.models]
        each, study = [model._query(averages=True) for model in self._models], state.models[0].study
        # Rows that are equal in the first table may differ in the others, so each keeps its own place.
        self.study_, self.arms_ = replace(study, position=np.argsort(study.order)), study.arms
        self.fit_ = Query.pooling(each, self.study_).fit if len(each) > 1 else each[0].fit

    def __getitem__(self, number: Any) -> Any:
        return self._models[number]

    def __iter__(self) -> Iterator[LocalHazardRatio]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return (
            f"Imputed({listed(self.arms_[1:])} against {listed(self.arms_[:1])}, "
            f"{counted(len(self), 'imputation')})"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (state_to_bytes(self._saved),)

    def predict(self, new: Any = None) -> Floats:
        """Each patient's estimated treatment effect, as an array: the mean over the imputations.

        Parameters
        ----------
        {new}

        Returns
        -------
        ndarray of shape (n,)
            The effects, in the order of the rows, on the model's own scale.

        Examples
        --------
        {example_imputed}
        >>> imputed.predict(colon[:5]).shape
        (5,)
        """
        query = self._query(new)
        return query.in_input_order(query.predicted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the imputations' models as one file, for `fddstat.load`. It holds the patients' data.

        Parameters
        ----------
        {path}

        Examples
        --------
        {example_imputed}
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     imputed.save(f"{folder}/colon.fdd")
        ...     len(fddstat.load(f"{folder}/colon.fdd"))
        5
        """
        write_state(path, self._saved)

    @classmethod
    def _fit(cls, data: Any, count: int, roles: Roles, model: LocalHazardRatio) -> Imputed:
        check_whole("imputations", count, 2, MOST_IMPUTATIONS)
        settings, workers = model._checked(roles), model._workers()
        studies = imputed_studies(data, roles, count, settings.random_state, workers)
        fits = fit_imputations(studies, settings, workers)
        warn_of_fit(Query(studies[0], fits[0], workers, None))
        models = (ModelState(study, fit, model.estimator) for study, fit in zip(studies, fits, strict=True))
        return cls(ImputedState(tuple(models)), n_jobs=model.n_jobs, progress=model.progress)

    def _state(self) -> ImputedState:
        return self._saved

    def _query(self, new: Any = None, *, averages: bool = False) -> Query:
        each = [model._query(new, averages=averages) for model in self._models]
        return Query.pooling(each, self.study_, self.fit_) if len(each) > 1 else each[0]


def _unpickle(saved: bytes) -> Imputed:
    return Imputed(state_from_bytes(saved, ImputedState))
