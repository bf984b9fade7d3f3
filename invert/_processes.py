"""An executor for work that holds the interpreter's lock, and so needs a process for each core.

The pools of `multiprocessing` either fork, which is unsafe beside threads, or run the caller's script again unless it
has a guard. A library can count on neither, so each worker here is a plain interpreter that reads pickled tasks.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NamedTuple, cast

from invert._budget import MemoryShare
from invert._parallel import cores

PATIENCE = 1.0
"""The seconds of work that are done in this process first. A worker takes about half of that to start."""

# Ctrl-C reaches the workers too, and it is their owner that ends them. The first thing that they read is its path.
_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = pickle.load(sys.stdin.buffer); from invert._processes import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class _Answer(NamedTuple):
    """What a worker sends back: the task's result, and the words and the category of each of its warnings."""

    result: Any
    warnings: list[tuple[str, type[Warning]]]


def serve() -> None:
    """The life of a worker. It reads each task with its share of the memory, and writes an `_Answer` or an error."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Whatever a task prints must not get among the answers.
    with suppress(EOFError):
        while True:
            task, MemoryShare.of_this_process = pickle.load(sys.stdin.buffer)
            try:
                with warnings.catch_warnings(record=True, action="always") as caught:
                    result = pickle.loads(task)()
                answer = pickle.dumps(_Answer(result, [(str(one.message), one.category) for one in caught]))
            except MemoryShare.Exceeded as error:
                answer = pickle.dumps(error)
            except Exception:  # The owner then runs the task itself, and sees the error if there still is one.
                answer = pickle.dumps(ChildProcessError())
            answers.write(answer)
            answers.flush()


class _Worker:
    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
        )
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        pickle.dump(sys.path, self._tasks)

    def run(self, task: Callable[[], Any], memory_share: float) -> Any:
        # The task is pickled twice, so that one which the worker cannot load leaves nothing behind in the pipe.
        pickle.dump((pickle.dumps(task), memory_share), self._tasks)
        self._tasks.flush()
        answer: _Answer | Exception = pickle.load(self._answers)
        if isinstance(answer, Exception):
            raise answer
        for words, category in answer.warnings:
            warnings.warn(words, category, stacklevel=2)
        return answer.result

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError):
            self._tasks.close()
        self._answers.close()
        self._process.wait()


class Cores(Executor):
    """Runs tasks at once, here, until they have taken long enough to be worth a process for each core.

    The memory of a budget is cut into one share for each core. A task that needs more waits for more shares, so that
    the processes together stay within the budget.
    """

    def __init__(self) -> None:
        self._spent = 0.0
        self._count = cores()
        self._threads = ThreadPoolExecutor(self._count)
        self._free_shares = threading.Semaphore(self._count)
        self._taking_shares = threading.Lock()
        self._own = threading.local()
        self._workers: list[_Worker] = []
        self._lock = threading.Lock()
        self._is_shut = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        task = partial(function, *arguments, **keywords)
        if self._spent >= PATIENCE:
            return self._threads.submit(self._in_a_worker, task)
        started = time.monotonic()
        done: Future[Any] = Future()
        try:
            done.set_result(task())
        except Exception as error:
            done.set_exception(error)
        self._spent += time.monotonic() - started
        return done

    def _in_a_worker(self, task: Callable[[], Any]) -> Any:
        shares = 1
        while True:
            try:
                with self._holding(shares):
                    return self._run(task, shares / self._count)
            except MemoryShare.Exceeded:
                shares = min(2 * shares, self._count)

    @contextmanager
    def _holding(self, shares: int) -> Iterator[None]:
        # One thread at a time gathers its shares, or else two might each hold a part and wait for the rest.
        with self._taking_shares:
            for _ in range(shares):
                self._free_shares.acquire()
        try:
            yield
        finally:
            self._free_shares.release(shares)

    def _run(self, task: Callable[[], Any], memory_share: float) -> Any:
        with self._lock:
            if self._is_shut:
                raise ChildProcessError
            if not hasattr(self._own, "worker"):
                self._own.worker = _Worker()
                self._workers.append(self._own.worker)
        try:
            return self._own.worker.run(task, memory_share)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            del self._own.worker  # It has died, and the next task of this thread starts another.
            raise

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """It never waits for a task, so that Ctrl-C takes effect at once."""
        with self._lock:
            self._is_shut = True
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()


@contextmanager
def on_all_cores(executor: Executor | None, wanted: bool = True) -> Iterator[Executor | None]:
    """The caller's executor; or else `Cores`, if that is `wanted` and there is an interpreter to start."""
    if executor is not None or not wanted or cores() < 2 or not sys.executable or getattr(sys, "frozen", False):
        yield executor
        return
    with Cores() as own:
        yield own
