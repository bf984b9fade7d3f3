from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._series cimport meter
from invert._series.base cimport Radius, Series, Tilted
from invert._series.points cimport Points

cdef double _FLAT, _QUOTIENT_ERROR

cdef class Monomial(Series):
    cdef readonly xp.Index exponent
    cdef readonly double weight, rounding
    cdef xp.Pair _log_weight

    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef class TiltedMonomial(Tilted):
    cpdef Balls ratios(self, Points at)
    cpdef Balls log_ratios(self, Points at)
    cpdef xp.Real cumulant(self, xp.Real shift)

cpdef Balls geometric_sums(xp.Index width, xp.Real t, Points at)
cpdef Balls less_one(xp.Real t, Points at)

cdef class Uniform(Series):
    cdef readonly xp.Index width

    cpdef xp.Triple moments(self, xp.Real t)
    cpdef xp.Real log_bound(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)

cdef class TiltedUniform(Tilted):
    cdef xp.Index width
    cdef xp.Real total  # the sum, read from its larger end

    cpdef Balls ratios(self, Points at)
