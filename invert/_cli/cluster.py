"""A Dask cluster as an executor that does not wait for ever."""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from invert._cli.console import say
from invert._errors import InvertError, ModelError

PATIENCE = 30.0
"""Seconds without a worker, after which the work is done here. Dask restarts a worker well within that."""

_CONNECTING = 10  # A scheduler that has not answered in so many seconds is taken to be a wrong address.


class _Watched(Executor):
    """Cancels its tasks once the cluster has had no worker for too long. The caller then runs them itself."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        self._lock = threading.Lock()
        self._given_up = False
        self.done = threading.Event()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        with self._lock:
            if self._given_up:
                raise ConnectionError
            future: Future[Any] = self._executor.submit(function, *arguments, **keywords)
            self._futures.add(future)
        return future

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception:  # The scheduler has gone too.
            return False

    def watch(self) -> None:
        """Run until the work is `done`, or until the cluster has been without a worker for too long."""
        since = None
        while since is None or time.monotonic() - since < PATIENCE:
            if self._has_workers():
                since = None
            elif since is None and not self.done.is_set():
                since = time.monotonic()
                say(f"the cluster has no worker; if none comes in {PATIENCE:g} s, the work is finished here")
            if self.done.wait(min(1.0, PATIENCE / 4)):
                return
        with self._lock:
            self._given_up = True
            for future in list(self._futures):
                future.cancel()


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InvertError("--scheduler needs Dask: in the checkout, run pip install '.[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError, AssertionError) as error:
        raise ModelError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address", "--scheduler"
        ) from None
    with client:
        executor = _Watched(client)
        threading.Thread(target=executor.watch, daemon=True).start()
        try:
            yield executor
        finally:
            executor.done.set()
