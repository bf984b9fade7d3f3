"""The Fourier sum in one variable, for many terms and scenarios at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import tilt as scaling
from invert._inversion.arcs import Decay, live_nodes, mirror_weights
from invert._inversion.grid import Grid
from invert._inversion.problem import ONE, Factor, Found, Problem, total
from invert._inversion.scales import scales
from invert._inversion.window import Window, grid_size, kernel_length
from invert._series.arithmetic import Arithmetic, Array, floats, lean, nats
from invert._series.base import Noisy, Step
from invert._series.combined import Sized, multiply
from invert._series.elementary import Uniform

_BLOCK = 2**15  # values in one array: small enough to stay in cache
_LONGEST_PERIOD = 2.0**55


def depth_for(variance: Array, xp: Arithmetic) -> Array:
    """−log of the mass that may be ignored. A coefficient is about 1/σ of the whole, hence the log σ."""
    return nats(xp) + np.maximum(2.0, np.log1p(variance) / 2.0 - 10.0)


def lay_out(problem: Problem, leader: int, pending: Array, xp: Arithmetic) -> Iterator[Circle]:
    """Grids at the tilt that suits column `leader`: one for each size that its scenarios need."""
    integrand = problem.integrand(leader)
    limit = scaling.wall([*problem.base, *integrand.factors])
    tilt = scaling.on_line(integrand, problem.capacities, scaling.barrier_for(xp), limit)
    capacity, depth = floats(problem.capacities), depth_for(tilt.variance, xp)
    t, deep = lean(tilt.log), lean(depth[..., None])

    low, high = np.full(pending.shape, -math.inf), np.full(pending.shape, math.inf)
    window, stacks = Window(problem, tilt, 0, deep), problem.wanted(pending)
    bounds = [(problem.slices[s], window.of(problem.terms[s])) for s in stacks]
    for where, bound in bounds:
        low[:, where], high[:, where] = bound.ends(deep)
    below, above = capacity - low, np.maximum(high - capacity, 0.0)

    # Without nodes: a sum that takes in the whole window is 1, and a coefficient outside it next to 0.
    exact = problem.exact[None] == 0
    cumulative = ~exact
    whole = cumulative & (above == 0.0) & (t == 0)
    outside = (below < 0.0) | exact & (high < capacity)
    extent = np.where(known := whole | outside, 0.0, below + above + 1.0)
    served = pending & (extent <= 2 * lean(extent[:, leader, None]) + 64) & (extent < _LONGEST_PERIOD)
    served &= (extent > 0.0) & (exact | (t <= 0))

    def most(values: Array, among: Array) -> Array:
        return lean(np.where(among, values, 0.0).max(axis=1, keepdims=True))

    kernel = kernel_length(most(below, served & cumulative), t, lean(depth))
    needed = most(np.maximum(above + np.where(exact, 1.0, kernel), below + 1.0), served)
    periods = np.ravel(grid_size(needed) * (needed > 0))
    verdict = np.where(served, np.nan, np.where(known, whole, math.inf))

    @cache
    def gains() -> Array:
        found = np.zeros(pending.shape)
        for where, bound in bounds:
            found[:, where] = bound.rarity(capacity, cumulative[:, where] & (t == 0))
        return np.where(served, found, math.inf)

    for period in np.unique(periods) if len(periods) > 1 else periods:
        rows = (periods == period).nonzero()[0]
        part, tilts = problem.take(rows), tilt.log[rows]
        try:
            turns = live_nodes(Decay(part.base, tilts), int(period), float(depth[rows].max())) if period else ()
        except TooLargeError:
            if len(pending) == 1:
                raise
            continue
        yield Circle(
            problem=part,
            rows=rows,
            tilt=tilts,
            xp=xp,
            nodes={0: np.asarray(turns, dtype=np.int64)},
            period=int(period),
            depth=depth[rows],
            kernel=kernel.reshape(-1, 1)[rows].astype(np.int64),
            verdict=verdict[rows],
            stacks=stacks,
            all_gains=gains,
        )


@dataclass(eq=False)
class Circle(Grid):
    """`period` nodes on one circle, of which `nodes[0]` and their conjugates are evaluated.

    `verdict` is NaN for a column that is summed, else its scaled value, or infinite if it is out of reach.
    """

    period: int
    depth: Array
    kernel: Array
    verdict: Array
    stacks: list[int]
    all_gains: Callable[[], Array]

    def gains(self) -> Array:
        return self.all_gains()[self.rows]

    @cached_property
    def _load(self) -> tuple[float, int]:
        """Closed-form evaluations for each node, and the longest table."""
        terms = [self.problem.terms[s] for s in self.stacks]
        factors = {*self.problem.base, *(factor for stack in terms for factor in stack.extra)}
        lengths = [(factor.columns, factor.series.length) for factor in factors]
        # Long tables go through an FFT, which mpmath lacks.
        tables = sum(n * (min(m, 64) / 8 if self.xp.native else m / 8) for n, m in lengths)
        values = sum(n for n, _ in lengths) + sum(stack.columns for stack in terms) / 2
        return len(self.rows) * (values + tables), max((m for _, m in lengths), default=0)

    @cached_property
    def _block(self) -> int:
        """Nodes evaluated together. A long table is transformed once for each block, so it wants few."""
        load, longest = self._load
        return int(max(8, max(_BLOCK * 8 / self.xp.slowness**0.5, min(4000 * longest, 2**24)) / max(load, 8)))

    @cached_property
    def seconds(self) -> float:
        overhead = 1e-4 * (len(self.problem.base) + len(self.stacks) / 2) + 1e-6 * self._load[0]
        return overhead + 6e-8 * self.xp.slowness * self._load[0] * len(self.nodes[0])

    @property
    def memory(self) -> float:
        values = min(self._block, len(self.nodes[0])) * self._load[0]
        return 8 * len(self.nodes[0]) + (48 if self.xp.native else 2000) * values + 1000 * self._load[0]

    def evaluate(self, reference: Array, work: Work) -> Found:
        problem, xp, turns = self.problem, self.xp, self.nodes[0]
        sums, noise = xp.real(np.zeros(self.verdict.shape)), np.zeros(self.verdict.shape)
        block, seconds, summed = self._block, self.seconds, np.isnan(self.verdict)
        for start in range(0, len(turns), block):
            self._add_nodes(turns[start : start + block], summed, sums, noise)
            work.advance(seconds * min(block, len(turns) - start) / len(turns))
        value = np.where(summed, floats(sums) / max(self.period, 1), self.verdict)
        # Aliasing from both ends of the window and the kernel; then the dropped nodes, at each of which the
        # product is below e^−depth, while the kernel's mean size is below 1 + log N.
        ignored = np.exp(-lean(self.depth)) * (5 + math.log1p(self.period))
        error = ignored + np.where(summed, noise * (xp.eps / max(self.period, 1)), 0.0)
        return Found.of(value, error, *scales(problem, self.stacks, self.tilt, reference, xp))

    def _add_nodes(self, turns: Array, summed: Array, sums: Array, noise: Array) -> None:
        problem, xp, period = self.problem, self.xp, self.period
        unit = Step.at(turns[None, None], period, xp)
        steps = {id(ONE): unit}

        def at(factor: Factor) -> tuple[Array, Step, Arithmetic]:
            if id(factor.demand) not in steps:
                steps[id(factor.demand)] = Step.on_grid(unit.turns, factor.demand, period, xp)
            return xp.real(factor.point(self.tilt)), steps[id(factor.demand)], xp

        logs = [factor.series.log_ratio(*at(factor)) for factor in problem.base]
        log, log_noise = log_product(problem.base, logs, xp)
        log = log + 0j * unit.u
        log_noise = log_noise + (4 + math.log2(len(turns)))
        turn = Step.on_grid(unit.turns, -lean(problem.capacities[..., None]), period, xp)
        weights = (1.0 + turn.u) * mirror_weights(unit.turns, period)

        products: dict[int | None, Sized] = {}
        ratios: dict[Factor | None, Sized] = {}
        for s in self.stacks:
            stack, where = problem.terms[s], problem.slices[s]
            if not np.count_nonzero(summed[:, where]):
                continue
            if stack.without not in products:
                less = Noisy(0.0, 0.0) if stack.without is None else logs[stack.without]
                value = xp.exp(log - less.value) * weights
                products[stack.without] = Sized(value, xp.size(value), less_noise(log_noise, less.noise, xp))
            for factor in stack.extra:
                if factor not in ratios:
                    ratios[factor] = Sized.of(factor.series.ratio(*at(factor)), xp)
            parts = [products[stack.without], *(ratios[factor] for factor in stack.extra)]
            if stack.exact is None:
                if None not in ratios:
                    ratios[None] = geometric_sum(lean(self.kernel[..., None]), lean(self.tilt[..., None]), unit, xp)
                parts.append(ratios[None])
            value, size, relative = multiply(parts)
            sums[:, where] += xp.re(value.sum(axis=-1))
            noise[:, where] += (size * relative).sum(axis=-1)


def log_product(factors: Sequence[Factor], logs: list[Noisy], xp: Arithmetic) -> Noisy:
    """log of a product, from that of each factor's columns."""
    pairs = list(zip(factors, logs, strict=True))
    adding = 1 + math.sqrt(sum(factor.columns for factor in factors)) / 2
    noise = total(f.count * (log.noise + adding * xp.size(log.value)) for f, log in pairs)
    return Noisy(total(f.count * log.value for f, log in pairs), noise)


def less_noise(noise: Array, part: Array, xp: Arithmetic) -> Array:
    """The round-off of a log product once a factor is taken out, whose own `part` goes with it."""
    return np.abs(noise - part) + 1e-15 * part * xp.native + 4


def geometric_sum(length: Array, t: Array, step: Step, xp: Arithmetic) -> Sized:
    """The first `length` terms of 1/(1 − αz), for α ≤ 1: all that reach the window, and free of the pole."""
    value, _, _ = Uniform(length).falling(xp.real(t), step, xp)
    return Sized(value, xp.size(value), 16 + np.log(length))  # every step keeps its relative accuracy
