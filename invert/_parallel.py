"""Tasks on any `concurrent.futures` executor, or on none."""

from __future__ import annotations

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from invert._errors import InvertError

_T = TypeVar("_T")
_R = TypeVar("_R")
_IN_FLIGHT = 64  # So many tasks keep many workers busy, without holding every task and result at once.


def in_order(function: Callable[[_T], _R], tasks: Iterable[_T], executor: Executor | None) -> Iterator[_R]:
    """The results in the order of the tasks. One that the executor loses, with a worker say, is run here."""
    if executor is None:
        yield from map(function, tasks)
        return

    def submit(task: _T) -> Future[_R]:
        try:
            # Dask looks into the arguments, and its older versions call any tuple that starts with a function.
            return executor.submit(partial(function, task))
        except Exception as error:  # A broken pool refuses new tasks.
            refused: Future[_R] = Future()
            refused.set_exception(error)
            return refused

    def collect(task: _T, future: Future[_R]) -> _R:
        try:
            return future.result()
        except InvertError:
            raise
        except Exception as cause:
            lost_by = type(cause).__name__
        result = function(task)  # If the task itself is at fault, it fails again here.
        warnings.warn(f"the executor lost work ({lost_by}); it was done in this process", stacklevel=2)
        return result

    def oldest_is_done() -> bool:
        _, future = running[0]
        return future.done()

    running: deque[tuple[_T, Future[_R]]] = deque()
    try:
        for task in tasks:
            running.append((task, submit(task)))
            while running and (len(running) >= _IN_FLIGHT or oldest_is_done()):
                yield collect(*running.popleft())
        while running:
            yield collect(*running.popleft())
    finally:
        for _, future in running:
            future.cancel()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(executor: Executor | None, most: int) -> Iterator[Executor | None]:
    """The caller's executor, or else a thread for each core, up to `most`."""
    threads = min(cores(), most)
    if executor is not None or threads < 2:
        yield executor
        return
    with ThreadPoolExecutor(threads) as pool:
        yield pool


@cache
def _libraries() -> Any:
    # SciPy brings a BLAS of its own, which must be loaded to be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_BLAS_LOCK = threading.Lock()
_BLAS_LIMITS: list[Any] = []  # One entry for each caller inside `one_blas_thread`. Only the first holds the limit.


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own.

    They would fight ours for the cores, and their number can change the rounding. The setting is the process's, so
    the last caller to leave restores it.
    """
    with _BLAS_LOCK:
        is_first = not _BLAS_LIMITS
        _BLAS_LIMITS.append(_libraries().limit(limits=1, user_api="blas") if is_first else None)
    try:
        yield
    finally:
        with _BLAS_LOCK:
            if limit := _BLAS_LIMITS.pop():
                limit.restore_original_limits()
