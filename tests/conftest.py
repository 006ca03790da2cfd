import io
import os
import shutil
import subprocess

import pandas as pd
import pytest

import fddstat.r

# The fixtures through which a test reaches a program that `make test` does not install.
EXTERNAL = {"in_r", "written_by_r", "with_r", "browser"}
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if EXTERNAL & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.external)


@pytest.fixture(scope="session")
def lacking():
    """Skips a test for want of a program, but fails it in CI."""
    return lambda what: (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def in_r(lacking):
    """Runs code with R's survival attached and a table as `d`, and returns its last value."""
    if not shutil.which("Rscript"):
        lacking("R")

    def run(code, table=None):
        read = "" if table is None else 'd <- read.csv(file("stdin"));'
        script = f"library(survival); {read} write.csv({{{code}}}, row.names = FALSE)"
        given = None if table is None else table.to_csv(index=False)
        done = subprocess.run(
            ["Rscript", "-e", script],
            input=given,
            env=os.environ | {"LANGUAGE": "en"},
            capture_output=True,
            text=True,
        )
        if "there is no package called" in done.stderr:
            lacking(f"an R package: {done.stderr}")
        assert done.returncode == 0, done.stderr
        return pd.read_csv(io.StringIO(done.stdout))

    return run


@pytest.fixture(scope="session")
def with_r(lacking):
    try:
        fddstat.r.evaluate("NULL")
    except ImportError:
        lacking("R and the extra r (rpy2)")


@pytest.fixture(scope="module")
def browser(lacking):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        lacking("chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
