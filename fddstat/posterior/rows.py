"""The rows that the chains see: one for each patient in each period that she was at risk in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import blocks
from fddstat.posterior.joint import Layout
from fddstat.posterior.observed import Observed
from fddstat.posterior.options import Features
from fddstat.posterior.prior import PERIOD_CHANCE, PROPENSITY_WEIGHT, chances, feature_chances
from fddstat.posterior.terms import LANES, Singles, by_feature

# A propensity that varies by less than this is no evidence of confounding, and its feature fades in step.
LEAST_PROPENSITY_SPREAD = 0.1


@dataclass(frozen=True)
class Rows:
    """They are in order of period and then of stratum, so that each cell, with its own level, is one run.

    The chains call the first patient's arm the treated one, so that swapping the arms mirrors their draws.

    Attributes
    ----------
    x : a row for each feature of the layout, and a column for each row, padded.
    multipliers, squares : as in `Problem`.
    place : each row's position among all patients' periods.
    width : the number of features that the effect has.
    groups : the features of each group of slopes.
    chances : each feature's prior chance, by kind of term.
    arm_sign : -1 where the arms were swapped.
    """

    layout: Layout
    x: Singles
    multipliers: Singles
    squares: Singles
    binary: Flags
    place: Ints
    cells: Ints
    width: int
    groups: tuple[Ints, ...]
    chances: Floats
    arm_sign: int

    @classmethod
    def of(cls, features: Features, observed: Observed) -> Rows:
        inputs, periods = observed.inputs, observed.periods
        spread = float(inputs.propensity.std())
        arm_sign = 1 if observed.contrast[np.argmax(observed.contrast != 0)] > 0 else -1
        share, unit = float(inputs.propensity.mean()), arm_sign * max(spread, LEAST_PROPENSITY_SPREAD)
        layout, profile = Layout(features.structure, periods, share, unit), observed.at(observed.pilot)
        period, patient = np.nonzero(((profile.information > 0) & observed.counted[:, None]).T)
        place, count = patient * periods + period, len(patient)
        starts = np.flatnonzero(np.diff(period, prepend=-1) | np.diff(observed.strata[patient], prepend=-1))
        wide, width = len(features.weights), len(features.weights) + (periods > 1)
        x = np.zeros((width + inputs.further.shape[1] + 1, count + -count % LANES), dtype=np.float32)
        for rows in blocks(count):
            own = np.arange(rows.stop - rows.start) * periods + period[rows]
            x[:, rows] = layout.features(inputs.take(patient[rows]))[own].T
        shifts, chance = (
            layout.shifts(inputs)[place][:, cls.roles(arm_sign)],
            inputs.propensity[patient, None],
        )
        binary = np.array([((row == row.min()) | (row == row.max())).all() for row in x[:, :count]])
        plain, derived = np.arange(features.x.shape[1]), np.arange(features.x.shape[1], wide)
        groups = np.append(plain, np.arange(width, len(x) - 1)), derived, plain, derived
        weight = PROPENSITY_WEIGHT * min(spread / LEAST_PROPENSITY_SPREAD, 1) ** 2
        return cls(
            layout,
            x,
            by_feature(arm_sign * (observed.contrast[patient, None] + shifts)),
            by_feature(chance * (1 - chance) + shifts**2),
            binary,
            place,
            np.append(starts, count),
            width,
            groups,
            _chances(features, np.append(np.ones(inputs.further.shape[1]), round(weight, 6)), periods),
            arm_sign,
        )

    @staticmethod
    def roles(arm_sign: int) -> Ints:
        """Each of the chains' roles as the study's, and the reverse."""
        return np.array([0, 1, 2, 3] if arm_sign > 0 else [0, 1, 3, 2])

    def gathered(self, values: Floats) -> Floats:
        """From values by patient and period to the rows, padded."""
        return np.pad(values.ravel()[self.place], (0, self.x.shape[1] - len(self.place)))


def _chances(features: Features, further: Floats, periods: int) -> Floats:
    by_kind = np.array(
        [
            chances(*features.weights, *further),
            np.append(feature_chances(features.weights, features.prognostic), 0 * further),
        ]
    )
    if periods == 1:
        return by_kind
    period = np.array(PERIOD_CHANCE)
    return np.insert(by_kind * (1 - period[:, None]), len(features.weights), period, axis=1)
