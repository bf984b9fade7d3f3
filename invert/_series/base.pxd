from invert._numbers cimport arithmetic as xp
from invert._numbers cimport balls, pairs
from invert._numbers.balls cimport Balls
from invert._series cimport meter, points
from invert._series.points cimport Points

cdef double FEW_PIECES, _ROUGH_LOG

cdef class Series
cdef class Tilted

cdef class Radius:
    cdef readonly xp.Pair log
    cdef xp.Pair _value  # negative until it is needed
    cdef dict _kept

    cpdef xp.Pair value(self) noexcept
    cpdef Radius raised(self, xp.Index step)
    cpdef Tilted tilted(self, Series series)
    cdef object recall(self, object key)
    cdef void keep(self, object key, object result)

cpdef Radius radius_at(xp.Real t)

cdef class Series:
    cdef readonly double first, last, price
    cdef readonly xp.Index gap, spacing
    cdef readonly xp.Real log_radius

    cpdef void describe(self, double first, double last, xp.Real log_radius, double price)
    cpdef xp.Triple moments(self, xp.Real t)
    cpdef Tilted tilted(self, Radius radius)
    cpdef xp.Real log_bound(self, xp.Real t)

cdef class Tilted:
    cdef readonly Series series
    cdef readonly xp.Pair log_value
    cdef readonly xp.Real t, mean, variance, rounding, entry_error, law_error
    cdef readonly xp.Index centre, length
    cdef readonly double pieces

    cpdef void describe(self, Series series, xp.Real t, xp.Real mean, xp.Real variance)
    cpdef bint converges(self) noexcept
    cpdef bint decays(self) noexcept
    cpdef Balls ratios(self, Points at)
    cpdef Balls log_ratios(self, Points at)
    cpdef Balls shared_ratios(self, Points at)
    cpdef Balls divisible_ratios(self, Points at)
    cpdef double price(self, xp.Index count, xp.Index period)
    cpdef xp.Real cumulant(self, xp.Real shift)
    cpdef xp.Real least_decay(self, xp.Index index, double reach, xp.Index period, xp.Real enough)

cdef class Divergent(Tilted):
    cpdef Balls log_ratios(self, Points at)
    cpdef xp.Real cumulant(self, xp.Real shift)

cpdef Tilted divergent()
