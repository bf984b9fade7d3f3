"""The compiled modules in more digits than a double has.

Compiled code would round any other number to a double in silence. So each precision has a copy of its own of those
modules, loaded from their sources, in which the imports of `arithmetic` and `pairs` give other functions.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import threading
from collections.abc import Callable, Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

from invert import _extensions
from invert._arrays import Floats, Numbers, floats
from invert._numbers import arithmetic
from invert._numbers import pairs as installed_pairs

_T = TypeVar("_T")
_ROOT = Path(__file__).parents[2]

# The series take so many times as long as when compiled: in long doubles; in mpmath; and more for each of its digits.
_LONG_DOUBLE_SLOWNESS = 200.0
_MPMATH_SLOWNESS = 3000.0
_DIGIT_SLOWNESS = 10.0

# Beyond this argument `exp` gives infinity or 0. mpmath would build an exponent of as many bits.
_LARGEST_ARGUMENT = 1e15

_LARGEST_SIZE = 1e300  # A double holds a modulus between this and its inverse, with all its digits.

# With three times the bits, 1 + x and e^x hold all the digits of any x that is not below the round-off.
_WIDENING = 3


def _is_copied(module: str) -> bool:
    """Whether each precision has its own copy: every compiled module has, unless it sets `ALWAYS_IN_DOUBLES`."""
    if not _ROOT.joinpath(*module.split(".")).with_suffix(".pxd").is_file():
        return False
    return not hasattr(importlib.import_module(module), "ALWAYS_IN_DOUBLES")


class Precision:
    """The modules in one precision, whose EPS is `eps`. `slowness` is their time over that of the compiled ones."""

    def __init__(
        self, name: str, eps: float, slowness: float, replaced: dict[str, Any], *, is_mpmath: bool = False
    ) -> None:
        """`replaced` has what stands in for some modules, by their names."""
        self.name = name
        self.eps = eps
        self.is_mpmath = is_mpmath
        self.slowness = slowness
        self._modules = dict(replaced)
        self._lock = threading.RLock()

    def sizes(self, values: Numbers) -> Floats:
        """The moduli of an array in this precision, as doubles."""
        return floats(np.abs(values.astype(complex) if self.is_mpmath else values))

    def own(self, thing: _T) -> _T:
        """This precision's version of a class or a function of a compiled module."""
        named = cast(Any, thing)
        return cast(_T, getattr(self.module(named.__module__), named.__name__))

    def module(self, name: str) -> Any:
        with self._lock:
            if name not in self._modules:
                self._modules[name] = self._loaded(name)
            return self._modules[name]

    def _loaded(self, name: str) -> ModuleType:
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        code = SourceFileLoader(name, str(path)).get_code(name)
        assert code is not None
        module = ModuleType(name)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(code, vars(module))
        return module

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Sequence[str] = (), level: int = 0
    ) -> Any:
        """Stands for `__import__`. The sources import each other only in the form `from … import …`."""
        if name.partition(".")[0] != "invert":
            return builtins.__import__(name, scope, local, names, level)
        if _is_copied(name):
            return self.module(name)
        found = {}
        for part in names:
            if _is_copied(f"{name}.{part}"):
                found[part] = self.module(f"{name}.{part}")
            else:
                found[part] = getattr(builtins.__import__(name, fromlist=[part]), part)
        return SimpleNamespace(**found)

    def converter(self, *given: Any) -> Callable[[_T], _T]:
        """A function that builds series, and whatever else lists its `arguments()`, again in this precision.

        An object that is met twice is built once. Each of `given` takes the place of every argument of its type.
        """
        substitutes = {type(thing): thing for thing in given}
        built: dict[Any, Any] = {}

        def converted(thing: Any) -> Any:
            if isinstance(thing, list):
                return [converted(part) for part in thing]
            if not hasattr(thing, "arguments"):
                return substitutes.get(type(thing), thing)
            if thing not in built:
                built[thing] = self.own(type(thing))(*map(converted, thing.arguments()))
            return built[thing]

        return converted


class _Installed(Precision):
    """Doubles, for which the modules serve as they were imported."""

    def module(self, name: str) -> Any:
        return importlib.import_module(name)

    def converter(self, *given: Any) -> Callable[[_T], _T]:
        return lambda thing: thing

    def __reduce__(self) -> str:
        return "DOUBLES"


DOUBLES = _Installed("double", arithmetic.EPS, _extensions.SLOWNESS, {})


def _with_numbers(name: str, slowness: float, *, is_mpmath: bool, **numbers: Any) -> Precision:
    """A precision in which `numbers` replace names of `arithmetic`. A pair is one number and a low part of 0."""
    xp = SimpleNamespace(**(vars(arithmetic) | numbers | {"TINY": numbers["EPS"] ** 4}))
    zero = xp.real(0)

    def joined(a: Any) -> Any:
        return xp.real(a[0]) + a[1]

    def in_doubles(a: Any) -> tuple[float, float]:
        high = float(joined(a))
        return high, float(joined(a) - high)

    pairs = SimpleNamespace(
        steps=installed_pairs.steps,
        eps=lambda: xp.EPS,
        of=lambda x: (xp.real(x), zero),
        in_doubles=in_doubles,
        exact_sum=lambda a, b: (xp.real(a) + b, zero),
        exact_product=lambda a, b: (xp.real(a) * b, zero),
        add=lambda a, b: (joined(a) + joined(b), zero),
        negative=lambda a: (-joined(a), zero),
        subtract=lambda a, b: (joined(a) - joined(b), zero),
        multiply=lambda a, b: (joined(a) * joined(b), zero),
        divide=lambda a, b: (joined(a) / joined(b), zero),
        exp=lambda a: (xp.exp(joined(a)), zero),
        log=lambda a: (xp.log(joined(a)), zero),
        log1p=lambda a: (xp.log1p(joined(a)), zero),
    )
    replaced = {"invert._numbers.arithmetic": xp, "invert._numbers.pairs": pairs}
    return Precision(name, float(xp.EPS), slowness, replaced, is_mpmath=is_mpmath)


@functools.cache
def long_doubles() -> Precision:
    """The platform's long doubles. NumPy's warnings of overflow must be off while they are used."""
    real = np.longdouble
    i = np.clongdouble(1j)

    def in_long_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *numbers: function(*map(real, numbers))

    functions = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sin", "cos", "sqrt")}
    return _with_numbers(
        "extended",
        _LONG_DOUBLE_SLOWNESS,
        is_mpmath=False,
        EPS=np.finfo(real).eps,
        PI=4 * np.arctan(real(1)),
        real=real,
        make_complex=lambda x, y: x + i * y,
        size=abs,
        atan2=in_long_doubles(np.arctan2),
        fourier=lambda values: arithmetic.fourier(values.astype(np.clongdouble)),
        **{name: in_long_doubles(function) for name, function in functions.items()},
    )


@functools.cache
def mpmath_context(digits: int) -> Any:
    """A context of its own, so that the precision of the caller's mpmath is untouched."""
    import mpmath

    context = mpmath.MPContext()
    context.dps = digits
    return context


@functools.cache
def with_digits(digits: int) -> Precision:
    mp = mpmath_context(digits)

    def exp(x: Any) -> Any:
        if abs(x) > _LARGEST_ARGUMENT:
            return mp.inf if x > 0 else mp.zero
        return mp.exp(x)

    def size(z: Any) -> Any:
        """A bound needs few digits, but may lie beyond the range of a double."""
        rough = abs(complex(z))
        return mp.mpf(rough) if 1 / _LARGEST_SIZE < rough < _LARGEST_SIZE else mp.mpf(abs(z))

    return _with_numbers(
        f"{digits} digits",
        _MPMATH_SLOWNESS + _DIGIT_SLOWNESS * digits,
        is_mpmath=True,
        EPS=+mp.eps,  # The sign turns one of mpmath's lazy constants into a plain number.
        PI=+mp.pi,
        real=mp.mpf,
        make_complex=mp.mpc,
        size=size,
        exp=exp,
        log=lambda x: mp.ln(x) if x >= 0 else mp.nan,
        log1p=lambda x: _log1p(mp, x),
        expm1=lambda x: _expm1(mp, x) if abs(x) < 1 else exp(x) - 1,
        fourier=functools.partial(_fourier, mp),
        real_parts=np.frompyfunc(mp.re, 1, 1),
        **{name: getattr(mp, name) for name in ("sin", "cos", "sqrt", "atan2")},
    )


# mpmath's own log1p and expm1 raise the precision of their context for a moment, which other threads would see.
def _log1p(mp: Any, x: Any) -> Any:
    if abs(x) < mp.eps:
        return mp.mpf(x)
    return mp.ln(mp.fadd(1, x, prec=_WIDENING * mp.prec)) if x >= -1 else mp.nan


def _expm1(mp: Any, x: Any) -> Any:
    if abs(x) < mp.eps:
        return mp.mpf(x)
    return mp.exp(x, prec=_WIDENING * mp.prec) - 1


def _fourier(mp: Any, values: Any) -> Any:
    """`arithmetic.fourier` by Cooley and Tukey's method, for a length that is a small number times a power of two."""
    count = len(values)
    roots = np.array([mp.expj(2 * mp.pi * k / count) for k in range(count)], dtype=object)

    def transform(part: Any) -> Any:
        length = len(part)
        own_roots = roots[:: count // length]
        if length % 2:
            return own_roots[np.outer(range(length), range(length)) % length] @ part
        even = transform(part[::2])
        odd = transform(part[1::2]) * own_roots[: length // 2]
        return np.concatenate([even + odd, even - odd])

    return transform(values.astype(object))
