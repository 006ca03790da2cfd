"""Writing results: as CSV that a spreadsheet cannot run, and all files together or none."""

from __future__ import annotations

import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pandas as pd

from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg
from fddstat.data.files.writing import atomic_write, unwinding_on_termination

Writer = Callable[[Path], object]

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    >>> [as_text(cell) for cell in ("=A1", "-1.5", "007")]
    ["'=A1", '-1.5', '007']
    """
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, target: Path | IO[bytes]) -> None:
    """Write a table in UTF-8, whatever the locale, with every digit of each number."""
    columns = [
        column if pd.api.types.is_numeric_dtype(column) else column.map(as_text, na_action="ignore")
        for _, column in table.items()
    ]
    safe = pd.concat(columns, axis=1).set_axis([as_text(name) for name in table.columns], axis=1)
    safe.to_csv(target, index=False, encoding="utf-8", lineterminator="\n")


def check_outputs(targets: Iterable[Path], inputs: Iterable[str]) -> None:
    """Refuse, before the long work, a target that is an input or that plainly cannot be written."""
    sources = [os.path.expanduser(name) for name in inputs]
    for target in targets:
        if os.path.isfile(target) and any(os.path.isfile(s) and target.samefile(s) for s in sources):
            raise InputError(f"The output {str(target)!r} would replace the input. Choose another {arg.out}.")
        if os.path.isdir(target):
            raise InputError(
                f"The output {str(target)!r} is a folder. Remove it, or choose another {arg.out}."
            )
        folder = next(parent for parent in target.absolute().parents if os.path.exists(parent))
        if not os.path.exists(target) and not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(
                f"Cannot write {str(target)!r}: {str(folder)!r} is not a folder that you may write to. "
                f"Choose another {arg.out}."
            )


def write_together(writers: Mapping[Path, Writer]) -> None:
    """Have each writer make its file in a scratch folder. Only then do they all replace the earlier ones."""
    with unwinding_on_termination(), tempfile.TemporaryDirectory(prefix="fddstat-") as scratch:
        drafts = {target: Path(scratch, target.name) for target in writers}
        for target, write in writers.items():
            write(drafts[target])
        with _folders_for(drafts), _uninterrupted(), ExitStack() as stack:
            for target, draft in drafts.items():
                file = stack.enter_context(atomic_write(target))
                with draft.open("rb") as source:
                    shutil.copyfileobj(source, file)
                file.flush()  # A full disk must show before any file is replaced.


@contextmanager
def _folders_for(targets: Iterable[Path]) -> Iterator[None]:
    """Make the folders that are missing, and remove them again on failure."""
    missing = sorted({folder for target in targets for folder in target.parents if not folder.exists()})
    try:
        for folder in missing:
            folder.mkdir(exist_ok=True)
        yield
    except BaseException:
        for folder in reversed(missing):
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and defer SIGTERM and SIGHUP, while a stop would leave old files beside new ones."""
    held: list[int] = []
    handlers: dict[str, Any] = dict.fromkeys(("SIGTERM", "SIGHUP"), lambda number, _: held.append(number))
    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for name, handler in (handlers | {"SIGINT": signal.SIG_IGN}).items():
                    if number := getattr(signal, name, None):
                        stack.callback(signal.signal, number, signal.signal(number, handler))
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
