"""Decorators that compile with Numba, cached on disk where that is possible."""

from __future__ import annotations

import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_UNUSABLE_CACHE = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """A cache that ignores a full disk or an unreadable file, on which Numba's own fails the call."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(*_UNUSABLE_CACHE):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(*_UNUSABLE_CACHE):
            super().save_overload(sig, data)


# No function is passed to another as a value, so the wrapper for that would only cost compilation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Sums may be reordered to vectorise them. With no allocation, reference counting can be turned off.
_LEAN: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "_nrt": False}


class _KernelCache(_OptionalCache):
    """A cache keyed also on the sibling modules that a kernel imports. Numba checks only its own file."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        own = Path(self._py_func.__code__.co_filename)
        package = re.escape(self._py_func.__module__.rpartition(".")[0])
        beside = re.findall(rf"from {package}\.(\w+) import", own.read_text("utf-8"))
        digest = zlib.crc32(b"".join(own.with_stem(name).read_bytes() for name in beside))
        return super()._index_key(sig, codegen), digest


def kernel(function: Function) -> Function:
    """As `compiled`, and faster, for a function that allocates nothing."""
    return _cached(function, _KernelCache, _LEAN)


def inner(function: Function) -> Function:
    """Compile a helper of a `kernel`. It has no Python wrapper, so Python must never call it."""
    options: dict[str, Any] = _OPTIONS | _LEAN | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(function, **options))


def inlined(function: Function) -> Function:
    """Compile a helper with one caller by inlining it, so that it is not optimised a second time."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS, **_LEAN))


def compiled(function: Function) -> Function:
    """Compile a function to release the GIL, and to divide by zero as NumPy does."""
    return _cached(function, _OptionalCache, {})


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("fddstat.")
        if is_ours and not _Announcer.has_spoken and sys.stderr is not None:
            _Announcer.has_spoken = True
            print("fddstat is compiling its code. That takes some seconds, and only once.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None: ...


def announcing() -> AbstractContextManager[object]:
    """A context in which the first compilation prints a notice. Loading from the cache prints nothing."""
    return event.install_listener("numba:compile", _Announcer())


def _cached(function: Function, cache: type[_OptionalCache], options: dict[str, Any]) -> Function:
    dispatcher: Any = numba.njit(function, **_OPTIONS, **options)
    # Where no folder is writable, as in a locked-down install, each process compiles anew.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = cache(function)  # As cache=True does with Numba's own class.
    return cast(Function, dispatcher)
