"""A pause of Python's collector of reference cycles, for a solve of very many classes on one resource.

Such a solve makes dozens of objects for each class. They form no cycles and live until it ends, yet the collector
would walk them again and again. With 10,000 classes that took longer than the solve itself.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

MANY_CLASSES = 1000
"""With fewer, a pause gains little, and the collector is left alone."""


@contextmanager
def paused() -> Iterator[None]:
    """If the program or another thread has already turned the collector off, it is theirs to turn on."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
