"""Each patient's estimate, decomposed by size of neighbourhood, and refitted with each kind of term."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.diffusion.neighbourhoods import decomposition
from fddstat.fitting.posteriors import effect_posterior, sampler_of
from fddstat.fitting.query import Query
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.options import DEFAULT_READINGS, READINGS
from fddstat.posterior.parts import reading_shares
from fddstat.posterior.sampling import QUICK
from fddstat.results.heterogeneity.importance import typical_patients
from fddstat.results.patients.draws import flagged


def multiscale(query: Query) -> pd.DataFrame:
    query.check_single("The multiscale terms")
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
    return flagged(query, query.frame(terms))


def readings(query: Query) -> pd.DataFrame:
    """Each patient's estimate under each kind of term alone (a reading), with their shares in `attrs`."""
    query.check_single("The estimates of each reading")
    fit, names = query.fit, query.fit.settings.readings
    if fit.settings.method == "plain":
        raise InputError(
            f"The plain method has one reading, which is its estimate. Use {arg.method('adjusted')}."
        )
    saved = fit.effect.saved_readings(query.x, query.workers)
    shares = {name: share for name, (_, share) in saved.items()}
    if isinstance(fit.effect, Posterior):
        shares = reading_shares(fit.effect, typical_patients(fit), names)
    shown = READINGS if names == DEFAULT_READINGS else names
    frame = query.frame({name: saved[name][0] if name in saved else _alone(query, name) for name in shown})
    frame.attrs["shares"] = {name: shares.get(name, 0.0) for name in shown}
    return flagged(query, frame)


def _alone(query: Query, name: str) -> Floats:
    """The posterior mean if the effect had only this kind of term."""
    settings = replace(query.fit.settings, readings=(name,))
    if settings == query.fit.settings:
        return query.predicted
    learner = sampler_of(query.nuisance, settings, QUICK).learner
    if query.table is None and learner.personalise:
        return query.fit.cohort.outcome.unit * learner.held_out.effect[:, 0]
    return effect_posterior(query.nuisance, settings, QUICK).predict(query.x, query.workers)
