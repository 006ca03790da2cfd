"""The command line. Results go to standard output or files, and messages to standard error."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.messages import marked, speaking
from fddstat.cli.arguments import build_parser
from fddstat.cli.messages import SHELL, tell

__all__ = ["main"]

_REFUSED = 2
# As a shell reports death by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141
# New objects between two collections of cycles. Arrays are freed at once whatever this is.
_COLLECT_AFTER = 2_000_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status: 0, or 2 for input that was refused."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        # The process is ours, and need not search its libraries for garbage as it ends.
        atexit.register(gc.freeze)
    try:
        try:
            with _collecting_rarely():
                _run(argv)
        finally:
            sys.stdout.flush()
    except InputError as error:
        tell(f"fddstat: error: {marked(error)}")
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

    with warnings.catch_warnings(), speaking(SHELL):
        warnings.simplefilter("default", FddstatWarning)
        warnings.showwarning = _show_warning
        COMMANDS[options.pop("command")](options)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Imports make many objects that never die. At the usual pace, searching them is a tenth of a command."""
    usual = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"fddstat: warning: {marked(message)}")


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would fail on it a second time."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
