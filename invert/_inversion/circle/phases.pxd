from invert._numbers cimport arithmetic as xp
from invert._numbers.balls cimport Balls
from invert._series cimport points
from invert._series.points cimport Nodes

cdef xp.Index _STRIDE, _MOST_BALLS

cdef class Phases:
    cdef readonly Nodes nodes
    cdef xp.Index _stride, _multiple
    cdef list _of_remainders
    cdef Balls _of_multiple, _values, _turned

    cpdef Balls turn(self, Balls values, xp.Index exponent)
    cdef Balls _by_multiple(self, Balls values, xp.Index multiple)
    cdef Balls _of_remainder(self, xp.Index remainder)
