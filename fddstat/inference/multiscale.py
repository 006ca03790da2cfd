"""An estimate taken apart: by scale, and by reading."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat.errors import InputError
from fddstat.estimators.adjusted import Blend
from fddstat.geometry.neighbourhoods import SCALES, decomposition
from fddstat.inference.patients import Patients
from fddstat.inference.support import supported


def multiscale(patients: Patients) -> pd.DataFrame:
    fit, x = patients.fit, patients.x
    overall, model = fit.overall, fit.local_model
    by_scale = [
        np.full(len(x), overall)
        if fit.is_constant
        else fit.index.apply(
            lambda near: model.fit(near, overall)[0], x, fit.extent.times(scale), patients.workers
        )
        for scale in SCALES
    ]
    terms = decomposition(np.full(len(x), overall), by_scale, patients.estimates.value)
    return _flagged(patients, patients.frame(terms))


def readings(patients: Patients) -> pd.DataFrame:
    blend = patients.fit.effect
    if not isinstance(blend, Blend):
        raise InputError("The plain method has one reading, which is its estimate. Use method='adjusted'.")
    frame = patients.frame(
        dict(zip(blend.names, blend.readings(patients.x, patients.workers).T, strict=True))
    )
    frame.attrs["shares"] = dict(zip(blend.names, blend.shares.tolist(), strict=True))
    return _flagged(patients, frame)


def _flagged(patients: Patients, frame: pd.DataFrame) -> pd.DataFrame:
    """The flag is kept out of the columns, so that a row can be summed."""
    frame.attrs["unsupported"] = tuple(np.flatnonzero(~patients.in_input_order(supported(patients))).tolist())
    return frame
