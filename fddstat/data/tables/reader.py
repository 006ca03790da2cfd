"""Reading a table of new patients as the study's own was read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column
from fddstat._utils.wording import listed
from fddstat.data.tables.adjuster import Adjuster
from fddstat.data.tables.designs import StrataLevels, match_strata, read_strata
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.gaps import Gaps


@dataclass(frozen=True)
class PatientReader:
    """The codings of the covariates, of `adjust=` and of the strata. It holds no training patient's row.

    `strata` names those columns, `levels` has each stratum's labels in them, and `groups` its baseline. An
    export does not list the small strata: any other is then in the group `others`.
    """

    encoder: Encoder
    adjuster: Adjuster | None
    strata: tuple[str, ...]
    levels: StrataLevels
    groups: Ints
    others: int = -1

    def context(self, table: pd.DataFrame) -> Floats:
        """The features, and then any columns for adjustment, as in `Cohort.context`."""
        x, adjuster = self.encoder.transform(table), self.adjuster
        return x if adjuster is None else adjuster.encode(adjuster.read(table), len(x)).beside(x)

    def gaps(self, table: pd.DataFrame) -> Gaps:
        """What the patients lack of their `context`."""
        gaps = self.encoder.gaps(table)
        return gaps.beside(self.adjuster.encoder.gaps(table)) if self.adjuster and gaps.fills.size else gaps

    def group(self, table: pd.DataFrame, *, must_be_known: bool = True) -> Ints:
        """Each patient's group of strata, or -1 if unknown. Where all are pooled, patients need none."""
        if not self.groups.any():
            return np.zeros(len(table), dtype=np.intp)
        return np.append(self.groups, self.others)[self.stratum(table, must_be_known=must_be_known)]

    def stratum(self, frame: Any, *, must_be_known: bool = True) -> Ints:
        """The patients' stratum codes, with -1 for one that is unknown; all zeros if the study has none."""
        names = self.strata
        table = frame if isinstance(frame, pd.DataFrame) and names else self.encoder.table(frame)
        if not names:
            return np.zeros(len(table), dtype=np.int64)
        if absent := [name for name in names if not has_column(table, name)]:
            if not must_be_known:
                return np.full(len(table), -1)
            raise InputError(
                f"Each stratum has its own baseline hazard, so this needs the strata column "
                f"{listed(absent)}. Add it to the new data."
            )
        codes, levels = read_strata(self.strata_columns(table), len(table), complete=must_be_known)
        matched = match_strata(levels, self.levels)
        unseen = [", ".join(level) for level, code in zip(levels, matched, strict=True) if code < 0]
        if unseen and must_be_known and self.others < 0:
            known = [", ".join(level) for level in self.levels]
            raise InputError(
                f"The strata column {listed(names)} has a level never seen in training, {listed(unseen)}, "
                f"whose baseline hazard is unknown. Use one of {listed(known)}."
            )
        return matched[codes]

    def strata_columns(self, frame: pd.DataFrame) -> list[pd.Series]:
        levels = {name: {level[k] for level in self.levels} for k, name in enumerate(self.strata)}
        # A stratum is a label, whatever the unit of a covariate made from the same column.
        return replace(self.encoder, units=()).as_in_training(frame, levels)
