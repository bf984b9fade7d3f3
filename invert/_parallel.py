"""Tasks on any `concurrent.futures` executor, or on none."""

from __future__ import annotations

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")
_IN_FLIGHT = 64  # keeps many workers busy without holding every task and result at once


def in_order(function: Callable[[_T], _R], tasks: Iterable[_T], executor: Executor | None) -> Iterator[_R]:
    """The results in the order of the tasks. One that the executor loses, with a worker say, is run here."""
    if executor is None:
        yield from map(function, tasks)
        return

    def submit(task: _T) -> Future[_R]:
        try:
            return executor.submit(function, task)
        except Exception as error:  # a broken pool refuses new tasks
            refused: Future[_R] = Future()
            refused.set_exception(error)
            return refused

    def collect(task: _T, future: Future[_R]) -> _R:
        try:
            return future.result()
        except Exception as cause:  # if the task itself is at fault, it fails again here
            warnings.warn(f"the executor lost work ({type(cause).__name__}); doing it in this process", stacklevel=2)
            return function(task)

    running: deque[tuple[_T, Future[_R]]] = deque()
    try:
        for task in tasks:
            running.append((task, submit(task)))
            if len(running) >= _IN_FLIGHT:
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
    if executor is not None or (threads := min(cores(), most)) < 2:
        yield executor
        return
    with ThreadPoolExecutor(threads) as pool:
        yield pool


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_BLAS_LOCK = threading.Lock()
_BLAS_LIMITS: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own. They would fight ours for the cores, and their number can
    change the rounding. The setting is the process's, so the last to leave restores it."""
    with _BLAS_LOCK:
        _BLAS_LIMITS.append(None if _BLAS_LIMITS else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _BLAS_LOCK:
            if limit := _BLAS_LIMITS.pop():
                limit.restore_original_limits()
