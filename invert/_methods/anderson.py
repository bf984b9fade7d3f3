"""Anderson's extrapolation, which speeds up the sweeps of both fixed points."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats, floats

_MEMORY = 6  # The extrapolation looks back so many sweeps.
_LEAST_SINGULAR_VALUE = 1e-8  # This is relative to the greatest. Directions below it are mostly round-off.


class Anderson:
    """The latest images of a map, and their residuals, which are 0 at its fixed point."""

    def __init__(self) -> None:
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def next_point(self, image: Floats, residual: Floats) -> Floats:
        """Add a sweep, and give the mix of the latest images whose residuals cancel best."""
        self._images = [*self._images[-_MEMORY:], image]
        self._residuals = [*self._residuals[-_MEMORY:], residual]
        images = np.array(self._images)
        residuals = np.array(self._residuals)

        # The first two steps are plain ones. So is a step after the residual has grown, and it drops the older sweeps.
        if len(images) < 3 or np.abs(residuals[-1]).max() > np.abs(residuals[-2]).max():
            del self._images[:-2]
            del self._residuals[:-2]
            return floats(images[-1])
        mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=_LEAST_SINGULAR_VALUE)[0]
        return floats(images[-1] - mix @ np.diff(images, axis=0))
