"""The command line. Results go to standard output or files, and messages to standard error."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fddstat.cli.arguments import build_parser
from fddstat.cli.messages import in_flags, tell
from fddstat.errors import FddstatWarning, InputError

__all__ = ["main"]

_REFUSED = 2
# As a shell reports death by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status: 0, or 2 for input that was refused."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            _run(argv)
        finally:
            sys.stdout.flush()
    except InputError as error:
        tell(f"fddstat: error: {in_flags(str(error))}")
        return _REFUSED
    except MemoryError:
        tell("fddstat: error: Out of memory. Use fewer rows, covariates or --n-jobs.")
        return _REFUSED
    except KeyboardInterrupt:
        tell("fddstat: interrupted.")
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        _discard_output()
        tell(f"fddstat: error: {error}. Check that there is room and permission to write.")
        return _REFUSED
    return 0


def _run(argv: Sequence[str] | None) -> None:
    options = vars(build_parser().parse_args(argv))
    # Imported only now, so that --help does not wait for pandas and numba.
    from fddstat.cli.commands import COMMANDS

    with warnings.catch_warnings():
        warnings.simplefilter("default", FddstatWarning)
        warnings.showwarning = _show_warning
        COMMANDS[options.pop("command")](options)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"fddstat: warning: {in_flags(str(message))}")


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would fail on it a second time."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
