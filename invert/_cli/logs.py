"""The library's log on standard error."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from invert._cli.console import say


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def logged(wanted: bool) -> Iterator[None]:
    """Show the logger `invert` at INFO for a while, if that is wanted."""
    if not wanted:
        yield
        return
    logger = logging.getLogger("invert")
    handler = _Saying()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
