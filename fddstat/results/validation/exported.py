"""An export on trial in another study: its forecasts, and how well it predicts each arm's own outcome."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats, evenly
from fddstat._utils.parallel import Workers
from fddstat.causal.coefficient import weighted_mean
from fddstat.causal.estimands.difference import DifferenceEstimand
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.fitting.settings import Settings
from fddstat.outcomes.interface import Untimed
from fddstat.outcomes.scales import USUAL_DIFFERENCE, Target, Window
from fddstat.results.export.batch import Batch
from fddstat.results.patients.effects import arm_outcomes, by_block

GROUPS = 4
# The concordance takes the square of this in time.
MOST_RANKED = 5000


@dataclass(frozen=True)
class Exported:
    """An export, with the outside table as its `batch`."""

    batch: Batch
    settings: Settings

    @property
    def study(self) -> Study:
        return self.batch.arm.study

    @property
    def workers(self) -> Workers:
        return self.batch.workers

    def among(self, outside: Study) -> Exported:
        """With the rows of that cohort, in its order."""
        table = self.batch.table.iloc[outside.input_rows[outside.order]]
        return replace(self, batch=replace(self.batch, table=table, is_outside=True))

    def forecast(self, target: Target) -> Floats:
        draws = self.batch.effect_draws(target)
        return target.sign * by_block(self.batch, lambda rows: draws(rows).mean(axis=1))

    def outcome_tables(
        self, cohort: Cohort, scored: DifferenceEstimand, window: Window, level: float
    ) -> dict[str, pd.DataFrame]:
        """`scored` has the doubly robust scores of each arm's risk, mean or rate, within the `window`."""
        target = Target(cohort.outcome.scale(USUAL_DIFFERENCE), window, window.cause)
        predicted, design = arm_outcomes(self.batch, target, level)[:, :, 0].T, scored.design
        groups, ranks = [], []
        for arm, (label, own, scores) in enumerate(
            zip(self.study.arms, predicted, scored.by_patient.by_arm, strict=True)
        ):
            codes = np.searchsorted(np.quantile(own, np.arange(1, GROUPS) / GROUPS), own)
            for number, code in enumerate(np.unique(codes[cohort.compared]), start=1):
                rows = (codes == code) & cohort.compared
                weights, unit = design.weights[rows], None if design.unit is None else design.unit[rows]
                seen = weighted_mean(scores[rows], weights, unit).test(level)
                groups.append(
                    (
                        label,
                        number,
                        int(rows.sum()),
                        np.average(own[rows], weights=weights),
                        seen.estimate,
                        seen.std_error,
                        seen.lower,
                        seen.upper,
                    )
                )
            rows = (cohort.treated == arm) & ~cohort.outcome.unseen
            ranks.append((label, int(rows.sum()), _concordance(cohort, rows, own, window)))
        columns = ["arm", "group", "patients", "predicted", "observed", "std_error", "lower", "upper"]
        return {
            "outcome_calibration": pd.DataFrame(groups, columns=columns),
            "discrimination": pd.DataFrame(ranks, columns=["arm", "patients", "concordance"]),
        }


def _concordance(cohort: Cohort, among: Flags, predicted: Floats, window: Window) -> float:
    """Harrell's, up to the horizon. For a binary outcome it is the area under the ROC curve."""
    from sksurv.metrics import concordance_index_censored

    outcome = cohort.outcome
    if isinstance(outcome, Untimed):
        among = among & (outcome.exposure > 0)
        time, event = -outcome.value / np.where(among, outcome.exposure, 1), among
        time = time - time.min()
    else:
        assert cohort.survival is not None
        survival = cohort.survival
        event = outcome.effective_events_for(Target(window=window, cause=window.cause)) > 0
        # A patient with a competing event will never have this one.
        time = np.where(event | (survival.ended == 0), survival.time.clip(max=window.horizon), window.horizon)
        among = among & (survival.time > window.opening)
        among = among if survival.entry is None else among & (survival.entry <= (window.start or 0))
    rows = np.flatnonzero(among)[evenly(int(among.sum()), MOST_RANKED)]
    if not event[rows].any() or (event[rows].all() and np.ptp(time[rows]) == 0):
        return np.nan
    return float(concordance_index_censored(event[rows], time[rows], predicted[rows])[0])
