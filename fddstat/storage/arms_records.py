"""The records of a fit of several arms."""

from __future__ import annotations

from fddstat.data.tables.study import Study
from fddstat.fitting.arms import ArmsState, Contrast
from fddstat.fitting.state import ModelState
from fddstat.storage.tree import Record

ARMS_RECORDS = (
    Record("arms", ArmsState, {"study": Study, "contrasts": tuple[Contrast, ...]}),
    Record("contrast", Contrast, {"label": str, "patients": int, "model": ModelState | None, "note": str}),
)
