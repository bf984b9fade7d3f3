"""Timing, and the writing of measured figures into the docs."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent.parent / "docs"

_TURNS = 1000
_CALLS_IN_A_TURN = 3  # of a rival that is so quick that its first call would find the caches cold
MOST_CALLS = _TURNS * _CALLS_IN_A_TURN


def race(*rivals: Callable[[], Any], seconds: float = 1.0) -> list[tuple[float, Any]]:
    """The best time and the answer of each. They take turns, so that a busy spell of the machine hits all alike."""
    best, answers, spent = [float("inf")] * len(rivals), [None] * len(rivals), [0.0] * len(rivals)
    for turn in range(_TURNS):
        for k, rival in enumerate(rivals):
            if spent[k] < seconds or (turn < 2 and spent[k] < 3 * seconds):
                for _ in range(_CALLS_IN_A_TURN if best[k] < 0.01 else 1):
                    start = time.perf_counter()
                    answers[k] = rival()
                    elapsed = time.perf_counter() - start
                    best[k], spent[k] = min(best[k], elapsed), spent[k] + elapsed
    return list(zip(best, answers, strict=True))


def tenfold(small: Callable[[], Any], large: Callable[[], Any]) -> float:
    """How much longer a job of ten times the size takes.

    Ten small jobs are timed as one: the best of many short runs would dodge the garbage collections that a long run
    has to pay for.
    """

    def ten_small() -> None:
        for _ in range(10):
            small()

    (ten, _), (one, _) = race(ten_small, large, seconds=4)
    return 10 * one / ten


def clock(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def publish(page: str, name: str, text: str, write: bool = True) -> None:
    """Print a figure, and put it between its markers in a page of the docs."""
    print(f"\n{text}", flush=True)
    if write:
        path = DOCS / page
        pattern = rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)"
        content, found = re.subn(pattern, lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"), flags=re.DOTALL)
        if found != 1:
            raise LookupError(f"{path} needs one pair of markers for {name}")
        path.write_text(content, "utf-8")
