"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import os
from typing import Any

from jinja2 import Environment, PackageLoader

from fddstat.files import atomic_write
from fddstat.inference.patients import Patients
from fddstat.reporting.figures import picture
from fddstat.reporting.plots.embedding import embedding
from fddstat.reporting.verdict import verdict


def write_report(
    patients: Patients, path: str | os.PathLike[str], *, validation: Any, list_patients: bool
) -> None:
    template = Environment(loader=PackageLoader("fddstat.reporting"), autoescape=True).get_template(
        "report.html"
    )
    with atomic_write(path) as file:
        file.write(
            template.render(
                verdict=verdict(patients), map=picture(lambda ax: embedding(ax, patients))
            ).encode()
        )
