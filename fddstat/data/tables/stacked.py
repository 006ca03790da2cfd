"""Several imputations of one study, stacked as if they were one table."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fddstat._utils.messages import call
from fddstat._utils.notes import Note
from fddstat._utils.wording import listed
from fddstat.data.tables.copies import group_codes
from fddstat.data.tables.identifiers import cell_codes
from fddstat.data.tables.outcomes import Outcomes
from fddstat.data.tables.roles import Roles

# What mice, Stata, SAS and SPSS call the number of the imputation.
_NUMBER_NAME = re.compile(r"[._]*(imp|imputation|mi_m|mj|imp_?num(ber)?)_?", re.IGNORECASE)
_LEAST_PATIENTS, _LEAST_COPIES = 20, 3


def doubt_stacked(frame: pd.DataFrame, outcomes: Outcomes, roles: Roles) -> list[Note]:
    numbered = (
        str(name)
        for name, column in frame.items()
        if _NUMBER_NAME.fullmatch(str(name))
        and str(name) not in roles.covariates
        and _has_equal_parts(column)
    )
    if name := next(numbered, None):
        evidence = f"{listed([name])} seems to number them"
    elif _has_imputed_outcomes(outcomes):
        evidence = f"many clusters of {roles.cluster!r} repeat one outcome exactly, while the others vary"
    else:
        return []
    message = (
        f"The table looks like stacked imputations: {evidence}. Even with each patient as a cluster, the "
        f"errors are then too small. Give the completed tables, as a list, to {call.fit_imputed}."
    )
    return [Note("suspect", "", message, warning=True)]


def _has_equal_parts(column: pd.Series) -> bool:
    sizes = np.unique(cell_codes(column), return_counts=True)[1]
    return len(sizes) > 1 and sizes.min() == sizes.max() >= _LEAST_PATIENTS


def _has_imputed_outcomes(outcomes: Outcomes) -> bool:
    """Whether the clusters are of one size, and some but not all are copies of a measured outcome."""
    cohort = outcomes.cohort
    if (cluster := cohort.design.cluster) is None:
        return False
    sizes = np.bincount(cluster)
    if len(sizes) < _LEAST_PATIENTS or not sizes.min() == sizes.max() >= _LEAST_COPIES:
        return False
    values = group_codes([cohort.treated, *cohort.outcome.keys], len(cohort))
    by_cluster = pd.Series(values).groupby(cluster).agg(["min", "max"])
    repeated = by_cluster["min"][by_cluster["min"] == by_cluster["max"]]
    # Clusters may well share a common value, such as no event.
    return repeated.nunique() >= _LEAST_PATIENTS and len(repeated) < len(sizes)
