"""Recursions for loss systems, on plain numbers and arrays.

This package imports nothing from `invert`, so agreement between the two means something. It computes in
number types that neither overflow nor underflow; `digits=` switches to mpmath.

>>> [round(float(b), 7) for b in kaufman_roberts(400, loads=[266, 57], demands=[1, 2])]
[0.0142538, 0.0290861]
"""

from recursions._classic import delbrouck, kaufman_roberts
from recursions._measures import Measures, Solution
from recursions._na import na, na_approximation
from recursions._roberts import roberts
from recursions._solve import cost, solve
from recursions._stream import Stream

__all__ = [
    "Measures",
    "Solution",
    "Stream",
    "cost",
    "delbrouck",
    "kaufman_roberts",
    "na",
    "na_approximation",
    "roberts",
    "solve",
]
