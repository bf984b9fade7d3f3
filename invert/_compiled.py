"""Plain Python loops, compiled by Numba when they are first wanted."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_LOCK = threading.Lock()
_COMPILED: dict[Callable[..., Any], Callable[..., Any]] = {}
_REGISTERED: set[Callable[..., Any]] = set()

on_compiling: list[Callable[[], None]] = []
"""Called before a compilation that the cache cannot spare, which takes seconds."""


def compiled(function: _F) -> _F:
    """The function in machine code, with those of its module that it calls; or itself, if Numba is missing.

    The compiled function releases the interpreter's lock, so threads run it on several cores.
    """
    if function not in _COMPILED:
        with _LOCK:
            if function not in _COMPILED:
                _COMPILED[function] = _compile(function)
    return cast(_F, _COMPILED[function])


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        import numba
        from numba.core import event
        from numba.extending import register_jitable
    except ImportError as error:
        warnings.warn(f"Numba cannot be imported ({error}), so loops run about 100 times slower", stacklevel=2)
        return function

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func is function:
                for announce in on_compiling:
                    announce()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    for helper in list(function.__globals__.values()):
        if inspect.isfunction(helper) and helper.__module__ == function.__module__ and helper not in _REGISTERED:
            register_jitable(error_model="numpy")(helper)
            _REGISTERED.add(helper)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Callable[..., Any], numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written, so every process compiles afresh
        return cast(Callable[..., Any], numba.njit(**options)(function))
