"""The solves of many scenarios, each on its own, spread over an executor."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from invert._errors import InvertError
from invert._model.frozen import FrozenMap
from invert._model.model import Model
from invert._parallel import in_order
from invert._result import Result

Solve = Callable[[Model], Result]
"""It must survive pickling."""

_QUICK_CHUNK = 64  # So many solves of one resource make a task of some hundredths of a second.


def solve_each(
    solves: Iterable[tuple[Solve, Model]], executor: Executor | None, quick: bool = False
) -> Iterator[Result | InvertError]:
    """In order, the result of each model or why it has none. `quick` ones are sent in chunks."""
    chunks = _chunks(iter(solves), _QUICK_CHUNK if quick else 1)
    return itertools.chain.from_iterable(in_order(_attempts, chunks, executor))


def _chunks(solves: Iterator[tuple[Solve, Model]], size: int) -> Iterator[list[tuple[Solve, Model]]]:
    while chunk := list(itertools.islice(solves, size)):
        yield chunk


def _attempts(solves: list[tuple[Solve, Model]]) -> list[Result | InvertError]:
    outcomes: list[Result | InvertError] = []
    for solve, model in solves:
        try:
            outcomes.append(_light(solve(model), solve, model))
        except InvertError as error:
            outcomes.append(error.with_traceback(None))
    return outcomes


def _light(result: Result, solve: Solve, model: Model) -> Result:
    """Without the method's working state, which serves only `member_blocking` and may take megabytes."""
    classes = {name: replace(one, _member=partial(_member, solve, model, name)) for name, one in result.classes.items()}
    return replace(result, classes=FrozenMap(classes))


def _member(solve: Solve, model: Model, name: str, k: int, rtol: float) -> float:
    return solve(model)[name]._member(k, rtol)
