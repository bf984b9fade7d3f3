"""The measures of the flow model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import EPS, Floats
from invert._budget import Budget, Progress, Work
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._flows import euler, sojourn, stationary
from invert._flows.model import FlowModel, require_flow_model
from invert._solve import require_budget
from invert._tabular import Row, Tabular

_RTOL = 1e-9  # the default of `invert.solve`
_CDF_TOLERANCE = 1e-8  # Euler's sum magnifies the errors of the transform, so the distribution is promised less.

# Nearer than this to 0 or 1, the absolute error of the distribution would be over 1% of the tail.
_LEAST_TAIL = 1e-6
_QUANTILE_RTOL = 1e-11  # The search for a quantile adds nothing to the error of the distribution.

# The stationary recursion only adds and multiplies, so its relative errors add up. Each level and each phase is allowed
# this much, and the measures as much as so many more levels.
_ERROR_OF_A_STEP = 16 * EPS
_FURTHER_STEPS = 8


@dataclass(frozen=True, repr=False, eq=False)
class FlowResult(Tabular):
    """The measures of a `FlowModel`.

    The sojourn is that of an admitted flow, until its last customer leaves or until it is aborted.

    flow_rejection: share of flows turned away on arrival.
    throughput: customers served in unit time.
    admitted_flow_loss: share of admitted flows that are aborted.
    error: an estimate of the largest relative error of these and of `mean_sojourn`.
    distribution: the stationary probabilities, by customers in service and tokens in use.
    """

    flow_rejection: float
    throughput: float
    admitted_flow_loss: float
    mean_sojourn: float
    error: float
    distribution: Floats
    _sojourn: sojourn.Sojourn = field(repr=False)
    _work: Work = field(repr=False)

    def __iter__(self) -> Iterator[Row]:
        yield self._content()

    def _content(self) -> dict[str, Any]:
        return {
            key: getattr(self, key)
            for key in ("flow_rejection", "throughput", "admitted_flow_loss", "mean_sojourn", "error")
        }

    def sojourn_transform(self, s: complex) -> complex | float:
        """E exp(−s·sojourn) for Re s ≥ 0, within 1e-9 absolutely."""
        is_number = isinstance(s, int | float | complex | np.number) and not isinstance(s, bool)
        if not (is_number and s.real >= 0 and abs(s) < check.LARGEST):
            raise ModelError(f"must be a finite number with a real part of 0 or more; got {check.show(s)}", "s")
        (value,), (error,) = self._sojourn.transform(np.array([complex(s)]), self._work)
        if not error <= _RTOL:
            raise AccuracyError(f"the transform at {s} reached an error of only {error:.1e}")
        return complex(value) if np.iscomplexobj(s) else float(value.real)

    def _cdf(self, t: float) -> euler.Probability:
        if t <= 0:
            return euler.Probability(0.0, 0.0)
        if t == math.inf:
            return euler.Probability(1.0, 0.0)
        transform = partial(self._sojourn.transform, work=self._work)
        found = euler.distribution_function(transform, check.positive(t, "t"))
        if not found.error <= _CDF_TOLERANCE:
            raise AccuracyError(f"the sojourn distribution at t = {t:g} reached an error of only {found.error:.1e}")
        return found

    def sojourn_cdf(self, t: ArrayLike) -> Any:
        """P(sojourn ≤ t), for a number or an array, within 1e-8 absolutely and usually 1e-10."""
        return _at_each(t, lambda time: self._cdf(time).value)

    def sojourn_cdf_error(self, t: ArrayLike) -> Any:
        """The estimate of the absolute error of `sojourn_cdf(t)`."""
        return _at_each(t, lambda time: self._cdf(time).error)

    def sojourn_quantile(self, p: float) -> float:
        """The time t at which `sojourn_cdf(t)` is p, for p from 1e-6 to 1 − 1e-6."""
        from scipy import optimize

        if not _LEAST_TAIL <= check.probability(p, "p") <= 1 - _LEAST_TAIL:
            raise AccuracyError(
                f"the distribution has an absolute error, so p must lie from 1e-6 to 1 - 1e-6; got {p:g}"
            )

        def excess(t: float) -> float:
            return self._cdf(t).value - p

        # Start from the quantile of an exponential sojourn, and halve or double that until the true one is bracketed.
        low = high = -self.mean_sojourn * math.log1p(-p)
        while excess(low) > 0:
            high = low
            low /= 2
        while excess(high) <= 0:
            low = high
            high *= 2
        # SciPy insists on an absolute tolerance too, which must not count whatever the unit of time.
        return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=_QUANTILE_RTOL))


def _at_each(t: ArrayLike, function: Callable[[float], float]) -> Any:
    """A function of one time, at a number or at each entry of an array."""
    (times,) = check.broadcast({"t": t})
    values = np.reshape([function(time) for time in times.ravel().tolist()], times.shape)
    return values if values.ndim else values.item()


def solve(model: FlowModel, *, budget: Budget | None = None, progress: Progress | None = None) -> FlowResult:
    """Every measure of a flow model. One beyond the `budget` raises `TooLargeError` before the work."""
    work = Work(require_budget(budget), progress=progress)
    require_flow_model(model)
    try:
        work.reserve(*sojourn.cost(model), "the sojourn's chain")
        law = stationary.stationary(model, work)
    except TooLargeError as cause:
        raise TooLargeError(f"{cause}. Fewer servers or tokens would work, or a larger budget") from None

    tagged = sojourn.Sojourn(model, law)
    mean, error = tagged.mean()
    error += _ERROR_OF_A_STEP * (model.servers + model.tokens + _FURTHER_STEPS)
    if not error <= _RTOL:
        raise AccuracyError(
            f"the mean sojourn reached a relative error of only {error:.1e}: the rates differ too widely"
        )

    rejection = law[:, -1].sum() + law[-1, :-1].sum()  # (3.7): no token is free, or else no server is
    throughput = model.service_rate * (np.arange(model.servers + 1) @ law).sum()  # (3.6)
    with np.errstate(under="ignore"):
        return FlowResult(
            flow_rejection=float(rejection),
            throughput=float(throughput),
            admitted_flow_loss=stationary.admitted_loss(model, law),
            mean_sojourn=mean,
            error=error,
            distribution=law.astype(float),
            _sojourn=tagged,
            _work=Work(work.budget),
        )
