"""The embedded R, reached through rpy2's low-level interface, which converts nothing by itself."""

from __future__ import annotations

import atexit
import functools
import os
import re
import shutil
import subprocess
import warnings
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fddstat._utils.errors import FddstatWarning, InputError

_LIBRARY_PATH = "LD_LIBRARY_PATH"


class MissingRError(InputError, ImportError):
    """R or rpy2 cannot be loaded."""


@functools.cache
def rinterface() -> Any:
    """The module `rpy2.rinterface`, with R running."""
    library_path = os.environ.get(_LIBRARY_PATH)
    try:
        with warnings.catch_warnings():
            # R's start-up resets variables such as PWD, which is no concern of the user's.
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            import rpy2.rinterface as interface

            interface.initr()
    except Exception as error:
        # Without R, or beside the wrong R, rpy2 raises several kinds of error.
        raise MissingRError(
            f"fddstat.r needs R and rpy2, which could not be loaded ({type(error).__name__}: {error}). "
            f"{_install_advice(_r_version())}"
        ) from error
    finally:
        # R's own path would make a Python started from here, such as a Dask worker, load the wrong libpython.
        os.environ.pop(_LIBRARY_PATH, None)
        if library_path is not None:
            os.environ[_LIBRARY_PATH] = library_path
    return interface


def _install_advice(r_version: tuple[int, int] | None) -> str:
    """Which rpy2 suits this R. pip cannot tell, since it does not see R's version."""
    old = "pip install 'rpy2>=3.5.17,<3.6' (fddstat's extra r)"
    new = "pip install 'rpy2>=3.6.7' (fddstat's extra r45)"
    needs = "Install R with its package survival, and the rpy2 that suits it."
    if r_version is None:
        return (
            f"{needs} Put R on the PATH or name it in R_HOME. With R 4.5 or later, run {new}; "
            f"with an older R, {old}."
        )
    return f"{needs} This is R {r_version[0]}.{r_version[1]}, so run {new if r_version >= (4, 5) else old}."


def _r_version() -> tuple[int, int] | None:
    """The version of the R that rpy2 would load, asked without rpy2."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=os.path.join(home, "bin") if home else None)
    if program is None:
        return None
    try:
        done = subprocess.run([program, "--version"], capture_output=True, errors="replace", timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"R version (\d+)\.(\d+)", done.stdout + done.stderr)
    return (int(found[1]), int(found[2])) if found else None


@functools.cache
def _support() -> Any:
    """An R environment with the functions of support.R."""
    interface = rinterface()
    environment = interface.baseenv["new.env"](parent=interface.baseenv)
    code = (files("fddstat.r") / "support.R").read_text(encoding="utf-8")
    interface.baseenv["eval"](interface.parse(code), environment)
    return environment


def call_r(name: str, *arguments: Any) -> Any:
    """Call a function of support.R. R's errors and warnings become Python's."""
    support = _support()
    value, failure, cautions = support["guarded"](support[name], rinterface().ListSexpVector(arguments))
    for message in cautions:
        warnings.warn(f"R warned: {message}", FddstatWarning, stacklevel=3)
    if len(failure):
        raise InputError(failure[0])
    return value


def lend_to_r(function: Callable[..., Any]) -> Any:
    """An R function that calls a Python one. It lives until exit: R may hold it anywhere."""
    kept = [rinterface().rternalize(function)]
    # Calling a freed one aborts the process, and one that outlives rpy2 prints a traceback.
    atexit.register(kept.clear)
    return kept[0]


def is_r_object(value: Any) -> bool:
    return isinstance(value, rinterface().Sexp)


def strings(texts: Any) -> Any:
    return rinterface().StrSexpVector(list(texts))
