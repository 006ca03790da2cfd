import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def written_by_r(tmp_path_factory, lacking):
    """Runs R code in a new folder, and returns the folder."""

    def run(code):
        folder = tmp_path_factory.mktemp("r")
        made = shutil.which("Rscript") and subprocess.run(["Rscript", "-"], input=code, text=True, cwd=folder)
        if not made or made.returncode:
            lacking("R with haven")
        return folder

    return run
