"""Draws the picture of docs/by-hand.md.

python -m benchmarks.integrand
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.report import DOCS
from invert import GeneratingFunction, Model, Poisson, Traffic, generating_function
from invert._arrays import EPS, Floats

_TINY = 4
_LISTED = 283 / 3  # g(4), from the page's table of states
_LARGE = 400


def _function(capacity: int) -> GeneratingFunction:
    """That of the page's model, in which each class offers as many erlangs as the link has units."""
    classes = {"voice": Traffic(Poisson(capacity)), "video": Traffic(Poisson(capacity), demand=2)}
    return generating_function(Model({"link": capacity}, classes))


def _draw_integrand(axes: Axes, capacity: int, nodes: Floats, label: str) -> None:
    function = _function(capacity)
    alpha, log_alpha0 = function.scaling()

    def integrand(theta: Floats) -> Floats:
        return np.exp(log_alpha0 + function.log(alpha * np.exp(1j * theta)) - 1j * capacity * theta).real

    circle = np.linspace(-np.pi, np.pi, 2001)
    axes.plot(circle, integrand(circle), label="real part")
    axes.plot(nodes, integrand(nodes), "o", markersize=4, label=label)
    axes.set(title=f"The integrand for K = {capacity}", xlabel="θ")
    axes.set_xticks(np.pi * np.array([-1, -0.5, 0, 0.5, 1]), ["−π", "−π/2", "0", "π/2", "π"])
    axes.legend(frameon=False, loc="upper left")


def _draw_errors(axes: Axes) -> None:
    function = _function(_TINY)
    radii = np.geomspace(1e-4, 0.9, 120)
    for nodes in (8, 16, 64):
        theta = 2 * np.pi * np.arange(nodes) / nodes
        values = function(np.outer(radii, np.exp(1j * theta))) * np.exp(-1j * _TINY * theta)
        errors = abs(values.real.mean(axis=1) / radii**_TINY / _LISTED - 1)
        axes.loglog(radii, np.maximum(errors, EPS / 2), label=f"{nodes} nodes")  # An error of 0 has no logarithm.
    axes.axvline(function.scaling().alpha, color="grey", linestyle=":", label="α of (13.3)")
    axes.set(title=f"The relative error of g({_TINY})", xlabel="radius")
    axes.legend(frameon=False, loc="lower left")


def main() -> None:
    figure = Figure(figsize=(11, 3.4), dpi=110, layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    _draw_integrand(left, _TINY, 2 * np.pi * np.arange(-3, 5) / 8, "8 nodes")
    _draw_integrand(middle, _LARGE, 2 * np.pi * np.arange(-20, 21) / 512, "41 nodes")
    _draw_errors(right)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(DOCS / "integrand.png")


if __name__ == "__main__":
    main()
