"""A model's generating function as a value that users can call, print, multiply, scale and invert."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import DOUBLE, Arithmetic, Array, floats, multiprecision
from invert._budget import Budget, Work
from invert._errors import AccuracyError, ModelError
from invert._generating.groups import Cut, Shared
from invert._generating.one_resource import add_classes
from invert._generating.reduction import Alike
from invert._generating.stacks import UNBOUNDED, Laws
from invert._inversion.callables import Coefficient
from invert._inversion.certificate import Goal
from invert._inversion.columns.driver import Circles
from invert._inversion.columns.layout import POWER, Builder
from invert._inversion.escalation import escalate
from invert._inversion.problem import Factor, Problem, Route, Terms
from invert._inversion.saddle import saddle_point
from invert._inversion.torus.driver import Tori
from invert._model.model import Model, require_model, require_product_form
from invert._model.system import Stream, system_of
from invert._stacks.base import Step, raised
from invert._stacks.combined import Constant
from invert._stacks.elementary import Monomial, Pole, Uniform


class Scaling(NamedTuple):
    """CLW (13.2)–(13.4): α0·G(αz) is what gets inverted. With several resources `alpha` is a tuple."""

    alpha: Any
    log_alpha0: float


class Moments(NamedTuple):
    """Of the powers of z in the tilted law. With several resources, a vector and a covariance matrix."""

    mean: Any
    variance: Any


@dataclass(frozen=True, eq=False, repr=False)
class GeneratingFunction:
    """A product of the factors of CLW §6–9, in one variable for each resource. Made by `generating_function`.

    Call it with numbers, NumPy arrays or mpmath numbers. `G["name"]` is the factor of one class, and factors
    multiply with `*`.
    """

    _capacities: Mapping[str, int]
    _factors: tuple[tuple[str, Factor], ...]
    _poles: tuple[int, ...]
    _classes: tuple[str, ...]
    _streams: tuple[Stream, ...]

    def __getitem__(self, name: str) -> GeneratingFunction:
        if name not in self._classes:
            raise KeyError(check.unknown(name, self._classes, "class"))
        streams = tuple(stream for owner, stream in zip(self._classes, self._streams, strict=True) if owner == name)
        own = tuple((owner, factor) for owner, factor in self._factors if owner == name)
        return GeneratingFunction(self._capacities, own, (0,) * len(self._poles), (name,) * len(streams), streams)

    def __mul__(self, other: GeneratingFunction) -> GeneratingFunction:
        if not isinstance(other, GeneratingFunction):
            return NotImplemented
        if list(self._capacities) != list(other._capacities):
            raise ModelError("generating functions multiply only if they have the same resources, in one order")
        poles = tuple(a + b for a, b in zip(self._poles, other._poles, strict=True))
        return GeneratingFunction(
            self._capacities,
            self._factors + other._factors,
            poles,
            self._classes + other._classes,
            self._streams + other._streams,
        )

    def __repr__(self) -> str:
        names = ["z"] if len(self._poles) == 1 else [f"z{i + 1}" for i in range(len(self._poles))]
        # A plain constant only undoes a scaling that the formula of its class does not show either.
        factors = [factor for _, factor in self._factors if type(factor.series) is not Constant]
        texts = [f.series.formula("·".join(raised(names[i], a) for i, a in f.route)) for f in factors]
        below = [f"(1 - {z})" + (f"^{n}" if n > 1 else "") for z, n in zip(names, self._poles, strict=True) if n]
        return " / ".join([" · ".join(_gathered(texts)) or "1", *below])

    def __call__(self, *z: Any) -> Any:
        """G(z). It overflows for a large model, where `log` does not."""
        log, xp = self._log(z)
        with np.errstate(over="ignore"):
            value = xp.exp(log)
        real = all(np.isrealobj(x) and not hasattr(x, "_mpc_") for x in z)
        return _scalar(xp.re(value) if real else value, xp)

    def log(self, *z: Any) -> Any:
        """log G(z): real where every z is real and not negative, and otherwise complex."""
        log, xp = self._log(z)
        real = all(np.isrealobj(x) and not hasattr(x, "_mpc_") and np.all(np.asarray(x) >= 0) for x in z)
        return _scalar(xp.re(log) if real else log, xp)

    def _log(self, z: Sequence[Any]) -> tuple[Array, Arithmetic]:
        if len(z) != len(self._poles):
            raise ModelError(f"give one value for each of the {len(self._poles)} resources; got {len(z)}", "z")
        xp, points = DOUBLE, [np.asarray(x) for x in z]
        if any(x.dtype.kind not in "iufcO" for x in points):
            raise ModelError(f"must be numbers; got {check.show(z)}", "z")
        if any(x.dtype == object for x in points):
            import mpmath

            xp = multiprecision(min(mpmath.mp.dps + 10, 290))
            points = [np.asarray(np.frompyfunc(vars(xp)["context"].mpc, 1, 1)(x.astype(object))) for x in points]
        shape = np.broadcast_shapes(*(x.shape for x in points))
        points = [np.broadcast_to(x, shape).reshape(-1, 1, 1) + 0j for x in points]
        with np.errstate(all="ignore"):
            log = 0 * points[0] - sum(n * xp.log(1 - x) for x, n in zip(points, self._poles, strict=True) if n)
            for name, factor in self._factors:
                x: Array = math.prod(points[i] ** a for i, a in factor.route)
                x = np.where(xp.size(x) > 1e-300, x, 1e-300 + 0 * x)
                t = xp.log(np.abs(x))
                if np.any(floats(t) >= factor.series.log_radius):
                    raise ModelError(f"is outside the radius of convergence of class {check.show(name)}", "z")
                u = x / np.abs(x) - 1
                # A long cut series is expanded around one radius at a time.
                for at in np.split(np.arange(len(t)), len(t) if factor.series.is_lazy else 1):
                    ratio = factor.series.log_ratio(t[at], Step.by(u[at], xp), xp).value
                    log[at] += xp.real(factor.series.log_value(t[at], xp).value) + ratio
        return log.reshape(shape), xp

    @property
    def radius(self) -> Any:
        """The radius of convergence in z; with several resources, when all variables are equal."""
        radii = (f.log_radius / sum(a for _, a in f.route) for _, f in self._factors)
        return math.exp(min(*radii, 0.0 if any(self._poles) else math.inf, math.inf))

    def _vector(self, values: Any, key: str) -> list[Any]:
        values = list(values) if isinstance(values, list | tuple | np.ndarray) else [values]
        if len(values) != len(self._poles):
            raise ModelError(f"give one value for each of the {len(self._poles)} resources; got {len(values)}", key)
        return list(values)

    def _powers(self, capacity: Any) -> Array:
        values = list(self._capacities.values()) if capacity is None else self._vector(capacity, "capacity")
        return np.array([[check.count(value, "capacity") for value in values]])

    def moments(self, alpha: Any = None) -> Moments:
        """The mean and variance of the busy units under the classes' factors, tilted by `alpha` (default 1)."""
        values = [1] * len(self._poles) if alpha is None else self._vector(alpha, "alpha")
        tilt = np.log([[check.positive(value, "alpha") for value in values]])
        mean, covariance = np.zeros(len(values)), np.zeros((len(values),) * 2)
        for name, factor in self._factors:
            if np.any(factor.point(tilt) >= factor.series.log_radius):
                raise ModelError(f"is outside the radius of convergence of class {check.show(name)}", "alpha")
            route = np.array([factor.axes.get(i, 0) for i in range(len(values))], dtype=float)
            with np.errstate(all="ignore"):
                m, v = (x.item() for x in factor.series.moments(factor.point(tilt)))
            mean, covariance = mean + m * route, covariance + v * np.outer(route, route)
        return Moments(mean, covariance) if len(values) > 1 else Moments(mean.item(), covariance.item())

    def scaling(self, capacity: Any = None) -> Scaling:
        """CLW (13.3)–(13.4): the largest α ≤ 1 with a tilted mean within `capacity` (default: the model's)."""
        factors = [factor for _, factor in self._factors]
        with np.errstate(all="ignore"):
            tilt = saddle_point(Problem(self._powers(capacity), factors, [Terms()]), 0, 1e-13, True).log
            log_alpha0 = -sum(factor.series.log(factor.point(tilt)).item() for factor in factors)
        alpha = tuple(np.exp(tilt[0]).tolist())
        return Scaling(alpha if len(alpha) > 1 else alpha[0], float(log_alpha0))

    def coefficient(self, capacity: Any = None, *, rtol: float = 1e-9) -> Coefficient:
        """The coefficient of z^`capacity` (default: the model's): for the whole G, the normalization g(K)."""
        powers, goal, work = self._powers(capacity)[0].tolist(), Goal(check.tolerance(rtol) / 2), Work()
        sums, number = self._on_circle(powers[0], goal) if len(powers) == 1 else self._on_torus(powers, goal, work)
        if sums is None:
            return Coefficient(0.0, -math.inf, 0.0)
        _, obstacle = escalate([sums], work)
        log, error, _ = sums.found
        if not error[number] < 0.1:
            raise AccuracyError(f"the coefficient kept no correct digit: {obstacle or 'its terms cancel'}")
        return Coefficient._of(sums.log_base + log[number] - log[0], 1.0, error[number] + sums.log_base_error, rtol)

    def _on_circle(self, power: int, goal: Goal) -> tuple[Any, int]:
        builder, (poles,) = Builder(), self._poles
        if (free := power - sum(stream.held(0, 0) for stream in self._streams)) < 0:
            return None, 0
        add_classes(builder, [Alike(stream, [0], stream.most([free])) for stream in self._streams], free)
        if poles > 1:
            builder.factor(POWER, 1, 1, (-1.0, 0.0), (1.0 - poles, 0.0))
        if not poles:
            builder.term(builder.new_sum(), (), True)
        return Circles(builder.problem(free), builder.sums, goal), builder.sums - 1

    def _on_torus(self, powers: list[int], goal: Goal, work: Work) -> tuple[Any, int]:
        factors, left = [], np.array([powers])
        for _, factor in self._factors:
            if isinstance(factor.series, Monomial):
                left -= [factor.series.n * factor.axes.get(i, 0) for i in range(len(self._poles))]
            else:
                factors.append(factor)
        factors += [
            Factor(Pole(-np.ones((1, 1, 1))), ((i, 1),)) for i, n in enumerate(self._poles) for _ in range(n - 1)
        ]
        used = {i for factor in factors for i in factor.axes}
        bare = [i for i, n in enumerate(self._poles) if not n]
        if (left < 0).any() or any(left[0, i] for i in bare if i not in used):
            return None, 0
        if len(exact := [i for i in bare if i in used]) > 1:
            raise ModelError("a coefficient needs the factor 1/(1 - z) for every resource but one")
        terms = [Terms(), *(Terms((Factor(Uniform(np.ones((1, 1, 1), int)), ((i, 1),)),), None, i) for i in exact)]
        return Tori(Problem(left, factors, terms), np.arange(len(terms)), goal, work), len(exact)


def _gathered(texts: list[str]) -> list[str]:
    """Without the factors that are 1, and with A · A^n as one power: finite sources come in those two parts."""
    gathered: list[str] = []
    for text in texts:
        power = (
            gathered and gathered[-1].endswith(")") and re.fullmatch(re.escape(gathered[-1]) + r"(?:\^(\d+))?", text)
        )
        if power:
            gathered[-1] += f"^{int(power[1] or 1) + 1}"
        elif text != "1":
            gathered.append(text)
    return gathered


def _scalar(values: Array, xp: Arithmetic) -> Any:
    values = np.asarray(values)
    if xp.native:
        return values if values.ndim else values.item()
    import mpmath

    return np.frompyfunc(lambda value: +mpmath.mpmathify(value), 1, 1)(values)


def _factors(stream: Stream) -> list[Factor]:
    alike = Alike(stream, [0], UNBOUNDED if stream.limit is None else stream.limit)
    if stream.limit is None and not stream.reserved:
        return Shared([alike], [Laws.of(alike)], 0).factors
    cut = Cut(alike, 0, Work(Budget(seconds=math.inf)))
    reserved: Route = tuple(stream.reserved.items())
    restored = [Factor(Monomial(1), reserved)] if reserved else []
    scaled = [Factor(Constant(np.full((1, 1, 1), cut.offset)), cut.factors[0].route)] if cut.offset else []
    return [*restored, *scaled, *cut.factors]


def generating_function(model: Model) -> GeneratingFunction:
    """G(z) = Σ g(K) z^K of CLW (6.1), where g(K) is the model's normalization constant at the capacities K.

    >>> G = generating_function(Model({"link": 60}, {"wide": Traffic(Poisson(2), demand=12)}))
    >>> G
    exp(2·z^12) / (1 - z)
    >>> round(G.coefficient(24).value, 9)
    5.0
    """
    streams, _ = system_of(require_model(model))
    require_product_form(model, "and no generating function")
    with np.errstate(all="ignore"):
        factors = tuple((name, f) for name, s in zip(model.classes, streams, strict=True) for f in _factors(s))
    return GeneratingFunction(
        model.resources, factors, (1,) * len(model.resources), tuple(model.classes), tuple(streams)
    )
