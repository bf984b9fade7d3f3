"""Tasks on any `concurrent.futures` executor, or on none."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

from invert._errors import InvertError

_T = TypeVar("_T")
_R = TypeVar("_R")
_IN_FLIGHT = 64  # keeps many workers busy without holding every task and result at once


def in_order(
    function: Callable[[_T], _R],
    tasks: Iterable[_T],
    executor: Executor | None,
    on_loss: Callable[[_T, InvertError], _R] | None = None,
) -> Iterator[_R]:
    """The results in the order of the tasks.

    A task that the executor loses, with a worker say, goes to `on_loss`, or else raises `InvertError`.
    """
    if executor is None:
        yield from map(function, tasks)
        return

    def submit(task: _T) -> Future[_R]:
        try:
            return executor.submit(function, task)
        except RuntimeError as error:  # a broken pool refuses new tasks
            refused: Future[_R] = Future()
            refused.set_exception(error)
            return refused

    def collect(task: _T, future: Future[_R]) -> _R:
        try:
            return future.result()
        except InvertError:
            raise
        except Exception as cause:
            error = InvertError(f"a worker failed ({type(cause).__name__}: {cause})")
            if on_loss is None:
                raise error from cause
            return on_loss(task, error)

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
