"""The option that draws a result."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Annotated, Any

import invert
from invert._cli import options as o
from invert._errors import ModelError
from invert._output.atomic import is_standard_output


@dataclass(frozen=True)
class Picture:
    """Where a plot goes, if anywhere. It is made before the work, so that a bad path costs nothing."""

    plot: Annotated[str | None, o.text("FILE", "Also draw a PNG, SVG or PDF.")] = None

    def __post_init__(self) -> None:
        if self.plot is not None:
            from invert._output.plots import require_plottable

            require_plottable(self.plot)
            if os.path.isfile(self.plot) and is_standard_output(self.plot):
                raise ModelError("is where standard output goes too, which would spoil both; choose another", "--plot")

    def expect(self, lines: int) -> None:
        """Refuse, before the work, a plot with too many lines."""
        if self.plot is not None:
            from invert._output.plots import require_legible

            require_legible(lines)

    def draw(self, result: Any, targets: dict[str, float] | None = None) -> None:
        if self.plot is not None:
            invert.plot(result, self.plot, targets=targets)
