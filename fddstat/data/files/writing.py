"""Writing a file whole or not at all, even if the process is told to end."""

from __future__ import annotations

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fddstat._utils.errors import InputError

ENDING_SIGNALS = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block ends without error.

    A failure, Ctrl-C or SIGTERM leaves any earlier file whole, and no draft. An earlier file's permissions
    are kept, and a symbolic link is followed. A path that cannot be written raises `InputError`.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"{path!r} is not the name of a file. Give a path.")
    given = Path(os.path.expanduser(path))
    try:
        if given.exists() and not given.is_file():
            # A pipe or a device cannot be replaced, and a folder is refused by the attempt to open it.
            with given.open("wb") as file:
                yield file
        else:
            with unwinding_on_termination(), _replacing(Path(os.path.realpath(given))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror or error}. "
            "Name a file in a folder that exists, is writable and has room."
        ) from error


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        # Opened anew, since a text wrapper in the caller may have closed the file.
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the block, so that its temporary files go, before they end the process.

    A signal that already has a handler, an outer block's included, or that is ignored, is left as it is.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    taken = [each for each in ENDING_SIGNALS if on_main_thread and signal.getsignal(each) is signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # A second signal must not cut the cleaning short.
            raise SystemExit(128 + number)

    try:
        for each in taken:
            signal.signal(each, unwind)
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)
        if received:
            os.kill(os.getpid(), received[0])
