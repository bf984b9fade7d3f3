import pytest

from invert._planning.protect import search


@pytest.fixture
def hasty(monkeypatch):
    """Most of a search's time goes into its last attempts, which fail. A test of something else can do with less."""
    for patience in ("_LONG_STEP", "_LAST_STEP", "_PAST_A_WAVE"):
        monkeypatch.setattr(search, patience, search._Patience(rounds=1, seconds=0.1))
