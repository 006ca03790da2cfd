"""Each patient's posterior draws, her probability of benefit, and the Shapley values of her effect."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.checks import check_number
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.parallel import single_threaded_blas
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.posterior.draws import DRAWS
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.parts import contributions
from fddstat.results.checks.support import supported
from fddstat.results.heterogeneity.importance import folder_name, typical_patients
from fddstat.results.patients.effects import over_draws

# About 4 GiB of draws.
MOST_PATIENTS = 500_000_000 // DRAWS


def posterior_of(query: Query, asked: str) -> Posterior:
    """The fit's posterior. If it has none, refuse in the name of the method that was `asked` for."""
    effect = query.fit.effect
    if isinstance(effect, Posterior):
        return effect
    if query.fit.settings.method == "plain":
        raise InputError(
            f"{getattr(call, asked)} needs a posterior, and the plain method has none. Fit again with "
            f"{arg.method('adjusted')}."
        )
    raise InputError(
        f"{getattr(call, asked)} needs a posterior, and this model was saved by a release that had none. "
        f"Fit it again on the same data, with {call.fit}."
    )


def draws(query: Query, target: Target) -> pd.DataFrame:
    posterior_of(query, "draws")
    if len(query.x) > MOST_PATIENTS:
        raise InputError(
            f"The draws of {len(query.x):,} patients would take more than 4 GiB. Ask for at most "
            f"{MOST_PATIENTS:,} at once."
        )
    found = query.in_input_order(over_draws(query, target, lambda values: as_reported(values, target)))
    return flagged(query, query.labelled(pd.DataFrame(found, query.frame({}).index, copy=False)))


def chance_of_benefit(query: Query, target: Target, margin: float | None) -> pd.Series:
    """The posterior probability of a benefit beyond `margin`, an effect as `effects` reports it."""
    posterior_of(query, "chance_of_benefit")
    chance = over_draws(query, target, share_beyond(target, margin))
    return flagged(query, query.frame({"chance_of_benefit": chance})).iloc[:, 0]


def share_beyond(target: Target, margin: float | None) -> Callable[[Floats], Floats]:
    """From each patient's row of draws, the share that are better than the margin."""
    none = 1.0 if target.scale.is_ratio else 0.0
    if margin is not None:
        check_number("margin", margin, 0 if none else -np.inf)
    limit = none if margin is None else float(margin)
    return lambda values: (target.scale.benefit * (as_reported(values, target) - limit) > 0).mean(axis=1)


def as_reported(values: Floats, target: Target) -> Floats:
    most = np.inf if target.window is None else target.window.most
    return np.exp(values) if target.scale.is_ratio else values.clip(-most, most)


def explain(query: Query) -> pd.DataFrame:
    """Each covariate's Shapley value for each patient. With `average`, a row sums to her estimate."""
    posterior, fit, encoder = posterior_of(query, "explain"), query.fit, query.study.encoder
    head, names = np.arange(len(encoder.names)), list(encoder.names)
    for folder in () if posterior.structure is None else posterior.structure.members:
        head[folder], names[folder[0]] = folder[0], folder_name([names[k] for k in folder])
    heads, group = np.unique(head, return_inverse=True)
    others, seed = typical_patients(fit), fit.settings.random_state
    with single_threaded_blas():
        parts = contributions(posterior, query.x, group[fit.cohort.source], others, seed, query.workers)
    average = float(posterior.predict(others).mean())
    # Holding her out, or an unknown stratum, shifts her estimate: the parts share that by absolute size.
    sizes = np.abs(parts) + 1e-300
    parts += (query.predicted - average - parts.sum(axis=1))[:, None] * (sizes / sizes.sum(axis=1)[:, None])
    columns, members = {"average": np.full(len(parts), average)}, {}
    for first, values in zip(heads, parts.T, strict=True):
        name = names[first]
        while name in columns:
            name += " (covariate)"
        columns[name], members[name] = values, tuple(encoder.names[k] for k in np.flatnonzero(head == first))
    frame = flagged(query, query.frame(columns))
    frame.attrs["members"] = members
    return frame


def flagged(query: Query, frame: pd.DataFrame) -> pd.DataFrame:
    """List the unsupported rows in `attrs`, and not in a column, so that a row can be summed."""
    frame.attrs["unsupported"] = tuple(np.flatnonzero(~query.in_input_order(supported(query))).tolist())
    return frame
