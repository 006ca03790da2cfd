"""The columns of `adjust=`, which only the nuisance models see."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat._utils.limits import MAX_LEVELS
from fddstat._utils.lookup import has_column
from fddstat._utils.messages import arg
from fddstat._utils.notes import Note
from fddstat._utils.wording import listed
from fddstat.data.tables.cohort import Adjustment, Cohort
from fddstat.data.tables.columns import label_of, read_labels
from fddstat.data.tables.covariates import Covariate
from fddstat.data.tables.designs import match_strata
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.features import Strata

# A factor with more levels is a site. Fewer get a feature each, which can interact with the others.
MOST_PLAIN_LEVELS = 10
# Whole numbers that fill this share of their range may be the codes of sites.
_FULL_RANGE = 0.9
_SITE_NAME = re.compile(r"site|cent(re|er)|hosp|clinic|practice|inst|region|country|study|trial|id$|code")


@dataclass(frozen=True)
class Adjuster:
    """Encodes `adjust=`. `encoder` makes the features, and `sites` has each site column's name and levels.

    Numbers that may be the codes of sites are in both, and the data decide which reading counts.
    """

    encoder: Encoder
    sites: tuple[tuple[str, tuple[str, ...]], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.encoder.names, *(name for name, _ in self.sites)]))

    def read(self, frame: pd.DataFrame) -> list[Floats]:
        """The values of each coding, and then of each column of sites. A new site gets a new code."""
        if absent := [name for name in self.names if not has_column(frame, name)]:
            raise InputError(
                f"A patient's risk depends on {listed(absent)}, which the fit has in {arg.adjust}. Add that "
                "to the new data. Only the model's own scale can do without it."
            )
        values = list(self.encoder.read(frame))
        for (_, levels), column in zip(
            self.sites, self.encoder.as_in_training(frame, dict(self.sites)), strict=True
        ):
            cells = read_labels(column)
            codes = match_strata(*(tuple((label,) for label in each) for each in (cells.labels, levels)))
            codes[codes < 0] = len(levels) + np.arange(np.count_nonzero(codes < 0))
            values.append(cells.spread(codes.tolist()))
        return values

    def encode(self, values: Sequence[Floats], rows: int) -> Adjustment:
        count, width = len(self.encoder.codings), len(self.encoder.feature_names)
        sites = np.nan_to_num(np.reshape(values[count:], (len(self.sites), rows)).T, nan=-1).astype(np.intp)
        x = self.encoder.encode(values[:count], rows)
        return Adjustment(x[:, :width], self.encoder.source[:width], sites)

    def decode(self, adjustment: Adjustment) -> dict[str, pd.Series]:
        """The columns that have features, in their own units, as far as the features tell."""
        return {
            coding.name: pd.Series(coding.decode(adjustment.x[:, adjustment.source == place]).original())
            for place, coding in enumerate(self.encoder.codings)
            if not isinstance(coding, Strata)
        }


def doubt_clustered_sites(adjuster: Adjuster | None, cohort: Cohort, cluster_name: str | None) -> list[Note]:
    """Warn of sites nested in clusters: a cluster is held out whole, so their effects cannot be learnt."""
    if adjuster is None or cohort.adjustment is None or cohort.design.cluster is None:
        return []
    notes = []
    for (name, _), codes in zip(adjuster.sites, cohort.adjustment.sites.T, strict=True):
        counts = (
            pd.DataFrame({"cluster": cohort.design.cluster, "arm": cohort.treated}).groupby(codes).nunique()
        )
        is_lost = ((counts["cluster"] == 1) & (counts["arm"] == 2)).mean() > 0.5
        if is_lost and (name == cluster_name or name not in adjuster.encoder.names):
            message = (
                f"The sites of {name!r} lie within clusters, which are held out whole, so {arg.adjust} "
                f"cannot take out their confounding. Give {arg.strata(name)} in its place, or leave "
                f"{arg.cluster} out."
            )
            notes.append(Note("suspect", name, message, warning=True))
    return notes


def has_features(column: Covariate) -> bool:
    return not (column.is_factor and len(column.levels) > MOST_PLAIN_LEVELS)


def as_sites(column: Covariate) -> Covariate | None:
    """The column as a factor, if it names sites or may do."""
    if column.levels:
        return None if has_features(column) else column
    codes, distinct = pd.factorize(column.values, sort=True)
    if not 2 < len(distinct) <= min(MAX_LEVELS, len(codes) / 2) or (distinct != np.rint(distinct)).any():
        return None
    if len(distinct) < _FULL_RANGE * (np.ptp(distinct) + 1) and not _SITE_NAME.search(column.name.casefold()):
        return None
    return Covariate(column.name, np.where(codes < 0, np.nan, codes), tuple(map(label_of, distinct)))
