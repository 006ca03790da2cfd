"""Ctrl-C while Python works for R."""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def python_takes_interrupts() -> Iterator[None]:
    """Make Ctrl-C a plain KeyboardInterrupt, of which R hears nothing.

    reticulate 1.28's handler runs R code, which may jump out past Python's frames and later crash R.
    It has a half in C, which `signal.signal` replaces and cannot put back.
    """
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler, number = ctypes.c_void_p, ctypes.c_int
    get_handler = ctypes.PYFUNCTYPE(handler, number)(("PyOS_getsig", ctypes.pythonapi))
    set_handler = ctypes.PYFUNCTYPE(handler, number, handler)(("PyOS_setsig", ctypes.pythonapi))
    native = get_handler(signal.SIGINT)
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        set_handler(signal.SIGINT, native)
