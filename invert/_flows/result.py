"""The measures of the flow model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invert import _checks as check
from invert._arrays import EPS
from invert._budget import Budget, Progress, Work
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._flows import euler, sojourn, stationary
from invert._flows.model import FlowModel, require_flow_model
from invert._solve import require_budget
from invert._tabular import Row, Tabular

_RTOL = 1e-9
_CDF_TOLERANCE = 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class FlowResult(Tabular):
    """The measures of a `FlowModel`. The sojourn is that of an admitted flow, until its last customer leaves
    or until it is aborted.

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
    distribution: NDArray[np.float64]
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
        if (
            isinstance(s, bool)
            or not isinstance(s, int | float | complex | np.number)
            or not (s.real >= 0 and abs(s) < check.LARGEST)
        ):
            raise ModelError(f"must be a finite number with a real part of 0 or more; got {check.show(s)}", "s")
        (value,), (error,) = self._sojourn.transform(np.array([complex(s)]), self._work)
        if not error <= _RTOL:
            raise AccuracyError(f"the transform at {s} reached an error of only {error:.1e}")
        return complex(value) if np.iscomplexobj(s) else float(value.real)

    def _cdf(self, t: Any) -> tuple[float, float]:
        if isinstance(t, float) and (t <= 0 or t == math.inf):
            return float(t > 0), 0.0
        transform = partial(self._sojourn.transform, work=self._work)
        value, error = euler.distribution_function(transform, check.positive(t, "t"))
        if not error <= _CDF_TOLERANCE:
            raise AccuracyError(f"the sojourn distribution at t = {t:g} reached an error of only {error:.1e}")
        return value, error

    def _at(self, t: ArrayLike, which: int) -> Any:
        (times,) = check.broadcast({"t": t})
        values = np.reshape([self._cdf(time)[which] for time in times.ravel().tolist()], times.shape)
        return values if values.ndim else values.item()

    def sojourn_cdf(self, t: ArrayLike) -> Any:
        """P(sojourn ≤ t), for a number or an array, within 1e-8 absolutely and usually 1e-10."""
        return self._at(t, 0)

    def sojourn_cdf_error(self, t: ArrayLike) -> Any:
        """The estimate of the absolute error of `sojourn_cdf(t)`."""
        return self._at(t, 1)

    def sojourn_quantile(self, p: float) -> float:
        """The time t at which `sojourn_cdf(t)` is p, for p from 1e-6 to 1 − 1e-6."""
        from scipy import optimize

        if not 1e-6 <= check.probability(p, "p") <= 1 - 1e-6:
            raise AccuracyError(
                f"the distribution has an absolute error, so p must lie from 1e-6 to 1 - 1e-6; got {p:g}"
            )
        low = high = -self.mean_sojourn * math.log1p(-p)  # as if it were exponential
        while self._cdf(low)[0] > p:
            low, high = low / 2, low
        while self._cdf(high)[0] <= p:
            low, high = high, 2 * high
        return float(optimize.brentq(lambda t: self._cdf(t)[0] - p, low, high, xtol=1e-300, rtol=1e-11))


def solve(model: FlowModel, *, budget: Budget | None = None, progress: Progress | None = None) -> FlowResult:
    """Every measure of a flow model. One beyond the `budget` raises `TooLargeError` before the work."""
    work = Work(require_budget(budget), progress=progress)
    try:
        work.reserve(*sojourn.cost(require_flow_model(model)), "the sojourn's chain")
        law = stationary.stationary(model, work)
    except TooLargeError as cause:
        raise TooLargeError(f"{cause}. Fewer servers or tokens would work, or a larger budget") from None
    tagged = sojourn.Sojourn(model, law)
    mean, error = tagged.mean()
    error += 16 * EPS * (model.servers + model.tokens + 8)  # the recursion only adds and multiplies
    if not error <= _RTOL:
        raise AccuracyError(
            f"the mean sojourn reached a relative error of only {error:.1e}: the rates differ too widely"
        )
    rejection = law[:, -1].sum() + law[-1, :-1].sum()  # (3.7)
    throughput = model.service_rate * (np.arange(model.servers + 1) @ law).sum()  # (3.6)
    with np.errstate(under="ignore"):
        loss, probabilities = stationary.admitted_loss(model, law), law.astype(float)
    return FlowResult(float(rejection), float(throughput), loss, mean, error, probabilities, tagged, Work(work.budget))
