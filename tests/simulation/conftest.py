from types import SimpleNamespace

import pytest

from invert._methods.simulation import run
from invert._parallel import in_order
from invert._planning.network import checked, choice, search


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    """Time passes only by the price of the events that are run, so a budget ends alike on a busy machine."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def priced(task, replications, executor):
        tables = task.args[0]
        for before, after in zip(replications, in_order(task, replications, executor), strict=True):
            clock.now += (after.events - before.events) * tables.event_seconds
            yield after

    monkeypatch.setattr(run, "in_order", priced)
    for module in (run, choice, checked, search):
        monkeypatch.setattr(module, "time", clock)
