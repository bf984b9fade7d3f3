"""Exact blocking probabilities in loss systems, by Fourier inversion of generating functions.

>>> model = Model({"link": 600_000}, {
...     "narrow": Traffic(Poisson(100_000), batch=Geometric(0.2)),
...     "wide": Traffic(Poisson(20_000), demand=12, batch=Geometric(0.5)),
... })
>>> round(solve(model)["narrow"].blocking, 8)
0.00070169
"""

import importlib as _importlib
import typing as _typing

from invert import _extensions as _extensions  # It must come first: see there.
from invert._budget import Budget
from invert._errors import AccuracyError, InvertError, ModelError, TargetError, TooLargeError
from invert._files.load import load
from invert._model.arrivals import Binomial, Pascal, Poisson, Table
from invert._model.batches import Geometric, Pmf
from invert._model.model import Model
from invert._model.traffic import Load, Traffic
from invert._result import ClassResult, Result
from invert._solve import solve

if _typing.TYPE_CHECKING:
    from invert import downstream, flows, infinite, overflow
    from invert._distribution import Distribution
    from invert._explain import explain
    from invert._generating.function import GeneratingFunction, generating_function
    from invert._inversion.callables import coefficient
    from invert._output.plots import plot
    from invert._planning.formulas.public import (
        engset,
        engset_load,
        engset_servers,
        erlang_b,
        erlang_b_load,
        erlang_b_offered,
        erlang_b_servers,
        erlang_c,
        erlang_c_load,
        erlang_c_servers,
        service_level,
        service_level_servers,
    )
    from invert._planning.headroom import headroom
    from invert._planning.network.bottlenecks import bottlenecks
    from invert._planning.network.dimension import dimension
    from invert._planning.occupancy import occupancy
    from invert._planning.protect.command import protect
    from invert._planning.size import size
    from invert._planning.stress import stress
    from invert._planning.sweep import sweep
    from invert._routing.route import route
    from invert._simulate import simulate

__version__ = "1.0.0"

__all__ = [
    "AccuracyError",
    "Binomial",
    "Budget",
    "ClassResult",
    "Distribution",
    "GeneratingFunction",
    "Geometric",
    "InvertError",
    "Load",
    "Model",
    "ModelError",
    "Pascal",
    "Pmf",
    "Poisson",
    "Result",
    "Table",
    "TargetError",
    "TooLargeError",
    "Traffic",
    "bottlenecks",
    "coefficient",
    "dimension",
    "downstream",
    "engset",
    "engset_load",
    "engset_servers",
    "erlang_b",
    "erlang_b_load",
    "erlang_b_offered",
    "erlang_b_servers",
    "erlang_c",
    "erlang_c_load",
    "erlang_c_servers",
    "explain",
    "flows",
    "generating_function",
    "headroom",
    "infinite",
    "load",
    "occupancy",
    "overflow",
    "plot",
    "protect",
    "route",
    "service_level",
    "service_level_servers",
    "simulate",
    "size",
    "solve",
    "stress",
    "sweep",
]

# What a plain solve does not need is imported when it is first used.
_HOMES = {
    "Distribution": "_distribution",
    "GeneratingFunction": "_generating.function",
    "coefficient": "_inversion.callables",
    "explain": "_explain",
    "generating_function": "_generating.function",
    "plot": "_output.plots",
    "protect": "_planning.protect.command",
    "route": "_routing.route",
    "simulate": "_simulate",
    **{name: f"_planning.network.{name}" for name in ("bottlenecks", "dimension")},
    **{name: f"_planning.{name}" for name in ("headroom", "occupancy", "size", "stress", "sweep")},
    **{name: "_planning.formulas.public" for name in __all__ if name.startswith(("erlang", "engset", "service"))},
}

if not _typing.TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'invert' has no attribute {name!r}")
        module = _importlib.import_module(f"invert.{_HOMES.get(name, name)}")
        return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
