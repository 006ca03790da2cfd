"""All that an export may hold. Nothing else of a model reaches its file."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat.data.tables.reader import PatientReader
from fddstat.data.tables.study import Study
from fddstat.fitting.predictions import OutcomePredictor
from fddstat.fitting.settings import Settings
from fddstat.posterior.fitted import Posterior

# No count, mean or level is that of fewer patients.
LEAST_PATIENTS = 10


@dataclass(frozen=True, repr=False)
class Card:
    """Where a `Predictor` came from. Print it.

    Attributes
    ----------
    outcome : str
        What is predicted, and which way is good.
    arms : tuple of str
        The arms' names, with the control first.
    patients, events : tuple of int
        Their numbers in each arm. A measurement has no events.
    covariates : dict
        For each column that a patient needs, its levels, or a round range that holds nearly all of the study.
    computed : dict
        The columns that an R formula computed from others, with their expressions.
    average, differences : tuple of str
        For each treated arm, the average effect, and whether patients were shown to differ.
    concerns : tuple of str
        The checks that raised a concern. Their details are in the model's own report.
    version : str
        The release of fddstat that made it.
    """

    outcome: str
    arms: tuple[str, ...]
    patients: tuple[int, ...]
    events: tuple[int, ...]
    covariates: dict[str, str]
    computed: dict[str, str]
    average: tuple[str, ...]
    differences: tuple[str, ...]
    concerns: tuple[str, ...]
    version: str

    @property
    def rows(self) -> dict[str, str]:
        events = [f", {count:,} events" for count in self.events] or [""] * len(self.arms)
        sizes = zip(self.arms, self.patients, events, strict=True)
        rows = {
            "Outcome": self.outcome,
            "Arms": "; ".join(f"{arm} ({count:,} patients{more})" for arm, count, more in sizes)
            + ". The first is the control.",
            "Covariates": "; ".join(f"{name}: {text}" for name, text in self.covariates.items()) + ".",
            "Computed columns": "; ".join(
                name if name == code else f"{name} is {code}" for name, code in self.computed.items()
            ),
            "Average effect": " ".join(self.average),
            "Do patients differ?": " ".join(self.differences),
            "Concerns": " ".join(self.concerns) or "No check raised one.",
            "Made with": f"fddstat {self.version}",
        }
        return {title: text for title, text in rows.items() if text}

    def __repr__(self) -> str:
        return "\n".join(
            textwrap.fill(f"{title}: {text}", 100, subsequent_indent="  ")
            for title, text in self.rows.items()
        )


@dataclass(frozen=True)
class Field:
    """A column that a patient needs: its `options`, or else a round `span` of its numbers.

    `can_be_negative` says whether the study had such values.
    """

    name: str
    options: tuple[str, ...] = ()
    span: tuple[float, ...] = ()
    can_be_negative: bool = True


@dataclass(frozen=True)
class Support:
    """The study's measured `features` lie within a squared `radius`, once they are multiplied by `whiten`.

    `chances` are the limits of the propensity score between which the arms overlap.
    """

    features: Ints
    whiten: Floats
    radius: float
    chances: tuple[float, float]

    def holds(self, x: Floats, chance: Floats) -> Flags:
        distance = np.square(x[:, self.features] @ self.whiten).sum(axis=1)
        return (distance <= self.radius) & (chance >= self.chances[0]) & (chance <= self.chances[1])


@dataclass(frozen=True)
class Times:
    """Round times on the scale of follow-up.

    Attributes
    ----------
    horizons : those that the calculator offers.
    start : the earliest from which curves can begin, or None for the very beginning.
    earliest : for each cause, the first horizon with enough events to tell patients apart.
    end : the last horizon.
    """

    horizons: tuple[float, ...]
    start: float | None
    earliest: dict[int, float]
    end: float


@dataclass(frozen=True)
class ExportedArm:
    """One arm against the control.

    Attributes
    ----------
    study : its roles, words and codings, with a cohort of nobody.
    effects : the posterior on the model's own scale, by cause.
    outcomes : one for each imputation.
    followed : how far each group of strata was followed.
    """

    study: Study
    reader: PatientReader
    effects: dict[int, Posterior]
    outcomes: tuple[OutcomePredictor, ...]
    support: Support
    followed: Floats


@dataclass(frozen=True)
class ExportState:
    """What an export's file holds. Several arms have the `correlation` that the control gives them."""

    arms: tuple[ExportedArm, ...]
    correlation: Floats | None
    times: Times | None
    fields: tuple[Field, ...]
    settings: Settings
    card: Card
