"""Whether the patients were sampled on their outcome, so that their risks are not the cohort's."""

from __future__ import annotations

import numpy as np
from scipy.special import bdtrc

from fddstat._utils.notes import or_dismiss
from fddstat._utils.wording import listed
from fddstat.data.tables.study import Study

LEVEL = 0.001


def case_control(study: Study) -> tuple[float, str] | None:
    """A p-value and the evidence, or None without matched sets.

    Null: at most 70% of the sets have exactly one event. Patients of equal risk give at most 50%.
    """
    design, event = study.cohort.design, study.cohort.effective_events
    if not design.in_set.any() or not np.isin(event, (0, 1)).all() or event.all():
        return None
    events = np.bincount(design.strata, event)[np.bincount(design.strata) > 1]
    count = int(np.count_nonzero(events == 1))
    p_value = float(bdtrc(count - 1, len(events), 0.7)) if count >= max(0.9 * len(events), 1) else 1.0
    return p_value, (
        f"{count:,} of the {len(events):,} sets in {listed(study.roles.strata)} have exactly one event, as "
        "in a case-control sample. Risks, curves and the absolute scales are then not those of the cohort: "
        "report only the ratio."
    )


def sampling_cautions(study: Study) -> list[str]:
    """The warning for a result on an absolute scale, if the sample looks like a case-control one."""
    found = None if "case_control" in study.roles.dismiss else case_control(study)
    return [or_dismiss(found[1], "case_control")] if found is not None and found[0] < LEVEL else []
