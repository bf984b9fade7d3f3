"""A model's generating function as a value that users can call, print, multiply, scale and invert."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Floats, Numbers
from invert._budget import Budget, Work
from invert._errors import AccuracyError, ModelError
from invert._generating.class_series import UNBOUNDED
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Alike, Component, split
from invert._inversion.escalation import escalate
from invert._inversion.goal import SUMMING_A_CIRCLE, Goal
from invert._inversion.problem import NORMALIZATION, Term
from invert._model.model import Model, require_model, require_product_form
from invert._model.system import Stream, System, system_of
from invert._numbers.precisions import DOUBLES, Precision, mpmath_context, with_digits
from invert._series import text
from invert._series.base import Series
from invert._series.elementary import Monomial
from invert._series.exponents import Exponential, Power
from invert._series.inner import Inner
from invert._series.meter import Meter
from invert._series.polynomial import Polynomial
from invert._series.product import Factor

if TYPE_CHECKING:
    from invert._inversion.callables import Coefficient

_GUARD_DIGITS = 10  # beyond those of the caller's mpmath
_MOST_DIGITS = 290  # Errors are kept as doubles.
_NOTICED = 1e-9  # the relative error of a value from which a warning is given
_FAINT_BARRIER = 1e-13  # It keeps the scaling off a singularity, and moves no digit of it.
_NO_DIGIT = 0.1  # A coefficient with this relative error has no correct digit.


class Scaling(NamedTuple):
    """CLW (13.2)–(13.4): α0·G(αz) is what gets inverted. With several resources `alpha` is a tuple."""

    alpha: Any
    log_alpha0: float


class Moments(NamedTuple):
    """The moments of the powers of z in the tilted law. With several resources, a vector and a covariance matrix."""

    mean: Any
    variance: Any


class GeneratingFunction:
    """A product of the factors of CLW §6–9, in one variable for each resource. Made by `generating_function`.

    Call it with numbers, NumPy arrays or mpmath numbers. `G["name"]` is the factor of one class, and factors
    multiply with `*`.
    """

    def __init__(self, capacities: Mapping[str, int], form: ProductForm, poles: int) -> None:
        """The product `form` over (1 − z_i)^`poles` for each resource."""
        self._capacities = capacities
        self._form = form
        self._poles = poles

    @cached_property
    def _factors(self) -> list[tuple[str, Factor]]:
        """The factors for doubles. Short restricted series are written out, which holds them to a double's digits."""
        return self._list_factors(Expand.RESTRICTED)

    @cached_property
    def _factors_for_mpmath(self) -> list[tuple[str, Factor]]:
        return self._list_factors(Expand.NONE)

    def _list_factors(self, expand: Expand) -> list[tuple[str, Factor]]:
        """The factors, each with the name of its class. They are not cut at the capacities."""
        account = Meter(Work(Budget(seconds=math.inf)), "finding the weights of a class")
        found = []
        for j, stream in enumerate(self._form.streams):
            alike = Alike(stream, [j], UNBOUNDED if stream.limit is None else stream.limit)
            guaranteed = [Factor(Monomial(1), tuple(stream.reserved.items()))] if stream.reserved else []
            own = self._form.policy(alike, expand, account).factors
            found += [(stream.name, factor) for factor in guaranteed + own]
        return found

    def __getitem__(self, name: str) -> GeneratingFunction:
        streams = [stream for stream in self._form.streams if stream.name == name]
        if not streams:
            raise KeyError(check.unknown(name, [stream.name for stream in self._form.streams], "class"))
        return GeneratingFunction(self._capacities, ProductForm(streams), 0)

    def __mul__(self, other: GeneratingFunction) -> GeneratingFunction:
        if not isinstance(other, GeneratingFunction):
            return NotImplemented
        if list(self._capacities) != list(other._capacities):
            raise ModelError("generating functions multiply only if they have the same resources, in one order")
        form = ProductForm([*self._form.streams, *other._form.streams])
        return GeneratingFunction(self._capacities, form, self._poles + other._poles)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._capacities, self._form.streams, self._poles)

    def __repr__(self) -> str:
        count = len(self._capacities)
        names = ["z"] if count == 1 else [f"z{i + 1}" for i in range(count)]
        above = []
        for _, factor in self._factors:
            monomial = "·".join(text.raised(names[i], a) for i, a in factor.route)
            above.append(factor.series.formula(monomial))
        below = [text.raised(f"(1 - {z})", self._poles) for z in names] if self._poles else []
        return " / ".join([text.product(above), *below])

    def __call__(self, *z: Any) -> Any:
        """G(z). It overflows for a large model, where `log` does not."""
        log, digits = self._log(z)
        with np.errstate(over="ignore"):
            value = np.frompyfunc(mpmath_context(digits).exp, 1, 1)(log) if digits else np.exp(log)
        return _as_given(np.asarray(value), all(map(_is_real, z)))

    def log(self, *z: Any) -> Any:
        """log G(z): real where every z is real and not negative, and otherwise complex."""
        log, _ = self._log(z)
        return _as_given(log, all(_is_real(x) and np.all(np.asarray(x) >= 0) for x in z))

    def _log(self, z: Sequence[Any]) -> tuple[Numbers, int]:
        """The complex logarithm, and the digits that it was found in, which are 0 for doubles."""
        points = [np.asarray(x) for x in self._vector(z, "z")]
        if not all(map(_holds_numbers, points)):
            raise ModelError(f"must be numbers; got {check.show(z)}", "z")
        shape = np.broadcast_shapes(*(x.shape for x in points))
        points = [np.broadcast_to(x, shape).ravel() for x in points]

        # One number of mpmath among the arguments puts all of the work into mpmath.
        precision: Precision = DOUBLES
        logarithm: Any = np.log
        digits = 0
        if any(x.dtype == object for x in points):
            import mpmath

            digits = min(mpmath.mp.dps + _GUARD_DIGITS, _MOST_DIGITS)
            precision = with_digits(digits)
            logarithm = np.frompyfunc(mpmath_context(digits).ln, 1, 1)
            points = [np.frompyfunc(mpmath_context(digits).mpc, 1, 1)(x.astype(object)) for x in points]
        else:
            points = [x.astype(complex) for x in points]

        converted = precision.converter()
        with np.errstate(all="ignore"):
            log = 0 * points[0]
            if self._poles:
                for x in points:
                    log -= self._poles * logarithm(1 - x)
            factors = self._factors_for_mpmath if digits else self._factors
            for name, factor in factors:
                if isinstance(factor.series, Monomial):  # That of a large guarantee would overflow or underflow.
                    log += sum(_times(a, logarithm(points[i])) for i, a in factor.route)
                    continue
                monomials = np.prod([points[i] ** a for i, a in factor.route], axis=0)
                log += _log_of_class(name, converted(factor.series), monomials, precision)
        return log.reshape(shape), digits

    @property
    def radius(self) -> Any:
        """The radius of convergence in z; with several resources, when all variables are equal."""
        log_radii = [factor.log_radius for _, factor in self._factors]
        if self._poles:
            log_radii.append(0.0)
        return math.exp(min(log_radii, default=math.inf))

    def _vector(self, values: Any, key: str) -> list[Any]:
        values = list(values) if isinstance(values, list | tuple | np.ndarray) else [values]
        if len(values) != len(self._capacities):
            raise ModelError(
                f"give one value for each of the {len(self._capacities)} resources; got {len(values)}", key
            )
        return list(values)

    def _powers(self, capacity: Any) -> list[int]:
        values = list(self._capacities.values()) if capacity is None else self._vector(capacity, "capacity")
        return [check.count(value, "capacity") for value in values]

    def _route_of(self, factor: Factor) -> Floats:
        return np.array([dict(factor.route).get(i, 0) for i in range(len(self._capacities))], dtype=float)

    def moments(self, alpha: Any = None) -> Moments:
        """The mean and variance of the busy units under the classes' factors, tilted by `alpha` (default 1)."""
        values = [1] * len(self._capacities) if alpha is None else self._vector(alpha, "alpha")
        tilt = np.log([check.positive(value, "alpha") for value in values])
        mean = np.zeros(len(values))
        covariance = np.zeros((len(values), len(values)))
        for name, factor in self._factors:
            route = self._route_of(factor)
            _, own_mean, own_variance = factor.series.moments(float(route @ tilt))
            if not own_mean < math.inf:
                raise ModelError(f"is outside the radius of convergence of class {check.show(name)}", "alpha")
            mean += own_mean * route
            covariance += own_variance * np.outer(route, route)
        return Moments(mean, covariance) if len(values) > 1 else Moments(mean.item(), covariance.item())

    def scaling(self, capacity: Any = None) -> Scaling:
        """CLW (13.3)–(13.4): the largest α ≤ 1 with a tilted mean within `capacity` (default: the model's)."""
        from invert._inversion.network import Network
        from invert._inversion.saddle import saddle_point

        factors = [factor for _, factor in self._factors]
        network = Network(factors, [Term([])], self._powers(capacity))
        with np.errstate(all="ignore"):
            tilt = saddle_point(network, 0, _FAINT_BARRIER, to_last_digit=True).log
        log_alpha0 = -sum(factor.series.moments(float(self._route_of(factor) @ tilt))[0] for factor in factors)
        alpha = tuple(np.exp(tilt).tolist())
        return Scaling(alpha if len(alpha) > 1 else alpha[0], float(log_alpha0))

    def coefficient(self, capacity: Any = None, *, rtol: float = 1e-9) -> Coefficient:
        """The coefficient of z^`capacity` (default: the model's): for the whole G, the normalization g(K)."""
        from invert._inversion.callables import coefficient_from_log

        rtol = check.tolerance(rtol)

        # The guarantees are a monomial factor, which only lowers the powers that are wanted of the rest.
        free = self._powers(capacity)
        for stream in self._form.streams:
            for i, units in stream.reserved.items():
                free[i] -= units
        if min(free) < 0:
            return coefficient_from_log(-math.inf, 1.0, 0.0, rtol)

        # The whole G is parted as `solve` parts it. Without its poles, or with more, no resource can be dropped.
        components = split(self._form.streams, free) if self._poles == 1 else self._unreduced(free)
        if components is None:
            return coefficient_from_log(-math.inf, 1.0, 0.0, rtol)

        # The errors of the components add up. They share half the tolerance, and the rest is for the logarithm.
        log = error = 0.0
        for component in components:
            own_log, own_error = self._log_coefficient(component, Goal(rtol / 2 / len(components)))
            log += own_log
            error += own_error
        return coefficient_from_log(log, 1.0, error, rtol)

    def _unreduced(self, free: list[int]) -> list[Component] | None:
        """The product on the resources that matter, or None if a variable that it lacks has a power."""
        streams = self._form.streams
        in_demand = {i for stream in streams for i in stream.demand}
        used = list(range(len(free))) if self._poles else sorted(in_demand)
        if any(units for i, units in enumerate(free) if i not in used):
            return None
        if not self._poles and len(used) > 1:
            raise ModelError("a coefficient needs the factor 1/(1 - z) for every resource but one")

        def renumbered(units: dict[int, int]) -> dict[int, int]:
            return {used.index(i): n for i, n in units.items()}

        classes = []
        for j, stream in enumerate(streams):
            on_axes = stream._replace(demand=renumbered(stream.demand), reserved=renumbered(stream.reserved))
            classes.append(Alike(on_axes, [j], stream.most(free)))
        return [Component(used, [1] * len(used), [free[i] for i in used], classes)]

    def _log_coefficient(self, component: Component, goal: Goal) -> tuple[float, float]:
        """The log of a component's coefficient, and the relative error of that coefficient."""
        work = Work()
        questions = Questions(self._form, component, work)

        # A term has one factor 1/(1 − z) for each resource. Any more join the base, and with none the term is exact.
        if self._poles > 1:
            more_poles = Power((-1.0, 0.0), (1.0 - self._poles, 0.0), Inner())
            questions.base += [Factor(more_poles, ((i, 1),)) for i in range(len(component.free))]
        number = NORMALIZATION if self._poles else questions.ask([Term([], exact=0)], "", "the coefficient")
        sums = questions.sums(goal)
        outcome = escalate([sums], work)
        total = sums.ledger.totals[number]
        if not total.error < _NO_DIGIT:
            raise AccuracyError(f"the coefficient kept no correct digit: {outcome.obstacle or 'its terms cancel'}")
        return sums.ledger.first.log[0] + total.log, total.error


def _rebuilt(capacities: Mapping[str, int], streams: Sequence[Stream], poles: int) -> GeneratingFunction:
    return GeneratingFunction(capacities, ProductForm(streams), poles)


def _holds_numbers(x: Numbers) -> bool:
    if x.dtype != object:
        return x.dtype.kind in "iufc"
    return all(hasattr(value, "real") for value in x.flat)


def _log_of_class(name: str, series: Series, x: Numbers, precision: Precision) -> Numbers:
    """The log of one of a class's series at x. It warns if the series is summed term by term, and its terms cancel."""
    logs = series.log_at(x)
    if any(value == math.inf for value in logs):
        raise ModelError(f"is outside the radius of convergence of class {check.show(name)}", "z")
    closed = isinstance(series, precision.own(Exponential) | precision.own(Power))
    if closed or SUMMING_A_CIRCLE.get():
        return logs

    # The error is relative to the value at |x|, where nothing cancels. A polynomial's coefficients are only doubles.
    moduli = abs(x) + 0 * x  # as complex numbers of the same kind
    sizes = series.log_at(moduli)
    cancelled = max((float(size.real - log.real) for size, log in zip(sizes, logs, strict=True)), default=0.0)
    eps = EPS if isinstance(series, precision.own(Polynomial)) else precision.eps
    if cancelled > math.log(_NOTICED / eps):
        problem = f"the terms of class {check.show(name)} cancel at this z, and few of its digits or none are right"
        warnings.warn(f"{problem}: the error is relative to its value at |z|", stacklevel=4)
    return logs


def _times(count: int, logs: Numbers) -> Numbers:
    """count·logs, part by part. NumPy's complex product would turn the logarithm of 0 into NaN."""
    return count * logs if logs.dtype == object else count * logs.real + 1j * (count * logs.imag)


def _is_real(x: Any) -> bool:
    is_complex_of_mpmath = hasattr(x, "_mpc_")
    return np.isrealobj(x) and not is_complex_of_mpmath


def _as_given(values: Numbers, real: bool) -> Any:
    """Complex results as the kind of number that the caller gave: real or not, an array or not, mpmath's or not."""
    if values.dtype != object:
        values = values.real if real else values
        return values if values.ndim else values.item()
    import mpmath

    def rounded(value: Any) -> Any:
        return +mpmath.mpmathify(value.real if real else value)  # The sign rounds it to the caller's precision.

    return np.frompyfunc(rounded, 1, 1)(values)


def generating_function(model: Model) -> GeneratingFunction:
    """G(z) = Σ g(K) z^K of CLW (6.1), where g(K) is the model's normalization constant at the capacities K.

    >>> G = generating_function(Model({"link": 60}, {"wide": Traffic(Poisson(2), demand=12)}))
    >>> G
    exp(2·z^12) / (1 - z)
    >>> round(G.coefficient(24).value, 9)
    5.0
    """
    require_product_form(require_model(model), "and no generating function")
    return function_of(model, system_of(model))


def function_of(model: Model, system: System) -> GeneratingFunction:
    """`generating_function` for a model that has been checked. It builds no series until one is needed."""
    return GeneratingFunction(model.resources, ProductForm(system.streams), 1)


def product_form_of(function: GeneratingFunction) -> ProductForm:
    """What the methods invert."""
    return function._form
