"""Running work in blocks, on threads or on a joblib backend, with the same result either way."""

from __future__ import annotations

import functools
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Fixed, not derived from the number of threads, so that sums are always taken in one order.
BLOCK_ROWS = 2560
# Seconds before a bar appears unasked, so that quick work shows none.
PROGRESS_DELAY = 1.0

_task = threading.local()
_abandoned: set[str] = set()


class _Abandoned(Exception):
    """Ends a task whose caller was interrupted."""


class _BlasLimit:
    """Counts nested and concurrent users, since the limit belongs to the whole process."""

    lock = threading.Lock()
    users = 0
    limiter: Any = None


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS from competing with our threads, and from changing the order of its sums."""
    with _BlasLimit.lock:
        if _BlasLimit.users == 0:
            _BlasLimit.limiter = _controller().limit(limits=1, user_api="blas")
        _BlasLimit.users += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.users -= 1
            if _BlasLimit.users == 0:
                _BlasLimit.limiter.restore_original_limits()


def blocks(count: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Slices that cover range(count); one empty slice for none. An abandoned task stops here."""
    for start in range(0, max(count, 1), size):
        if getattr(_task, "batch", None) in _abandoned:
            raise _Abandoned
        yield slice(start, min(start + size, count))


def _run_task(function: Callable[[Item], Result], item: Item, batch: str) -> Result:
    outer = getattr(_task, "batch", None)
    _task.batch = outer or batch
    try:
        with single_threaded_blas():
            return function(item)
    finally:
        _task.batch = outer


def _on_joblib(
    n_jobs: int | None, function: Callable[[Item], Result], items: Sequence[Item], batch: str
) -> Iterator[Result]:
    """Run tasks on joblib's backend. Results come in order, or all at once from one like multiprocessing."""
    backend, _ = get_active_backend(prefer="threads")
    streams = getattr(backend, "supports_return_generator", False)
    if not streams:
        function = joblib.wrap_non_picklable_objects(function)  # Plain pickle takes no closure.
    return_as = "generator" if streams else "list"
    parallel = joblib.Parallel(n_jobs, prefer="threads", return_as=return_as, batch_size=1)
    return iter(parallel(joblib.delayed(_run_task)(function, item, batch) for item in items))


def _on_dask(
    client: Any, function: Callable[[Item], Result], items: Sequence[Item], batch: str
) -> Iterator[Result]:
    """Tasks on the client of joblib's Dask backend, whose own loop hangs if a task kills its workers."""
    # Only a task makes an adaptive cluster start a worker, and scattering needs one.
    awake = client.submit(int, pure=False)
    awake.result()
    [shared] = client.scatter([function], broadcast=True, hash=False)
    futures = [client.submit(_run_task, shared, item, batch, pure=False) for item in items]
    try:
        for future in futures:
            yield future.result()
    finally:
        client.cancel([*futures, shared, awake])


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A cached pool, since a new thread must first fault in its memory. A forked process gets its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="fddstat")


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


@dataclass(frozen=True)
class Workers:
    """How to run long work. `progress=None` shows a bar only in a terminal or a notebook."""

    n_jobs: int | None = 1
    progress: bool | None = False

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], object]]:
        """Yield a function to call with the number of steps just done, out of `total`."""
        if not (_is_watched() if self.progress is None else self.progress):
            yield lambda _: None
            return
        from tqdm import tqdm

        with tqdm(total=total, desc=label, leave=False, delay=0 if self.progress else PROGRESS_DELAY) as bar:
            yield bar.update

    def run(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        """Map `function` over large independent tasks, on threads or `joblib.parallel_config`'s backend."""
        batch = uuid.uuid4().hex
        client = None if self.n_jobs == 1 else getattr(get_active_backend()[0], "client", None)
        if client is None:
            arriving = _on_joblib(self.n_jobs, function, items, batch)
        else:
            arriving = _on_dask(client, function, items, batch)
        results = []
        try:
            with self.bar(label, len(items)) as advance:
                for result in arriving:
                    results.append(result)
                    advance(1)
        except BaseException:
            _abandoned.add(batch)
            raise
        return results

    def over_blocks(
        self,
        function: Callable[[slice], Result],
        count: int,
        size: int = BLOCK_ROWS,
        label: str | None = None,
    ) -> Iterator[Result]:
        """Map `function` over slices of shared arrays, always on local threads, with results in order."""
        # A pool's own thread must not wait on that pool.
        shared = (
            self.threads > 1 and count > size and not threading.current_thread().name.startswith("fddstat")
        )
        apply = _pool(self.threads, os.getpid()).map if shared else map
        with (self if label else SERIAL).bar(label or "", -(-count // size)) as advance:
            for result in apply(function, blocks(count, size)):
                yield result
                advance(1)

    @property
    def threads(self) -> int:
        if self.n_jobs is None or self.n_jobs > 0:
            return self.n_jobs or 1
        return max(_core_count() + 1 + self.n_jobs, 1)


_core_count = functools.cache(joblib.cpu_count)

SERIAL = Workers()
