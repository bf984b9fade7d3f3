"""The processes that take over once work has gone on for a while."""

import os
import time
import warnings

import pytest

from invert import Budget, TooLargeError, _processes
from invert._budget import Work
from invert._parallel import in_order
from invert._processes import Cores


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_processes, "PATIENCE", 0.0)


def test_short_work_stays_here(monkeypatch):
    monkeypatch.setattr(_processes, "PATIENCE", float("inf"))
    with Cores() as cores:
        assert cores.submit(os.getpid).result() == os.getpid()


@pytest.mark.usefixtures("impatient")
def test_long_work_goes_to_processes_with_its_warnings():
    with Cores() as cores:
        assert cores.submit(os.getpid).result() != os.getpid()
        assert list(in_order(abs, range(-9, 0), cores)) == list(range(9, 0, -1))
        assert cores.submit(print, "not an answer").result() is None
        with pytest.warns(UserWarning, match="from afar"):
            cores.submit(warnings.warn, "from afar").result()


@pytest.mark.usefixtures("impatient")
def test_what_a_process_cannot_do_is_done_here():
    with Cores() as cores, pytest.warns(UserWarning, match="the executor lost work"):
        assert list(in_order(lambda n: n + 1, [1, 2], cores)) == [2, 3]


@pytest.mark.parametrize("patience", [0.0, float("inf")])
def test_the_error_of_a_task_is_not_taken_for_lost_work(patience, monkeypatch):
    monkeypatch.setattr(_processes, "PATIENCE", patience)
    with Cores() as cores, warnings.catch_warnings(action="error"), pytest.raises(ValueError, match="invalid literal"):
        list(in_order(int, ["x"], cores))


def test_a_refusal_ends_the_tasks_at_once():
    tried = []

    def refuse(task):
        tried.append(task)
        raise TooLargeError("too large")

    with Cores() as cores, pytest.raises(TooLargeError):
        list(in_order(refuse, range(100), cores))
    assert tried == [0]


@pytest.mark.usefixtures("impatient")
def test_a_process_that_dies_is_replaced(monkeypatch):
    monkeypatch.setattr(_processes, "cores", lambda: 1)
    with Cores() as cores:
        first = cores.submit(os.getpid).result()
        with pytest.raises(EOFError):
            cores.submit(os._exit, 1).result()
        assert cores.submit(os.getpid).result() not in (first, os.getpid())


def take_memory(share):
    """The times between which a task held a share of its budget's memory."""
    Work(Budget(memory=1000)).check(0.0, 1000 * share, "the task")
    started = time.time()
    time.sleep(0.05)
    return started, time.time()


@pytest.mark.usefixtures("impatient")
def test_the_processes_together_stay_within_the_memory(monkeypatch):
    monkeypatch.setattr(_processes, "cores", lambda: 2)
    shares = [0.4, 0.4, 0.7, 0.7, 0.4, 1.0, 0.4]
    with Cores() as cores:
        list(in_order(take_memory, [0.4] * 4, cores))  # Both processes are then ready.
        spans = list(in_order(take_memory, shares, cores))
    for moment, _ in spans:
        assert sum(share for share, (start, end) in zip(shares, spans, strict=True) if start <= moment < end) <= 1


@pytest.mark.usefixtures("impatient")
def test_an_interruption_ends_the_processes_in_the_middle_of_a_task():
    cores = Cores()
    cores.submit(os.getpid).result()
    endless = cores.submit(time.sleep, 1e6)
    cores.shutdown()
    assert endless.done()
    assert all(worker._process.poll() is not None for worker in cores._workers)
