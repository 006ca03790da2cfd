"""A model is its study and its fit."""

from __future__ import annotations

from dataclasses import dataclass

from fddstat.data.tables.study import Study
from fddstat.fitting.fit import Fit


@dataclass(frozen=True)
class ModelState:
    """What a model file holds. `estimator` is the parameter as given, which may be "auto"."""

    study: Study
    fit: Fit
    estimator: str
