"""Each patient's hazard under each arm: the fitted prognosis, moved apart by her reported estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat.arrays import Floats
from fddstat.inference.patients import Patients


@dataclass(frozen=True)
class ArmHazards:
    """Under arm w the log hazard is `level + (w - centre) * effect`.

    `centre` is about the treated share of the events among patients like her. The data fix the log
    hazard best there, and an error in `level` is then nearly independent of one in `effect`.
    """

    level: Floats
    centre: Floats
    effect: Floats

    def log_hazard(self, arm: int) -> Floats:
        return self.level + (arm - self.centre) * self.effect


def arm_hazards(patients: Patients) -> ArmHazards:
    risks, fit = patients.risks, patients.fit
    strata = fit.cohort.strata
    exposure = np.bincount(strata, fit.nuisance.exposure) / np.maximum(np.bincount(strata), 1)
    typical = exposure[patients.strata]
    control, treated = (1e-12 - np.expm1(-typical * np.exp(risks.log_hazard(arm))) for arm in (0, 1))
    centre = risks.propensity * treated / (risks.propensity * treated + (1 - risks.propensity) * control)
    return ArmHazards(risks.log_hazard(centre), centre, patients.estimates.value)
