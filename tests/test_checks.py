"""Checks that several functions share."""

import numpy as np
import pytest

from invert import ModelError, _checks


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(3, 2), (3,)], "do not broadcast"),
        ([(10**5,), (10**5, 1), (10**5, 1, 1), (10**5, 1, 1, 1)], "too many combinations"),
    ],
)
def test_shapes_that_differ_are_told_from_a_grid_that_overflows(shapes, message):
    with pytest.raises(ModelError, match=message):
        _checks.broadcast({f"x{k}": np.ones(shape) for k, shape in enumerate(shapes)})
