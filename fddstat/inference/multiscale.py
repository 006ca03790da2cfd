"""An estimate taken apart: by scale, and by base learner."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from fddstat.diagnostics.support import supported
from fddstat.errors import InputError
from fddstat.fitting.adjusting import ratio
from fddstat.fitting.memo import kept
from fddstat.fitting.query import Query
from fddstat.geometry.neighbourhoods import decomposition
from fddstat.learning.blend import Blend, fit_blend
from fddstat.learning.options import DEFAULT_READINGS, READINGS
from fddstat.parallel import single_threaded_blas


def multiscale(query: Query) -> pd.DataFrame:
    fit, x = query.fit, query.x
    overall, model = fit.overall, fit.local_model
    by_scale = [
        np.full(len(x), overall)
        if fit.is_constant
        else fit.index.apply(
            lambda near: model.fit(near, overall)[0], x, fit.extent.times(scale), query.workers
        )
        for scale in fit.rule.scales
    ]
    terms = decomposition(np.full(len(x), overall), by_scale, query.estimates.value)
    return _flagged(query, query.frame(terms))


def readings(query: Query) -> pd.DataFrame:
    blend = query.fit.effect
    if not isinstance(blend, Blend):
        raise InputError("The plain method has one reading, which is its estimate. Use method='adjusted'.")
    columns = dict(zip(blend.names, blend.readings(query.x, query.workers).T, strict=True))
    shares = dict(zip(blend.names, blend.shares.tolist(), strict=True))
    if blend.names == DEFAULT_READINGS:
        rest = kept(query.fit, "other readings", lambda: _left_out(query, blend))
        columns |= dict(zip(rest.names, rest.readings(query.x, query.workers).T, strict=True))
        columns = {name: columns[name] for name in READINGS}
    frame = query.frame(columns)
    frame.attrs["shares"] = {name: shares.get(name, 0.0) for name in columns}
    return _flagged(query, frame)


def _left_out(query: Query, blend: Blend) -> Blend:
    """The base learners that the default does not fit, on the same folds and around the same level."""
    fit, names = query.fit, tuple(name for name in READINGS if name not in blend.names)
    if not blend.folds:
        return replace(blend, names=names)
    options = replace(fit.settings.learner, readings=names)
    with single_threaded_blas():
        found, _ = fit_blend(fit.features, ratio(query.nuisance), options, fit.fold, query.workers)
    return replace(found, level=blend.level)


def _flagged(query: Query, frame: pd.DataFrame) -> pd.DataFrame:
    """The flag is kept out of the columns, so that a row can be summed."""
    frame.attrs["unsupported"] = tuple(np.flatnonzero(~query.in_input_order(supported(query))).tolist())
    return frame
