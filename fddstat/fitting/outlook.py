"""Patients as the models of the outcome see them, with the learner's effect put in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fddstat.arrays import Floats
from fddstat.learning.estimates import Estimates
from fddstat.nuisance.models import Nuisance, Patients
from fddstat.nuisance.regression import Risks


@dataclass(frozen=True)
class Outlook:
    """
    Attributes
    ----------
    fitted : each cause's risks, from its own regression.
    learnt : the same, but with the event's average effect from the learner.
    effect_variances : of each cause's average effect in `learnt`.
    """

    fitted: list[Risks]
    learnt: list[Risks]
    effect_variances: list[Floats]

    @classmethod
    def of(cls, nuisance: Nuisance, patients: Patients, ratios: Estimates, *, drifts: bool = True) -> Outlook:
        """`ratios` are the learner's effects. Without `drifts`, each holds at all times."""
        fitted = [nuisance.risks(patients, cause) for cause in nuisance.causes]
        variances = [nuisance.model(cause).effect.variance(patients.x) for cause in nuisance.causes]
        # A ratio within matched sets is no ratio of the arms' curves.
        if np.mean(nuisance.cohort.design.in_set) >= 0.5:
            return cls(fitted, fitted, variances)
        learnt = nuisance.model().with_effect(fitted[0], patients.group, ratios.value, drifts=drifts)
        return cls(fitted, [learnt, *fitted[1:]], [ratios.std_error**2, *variances[1:]])
