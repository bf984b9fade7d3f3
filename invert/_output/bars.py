"""Ranked bars."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Text = Callable[[str], str]
"""Makes a user's name safe to draw."""

_MOST_BARS = 25  # The names of more would not be legible.
_FEW_BARS = 12  # Up to so many leave room for names of the usual size.
_LINEAR_RANGE = 100  # On a linear scale, a bar that is shorter than the longest by this factor cannot be seen.


class Bar(NamedTuple):
    """A value, and the ends of its interval."""

    value: float
    low: float
    high: float


def draw_bars(axes: Axes, bars: Mapping[str, Bar], whiskers: bool, text: Text) -> None:
    names = sorted(bars, key=lambda name: -bars[name].value)[:_MOST_BARS]
    value, low, high = np.array([bars[name] for name in names]).T
    axes.barh(range(len(names)), value, xerr=np.abs([value - low, high - value]) if whiskers else None)
    axes.set_yticks(range(len(names)), [text(name) for name in names], fontsize=8 if len(names) > _FEW_BARS else 10)
    axes.invert_yaxis()
    if value.min() > 0 and value.max() > _LINEAR_RANGE * value.min():
        axes.set_xscale("log")
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def title_of_bars(count: int, label: str) -> str:
    """The label, and how many of the bars are drawn if those are not all."""
    return f"The highest {_MOST_BARS} of {count:,} ({label})" if count > _MOST_BARS else label
