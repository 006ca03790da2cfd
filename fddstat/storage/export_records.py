"""The records of an export."""

from __future__ import annotations

from fddstat.data.tables.adjuster import Adjuster
from fddstat.data.tables.encoder import Encoder
from fddstat.data.tables.reader import PatientReader
from fddstat.data.tables.study import Study
from fddstat.fitting.baselines import Levels, Rates
from fddstat.fitting.posteriors import Joint
from fddstat.fitting.predictions import OutcomePredictor
from fddstat.fitting.settings import Settings
from fddstat.outcomes.likelihoods.families import Cloglog, Family, Logit, Normal, Poisson
from fddstat.posterior.fitted import Posterior
from fddstat.results.export.state import Card, ExportedArm, ExportState, Field, Support, Times
from fddstat.storage.tree import Array, Record, arrays

_Texts = tuple[str, ...]

# The baseline of a full model has no record, so its event times cannot reach a file by mistake.
EXPORT_RECORDS = (
    Record(
        "export",
        ExportState,
        {
            "arms": tuple[ExportedArm, ...],
            "correlation": Array | None,
            "times": Times | None,
            "fields": tuple[Field, ...],
            "settings": Settings,
            "card": Card,
        },
    ),
    Record(
        "exported arm",
        ExportedArm,
        {
            "study": Study,
            "reader": PatientReader,
            "effects": dict[int, Posterior],
            "outcomes": tuple[OutcomePredictor, ...],
            "support": Support,
            "followed": Array,
        },
    ),
    Record(
        "reader",
        PatientReader,
        {
            "encoder": Encoder,
            "adjuster": Adjuster | None,
            "strata": _Texts,
            "levels": tuple[_Texts, ...],
            "groups": Array,
            "others": int,
        },
    ),
    Record(
        "outcomes",
        OutcomePredictor,
        {"joints": dict[int, Joint], "baselines": dict[int, Levels | Rates], "event_times": Array},
    ),
    Record("levels", Levels, {"family": Family, "levels": Array}),
    Record("rates", Rates, arrays("edges cuts hazards")),
    Record("logit", Logit, {}),
    Record("cloglog", Cloglog, {}),
    Record("poisson", Poisson, {}),
    Record("normal", Normal, {"centre": float, "spread": float}),
    Record("support", Support, arrays("features whiten") | {"radius": float, "chances": tuple[float, float]}),
    Record(
        "times",
        Times,
        {"horizons": tuple[float, ...], "start": float | None, "earliest": dict[int, float], "end": float},
    ),
    Record(
        "field", Field, {"name": str, "options": _Texts, "span": tuple[float, ...], "can_be_negative": bool}
    ),
    Record(
        "card",
        Card,
        dict.fromkeys(("outcome", "version"), str)
        | dict.fromkeys(("arms", "average", "differences", "concerns"), _Texts)
        | dict.fromkeys(("patients", "events"), tuple[int, ...])
        | dict.fromkeys(("covariates", "computed"), dict[str, str]),
    ),
)
