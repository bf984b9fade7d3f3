"""One source at two speeds: plain Python loops, which Numba compiles once that pays.

A kernel is a function, with every function of this package that it calls, that keeps to what Numba takes. Both
speeds give the same bits.
"""

from __future__ import annotations

import inspect
import marshal
import math
import re
import threading
import time
import types
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])
_Function = Callable[..., Any]

_LOADING = 0.5  # seconds to import Numba and load a kernel from its cache
SLOWDOWN = 150.0
"""How much longer the interpreter takes than the compiled code."""

_LOCK = threading.RLock()
_COMPILED: dict[_Function, _Function] = {}
_INLINED: set[types.CodeType] = set()
_interpreted_seconds = 0.0

on_compiling: list[Callable[[], None]] = []
"""Called before a compilation that the cache cannot spare."""


def inlined(function: _F) -> _F:
    """Mark a thin function with much below it. Numba would compile all of that once more for its sake."""
    _INLINED.add(function.__code__)
    return function


def variant(
    function: _F, replaced: Mapping[str, Any], wrap: Callable[[_Function], _Function] = lambda copy: copy
) -> _F:
    """A copy of a kernel, in which some global names mean something else and each function is wrapped."""
    copies: dict[_Function, _Function] = {}

    def copied(original: Any) -> _Function:
        if original not in copies:
            names = dict(original.__globals__)
            for name in filter(names.__contains__, original.__code__.co_names):
                if name in replaced:
                    names[name] = replaced[name]
                elif inspect.isfunction(names[name]) and names[name].__module__.startswith("invert."):
                    names[name] = copied(names[name])
            copy = types.FunctionType(original.__code__, names, None, original.__defaults__)
            copy.__annotations__ = original.__annotations__
            copies[original] = wrap(copy)
        return copies[original]

    return cast(_F, copied(function))


def compiled(function: _F) -> _F:
    """The kernel in machine code, which releases the interpreter's lock; or as it is, if Numba is missing."""
    if function not in _COMPILED:
        with _LOCK:
            if function not in _COMPILED:
                _COMPILED[function] = _compile(function)
    return cast(_F, _COMPILED[function])


def credit() -> float:
    """Seconds of compiled work that are still quicker to interpret than to load Numba for."""
    return 0.0 if _COMPILED else max(_LOADING - _interpreted_seconds, 0.0) / SLOWDOWN


def interpreted(function: _Function, *arguments: Any) -> Any:
    global _interpreted_seconds
    start = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    finally:
        _interpreted_seconds += time.perf_counter() - start


def run(function: _Function, seconds: float, *arguments: Any) -> Any:
    """Call a kernel at the speed that pays, where `seconds` is its estimated time when compiled."""
    if function in _COMPILED or seconds >= credit():
        return compiled(function)(*arguments)
    return interpreted(function, *arguments)


def _makes_arrays(function: Any) -> bool:
    """Whether a function needs reference counts, which cost more than most of the small ones do themselves.

    It does if it makes an array, is handed a new one, or reads one from the list `laws`.
    Numba refuses one that allocates and is missed here.
    """
    names = function.__code__.co_names
    callees = [getattr(function.__globals__.get(name), "py_func", None) for name in names]
    returned = [str(getattr(one, "__annotations__", {}).get("return")) for one in (function, *callees)]
    return bool({"np", "sum", "laws"} & set(names)) or any(
        re.search("Array|Factors|Plan|Any", text) for text in returned
    )


def _compile(function: _Function) -> _Function:
    import hashlib

    try:
        import numba
        from numba.core import event
    except ImportError as error:
        warnings.warn(f"Numba cannot be imported ({error}), so loops run about 100 times slower", stacklevel=2)
        return lambda *arguments: interpreted(function, *arguments)

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__code__ is function.__code__:
                for announce in on_compiling:
                    announce()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    options, digest = {"nogil": True, "error_model": "numpy"}, hashlib.sha256()

    def jitted(copy: Any) -> _Function:
        # Numba's cache watches only the outermost function's file. So its name is made to depend on all of them.
        constants = [copy.__globals__.get(name) for name in copy.__code__.co_names]
        digest.update(marshal.dumps((copy.__code__.co_code, copy.__code__.co_names), 2))
        digest.update(
            repr([c for c in (*copy.__code__.co_consts, *constants) if isinstance(c, float | int | tuple)]).encode()
        )
        if copy.__code__ is not function.__code__:
            inner = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": _makes_arrays(copy)}
            return cast(
                _Function,
                numba.njit(inline="always" if copy.__code__ in _INLINED else "never", **inner, **options)(copy),
            )
        copy.__qualname__ += f"-{digest.hexdigest()[:12]}"
        try:
            return cast(_Function, numba.njit(cache=True, **options)(copy))
        except RuntimeError:  # no folder can be written, so every process compiles afresh
            return cast(_Function, numba.njit(**options)(copy))

    return variant(function, {"exp": math.exp, "log": math.log, "log1p": math.log1p}, jitted)
