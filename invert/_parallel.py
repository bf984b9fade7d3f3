"""Tasks on any `concurrent.futures` executor, or on none."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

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
